"""Finding times to an event and their statuses, from signs in their names and values.

Many a score is related to some category, and many a name has 'years' or 'status' in it. So no one sign is enough.
"""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise, product

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.description import Description
from synthcohort.cohort.follow_up import Endpoint
from synthcohort.cohort.labels import words
from synthcohort.cohort.status import level_of_no_event, names_a_status, names_an_event
from synthcohort.guess.follow_up import MOST_TRIED, possible_durations
from synthcohort.guess.names import names_a_sex, names_an_arm
from synthcohort.guess.signs import Sign, Signs
from synthcohort.rules.evidence import convincing, log_choose
from synthcohort.rules.stated import MOST_ENDPOINTS, can_be_modelled, endpoints_of
from synthcohort.rules.table import Table, patient_maximum, show, too_few

_FOLLOW_UP = re.compile(r"surv(?!ey)\w*|\w+surv(ival)?|os|[a-z]{1,2}fs|ttp|tte|fu|fup|followup|follow")
_TIME = re.compile(r"time\w*|(day|week|month|year)s|dur|durat\w*|stop")
_PERHAPS_A_TIME = re.compile(r"t|day|week|month|year")  # which more often name a visit, or a date
_JOINED = re.compile(r"(\w+?)(time|stat|status)")  # as in 'futime' and 'pgstat'
# Words that do not say what a time or a status is of.
_NEUTRAL = {"stat", "status", "outcome", "vital", "final", "last", "end", "exit", "patient", "study", "obs", "observed"}
_NEUTRAL |= {"total", "overall", "in", "of", "at", "on", "up", "to", "code", "flag", "ind", "indicator"}
_LONGEST_INITIALS = 2  # letters, as in 'stime', that are too few to say that a time is of something else

_MOST_STATUSES = 5  # censoring, and up to four competing events
_PLAIN, _QUALIFIED = 2, 1  # points for a name: 'time' or 'status'; 'operation time' or 'smoking status'
_ENOUGH = 4  # points: two plain names; or one and a sign from the values; or several weaker signs
_CLOSE = 1  # points, within which another status makes it a close call


def _parts(name: str) -> set[str]:
    """The words of a name, with 'futime' as two."""
    parts: set[str] = set()
    for word in words(name):
        joined = _JOINED.fullmatch(word)
        parts.update(joined.groups() if joined else [word])
    return parts


def _names_a_duration(name: str) -> bool:
    """An age in years is none."""
    parts = _parts(name)
    names_a_time = any(map(_TIME.fullmatch, parts)) and "age" not in parts
    return names_a_time or any(map(_FOLLOW_UP.fullmatch, parts))


def _speaks_of_follow_up(name: str) -> bool:
    return any(_FOLLOW_UP.fullmatch(part) or names_an_event(part) for part in _parts(name))


def _subjects(name: str) -> set[str]:
    """The words that say what a time or a status is of: 'graft' in 'graft status'."""
    return {part for part in _parts(name) - _NEUTRAL if not _TIME.fullmatch(part)}


def _points_as_duration(duration: str, status: str) -> int:
    if "aval" in words(duration) and "cnsr" in words(status):  # in ADaM, AVAL is a time wherever it has a CNSR
        return _PLAIN
    if not _names_a_duration(duration):
        return 0
    own_subjects = {word for word in _subjects(duration) - _subjects(status) if len(word) > _LONGEST_INITIALS}
    is_time_to = bool({"to", "until"} & _parts(duration))
    return _PLAIN if not own_subjects or is_time_to or _speaks_of_follow_up(duration) else _QUALIFIED


def _points_as_status(duration: str, status: str, levels: Sequence[str]) -> int:
    if not names_a_status(status):
        return 0
    has_own_subject = bool(_subjects(status) - _subjects(duration))
    if not has_own_subject or _speaks_of_follow_up(status) or any(map(names_an_event, levels)):
        return _PLAIN
    # Levels such as 'married' and 'single', of which none means censored, make it a status of another sort.
    return _QUALIFIED if level_of_no_event(status, levels) is not None else 0


def _records(duration: str, status: str, table: Table) -> tuple[Floats, Floats]:
    """The times and the statuses where both are known: once a patient, or once a row if they vary."""
    durations, statuses = table.values[duration], table.values[status]
    if table.columns[duration].fixed:
        durations, statuses = patient_maximum(durations)[:, 0], patient_maximum(statuses)[:, 0]
    are_known = ~np.isnan(durations + statuses)
    return durations[are_known], statuses[are_known]


def _log_chance_of_common_end(duration: str, status: str, table: Table) -> float:
    """That the patients with the longest time would all have one status, as those censored at the study's end do."""
    durations, statuses, column = table.values[duration], table.values[status], table.columns[status]
    is_longest = durations == np.nanmax(durations)
    at_end = statuses[is_longest]
    if not (at_end == at_end[0]).all():
        return 0.0
    level = show(column, at_end[0])
    if names_an_event(level) and level_of_no_event(status, column.levels) not in (level, None):
        return 0.0  # as when the oldest patients have all died
    share = np.mean(statuses[~np.isnan(durations)] == at_end[0])
    return float((is_longest.any(axis=1).sum() - 1) * np.log(share))


def _log_chance_of_fixed_censoring(durations: Floats, statuses: Floats) -> float:
    """That one status would mark the longest time and no other, as when all are followed for one fixed period."""
    is_longest = durations == durations.max()
    if not np.array_equal(is_longest, statuses == statuses[is_longest][0]):
        return 0.0
    return -float(log_choose(len(durations), is_longest.sum()))


