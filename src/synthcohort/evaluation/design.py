"""Telling from the two tables alone whether the synthetic one has the real study's design. See synthesis/design.py."""

from typing import Any

import numpy as np
from scipy.special import bdtrc

from synthcohort.arrays import Floats, Mask, anywhere
from synthcohort.checks.pool import mean_of_known
from synthcohort.cohort.columns import Column
from synthcohort.cohort.records import Records
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table

_FALSE_ALARMS = 0.01  # for the missing values, and again for the subgroups
# A share must grow by this factor, at which a 5% test rejects 7%, and by this many points.
_LEAST_GROWTH, _LEAST_GAIN = 1.15, 0.05
_CUTS = (0.1, 0.25, 0.5, 0.75, 0.9)  # the real quantiles at which a number is cut into subgroups
# A generator smooths a number's distribution. Over the root of N, these are how far the real sample's own shares may
# be from a smooth curve: one fitted to it (Lilliefors' 1% point), and one that was not (Kolmogorov's).
_SMOOTHING_OF_FIXED, _SMOOTHING_OF_VARYING = 1.03, 1.63


def _is_beyond_chance(real: Floats, counts: Floats, n: int, n_tests: int) -> Mask:
    """Whether n patients drawn at the `real` shares would seldom give such high counts, by Bonferroni's rule."""
    return np.asarray((counts > 0) & (bdtrc(np.maximum(counts - 1, 0), n, real) < _FALSE_ALARMS / n_tests))


def _is_much_larger(real: Floats, synthetic: Floats, least_gain: Floats | float) -> Mask:
    return np.asarray((synthetic > _LEAST_GROWTH * real) & (synthetic - real > least_gain))


def _unexplained_missing(records: Records, values: Floats, found: StudyRules) -> Mask:
    """The empty cells that no rule explains, (patients, visits, columns), at visits where the column was measured."""
    table = found.rules.view(Table.of(records.columns, values))
    empty = np.isnan(values)
    fixed = [column.fixed for column in records.columns]  # which an export may give at one visit only
    empty = np.where(fixed, empty.all(axis=1, keepdims=True), empty)
    measured = ~np.isnan(records.table.values).all(axis=0)
    return np.asarray(empty & measured & ~found.rules.on(table).explained(table))


def _filled_in(records: Records, synthetic_values: Floats, found: StudyRules) -> list[str]:
    """The columns that are more complete than the real ones."""
    real_missing = _unexplained_missing(records, records.table.values, found)
    has_the_visit = anywhere(~np.isnan(synthetic_values), (0, 2))
    synthetic_missing = _unexplained_missing(records, synthetic_values, found) & has_the_visit[:, None]
    were_filled = anywhere(real_missing, (0, 1))  # which is the answer for a table with no missing value
    if synthetic_missing.any():
        # The share with a value at each visit, and the share of patients with no missing value.
        real_known = ~np.concatenate([real_missing, real_missing.any(axis=1, keepdims=True)], axis=1)
        synthetic_known = ~np.concatenate([synthetic_missing, synthetic_missing.any(axis=1, keepdims=True)], axis=1)
        real, synthetic = real_known.mean(axis=0), synthetic_known.mean(axis=0)
        is_clear = _is_beyond_chance(real, synthetic_known.sum(axis=0), len(synthetic_values), max(np.sum(real < 1), 1))
        # A model of the missing values smooths them over the visits, by up to the real share's standard error or two.
        smoothing = np.maximum(2 * np.sqrt(real * (1 - real) / len(real_missing)), _LEAST_GAIN)
        is_large = _is_much_larger(real, synthetic, smoothing) | ~synthetic_missing.any(axis=(0, 1))
        were_filled = anywhere(is_clear & is_large, 0)
    return [column.name for column, is_filled in zip(records.columns, were_filled, strict=True) if is_filled]


def _memberships(column: Column, real: Floats, values: Floats) -> Mask:
    """Which subgroups each patient with a value is in: of a level at any visit, or on either side of a cut."""
    values = values[~np.isnan(values).all(axis=1)]
    if column.levels:
        inside = np.any(values[..., None] == np.arange(len(column.levels)), axis=1)
    else:
        cuts = np.nanquantile(mean_of_known(real, axis=1), _CUTS)
        inside = mean_of_known(values, axis=1)[:, None] > cuts
    return np.hstack([inside, ~inside])


def _enlarged(records: Records, synthetic: Floats) -> list[str]:
    """The columns that define a subgroup whose share is clearly larger than the real one."""
    n_tests = sum(2 * len(column.levels or _CUTS) for column in records.columns)
    names = []
    for at, column in enumerate(records.columns):
        real_values, synthetic_values = records.table.values[..., at], synthetic[..., at]
        if column.name in records.form.helpers or np.isnan(real_values).all() or np.isnan(synthetic_values).all():
            continue
        real_members = _memberships(column, real_values, real_values)
        synthetic_members = _memberships(column, real_values, synthetic_values)

        is_fixed = column.fixed or len(records.table.visits) == 1
        least_gain = _LEAST_GAIN
        if not (column.levels and is_fixed):
            smoothing = _SMOOTHING_OF_FIXED if is_fixed else _SMOOTHING_OF_VARYING
            least_gain = max(least_gain, smoothing / np.sqrt(len(real_members)))

        real_shares = real_members.mean(axis=0)
        is_clear = _is_beyond_chance(real_shares, synthetic_members.sum(axis=0), len(synthetic_members), n_tests)
        if np.any(is_clear & _is_much_larger(real_shares, synthetic_members.mean(axis=0), least_gain)):
            names.append(column.name)
    return names


def compare_designs(records: Records, synthetic: Floats, found: StudyRules) -> list[dict[str, Any]]:
    """Each change of design, with the columns that show it. Dropping incomplete patients looks like filling them in."""
    changes = {"filled in": _filled_in(records, synthetic, found), "subgroup": _enlarged(records, synthetic)}
    return [{"change": change, "columns": columns} for change, columns in changes.items() if columns]
