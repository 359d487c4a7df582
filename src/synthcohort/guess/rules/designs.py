"""Finding what a study's design or its forms settle: a schedule for each arm, and boxes of which one is ticked."""

import math

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.guess.rules.categories import fixed_causes
from synthcohort.guess.rules.exclusions import determined
from synthcohort.rules.designs import ByVisit, OneOf, Periods, TreatmentSchedule
from synthcohort.rules.evidence import convincing, exceptions
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, level_numbers

_FEWEST_BOXES = 3  # of two, one is just the other's opposite, which another search finds
_MOST_TREATMENTS = 6  # of a crossover; with more, hardly any drawn patient would have each once
_RUNS_A_COLUMN = 4  # about how many runs of boxes are tried from each: two levels, and a few lengths


def _commonest(values: Floats) -> float:
    found = np.unique_counts(values[~np.isnan(values)])
    return float(found.values[found.counts.argmax()]) if found.counts.size else np.nan


def _varies(values: Floats | tuple[float, ...]) -> Floats:
    """Down the first axis."""
    return np.fmax.reduce(values) > np.fmin.reduce(values)


def _schedule(name: str, given: str, table: Table, n_tried: int) -> TreatmentSchedule | None:
    """The rule that each level of `given` has its own value of the column at each visit, as in a crossover."""
    values, cause = table.values[name], table.values[given]
    levels = level_numbers(table.columns[given]).tolist()
    n_allowed = exceptions(int(table.attended.sum()))
    by_level = [np.where(cause == level, values, np.nan) for level in levels]
    if sum(np.sum(_varies(own)) for own in by_level) > n_allowed:
        return None
    schedules = [tuple(map(_commonest, own.T)) for own in by_level]
    rule = TreatmentSchedule(name, given, tuple(zip(levels, schedules, strict=True)))
    broken = rule.broken(table)
    if broken.sum() > n_allowed or not any(map(_varies, schedules)):
        return None
    values, cause = np.where(broken, np.nan, values), np.where(broken | np.isnan(values), np.nan, cause)
    for visit in range(values.shape[1]):
        if determined(values[:, [visit]], cause[:, [visit]], n_tried):
            return rule
    return None


def find_repeats_of_the_visit(table: Table, rules: Rules) -> None:
    """Add the columns in which all patients have the same value at each visit, such as its name or planned day."""
    for name, values in table.values.items():
        schedule, n_known = np.fmax.reduce(values), np.sum(~np.isnan(values), axis=0)
        if _varies(values).any() or len(set(schedule[n_known >= table.policy.min_patients])) < 2:
            continue
        # Even with two levels, each patient after a visit's first would agree with her only half of the time.
        if convincing(np.sum(np.maximum(n_known - 1, 0)) * np.log(0.5), len(table.values)):
            rules.add(ByVisit(name, tuple(schedule.tolist())))


def find_schedules(table: Table, rules: Rules) -> None:
    """Add the columns that the arm and the visit settle. Drawn freely, a few rows would have the wrong drug."""
    causes = sorted(fixed_causes(table), key=lambda name: len(table.columns[name].levels))
    names = [name for name, column in table.columns.items() if not column.fixed]
    if not (causes and names):
        return
    values = np.stack([table.values[name] for name in names], axis=2)
    n_distinct = np.sum(np.diff(np.sort(values, axis=0), axis=0) > 0, axis=0) + 1  # (visits, names)
    most_distinct = n_distinct.max(axis=0)
    n_allowed = exceptions(int(table.attended.sum()))
    for given in causes:
        could_follow = (most_distinct > 1) & (most_distinct <= len(table.columns[given].levels) + n_allowed)
        for at in np.flatnonzero(could_follow):
            if rule := _schedule(names[at], given, table, len(causes) * n_distinct.size):
                rules.add(rule)


