"""How patients' parameters depend on their baseline covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Matrix
from synthcohort.rules.table import Table, is_quantity, patient_maximum


@dataclass(frozen=True)
class ParameterCovariate:
    """An indicator of one level, or a number less its mean. A positive number enters as its log, as weight does."""

    column: str
    level: float | None = None
    on_logs: bool = False
    centre: float = 0.0

    def values(self, table: Table) -> Floats:
        """For each patient, with 0 where it is missing."""
        own = patient_maximum(table.values[self.column])[:, 0]
        if self.level is not None:
            return np.isclose(own, self.level, rtol=1e-12, atol=0).astype(float)
        scaled = np.log(np.where(own > 0, own, np.nan)) if self.on_logs else own
        return np.nan_to_num(scaled - self.centre)


def covariates_from(name: str, table: Table, is_an_arm: bool) -> Iterator[ParameterCovariate]:
    """A category's commonest level is the reference, and a level that too few patients have goes with that one."""
    own = patient_maximum(table.values[name])[:, 0]
    known = own[~np.isnan(own)]
    levels, counts = np.unique(known, return_counts=True)
    column = table.columns[name]
    if len(levels) < 2:
        return
    if is_quantity(column) and not (is_an_arm and column.levels):
        on_logs = bool(known.min() > 0)
        yield ParameterCovariate(name, None, on_logs, float(np.mean(np.log(known) if on_logs else known)))
        return
    for level, count in zip(levels.tolist(), counts.tolist(), strict=True):
        if level != levels[counts.argmax()] and not table.policy.is_rare(count):
            yield ParameterCovariate(name, level)


def design_of(covariates: Sequence[ParameterCovariate], table: Table) -> Floats:
    """Shape (patients, 1 + covariates)."""
    return np.column_stack([np.ones(len(table.attended)), *(own.values(table) for own in covariates)])


@dataclass(frozen=True)
class ParameterModel:
    """log parameters = design @ coefficients + scores @ factor.T

    The generator draws the scores, which are uncorrelated. It shrinks doubtful effects and correlations, so if it drew
    the parameters themselves it would give combinations that no patient's curve had.
    """

    covariates: tuple[ParameterCovariate, ...]
    coefficients: Matrix
    factor: Matrix

    @classmethod
    def of(
        cls, covariates: Sequence[ParameterCovariate], coefficients: Floats, departures: Floats, covariance: Floats
    ) -> tuple[Self, Floats]:
        """The model, and the scores of the patients' `departures` from their typical values.

        The population's `covariance` counts as one more patient, for a study with fewer patients than parameters.
        """
        factor = np.linalg.cholesky((departures.T @ departures + covariance) / (len(departures) + 1))
        return cls(tuple(covariates), coefficients, factor), np.linalg.solve(factor, departures.T).T

    def log_parameters(self, table: Table, scores: Floats) -> Floats:
        return design_of(self.covariates, table) @ self.coefficients + scores @ self.factor.T