def _is_a_band(durations: Floats, statuses: Floats) -> bool:
    """Whether the status only says in which range the number lies, as an age group does, or 'smoker' of pack years."""
    groups = sorted((durations[statuses == level] for level in np.unique(statuses)), key=np.min)
    return all(lower.max() < upper.min() for lower, upper in pairwise(groups))


def _signs(duration: str, status: str, table: Table, ends_the_rows: bool, n_pairs: int) -> Signs:
    """Each of the two columns needs a sign of its own. `n_pairs` is how many pairs of columns are tried."""
    durations, statuses = _records(duration, status, table)
    if not durations.size:
        return Signs()
    levels = table.columns[status].levels
    as_duration, as_status = _points_as_duration(duration, status), _points_as_status(duration, status, levels)
    are_plain = as_duration == as_status == _PLAIN
    share_a_word = bool(_subjects(duration) & _subjects(status))
    order = list(table.columns)
    distance = order.index(status) - order.index(duration)

    # Names and rows single out a few pairs. Without them, a pattern must stand out among all the pairs.
    is_singled_out = bool(as_duration) or ends_the_rows
    n_tried = 1 if is_singled_out else n_pairs
    common_end = bool(convincing(_log_chance_of_common_end(duration, status, table), n_tried))
    fixed_censoring = common_end and bool(convincing(_log_chance_of_fixed_censoring(durations, statuses), n_tried))

    # A common end says little of a number by itself: the patients at a score's ceiling are often alike.
    may_be_a_time = as_status == _PLAIN and all(map(_PERHAPS_A_TIME.fullmatch, words(duration)))
    duration_has_a_sign = is_singled_out or fixed_censoring or (common_end and may_be_a_time)
    marks_the_end = ends_the_rows and abs(distance) == 1 and set(levels) == {"0", "1"}
    # 'cmv', of 0 and 1, is the status of 'time to cmv'. A 'smoking level' of heavy or light is none.
    is_its_indicator = share_a_word and level_of_no_event(status, levels) is not None
    status_has_a_sign = as_status or is_its_indicator or common_end or marks_the_end
    if not (duration_has_a_sign and status_has_a_sign):
        return Signs()
    # In a small study, every event may come before every censoring, and so look like a band.
    is_surely_a_status = as_status == _PLAIN or fixed_censoring or marks_the_end
    if not is_surely_a_status and _is_a_band(durations, statuses):
        return Signs()
    return Signs(
        Sign("is named as a duration", as_duration, as_duration),
        # Two plain names count twice for the status, so that it wins over a covariate that fits the values.
        Sign("has a status that is named as one", as_status * (2 if are_plain else 1), as_status),
        Sign("shares a word with its status", 1, share_a_word),
        Sign("stands beside its status", 1, abs(distance) == 1),
        Sign("stands before its status, as is usual", 0.1, distance > 0),
        Sign("has a status that is named as a sex or an arm", -3, names_a_sex(status) or names_an_arm(status)),
        Sign("ends the rows", 3, ends_the_rows),
        Sign("has one status at its longest value", 2, common_end),
        Sign("has that status at no other value", 1, fixed_censoring),
    )


def _candidates(table: Table, ending: Collection[str]) -> dict[tuple[str, str], Signs]:
    statuses = [name for name, column in table.columns.items() if 1 < len(column.levels) <= _MOST_STATUSES]
    durations = possible_durations(table) if statuses else []
    named = [name for name in durations if name in ending or _names_a_duration(name) or "aval" in words(name)]
    # A sieve, so that a wide panel's assays are not each paired with every category.
    capped = [
        name for name in durations if not too_few(table.values[name] == np.nanmax(table.values[name]), table.policy)
    ]
    statuses.sort(key=lambda name: not names_a_status(name))
    pairs = [
        (duration, status)
        for duration, status in product(list(dict.fromkeys(named + capped))[:MOST_TRIED], statuses[:MOST_TRIED])
        if table.columns[duration].fixed == table.columns[status].fixed
    ]
    return {
        (duration, status): _signs(duration, status, table, duration in ending, len(pairs))
        for duration, status in pairs
    }


def guess_endpoints(
    description: Description, table: Table, ending: Collection[str], stated: Sequence[Endpoint]
) -> None:
    """Add the best-supported pairs to those `stated`. `ending` are the columns that end the rows."""
    candidates, found = _candidates(table, ending), list(stated)
    for (duration, status), signs in sorted(candidates.items(), key=lambda item: -item[1].points):
        taken = {name for endpoint in found for name in (endpoint.duration, endpoint.status)}
        more = [*found, *endpoints_of(duration, status, table)]
        if signs.points < _ENOUGH or taken & {duration, status}:
            continue
        if can_be_modelled(more, table):
            found = more
            rivals = [
                f"; but '{other}' may be its status"
                for (own, other), theirs in candidates.items()
                if own == duration
                and other not in (status, *taken)
                and theirs.points >= max(signs.points - _CLOSE, _ENOUGH)
            ]
            why = str(signs) + "".join(rivals[:1])
            is_close = bool(rivals) or (signs.points < _ENOUGH + _CLOSE and not names_a_status(status))
            description.guess_endpoint(duration, status, why, is_close)
        elif len(more) > MOST_ENDPOINTS and table.attended.shape[1] <= 2 * MOST_ENDPOINTS:
            description.remarks.append(
                f"A patient has too many times to an event for the model, so '{duration}' is drawn as a plain number. "
                "Her times may then be censored apart."
            )
