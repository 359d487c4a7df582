"""Some columns as stages, each given the covariates before it: first the categories, one by one, then the numbers."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.generators.pooled.categories import Category
from synthcohort.generators.pooled.covariates import Covariate, covariates_of, is_sparse, patients_with
from synthcohort.generators.pooled.effects import Wanted
from synthcohort.generators.pooled.numbers import NumericStage
from synthcohort.generators.pooled.quantiles import Limits
from synthcohort.generators.pooled.timeline import Timeline

# Columns are few up to this number, or with 4 patients to each. The paper's panel, at 72 to 23 patients, is not.
_ALWAYS_FEW, _PATIENTS_A_COLUMN = 8, 4
_MOST_INDICATORS = 60  # past this, a regression for each is too slow, and they are drawn together as numbers are
_MOST_GROUPS = 6  # with more levels, an ordered baseline covariate is a scale and not a set of arms
_PILOT_PATIENTS = 2000  # on whom a chain of baseline covariates is set to the real shares

Stage = Category | NumericStage


class Kinds(NamedTuple):
    """An entry for each column."""

    lower: Floats
    upper: Floats
    discrete: Mask
    nominal: Mask
    fixed: Mask

    def with_a_chance(self) -> "Kinds":
        """With one more column: a baseline probability, which takes no value but those seen."""
        return Kinds(
            lower=np.append(self.lower, 0),
            upper=np.append(self.upper, 1),
            discrete=np.append(self.discrete, True),
            nominal=np.append(self.nominal, False),
            fixed=np.append(self.fixed, True),
        )


def are_few(n_columns: int, n_patients: int) -> bool:
    return n_columns <= max(_ALWAYS_FEW, n_patients / _PATIENTS_A_COLUMN)


def _count_groups(cube: Floats, discrete: Mask, policy: DisclosurePolicy) -> Ints:
    """The levels of each column that sorts patients into a few groups, and 0 for any other.

    A number does so if several patients have each of its values, as they do of a dose.
    """
    ordered = np.sort(cube.reshape(-1, cube.shape[2]), axis=0)
    n_levels = 1 + np.sum(np.diff(ordered, axis=0) > 0, axis=0)
    for column in np.flatnonzero((n_levels <= _MOST_GROUPS) & ~discrete):
        values = cube[..., column]
        if any(patients_with(values == level) < policy.min_patients for level in np.unique(values[~np.isnan(values)])):
            n_levels[column] = 0
    return np.where(discrete | (n_levels <= _MOST_GROUPS), n_levels, 0)


def _categorical(n_groups: Ints, kinds: Kinds, named: Mask, n_patients: int) -> Mask:
    """Which columns get a logistic stage of their own. `n_groups` is 0 for a column that is not in question.

    A category with no order must. One of two levels, or an ordered one of a few, does where there are patients enough.
    """
    categorical = kinds.nominal & (n_groups > 2)
    binary = n_groups == 2
    graded = ~kinds.nominal & (n_groups > 2) & (n_groups <= _MOST_GROUPS)
    for optional in (binary, binary | graded):
        n_indicators = int(np.sum(n_groups[optional] - 1))
        if are_few(n_indicators, n_patients) and n_indicators <= _MOST_INDICATORS:
            categorical |= optional
    return categorical | ((binary | graded) & named)


@dataclass
class Fitter:
    """What the stages of one model share. `covariates` grows as columns are fitted."""

    kinds: Kinds
    kept: dict[
        int, Ints
    ]  # for each baseline covariate that the user named, the columns on which its effects are left unshrunk
    privacy: float
    rng: np.random.Generator  # for pilot samples
    covariates: list[Covariate] = field(default_factory=list)
    policy: DisclosurePolicy = field(kw_only=True)

    def wanted(self, columns: Ints, few_variables: bool) -> Wanted:
        named = np.zeros((len(columns), len(self.covariates)), dtype=bool)
        for at, covariate in enumerate(self.covariates):
            if covariate.column in self.kept:
                named[:, at] = np.isin(columns, self.kept[covariate.column])
        return Wanted(few_variables, named, self.privacy, self.policy)

    def stages(self, cube: Floats, columns: Mask, timeline: Timeline, times: Floats, last: bool) -> tuple[Stage, ...]:
        """Fit `columns` of `cube`, which has shape (patients, visits, all columns), and give the stages in order.

        Each category becomes a covariate of what follows. So does a baseline number, unless these are the `last`.
        """
        kinds = self.kinds
        at_baseline = cube.shape[1] == 1
        attended = np.any(~np.isnan(cube[..., columns]), axis=2) | at_baseline
        n_groups = np.where(columns, _count_groups(cube, kinds.discrete, self.policy), 0)
        binary = n_groups == 2
        named = np.isin(np.arange(len(columns)), list(self.kept))
        categorical = _categorical(n_groups, kinds, named, len(cube))

        # A sparse column is no covariate, and so comes after those that it may follow.
        order = np.flatnonzero(categorical).tolist()
        order.sort(key=lambda at: (not named[at], is_sparse(cube[..., at], attended)))
        few_columns = are_few(int(columns.sum()), len(cube))
        stages: list[Stage] = [*self._categories(cube, order, attended, timeline, times, few_columns)]

        # A number whose effects the user has named is drawn before the others, so that it can act on them.
        for group, become_covariates in ((named, True), (~named, not last)):
            numeric = np.flatnonzero(columns & ~categorical & group)
            if not len(numeric):
                continue
            declared = Limits(kinds.lower[numeric], kinds.upper[numeric], (kinds.discrete | binary)[numeric])
            wanted = self.wanted(numeric, are_few(len(numeric), len(cube)))
            stages.append(NumericStage.of(cube, numeric, declared, self.covariates, timeline, times, wanted, self.rng))
            if at_baseline and become_covariates:
                for column in numeric.tolist():
                    self.covariates += covariates_of(cube, column, binary[column], attended, self.policy)
        return tuple(stages)

    def _categories(
        self, cube: Floats, order: list[int], attended: Mask, timeline: Timeline, times: Floats, few_columns: bool
    ) -> list[Category]:
        """Fit the categories in that order, each given those before it.

        Along a chain of baseline categories the shares can drift, so a pilot sample sets each to the real ones.
        """
        pilot = None
        if cube.shape[1] == 1 and not self.covariates and len(order) > 2:
            pilot = np.full((_PILOT_PATIENTS, 1, max(order) + 1), np.nan)

        categories = []
        for column in order:
            wanted = self.wanted(np.array([column]), few_columns)
            category = Category.of(cube, column, self.covariates, timeline, times, wanted)
            if pilot is not None:
                category = category.with_shares(cube, pilot)
                category.fill(pilot, times, self.rng)
            categories.append(category)
            self.covariates += covariates_of(cube, column, True, attended, self.policy)
        return categories
