"""What is chosen, and how many of each kind.

A *unit* is what is chosen whole: a patient, or where patients come in clusters, a cluster. Each unit is in a *stratum*,
and a replica has as many units of each stratum as the real study. A patient's stratum is her arm. A cluster's is its
size, and its members' arms are then balanced like any other statistic.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.replicas.pool import Pool
from synthcohort.synthesis.calibration.choosing import all_moments
from synthcohort.synthesis.training import TrainingData
from synthcohort.tables.rows import combined

_NOT_ENROLLED, _NO_ARM = -2.0, -1.0  # which no level's code is
_MOST_UNNAMED_ARMS = 6  # a category with more levels is rather a site or a diagnosis


def _arm_names(data: TrainingData, pool: Pool) -> list[str]:
    """The described arms. Failing those, the baseline category that best predicts an outcome may be an unnamed one."""
    records = data.records
    described = [name for name in data.description.arms if records.columns[records.position(name)].levels]
    if described:
        return described
    moments = all_moments(records, data.rules_for_checks(), pool.observed[pool.is_enrolled])
    statuses = [endpoint.status for endpoint in data.description.endpoints]
    for covariate in moments.traits if moments else ():  # the strongest first
        column = records.columns[covariate.column]
        if 2 <= len(column.levels) <= _MOST_UNNAMED_ARMS and column.name not in statuses:
            return [column.name]
    return []


def arms_of(real: Pool, pool: Pool, data: TrainingData) -> tuple[Ints, Ints]:
    """The arm of each real patient and of each candidate, as a number. Screen failures count as an arm.

    Several columns of arms, as in a factorial trial, are crossed as long as no cell is too small to be disclosed.
    """
    values = np.concatenate([real.observed, pool.observed])
    is_enrolled = np.concatenate([real.is_enrolled, pool.is_enrolled])
    arms = combined(is_enrolled)
    records = data.records
    for number, name in enumerate(_arm_names(data, pool)):
        position = records.position(name)
        levels = np.nan_to_num(np.fmax.reduce(values[..., position], axis=1), nan=_NO_ARM)
        crossed = combined(arms, np.where(is_enrolled, levels, _NOT_ENROLLED))
        cell_sizes = np.unique_counts(crossed[: len(real)][real.is_enrolled]).counts
        if number == 0 or not records.policy.is_rare(cell_sizes.min()):
            arms = crossed
    return arms[: len(real)], arms[len(real) :]


@dataclass(frozen=True)
class Quotas:
    unit: Ints  # of each candidate
    stratum: Ints  # of each unit
    wanted: dict[int, int]  # the number of units to choose from each stratum

    @classmethod
    def of(cls, pool: Pool, real_arms: Ints, pool_arms: Ints) -> Self:
        if pool.cluster is None:
            unit, stratum, real_strata = np.arange(len(pool)), pool_arms, real_arms
        else:
            assert pool.model.clusters is not None
            unit = pd.factorize(pool.cluster)[0]
            stratum, real_strata = np.bincount(unit), pool.model.clusters.sizes
        strata, counts = np.unique_counts(real_strata)
        wanted = dict(zip(strata.tolist(), counts.tolist(), strict=True))
        return cls(unit, stratum, _within_reach(wanted, stratum))

    def first_choice(self, rng: np.random.Generator) -> Ints:
        """Random units that meet the quotas."""
        chosen = [
            rng.choice(np.flatnonzero(self.stratum == stratum), count, replace=False)
            for stratum, count in self.wanted.items()
        ]
        return np.concatenate(chosen)

    def patients(self, units: Ints) -> Ints:
        """The members of those units, in rising order."""
        return np.flatnonzero(np.isin(self.unit, units))

    def sums(self, vectors: Floats) -> Floats:
        """Each unit's sum of its members' vectors."""
        first_members = np.flatnonzero(np.diff(self.unit, prepend=-1))
        return np.asarray(np.add.reduceat(vectors, first_members))


def _within_reach(wanted: dict[int, int], stratum: Ints) -> dict[int, int]:
    """The quotas, with what a stratum cannot supply moved to the largest one. A very rare arm may never be drawn."""
    available = np.bincount(stratum, minlength=max(wanted) + 1)
    reached = {own: min(count, int(available[own])) for own, count in wanted.items()}
    largest = int(available.argmax())
    reached[largest] = reached.get(largest, 0) + sum(wanted.values()) - sum(reached.values())
    return reached