def _periods(name: str, table: Table, n_tried: int) -> Periods | None:
    """Most patients change their value from one period to the next, and none within one."""
    values = table.values[name]
    steps = np.diff(values, axis=1)
    n_known = np.sum(~np.isnan(steps), axis=0)
    n_moving = np.sum(np.abs(steps) > 0, axis=0)
    is_boundary = n_moving > 0
    most_move_together = np.all(n_moving[is_boundary] >= n_known[is_boundary] / 2)
    if not (is_boundary.any() and most_move_together and _varies(values).any()):
        return None
    periods = tuple(np.cumsum([1, *is_boundary]).tolist())

    # In a crossover, a patient has each of k treatments once. Chance gives that with probability k! / k^k.
    n_levels = len(table.columns[name].levels)
    crossover = Periods(name, periods, each_once=True)
    if periods[-1] == n_levels <= _MOST_TREATMENTS and not crossover.broken(table).any():
        n_complete = np.sum(~np.isnan(values).any(axis=1))
        if convincing(n_complete * (math.lgamma(n_levels + 1) - n_levels * math.log(n_levels)), n_tried):
            return crossover

    # Otherwise the evidence is that nobody changes within a period. Any visits might have been the boundaries.
    log_chance = n_known[~is_boundary].sum() * math.log(0.5)
    if not is_boundary.all() and convincing(log_chance, n_tried * 2 ** len(periods)):
        return Periods(name, periods, each_once=False)
    return None


def find_periods(table: Table, rules: Rules) -> None:
    names = [name for name, column in table.columns.items() if not column.fixed and name not in rules.defined]
    for name in names:
        could_hold = table.columns[name].levels or np.any(np.diff(table.values[name], axis=1) == 0)
        if could_hold and (rule := _periods(name, table, len(names))):
            rules.add(rule)


def _log_chance_of_one_tick(patients: Floats, ticks: Floats) -> float:
    """That independent boxes would have exactly one tick, in each of the patients' distinct records."""
    distinct = np.unique(np.column_stack([patients, ticks]), axis=0)[:, 1:]
    shares = distinct.mean(axis=0).clip(max=1 - 1e-9)
    chance = np.prod(1 - shares) * np.sum(shares / (1 - shares))
    return len(distinct) * np.log(chance)


def _one_of(names: list[str], ticked_level: int, table: Table, n_tried: int) -> OneOf | None:
    """The first few of these neighbours, if exactly one of them has that level in each record."""
    first = table.columns[names[0]]
    ticked = float(level_numbers(first)[ticked_level])
    unticked = float(level_numbers(first)[1 - ticked_level])
    patients = np.nonzero(table.attended)[0].astype(float)
    n_allowed = exceptions(len(patients))
    ticks = np.empty((len(patients), 0))
    for n_boxes, name in enumerate(names, start=1):
        if (table.columns[name].levels, table.columns[name].fixed) != (first.levels, first.fixed):
            return None
        values = table.rows([name])
        ticks = np.hstack([ticks, np.where(np.isnan(values), np.nan, values == ticked)])
        n_ticks = ticks.sum(axis=1)
        if np.sum(n_ticks > 1) > n_allowed:
            return None
        has_one = n_ticks == 1
        if n_boxes >= _FEWEST_BOXES and np.sum((n_ticks == 0) | (n_ticks > 1)) <= n_allowed and has_one.any():
            if not convincing(_log_chance_of_one_tick(patients[has_one], ticks[has_one]), n_tried):
                return None
            return OneOf(tuple(names[:n_boxes]), ticked, unticked)
    return None


def find_choices(table: Table, rules: Rules) -> None:
    """Add each run of boxes of which exactly one is ticked. Drawn one by one, a few would have two ticks, or none."""
    names = [name for name, column in table.columns.items() if len(column.levels) == 2]
    for start in range(len(names) - _FEWEST_BOXES + 1):
        for ticked_level in (1, 0):
            if names[start] in rules.defined:
                break
            if rule := _one_of(names[start:], ticked_level, table, _RUNS_A_COLUMN * len(names)):
                rules.add(rule)
