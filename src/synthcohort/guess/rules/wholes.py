"""Wholes that are computed from drawn parts: shares, totals of items, changes between visits, and durations.

Each has one known form, so it is found even where the parts outnumber the records and no regression could be fitted.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, compress, groupby, permutations
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, evenly
from synthcohort.guess.rules import screening
from synthcohort.guess.rules.choosing import Chooser
from synthcohort.guess.rules.fitting import fit_formula
from synthcohort.guess.rules.relations import Relation
from synthcohort.rules.derived import Formula, Shares
from synthcohort.rules.evidence import formula_exceptions
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, is_quantity

_FEWEST_PARTS = 4  # the general search for formulas finds those with fewer
_FEWEST_RECORDS = 10  # in which a sum must hold
_MOST_BESIDE = 12  # other numbers, such as age, that may stand before or after a run of shares
_STEADY = 0.05  # of the SD that a sum of independent parts would have
_MOST_LEVELS = 11  # of an item, as from 0 to 10
_MOST_VISITS = 12  # between which a change is sought
_CLOSE = 0.9  # a squared correlation from which a change is worth fitting
_CHANGES = ("(at({{0}}, {late}) - at({{0}}, {early}))", "(at({{0}}, {late}) / at({{0}}, {early}))")


class _SteadyRun(NamedTuple):
    """Neighbouring columns whose sum hardly varies. The steadiest sorts first, and of equals the longest."""

    mean_miss: float
    minus_length: int
    start: int
    stop: int
    worst_miss: float
    total: float


def _possible_parts(columns: Mapping[str, tuple[Floats, int]]) -> tuple[list[str], Floats] | None:
    """The columns that are never negative and are missing in the usual records, and their complete rows."""
    missing = {name: np.isnan(values).tobytes() for name, (values, _) in columns.items()}
    if not missing:
        return None
    [(usual, _)] = Counter(missing.values()).most_common(1)
    names = [name for name, (values, _) in columns.items() if missing[name] == usual and not np.any(values < 0)]
    if len(names) < _FEWEST_PARTS:
        return None
    rows = np.transpose([columns[name][0] for name in names]).reshape(-1, len(names))
    rows = rows[~np.isnan(rows[:, 0])]
    if len(rows) < _FEWEST_RECORDS:
        return None
    is_a_part = (np.ptp(rows, axis=0) > 0) | (rows[0] == 0)  # and no constant, such as the depth itself
    return list(compress(names, is_a_part)), rows[:, is_a_part]


def _steady_runs(rows: Floats) -> Iterator[_SteadyRun]:
    """The runs of columns whose sum varies far less than that of independent columns would."""
    n_rows, n_columns = rows.shape
    sums = np.column_stack([np.zeros(n_rows), np.cumsum(rows, axis=1)])
    variances = np.append(0, np.cumsum(rows.var(axis=0)))
    n_must_hold = n_rows - formula_exceptions(n_rows)
    for start in range(min(_MOST_BESIDE, n_columns)):
        first_stop = max(n_columns - _MOST_BESIDE + 1, start + _FEWEST_PARTS)
        for stop in range(first_stop, n_columns + 1):
            totals = sums[:, stop] - sums[:, start]
            total = float(np.median(totals))
            misses = np.sort(np.abs(totals - total))[:n_must_hold]
            if misses[-1] < _STEADY * np.sqrt(variances[stop] - variances[start]):
                yield _SteadyRun(round(float(misses.mean()), 9), start - stop, start, stop, misses[-1], total)


def _with_fewest_digits(value: float, error: float) -> float:
    """The value, rounded as far as stays within `error` of it. A double has at most 17 digits."""
    roundings = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(rounded for rounded in roundings if abs(rounded - value) <= error + 1e-9)


def constant_sum(columns: Mapping[str, tuple[Floats, int]]) -> tuple[tuple[str, ...], float] | None:
    """The neighbours, never negative, that add up to one total; and that total. Each comes with its decimals."""
    possible = _possible_parts(columns)
    if possible is None:
        return None
    names, rows = possible
    run = min(_steady_runs(rows), default=None)
    if run is None:
        return None
    parts = names[run.start : run.stop]
    decimals = max(columns[name][1] for name in parts)
    rounding = len(parts) * 10.0**-decimals / 2
    are_boxes = np.isin(rows[:, run.start : run.stop], (0, 1)).all()
    if run.worst_miss > rounding or run.total <= 0 or are_boxes:
        return None
    return tuple(parts), _with_fewest_digits(run.total, run.worst_miss)


def find_shares(table: Table, rules: Rules) -> None:
    numbers = {name: column for name, column in table.columns.items() if not column.levels}
    found = constant_sum({name: (table.values[name][table.attended], own.decimals) for name, own in numbers.items()})
    if found and len({numbers[name].fixed for name in found[0]}) == 1:
        rules.add(Shares(*found))


def _runs_of_items(table: Table) -> list[list[str]]:
    """Neighbouring columns that look like a questionnaire's items: whole numbers of a short range."""

    def is_an_item(name: str) -> bool:
        values = table.values[name]
        is_short = np.fmax.reduce(values, axis=None) - np.fmin.reduce(values, axis=None) < _MOST_LEVELS
        return is_quantity(table.columns[name]) and not table.columns[name].decimals and bool(is_short)

    runs = []
    for (are_items, _), run in groupby(table.columns, key=lambda name: (is_an_item(name), table.columns[name].fixed)):
        names = list(run)
        if are_items and len(names) >= _FEWEST_PARTS:
            runs.append(names)
    return runs


