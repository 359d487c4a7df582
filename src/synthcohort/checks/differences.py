"""The columns, effects and groups in which a synthetic table is clearly off.

A difference is reported if it is both large enough to matter and more than a second real sample would give, allowing
for all that were looked at. The checks come in families, each with its own chance of faulting a second real sample.
With those of evaluation's classifier and measures of the whole table, these chances add up to under 0.05.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from synthcohort.arrays import Floats, Mask, evenly
from synthcohort.checks.features import Feature, Features, spreads_of
from synthcohort.checks.groups import Group, find_curves_and_interactions, find_groups
from synthcohort.checks.permutation import adjusted_p_values
from synthcohort.checks.pool import Pool, mean_of_known, telling_levels
from synthcohort.checks.statistics import (
    CorrelationDifferences,
    EffectDifferences,
    MeanDifferences,
    TwoSampleStatistics,
)
from synthcohort.checks.wording import KINDS, ReportingScale, name_of, sentence
from synthcohort.ranks import normal_scores

# The effects of the arm get the largest share, since they are what a study is for.
_LEVEL_OF_THE_ARM, _LEVEL = 0.02, 0.002
_FAMILIES = (
    ("level", "value", "trend", "change", "responders", "share", "share at a visit", "share's trend"),
    ("spread", "steps", "jaggedness", "wandering", "rises", "unchanged", "switches", "below limit"),
    ("rows", "first time", "last time", "time between rows", "dropout", "missed", "attendance", "hazard"),
)
_OUTCOMES = ("level", "trend", "change", "share", "share's trend", "dropout", "rows", "hazard")

# What is large enough to matter.
_LEAST_SHIFT = 0.3  # SDs: between Cohen's small effect and his medium one
_LEAST_RATIO = 1.4  # of spreads or steps, either way; it is a doubling of their variance
_LEAST_SHARE = 0.05  # or more, by the shift in SDs that it makes
_LEAST_UNCHANGED = 0.25  # of the steps; coarser rounding alone moves that share by less
_LEAST_CORRELATION = 0.2

_MOST_SERIES = 80  # that are correlated in pairs; the time grows with the square
_MOST_EFFECTS = 20_000  # of a family; past this a table's first groups are checked, to hold the memory down
_COMMON_LEVEL = 0.1  # the share of rows from which a level is correlated; a rarer one's correlations are wild


@dataclass(frozen=True)
class Difference:
    topic: str  # level, trend, spread, steps, limit, switches, times, dropout, survival, interaction or correlation
    columns: tuple[str, ...]
    trait: str | None  # the baseline covariate whose effect it is that differs
    real: float
    synthetic: float
    z: float
    p: float  # allowing for the other checks of its family
    text: str


def _clear(
    comparison: TwoSampleStatistics,
    pool: Pool,
    matters: Callable[[int], bool],
    least: float,
    level: float,
    rng: np.random.Generator,
) -> Iterator[tuple[int, float, float]]:
    """The position, z and p of each statistic that differs by `least` or more, matters, and is beyond chance."""
    real, synthetic, z = (row[0] for row in comparison.estimates(pool.is_real[None].astype(np.float32)))
    tested = np.where(np.abs(real - synthetic) >= least, z, 0)
    p_values = adjusted_p_values(comparison.z, pool.is_real, tested, level, rng)
    for at in np.flatnonzero(p_values <= level).tolist():
        if matters(at):
            yield at, float(z[at]), float(p_values[at])


def _typical(values: Floats, patients: Mask, scale: ReportingScale) -> float:
    known = values[patients & ~np.isnan(values)]
    if scale is ReportingScale.SIZE and np.median(known) > 0:
        return float(np.median(known))
    return float(known.mean())


def _columns(feature: Feature) -> tuple[str, ...]:
    return (feature.column,) if feature.column else ()


def _of_features(features: Features, pool: Pool, rng: np.random.Generator) -> Iterator[Difference]:
    """Where a feature's mean differs between the tables."""
    number_columns, numbers = pool.numbers()

    def typical(at: int) -> list[float]:
        feature, tables = features.names[at], (pool.is_real, ~pool.is_real)
        if feature.kind == "spread":  # about each table's own medians, so that a shift is not taken for one
            position = [column.name for column in number_columns].index(str(feature.column))
            return [float(np.nanmean(spreads_of(numbers[table, :, position]))) for table in tables]
        scale = KINDS[feature.kind].scale
        return [_typical(features.values[:, at], table, scale) for table in tables]

    def matters(at: int) -> bool:
        smaller, larger = sorted(typical(at))
        scale = KINDS[features.names[at].kind].scale
        if scale is ReportingScale.SIZE:
            return larger > _LEAST_RATIO * smaller
        least_share = _LEAST_UNCHANGED if features.names[at].kind in ("unchanged", "rises") else _LEAST_SHARE
        return scale is not ReportingScale.SHARE or larger - smaller >= least_share

    for at, z, p in _clear(MeanDifferences(features.scores), pool, matters, _LEAST_SHIFT, _LEVEL, rng):
        feature, (real, synthetic) = features.names[at], typical(at)
        kind = KINDS[feature.kind]
        text = sentence(name_of(feature), real, synthetic, kind.scale)
        yield Difference(kind.topic, _columns(feature), None, real, synthetic, z, p, text)


