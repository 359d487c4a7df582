"""Finding survival times, the end that they put to a patient's rows, and schedules that differ between groups.

A duration and a status are paired by a score of signs from their names and values. That a duration ends the rows is
shown by an exact permutation test: durations dealt out at random would seldom all reach their patients' last rows.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.follow_up import Endpoint
from synthcohort.cohort.labels import words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.rules.follow_up import EndsAt, OwnVisits
from synthcohort.rules.levels import Restriction
from synthcohort.rules.search.categories import fixed_causes
from synthcohort.rules.search.evidence import convincing, exceptions
from synthcohort.rules.table import Table, once, sizes, too_few

_DURATION = re.compile(
    r".*time.*|.*surv.*|os|[a-z]{1,2}fs|ttp|tte|fu|followup|follow|(day|week|month|year)s|dur.*|stop"
)
_STATUS = re.compile(r".*stat(us)?|.*event|.*cens.*|cnsr|dead|death|died|deceased|relapse|recur.*|progress.*|outcome")
_DAYS_IN = (1, 7, 30, 30.4375, 365, 365.25)  # a day, a week, a month and a year, as they are variously counted
_FACTORS = sorted(
    {round(a / b, 9) for a, b in product(_DAYS_IN, repeat=2) if not 1 < max(a / b, b / a) < 2} | {12, 1 / 12}
)
_FEWEST_DURATIONS = 7  # distinct values; fewer are the levels of a category
_MOST_STATUSES = 5  # censoring, and up to four competing events
_MOST_ENDPOINTS = 6  # their combinations are states, which double with each
_MOST_PAIRS_TRIED = 60  # of durations, and of statuses
_LEAST_KNOWN = 0.8  # the share of patients who must have all the endpoints
_LOG_CHANCE_A_VISIT = 1  # Akaike's price for fitting the time of each
_ENOUGH_SIGNS = 3  # two fitting names; or one sign from the values, and another
_MOST_FREE_VISITS = 10  # that count as attended or skipped at will; longer schedules are regular
_HOLES = 2  # visits that a group skips and later returns from; one may be a missed clinic day


class RowTimes(NamedTuple):
    """What is known of the rows' times: those of the visits if their labels are numbers, and a column of them."""

    of_visits: tuple[float, ...]
    column: str | None


class Signs(NamedTuple):
    """What suggests that a number and a category are a time to an event and its status."""

    named_as_duration: bool
    named_as_status: bool
    share_a_word: bool
    neighbours: bool
    ends_the_rows: bool  # no row comes after the number, beyond chance
    common_end: bool  # many patients share the largest value, and all of those have one status

    @property
    def score(self) -> int:
        """A sign from the values counts double, and two fitting names are enough. Each column needs a sign."""
        for_duration = self.named_as_duration or self.ends_the_rows or self.common_end
        for_status = self.named_as_status or self.share_a_word or self.neighbours or self.common_end
        extra = self.ends_the_rows + self.common_end + (self.named_as_duration and self.named_as_status)
        return sum(self) + extra if for_duration and for_status else 0


def _durations(table: Table) -> list[str]:
    """The columns that could be one."""
    found = []
    for name, column in table.columns.items():
        if not column.levels and column.lower >= 0:
            values = table.values[name]
            found += [name] if len(np.unique(values[~np.isnan(values)])) >= _FEWEST_DURATIONS else []
    return found


def _log_chance(last: Floats, durations: Floats) -> float:
    """The log of the chance that durations dealt out at random would each reach its patient's `last` row."""
    long_enough = len(durations) - np.searchsorted(np.sort(durations), np.sort(last)[::-1] * (1 - 1e-9))
    dealt = np.arange(len(last))
    return float(np.sum(np.log(np.maximum(long_enough - dealt, 1) / (len(last) - dealt))))


def _evidence(rule: EndsAt, table: Table) -> float:
    """The log chance of the rule's holding; infinite if it does not hold."""
    duration = once(table.values[rule.duration])[:, 0]
    broken = rule.broken(table).any(axis=1)
    if broken.sum() > exceptions(len(duration)):
        return np.inf
    last = np.fmax.reduce(np.where(table.attended, rule.times(table), np.nan), axis=1)
    known = ~np.isnan(last + duration) & ~broken
    return _log_chance(last[known], duration[known])


