"""Which columns a table's moments are about, and which families of moments its patients are enough for."""

from dataclasses import replace

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.records import Records
from synthcohort.generators.pooled.covariates import is_sparse
from synthcohort.generators.pooled.effects import independent
from synthcohort.rules.stated import StudyRules
from synthcohort.synthesis.calibration.moments import FAMILIES, Family, Moments
from synthcohort.synthesis.calibration.variables import StandardisedVariable, variables_of

_MOMENTS_A_PATIENT = 6  # past which a family is left out: too little of each would be matched to be worth its cost
_MOST_MOMENTS = 600  # the time of a fit grows with their square
_MOST_TRAITS = 8
_LEAST_OWN_VARIANCE = 0.01  # of a trait, given those before it; with less it is one of them in another unit
_FEWEST_AN_OUTCOME = 4  # moments, in the first family


def _room(records: Records) -> int:
    """How many moments the cohort is large enough for."""
    return min(_MOMENTS_A_PATIENT * len(records.table), _MOST_MOMENTS)


def is_too_wide(records: Records) -> bool:
    """A quick look, which saves a panel the pilot sample."""
    return _FEWEST_AN_OUTCOME * sum(not column.fixed for column in records.columns) > _room(records)


def _ranked(
    traits: list[StandardisedVariable], outcomes: list[StandardisedVariable], arms: set[int], pilot: Floats
) -> list[StandardisedVariable]:
    """The arms, and then the traits that go most closely with some outcome's level in the pilot sample."""
    if not traits:
        return []

    def levels(variables: list[StandardisedVariable]) -> Floats:
        own = np.nan_to_num([variable.at(pilot) for variable in variables]).mean(axis=2)
        return np.asarray(own / np.maximum(own.std(axis=1, keepdims=True), 1e-9))

    strength = np.abs(levels(traits) @ levels(outcomes).T).max(axis=1)
    order = np.lexsort((-strength, [trait.column not in arms for trait in traits]))
    return [traits[at] for at in independent(levels(traits).T, order, _MOST_TRAITS, _LEAST_OWN_VARIANCE)]


def _size(moments: Moments, family: Family, pilot: Floats) -> int:
    return sum(1 for _ in replace(moments, families=(family,)).at(pilot[:1]))


def choose_moments(records: Records, found: StudyRules, pilot: Floats) -> Moments | None:
    """With one row a patient, the numbers are the outcomes and the categories the traits."""
    real, rows = records.table.values, found.follow_up.rows
    clock = None
    traits: list[StandardisedVariable] = []
    outcomes: list[StandardisedVariable] = []
    for at, column in enumerate(records.columns):
        if rows and column.name == rows.time and not column.fixed:
            clock = StandardisedVariable(at, "time").standardised(pilot)
        elif column.name not in records.form.helpers:
            is_trait = column.fixed if real.shape[1] > 1 else column.levels
            if not (is_trait and is_sparse(real[:, :1, at], np.ones(len(real), dtype=bool))):
                variables = variables_of(at, column, real, pilot, records.policy)
                if is_trait:
                    traits += variables
                else:
                    outcomes += variables
    if not outcomes:
        return None
    traits = _ranked(traits, outcomes, set(map(records.position, found.follow_up.arms)), pilot)
    moments = Moments.of(traits, outcomes, clock, np.array(records.times), real, pilot, records.policy)

    room = _room(records)
    families: list[Family] = []
    for family in FAMILIES:
        size = _size(moments, family, pilot)
        if size <= room:
            room -= size
            families.append(family)
        elif not families:  # without the first, the others would move the means
            return None
    return replace(moments, families=tuple(families))