def find_totals(table: Table, rules: Rules) -> None:
    """An item counts as reversed if it falls as the total rises."""
    for items in _runs_of_items(table):
        for target in (name for name, own in table.columns.items() if not own.levels and name not in items):
            rows = table.rows([target, *items])
            rows = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0)
            if len(rows) < _FEWEST_RECORDS or not np.ptp(rows[:, 0]) or table.columns[target].decimals:
                continue
            centred = rows - rows.mean(axis=0)
            for signs in (np.ones(len(items)), np.where(centred[:, 0] @ centred[:, 1:] < 0, -1.0, 1.0)):
                rest = rows[:, 0] - rows[:, 1:] @ signs
                if np.sum(rest != np.median(rest)) <= formula_exceptions(len(rest)):
                    relation = Relation(target, tuple(items), float(np.median(rest)), tuple(signs.tolist()))
                    rules.add(Formula(target, relation.expression))
                    break


def find_changes(table: Table, rules: Rules) -> None:
    """A baseline covariate that is the difference or the ratio of two visits, as a wide table often has."""
    numbers = [name for name, column in table.columns.items() if is_quantity(column)]
    covariates = [name for name in numbers if table.columns[name].fixed and name not in rules.defined]
    repeated_names = [name for name in numbers if not table.columns[name].fixed]
    if not (covariates and repeated_names):
        return
    chooser = Chooser(table, rules, len(numbers) * _MOST_VISITS)
    targets = np.column_stack([np.fmax.reduce(table.values[name], axis=1) for name in covariates])
    grids = np.stack([table.values[name] for name in repeated_names], axis=2)
    for early, late in combinations(evenly(grids.shape[1], _MOST_VISITS).tolist(), 2):
        changes = (grids[:, late] - grids[:, early], grids[:, late] / grids[:, early])
        for feature, change in zip(_CHANGES, changes, strict=True):
            for covariate, repeated in np.argwhere(screening.squared_correlations(targets, change) > _CLOSE):
                chooser.try_features(
                    covariates[covariate], [repeated_names[repeated]], (feature.format(early=early + 1, late=late + 1),)
                )
    chooser.settle()


def find_durations(table: Table, rules: Rules, days: Mapping[str, range]) -> None:
    """From one time of day to another, across midnight. `days` has the numbers that each such column can take.

    The start and the duration are drawn, since two times that are spread round the clock would not keep their distance.
    """
    clocks = [name for name in days if name in table.columns]
    numbers = [name for name, column in table.columns.items() if not column.levels and name not in days]
    for start, end in (pair for pair in permutations(clocks, 2) if len(days[pair[0]]) == len(days[pair[1]])):
        feature = f"(({{1}} - {{0}}) % {len(days[start])})"
        for target in numbers:
            found = fit_formula(target, [start, end], table, len(clocks) ** 2 * len(numbers), False, feature)
            if found and found.relation.weights[0] > 0 and not found.relation.constant:
                first = days[end].start
                since = Relation(end, (start, target), -first, (1, 1 / found.relation.weights[0])).expression
                solved = replace(since, text=f"{first} + ({since.text}) % {len(days[end])}")
                rules.add(Formula(target, found.relation.expression, (end, solved)))