def ends_at(duration: str, times: RowTimes, factor: float = 1.0) -> EndsAt:
    return EndsAt(duration, tuple(round(factor * time, 9) for time in times.of_visits), times.column, factor)


def find_ends(table: Table, times: RowTimes) -> dict[str, EndsAt]:
    """The traits that no row comes after, beyond chance, in some unit of time."""
    if table.attended.shape[1] == 1 or not (times.of_visits or times.column):
        return {}
    if table.attended.all() and not times.column:
        return {}
    names = _durations(table.fixed_part())[:_MOST_PAIRS_TRIED]
    found = {}
    for name in names:
        rules = sorted((ends_at(name, times, factor) for factor in _FACTORS[::-1]), key=lambda rule: rule.factor != 1)
        chances = [_evidence(rule, table) for rule in rules]
        if convincing(min(chances), len(names)):
            found[name] = rules[int(np.argmin(chances))]
    return found


def _by_attendance(duration: str, table: Table) -> EndsAt:
    """With each visit just under the shortest survival among those who came to it, and so at nobody's own time."""
    shortest = np.fmin.reduce(np.where(table.attended, once(table.values[duration]), np.nan), axis=0)
    unit = 10.0 ** np.floor(np.log10(np.maximum(shortest, 1e-9)) - 1)
    rounded_down = np.fmin.accumulate((np.ceil(shortest / unit - 1) * unit)[::-1])[::-1]
    return EndsAt(duration, (0.0, *np.nan_to_num(rounded_down[1:]).round(9).tolist()))


def end_of_endpoint(duration: str, found: EndsAt | None, table: Table, times: RowTimes) -> EndsAt | None:
    """The end that a known survival time puts to the rows, which needs less evidence than one that is `found`.

    It is in the rows' own unit if that holds and binds. Visits that are only numbered may get times from attendance.
    """
    if table.attended.shape[1] == 1:
        return None
    rule = found or ends_at(duration, times)
    chance = _evidence(rule, table) if times.of_visits or times.column else np.inf
    if times.column:
        return rule if chance <= 0 else None
    only_numbered = chance >= 0 or bool(np.all(np.diff(times.of_visits) == 1))
    inferred = _by_attendance(duration, table)
    inferred_chance = _evidence(inferred, table)
    fits_better = inferred_chance < chance - _LOG_CHANCE_A_VISIT * table.attended.shape[1]
    if only_numbered and fits_better and convincing(inferred_chance, 1):
        return inferred
    return rule if chance < 0 else None


def _signs(duration: str, status: str, table: Table, ends_the_rows: bool) -> Signs:
    durations, statuses = table.values[duration], table.values[status]
    longest = durations == np.nanmax(durations)
    order, n_patients = list(table.columns), len(durations)
    at_end = statuses[longest]
    overall = statuses[~np.isnan(durations)]
    share = np.mean(overall == at_end[0])
    n_at_end = int(longest.any(axis=1).sum())
    return Signs(
        named_as_duration=any(map(_DURATION.fullmatch, words(duration))),
        named_as_status=any(map(_STATUS.fullmatch, words(status))),
        share_a_word=bool(set(words(duration)) & set(words(status)))
        or (len(duration) > 4 and duration[0] == status[0]),
        neighbours=abs(order.index(duration) - order.index(status)) == 1,
        ends_the_rows=ends_the_rows,
        common_end=bool(
            (at_end == at_end[0]).all() and convincing((n_at_end - 1) * np.log(max(share, 1 / n_patients)), 1)
        ),
    )


def endpoints_of(duration: str, status: str, table: Table) -> list[Endpoint]:
    """One for the patient, or one for each of her rows."""
    if table.columns[duration].fixed or table.attended.shape[1] == 1:
        return [Endpoint(duration, status)]
    return [Endpoint(duration, status, visit) for visit in range(table.attended.shape[1])]


def can_be_modelled(endpoints: Sequence[Endpoint], table: Table) -> bool:
    def known(name: str, visit: int | None) -> Mask:
        return ~np.isnan(once(table.values[name])[:, 0] if visit is None else table.values[name][:, visit])

    whole = np.all([known(name, e.visit) for e in endpoints for name in (e.duration, e.status)], axis=0)
    return bool(len(endpoints) <= _MOST_ENDPOINTS and whole.mean() >= _LEAST_KNOWN)