def _of_effects(
    outcomes: Features, groups: list[Group], pool: Pool, level: float, rng: np.random.Generator
) -> Iterator[Difference]:
    """Where a group's effect on an outcome differs between the tables."""
    pairs = [
        (group, at) for group in groups for at, name in enumerate(outcomes.names) if name.column != group.covariate
    ]
    pairs = pairs[: max(_MOST_EFFECTS, len(outcomes.names))]
    if not pairs:
        return
    members = np.column_stack([group.members for group, _ in pairs])
    comparison = EffectDifferences(outcomes.scores[:, [at for _, at in pairs]], members)
    for position, z, p in _clear(comparison, pool, lambda _: True, _LEAST_SHIFT, level, rng):
        group, at = pairs[position]
        feature, values = outcomes.names[at], outcomes.values[:, at]
        kind = KINDS[feature.kind]
        real, synthetic = (
            _typical(values, table & (group.members == 1), kind.scale)
            - _typical(values, table & (group.members == 0), kind.scale)
            for table in (pool.is_real, ~pool.is_real)
        )
        text = sentence(f"the effect of {group.label} on {name_of(feature)}", real, synthetic, kind.scale, signed=True)
        yield Difference(kind.topic, _columns(feature), group.covariate, real, synthetic, z, p, text)


def _series(pool: Pool) -> tuple[list[tuple[str, str]], Floats]:
    """The numbers and the common levels of changing categories: each one's column and name, and its scores."""
    columns, numbers = pool.numbers()
    names = [(column.name, f"'{column.name}'") for column in columns]
    grids = list(np.moveaxis(numbers, 2, 0))
    for column in pool.columns:
        if pool.changes(column) and len(column.ranks) <= 2:
            for code in telling_levels(column):
                indicator = pool.indicator(column, code)
                if _COMMON_LEVEL <= mean_of_known(indicator.ravel(), axis=0) <= 1 - _COMMON_LEVEL:
                    names.append((column.name, f"'{column.name}' = {column.levels[code]}"))
                    grids.append(indicator)
    chosen = evenly(len(names), _MOST_SERIES)
    rows = np.array([grids[at].ravel() for at in chosen]).reshape(len(chosen), pool.seen.size).T
    scores = normal_scores(rows).reshape(*pool.seen.shape, len(chosen))
    return [names[at] for at in chosen], scores - mean_of_known(scores, axis=0)


def _of_correlations(pool: Pool, rng: np.random.Generator) -> Iterator[Difference]:
    """Where two columns' correlation differs, between patients or within them."""
    names, scores = _series(pool)
    if len(names) < 2:
        return
    own_means = mean_of_known(scores, axis=1)[:, None]
    comparisons = {"between patients": CorrelationDifferences(own_means, within_patients=False)}
    if len(pool.visits) > 1:
        comparisons["within a patient"] = CorrelationDifferences(scores - own_means, within_patients=True)
    for where, comparison in comparisons.items():
        observed = comparison.estimates(pool.is_real[None].astype(np.float32))
        for at, z, p in _clear(comparison, pool, lambda _: True, _LEAST_CORRELATION, _LEVEL, rng):
            (first, first_name), (second, second_name) = (names[side[at]] for side in comparison.pairs)
            real = round(float(observed.real[0, at]), 2)
            synthetic = round(float(observed.synthetic[0, at]), 2)
            text = sentence(
                f"the correlation of {first_name} with {second_name} {where}", real, synthetic, ReportingScale.UNITS
            )
            if first != second:
                yield Difference("correlation", (first, second), None, real, synthetic, z, p, text)


def _by_importance(groups: list[Group], pool: Pool) -> tuple[list[Group], list[Group]]:
    """The groups of the arm, and the others. Where the description has no arm, the first category stands for it."""
    arms = set(pool.follow_up.arms) & {group.covariate for group in groups}
    arms = arms or {group.covariate for group in groups[:1]}
    return [group for group in groups if group.covariate in arms], [
        group for group in groups if group.covariate not in arms
    ]


def find_differences(pool: Pool, features: Features, rng: np.random.Generator) -> list[Difference]:
    """The clearest difference on each topic and column, the clearest of all first."""
    found: list[Difference] = []
    for kinds in _FAMILIES:
        found += _of_features(features.of_kinds(kinds), pool, rng)
    of_the_arm, of_other_covariates = _by_importance(find_groups(pool), pool)
    found += _of_effects(features.of_kinds(_OUTCOMES), of_the_arm, pool, _LEVEL_OF_THE_ARM, rng)
    found += _of_effects(features.of_kinds(_OUTCOMES), of_other_covariates, pool, _LEVEL, rng)
    of_trajectories = [at for at, name in enumerate(features.names) if name.column in pool.changing_columns]
    levels = features.take(of_trajectories).of_kinds(("level", "share"))
    joint = _of_effects(levels, find_curves_and_interactions(pool), pool, _LEVEL, rng)
    found += [replace(difference, topic="interaction", trait=None) for difference in joint]
    found += _of_correlations(pool, rng)

    clearest: dict[tuple[object, ...], Difference] = {}
    for difference in sorted(found, key=lambda difference: -difference.z):
        clearest.setdefault((difference.topic, difference.columns, difference.trait), difference)
    return list(clearest.values())
