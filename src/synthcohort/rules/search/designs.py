"""Finding what a study's design or its forms settle: a schedule for each arm, and boxes of which one is ticked."""

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.rules.designs import OneOf, Schedule
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.search.evidence import convincing, exceptions
from synthcohort.rules.search.levels import MOST_CATEGORIES, categories, determined
from synthcohort.rules.table import Table, sizes


def _commonest(values: Floats) -> float:
    found = np.unique_counts(values[~np.isnan(values)])
    return float(found.values[found.counts.argmax()]) if found.counts.size else np.nan


def find_schedules(table: Table, rules: Rules) -> None:
    causes = [name for name in categories(table)[:MOST_CATEGORIES] if table.columns[name].fixed]
    names = [name for name, column in table.columns.items() if not column.fixed]
    if not (causes and names):
        return
    cube, typos = np.stack([table.values[name] for name in names], axis=2), exceptions(int(table.attended.sum()))
    distinct = np.max(np.sum(np.diff(np.sort(cube, axis=0), axis=0) > 0, axis=0), axis=0) + 1  # at one visit
    for given in sorted(causes, key=lambda name: len(table.columns[name].levels)):
        cause, levels = table.values[given], sizes(table.columns[given]).tolist()
        for at in np.flatnonzero((distinct > 1) & (distinct <= len(levels) + typos)):
            grid, tried = cube[..., at], len(causes) * cube[0].size
            parts = [np.where(cause == level, grid, np.nan) for level in levels]
            if sum(np.sum(np.fmax.reduce(part) > np.fmin.reduce(part)) for part in parts) > typos:
                continue
            courses = [tuple(map(_commonest, part.T)) for part in parts]
            rule = Schedule(names[at], given, tuple(zip(levels, courses, strict=True)))
            broken, changing = rule.broken(table), any(np.fmax.reduce(c) > np.fmin.reduce(c) for c in courses)
            usual, shown = np.where(broken, np.nan, grid), np.where(broken | np.isnan(grid), np.nan, cause)
            visits = (determined(usual[:, [visit]], shown[:, [visit]], tried) for visit in range(grid.shape[1]))
            if changing and broken.sum() <= typos and any(visits):
                rules.add(rule)


def _run(names: list[str], on: int, table: Table, tried: int) -> OneOf | None:
    """The first of these neighbours, if exactly one of them has its level number `on` in each record."""
    first, patients = table.columns[names[0]], np.nonzero(table.attended)[0]
    typos, ticked = exceptions(len(patients)), np.empty((len(patients), 0))
    for count, name in enumerate(names, 1):
        if (table.columns[name].levels, table.columns[name].fixed) != (first.levels, first.fixed):
            return None
        values = table.rows([name])
        ticked = np.hstack([ticked, np.where(np.isnan(values), np.nan, values == sizes(first)[on])])
        total = ticked.sum(axis=1)
        if np.sum(total > 1) > typos:
            return None
        if count > 2 and np.sum((total == 0) | (total > 1)) <= typos and (total == 1).any():
            units = np.unique(np.column_stack([patients, ticked])[total == 1], axis=0)[:, 1:]
            shares = units.mean(axis=0).clip(max=1 - 1e-9)
            one = np.prod(1 - shares) * np.sum(shares / (1 - shares))  # the chance of that, were they independent
            rule = OneOf(tuple(names[:count]), float(sizes(first)[on]), float(sizes(first)[1 - on]))
            return rule if convincing(len(units) * np.log(one), tried) else None
    return None


def find_choices(table: Table, rules: Rules) -> None:
    names = [name for name, column in table.columns.items() if len(column.levels) == 2]
    for start in range(len(names) - 2):
        for on in (1, 0):
            if names[start] not in rules.defined and (rule := _run(names[start:], on, table, 4 * len(names))):
                rules.add(rule)
