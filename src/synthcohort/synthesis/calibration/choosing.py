"""Which moments a table is calibrated on.

Its columns are sorted into baseline covariates and outcomes. Their moments come in families, from means and variances
to curves and interactions (moments.py). Families are taken in that order, for as long as the cohort has room for them.
"""

from dataclasses import replace

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.records import Records
from synthcohort.generators.pooled.covariates import is_sparse
from synthcohort.generators.pooled.effects import independent
from synthcohort.rules.stated import StudyRules
from synthcohort.synthesis.calibration.moments import FAMILIES, Family, Moments
from synthcohort.synthesis.calibration.variables import StandardisedVariable, variables_of

_MOMENTS_PER_PATIENT = 6  # past which a family is left out: too little of each would be matched to be worth its cost
_MOST_MOMENTS = 600  # the time of a fit grows with their square
_MOST_COVARIATES = 8  # each adds two moments to every outcome
_LEAST_OWN_VARIANCE = 0.01  # of a covariate, given those before it; with less it is one of them in another unit
_FEWEST_MOMENTS_PER_OUTCOME = 4  # in the family of means and variances


def _most_moments(records: Records) -> int:
    """How many moments the cohort is large enough for."""
    return min(_MOMENTS_PER_PATIENT * len(records.table), _MOST_MOMENTS)


def is_too_wide(records: Records) -> bool:
    """Whether even the means and variances are too many, as with a panel of biomarkers. It needs no pilot sample."""
    n_outcomes = sum(not column.fixed for column in records.columns)
    return _FEWEST_MOMENTS_PER_OUTCOME * n_outcomes > _most_moments(records)


def _strongest_covariates(
    covariates: list[StandardisedVariable], outcomes: list[StandardisedVariable], arms: set[int], pilot: Floats
) -> list[StandardisedVariable]:
    """The arms, and then the covariates that correlate most with some outcome's patient mean in the pilot sample."""
    if not covariates:
        return []

    def patient_means(variables: list[StandardisedVariable]) -> Floats:
        """Shape (variables, patients), scaled to an SD of 1."""
        means = np.nan_to_num([variable.at(pilot) for variable in variables]).mean(axis=2)
        return np.asarray(means / np.maximum(means.std(axis=1, keepdims=True), 1e-9))

    covariate_means = patient_means(covariates)
    strength = np.abs(covariate_means @ patient_means(outcomes).T).max(axis=1)
    is_no_arm = [covariate.column not in arms for covariate in covariates]
    order = np.lexsort((-strength, is_no_arm))
    return [covariates[at] for at in independent(covariate_means.T, order, _MOST_COVARIATES, _LEAST_OWN_VARIANCE)]


def all_moments(records: Records, rules: StudyRules, pilot: Floats) -> Moments | None:
    """The table's moments in every family, or None if it has no outcome.

    With one row a patient, the numbers count as the outcomes and the categories as the covariates.
    """
    real = records.table.values
    has_visits = real.shape[1] > 1
    time_column = rules.follow_up.rows.time if rules.follow_up.rows else None  # where visits are at irregular times
    clock = None
    covariates: list[StandardisedVariable] = []
    outcomes: list[StandardisedVariable] = []
    for at, column in enumerate(records.columns):
        is_covariate = column.fixed if has_visits else bool(column.levels)
        if column.name == time_column and not column.fixed:
            clock = StandardisedVariable(at, "time").standardised(pilot)
        elif column.name in records.form.helpers:
            continue
        elif not is_covariate:
            outcomes += variables_of(at, column, real, pilot, records.policy)
        elif not is_sparse(real[:, :1, at], np.ones(len(real), dtype=bool)):
            covariates += variables_of(at, column, real, pilot, records.policy)
    if not outcomes:
        return None
    arms = set(map(records.position, rules.follow_up.arms))
    covariates = _strongest_covariates(covariates, outcomes, arms, pilot)
    return Moments.of(covariates, outcomes, clock, np.array(records.times), real, pilot, records.policy)


def _count_moments(moments: Moments, family: Family, pilot: Floats) -> int:
    return sum(1 for _ in replace(moments, families=(family,)).at(pilot[:1]))


def choose_moments(records: Records, rules: StudyRules, pilot: Floats) -> Moments | None:
    """The families of moments that the cohort has room for, or None if it has none for the means and variances."""
    moments = all_moments(records, rules, pilot)
    if moments is None:
        return None
    room = _most_moments(records)
    families: list[Family] = []
    for family in FAMILIES:
        size = _count_moments(moments, family, pilot)
        if size <= room:
            room -= size
            families.append(family)
        elif not families:  # without the means and variances, the other families would move the means
            return None
    return replace(moments, families=tuple(families))
