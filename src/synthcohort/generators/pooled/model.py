"""The fitted state of `pooled`: a patient's columns in stages, each given those before it.

The order is categorical traits, numeric traits, categories that vary, and numbers that vary. This is equation 1 of
docs/model.md. The state holds coefficients, maps and shrunken correlations, and no patient's profile.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.generators.pooled.categories import Category
from synthcohort.generators.pooled.covariates import Covariate, covariates_of, patients_with
from synthcohort.generators.pooled.effects import Wanted
from synthcohort.generators.pooled.numbers import Numbers
from synthcohort.generators.pooled.quantiles import Limits
from synthcohort.generators.pooled.timeline import Timeline

# Columns are few up to this number, or with 4 patients to each. The paper's panel, at 72 to 23 patients, is not.
_ALWAYS_FEW, _PATIENTS_A_COLUMN = 8, 4
_MOST_INDICATORS = 60  # past this, a regression for each is too slow, and they are drawn together as numbers are
_MOST_GROUPS = 6  # with more levels, an ordered trait is a scale and not a set of arms
_ONCE = Timeline(np.zeros(1))

Stage = Category | Numbers


class Kinds(NamedTuple):
    """An entry for each column."""

    lower: Floats
    upper: Floats
    discrete: Mask
    nominal: Mask
    fixed: Mask


class Settings(NamedTuple):
    kept: dict[int, Ints]  # for each trait that the user named, the columns on which its effects are kept whole
    privacy: float
    rng: np.random.Generator  # for trial draws


def are_few(n_columns: int, n_patients: int) -> bool:
    return n_columns <= max(_ALWAYS_FEW, n_patients / _PATIENTS_A_COLUMN)


def _count_groups(cube: Floats, discrete: Mask) -> Ints:
    """The levels of each column that sorts patients into a few groups, and 0 for any other.

    A number does so if several patients have each of its values, as they do of a dose.
    """
    ordered = np.sort(cube.reshape(-1, cube.shape[2]), axis=0)
    n_levels = 1 + np.sum(np.diff(ordered, axis=0) > 0, axis=0)
    for column in np.flatnonzero((n_levels <= _MOST_GROUPS) & ~discrete):
        values = cube[..., column]
        if any(patients_with(values == level) < MIN_PATIENTS for level in np.unique(values[~np.isnan(values)])):
            n_levels[column] = 0
    return np.where(discrete | (n_levels <= _MOST_GROUPS), n_levels, 0)


def _categorical(n_groups: Ints, kinds: Kinds, named: Mask, n_patients: int) -> Mask:
    """Which columns get a logistic stage of their own. `n_groups` is 0 for a column that is not in question.

    A category with no order must. One of two levels, or a trait of a few, does where there are patients enough.
    """
    categorical = kinds.nominal & (n_groups > 2)
    binary = n_groups == 2
    graded = kinds.fixed & ~kinds.nominal & (n_groups > 2) & (n_groups <= _MOST_GROUPS)
    for optional in (binary, binary | graded):
        n_indicators = int(np.sum(n_groups[optional] - 1))
        if are_few(n_indicators, n_patients) and n_indicators <= _MOST_INDICATORS:
            categorical |= optional
    return categorical | ((binary | graded) & named)


def _fit_stages(
    cube: Floats, columns: Mask, kinds: Kinds, earlier: list[Covariate], timeline: Timeline, settings: Settings
) -> tuple[tuple[Stage, ...], list[Covariate]]:
    """The stages of some columns, given the `earlier` covariates; and those with the covariates that these add."""
    n_patients, varies = len(cube), cube.shape[1] > 1
    attended = np.any(~np.isnan(cube[..., columns]), axis=2) | (not varies)
    times = timeline.knots[None]
    covariates, stages = list(earlier), list[Stage]()
    few_assays = are_few(int(columns.sum()), n_patients)

    def wanted(outcomes: Ints, few: bool) -> Wanted:
        named = np.zeros((len(outcomes), len(covariates)), dtype=bool)
        for at, covariate in enumerate(covariates):
            named[:, at] = np.isin(outcomes, settings.kept.get(covariate.column, []))
        return Wanted(few, named, settings.privacy)

    n_groups = _count_groups(cube, kinds.discrete) * columns
    named = np.isin(np.arange(len(columns)), list(settings.kept))
    categorical, binary = _categorical(n_groups, kinds, named, n_patients), n_groups == 2
    for column in sorted(np.flatnonzero(categorical).tolist(), key=lambda column: not named[column]):
        stages.append(Category.of(cube, column, covariates, timeline, times, wanted(np.array([column]), few_assays)))
        covariates += covariates_of(cube, column, nominal=True, attended=attended)

    # A named numeric trait is drawn before the others, so that it can act on them.
    for group in (named, ~named):
        numeric = np.flatnonzero(columns & ~categorical & group)
        if not len(numeric):
            continue
        declared = Limits(kinds.lower[numeric], kinds.upper[numeric], (kinds.discrete | binary)[numeric])
        few = are_few(len(numeric), n_patients)
        stages.append(
            Numbers.of(cube, numeric, declared, covariates, timeline, times, wanted(numeric, few), settings.rng)
        )
        if not varies and (group is named or not columns.all()):  # there are later stages for them to act on
            covariates += [c for at in numeric.tolist() for c in covariates_of(cube, at, binary[at], attended)]
    return tuple(stages), covariates


@dataclass(frozen=True)
class Model:
    timeline: Timeline
    n_columns: int
    traits: tuple[Stage, ...]
    courses: tuple[Stage, ...]

    @classmethod
    def of(cls, cube: Floats, kinds: Kinds, timeline: Timeline, settings: Settings) -> Self:
        """`cube` has shape (patients, visits, columns), with NaN for a gap."""
        once = np.fmax.reduce(cube, axis=1, keepdims=True)
        traits, covariates = _fit_stages(once, kinds.fixed, kinds, [], _ONCE, settings)
        cube = np.where(kinds.fixed, once, cube)
        courses, _ = _fit_stages(cube, ~kinds.fixed, kinds, covariates, timeline, settings)
        return cls(timeline, cube.shape[2], traits, courses)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Values of shape (n, visits, columns)."""
        once = np.full((n, 1, self.n_columns), np.nan)
        for stage in self.traits:
            stage.fill(once, _ONCE.knots[None], rng)
        cube = np.repeat(once, len(self.timeline.knots), axis=1)
        for stage in self.courses:
            stage.fill(cube, self.timeline.knots[None], rng)
        return cube
