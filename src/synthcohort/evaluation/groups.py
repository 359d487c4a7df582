"""The clearest differences between groups of real patients, visit by visit, beside the synthetic ones."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from synthcohort.arrays import Floats
from synthcohort.checks.pool import telling_levels
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.records import Records

_MOST_GROUPS = 8
_COLUMNS_A_GROUP, _MOST_LISTED = 3, 5  # so that the table can be read at a glance


class Level(NamedTuple):
    column: int
    code: int


class GroupSummary(NamedTuple):
    size: Floats
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> Self:
        """Weighted, down the first axis, with NaN where there are no values."""
        count = np.tensordot(weights, ~np.isnan(values), 1)
        divisor = np.where(count > 0, count, np.nan)
        mean = np.tensordot(weights, np.nan_to_num(values), 1) / divisor
        variance = np.tensordot(weights, np.nan_to_num(values - mean) ** 2, 1) / divisor
        return cls(count, mean, np.sqrt(variance))


class _Contrast(NamedTuple):
    """A group's means less the other patients', and the half-width of their 95% intervals; (visits, numbers)."""

    difference: Floats
    margin: Floats


def splitting_levels(records: Records) -> list[Level]:
    """The levels that split the patients in two groups of some size."""
    found = []
    for at, column in enumerate(records.columns):
        if column.fixed or len(records.table.visits) == 1:
            codes = records.table.values[:, 0, at]
            for code in telling_levels(column):
                n_inside = np.sum(codes == code)
                if min(n_inside, np.sum(~np.isnan(codes)) - n_inside) >= records.policy.min_patients:
                    found.append(Level(at, code))
    return found[:_MOST_GROUPS]


def indicators(values: Floats, levels: list[Level]) -> Floats:
    """1, 0 or NaN for a missing value, shape (patients, visits, levels)."""
    codes = values[..., [level.column for level in levels]]
    return np.where(np.isnan(codes), np.nan, codes == [level.code for level in levels])


def membership(values: Floats, levels: list[Level]) -> Floats:
    """Likewise for a patient as a whole, shape (patients, levels)."""
    return np.fmax.reduce(indicators(values, levels), axis=1)


def varying_numbers(records: Records) -> list[int]:
    """The positions of the numbers and ordered scores in which real patients differ."""
    values = records.table.values
    varies = np.any(np.fmax.reduce(values) > np.fmin.reduce(values), axis=0)
    has_order = [not column.levels or len(column.ranks) > 2 for column in records.columns]
    return np.flatnonzero(varies & has_order).tolist()


def _sides(values: Floats, numbers: list[int], level: Level) -> list[GroupSummary]:
    members = membership(values, [level])[:, 0]
    return [GroupSummary.of(values[..., numbers], (members == side) * 1.0) for side in (1, 0)]


def _contrast(sides: list[GroupSummary], real_sides: list[GroupSummary], policy: DisclosurePolicy) -> _Contrast:
    """The interval is Welch's standard error times Student's t, at the real groups' sizes."""
    inside, outside = sides
    n_inside, n_outside = (np.where(side.size >= policy.min_patients, side.size, np.nan) for side in real_sides)
    standard_error = np.sqrt(inside.sd**2 / (n_inside - 1) + outside.sd**2 / (n_outside - 1))
    t = stdtrit(np.nan_to_num(n_inside + n_outside - 2, nan=1), 0.975)
    return _Contrast(inside.mean - outside.mean, np.where(standard_error > 0, standard_error, np.nan) * t)


def interval_overlap(first: Any, first_margin: Any, second: Any, second_margin: Any) -> Any:
    """The mean share of each of two intervals that lies in the other (Karr and others, 2006)."""
    upper = np.minimum(first + first_margin, second + second_margin)
    lower = np.maximum(first - first_margin, second - second_margin)
    shared = np.maximum(upper - lower, 0)
    return (shared / (2 * first_margin) + shared / (2 * second_margin)) / 2


def _rows(records: Records, level: Level, column: int, real: _Contrast, synthetic: _Contrast) -> list[dict[str, Any]]:
    """One for each visit. Here the contrasts are of that column alone."""
    covariate, outcome = records.columns[level.column], records.columns[column]
    overlaps = interval_overlap(*real, *synthetic)
    visits = records.table.visits[:1] if outcome.fixed else records.table.visits
    return [
        {
            "group": f"{covariate.name} = {covariate.levels[level.code]}",
            "column": outcome.name,
            "visit": visit,
            "real": float(real.difference[at]),
            "real_margin": float(real.margin[at]),
            "synthetic": float(synthetic.difference[at]),
            "synthetic_margin": float(synthetic.margin[at]),
            "overlap": float(overlaps[at]),
        }
        for at, visit in enumerate(visits)
        if not np.isnan(overlaps[at])
    ]


def group_differences(records: Records, synthetic_values: Floats) -> list[dict[str, Any]]:
    """The clearest real differences between groups, at every visit, with 95% intervals at the real groups' sizes."""
    numbers = [at for at in varying_numbers(records) if not records.columns[at].levels]
    if not numbers:
        return []
    found = []
    for level in splitting_levels(records):
        real_sides = _sides(records.table.values, numbers, level)
        contrasts = [
            _contrast(sides, real_sides, records.policy)
            for sides in (real_sides, _sides(synthetic_values, numbers, level))
        ]
        clarity = np.nan_to_num(np.abs(contrasts[0].difference) / contrasts[0].margin).max(axis=0)
        for at in np.argsort(-clarity)[:_COLUMNS_A_GROUP]:
            real, synthetic = (_Contrast(whole.difference[:, at], whole.margin[:, at]) for whole in contrasts)
            found.append((clarity[at], _rows(records, level, numbers[at], real, synthetic)))
    found.sort(key=lambda entry: -entry[0])
    return [row for _, rows in found[:_MOST_LISTED] for row in rows]
