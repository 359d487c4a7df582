"""Finding the end that a survival time puts to a patient's rows, and schedules that differ between groups.

That a duration ends the rows is shown by an exact permutation test: durations dealt out at random would seldom all
reach their patients' last rows.
"""

from itertools import product

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.time import DAYS_IN
from synthcohort.guess.rules.categories import fixed_causes
from synthcohort.rules.evidence import convincing, exceptions
from synthcohort.rules.follow_up import EndsAt, OwnVisits, RowTimes, ends_at
from synthcohort.rules.table import Table, level_numbers, patient_maximum

_DAYS_IN = (*(DAYS_IN[unit] for unit in ("day", "week", "month", "year")), 30, 365)  # as some count the last two
_FACTORS = sorted(
    {round(a / b, 9) for a, b in product(_DAYS_IN, repeat=2) if not 1 < max(a / b, b / a) < 2} | {12, 1 / 12}
)
_FEWEST_DURATIONS = 7  # distinct values; fewer are the levels of a category
MOST_TRIED = 60  # columns as durations, and as statuses
_LOG_CHANCE_A_VISIT = 1  # Akaike's price for fitting the time of each
_MOST_FREE_VISITS = 10  # that count as attended or skipped at will; longer schedules are regular
_HOLES = 2  # visits that a group skips and later returns from; one may be a missed clinic day


def possible_durations(table: Table) -> list[str]:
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
    duration = patient_maximum(table.values[rule.duration])[:, 0]
    broken = rule.broken(table).any(axis=1)
    if broken.sum() > exceptions(len(duration)):
        return np.inf
    last = np.fmax.reduce(np.where(table.attended, rule.times(table), np.nan), axis=1)
    known = ~np.isnan(last + duration) & ~broken
    return _log_chance(last[known], duration[known])


def find_ends(table: Table, times: RowTimes) -> dict[str, EndsAt]:
    """The traits that no row comes after, beyond chance, in some unit of time."""
    if table.attended.shape[1] == 1 or not (times.of_visits or times.column):
        return {}
    if table.attended.all() and not times.column:
        return {}
    names = possible_durations(table.fixed_part())[:MOST_TRIED]
    found = {}
    for name in names:
        rules = sorted((ends_at(name, times, factor) for factor in _FACTORS[::-1]), key=lambda rule: rule.factor != 1)
        chances = [_evidence(rule, table) for rule in rules]
        if convincing(min(chances), len(names)):
            found[name] = rules[int(np.argmin(chances))]
    return found


def _by_attendance(duration: str, table: Table) -> EndsAt:
    """With each visit just under the shortest survival among those who came to it, and so at nobody's own time."""
    shortest = np.fmin.reduce(np.where(table.attended, patient_maximum(table.values[duration]), np.nan), axis=0)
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


def _own_visits(name: str, table: Table, n_traits: int) -> tuple[float, OwnVisits] | None:
    """The log chance that a trait's groups would skip whole visits and then return, and the rule; if it convinces."""
    given = patient_maximum(table.values[name])[:, 0]
    attendance = table.attended.mean(axis=0)
    skipped, n_holes, log_chance = [], 0, 0.0
    for level in level_numbers(table.columns[name]).tolist():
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
