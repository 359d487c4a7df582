"""Finding times to an event and their statuses, from signs in their names and values."""

import re
from collections.abc import Collection, Sequence
from itertools import product

import numpy as np

from synthcohort.cohort.description import Description
from synthcohort.cohort.follow_up import Endpoint
from synthcohort.cohort.labels import words
from synthcohort.cohort.status import names_a_status
from synthcohort.guess.follow_up import MOST_TRIED, possible_durations
from synthcohort.guess.names import names_a_sex, names_an_arm
from synthcohort.guess.signs import Sign, Signs
from synthcohort.rules.evidence import convincing
from synthcohort.rules.stated import MOST_ENDPOINTS, can_be_modelled, endpoints_of
from synthcohort.rules.table import Table, too_few

_DURATION = re.compile(
    r".*time.*|.*surv.*|os|[a-z]{1,2}fs|ttp|tte|fu|followup|follow|(day|week|month|year)s|dur.*|stop"
)
_MOST_STATUSES = 5  # censoring, and up to four competing events
_ENOUGH = 3  # points: two fitting names; or one sign from the values, and another
_CLOSE = 1  # points, within which another status makes it a close call


def _names_a_duration(name: str) -> bool:
    return any(map(_DURATION.fullmatch, words(name)))


def _is_adams(duration: str, status: str) -> bool:
    """In ADaM, AVAL is a time wherever it has a CNSR."""
    return "aval" in words(duration) and "cnsr" in words(status)


def _log_chance_of_common_end(duration: str, status: str, table: Table) -> float:
    """That the patients with the longest time would all have one status, as those censored at the study's end do."""
    durations, statuses = table.values[duration], table.values[status]
    is_longest = durations == np.nanmax(durations)
    at_end = statuses[is_longest]
    if not (at_end == at_end[0]).all():
        return 0.0
    share = np.mean(statuses[~np.isnan(durations)] == at_end[0])
    return float((is_longest.any(axis=1).sum() - 1) * np.log(share))


def _signs(duration: str, status: str, table: Table, ends_the_rows: bool) -> Signs:
    """A sign from the values counts double. Each of the two columns needs a sign."""
    is_named, is_named_status = _names_a_duration(duration) or _is_adams(duration, status), names_a_status(status)
    common_end = convincing(_log_chance_of_common_end(duration, status, table), 1)
    share_a_word = set(words(duration)) & set(words(status))
    order = list(table.columns)
    are_neighbours = abs(order.index(duration) - order.index(status)) == 1
    if not (common_end or ((is_named or ends_the_rows) and (is_named_status or share_a_word or are_neighbours))):
        return Signs()
    return Signs(
        Sign("is named as a duration", 1, is_named),
        Sign("has a status that is named as one", 1 + is_named, is_named_status),
        Sign("shares a word with its status", 1, share_a_word),
        Sign("stands beside its status", 1, are_neighbours),
        Sign("stands before its status, as is usual", 0.1, order.index(duration) < order.index(status)),
        Sign("has a status that is named as a sex or an arm", -2, names_a_sex(status) or names_an_arm(status)),
        Sign("ends the rows", 2, ends_the_rows),
        Sign("has one status at its longest value", 2, common_end),
    )


def _candidates(table: Table, ending: Collection[str]) -> dict[tuple[str, str], Signs]:
    statuses = [name for name, column in table.columns.items() if 1 < len(column.levels) <= _MOST_STATUSES]
    durations = possible_durations(table) if statuses else []
    named = [name for name in durations if name in ending or _names_a_duration(name) or "aval" in words(name)]
    # A sieve, so that a wide panel's assays are not each paired with every category.
    capped = [name for name in durations if not too_few(table.values[name] == np.nanmax(table.values[name]))]
    statuses.sort(key=lambda name: not names_a_status(name))
    return {
        (duration, status): _signs(duration, status, table, duration in ending)
        for duration, status in product(list(dict.fromkeys(named + capped))[:MOST_TRIED], statuses[:MOST_TRIED])
        if table.columns[duration].fixed == table.columns[status].fixed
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
            description.append(
                ("endpoints",),
                {"time": duration, "status": status},
                why,
                bool(rivals) or (signs.points < _ENOUGH + _CLOSE and not names_a_status(status)),
            )
        elif len(more) > MOST_ENDPOINTS and table.attended.shape[1] <= 2 * MOST_ENDPOINTS:
            description.remarks.append(
                f"A patient has too many times to an event for the model, so '{duration}' is drawn as a plain number. "
                "Her times may then be censored apart."
            )