def find_endpoints(
    table: Table, ending: Sequence[str], declared: Sequence[Endpoint]
) -> tuple[list[Endpoint], list[str]]:
    """The `declared` ones, then the best-supported pairs of a duration and a status; and the durations left over.

    `ending` are the columns that end the rows.
    """
    statuses = [name for name, column in table.columns.items() if 1 < len(column.levels) <= _MOST_STATUSES]
    durations = _durations(table) if statuses else []
    durations.sort(key=lambda name: not (name in ending or any(map(_DURATION.fullmatch, words(name)))))
    statuses.sort(key=lambda name: not any(map(_STATUS.fullmatch, words(name))))
    scores = {
        (duration, status): _signs(duration, status, table, duration in ending).score
        for duration, status in product(durations[:_MOST_PAIRS_TRIED], statuses[:_MOST_PAIRS_TRIED])
        if table.columns[duration].fixed == table.columns[status].fixed and _may_be_duration(duration, table, ending)
    }
    found, left_over = list(declared), list[str]()
    for (duration, status), score in sorted(scores.items(), key=lambda item: -item[1]):
        taken = {name for endpoint in found for name in (endpoint.duration, endpoint.status)}
        more = [*found, *endpoints_of(duration, status, table)]
        if score < _ENOUGH_SIGNS or taken & {duration, status}:
            continue
        if can_be_modelled(more, table):
            found = more
        elif len(more) > _MOST_ENDPOINTS and table.attended.shape[1] <= 2 * _MOST_ENDPOINTS:
            left_over.append(duration)
    return found, list(dict.fromkeys(left_over))


def _may_be_duration(name: str, table: Table, ending: Sequence[str]) -> bool:
    """A quick sieve, so that a wide panel's assays are not each paired with every category."""
    values = table.values[name]
    return name in ending or any(map(_DURATION.fullmatch, words(name))) or not too_few(values == np.nanmax(values))


def _own_visits(name: str, table: Table, n_traits: int) -> tuple[float, OwnVisits] | None:
    """The log chance that a trait's groups would skip whole visits and then return, and the rule; if it convinces."""
    given = once(table.values[name])[:, 0]
    attendance = table.attended.mean(axis=0)
    skipped, n_holes, log_chance = [], 0, 0.0
    for level in sizes(table.columns[name]).tolist():
        group = given == level
        if not MIN_PATIENTS <= group.sum() < len(group):
            continue
        absent = ~table.attended[group].any(axis=0)
        returns_later = np.cumsum(~absent[::-1])[::-1] > 0
        holes = absent & returns_later
        n_holes += int(holes.sum())
        log_chance += group.sum() * np.log1p(-attendance[holes]).sum()
        if absent.any():
            skipped.append((level, tuple(np.flatnonzero(absent).tolist())))
    n_schedules = 2.0 ** min(table.attended.shape[1], _MOST_FREE_VISITS)
    if n_holes >= _HOLES and convincing(log_chance, n_schedules * n_traits):
        return log_chance, OwnVisits(name, tuple(skipped))
    return None


def find_own_visits(table: Table) -> OwnVisits | None:
    """The trait whose groups skip the most visits that the others attend, beyond chance."""
    if table.attended.all():
        return None
    names = fixed_causes(table)
    found = [own for name in names if (own := _own_visits(name, table, len(names)))]
    return min(found, key=lambda pair: pair[0])[1] if found else None


def restrictions_by_kind(kind: str, table: Table, spared: Sequence[str]) -> Iterator[Restriction]:
    """What each kind of row leaves empty, or always holds. The layout has shown the kinds, so no test is needed."""
    kinds = table.values[kind]
    levels = sizes(table.columns[kind]).tolist()
    for name, column in table.columns.items():
        if column.fixed or name in spared:
            continue
        allowed = []
        for level in levels:
            own = table.values[name][kinds == level]
            held = np.unique(own[~np.isnan(own)]).tolist()
            if len(own) and len(held) <= 1:
                allowed.append((level, tuple(held)))
        if allowed:
            yield Restriction(name, kind, tuple(allowed))
