"""How patients' parameters depend on their baseline covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Cube, Floats, Ints, Matrix
from synthcohort.rules.table import Table, is_quantity, patient_maximum

_MOST_ARMS = 10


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


def arm_of(table: Table, described: Sequence[str]) -> str | None:
    """The first of the `described` arms that is a category; or else the first baseline category of a few levels."""
    for name in (*described, *table.columns):
        column = table.columns.get(name)
        if column and column.fixed and 2 <= len(column.levels) <= _MOST_ARMS:
            return name
    return None


def covariates_from(name: str, table: Table, is_an_arm: bool) -> Iterator[ParameterCovariate]:
    """A category's commonest level is the reference, and a level that too few patients have goes with that one."""
    own = patient_maximum(table.values[name])[:, 0]
    known = own[~np.isnan(own)]
    levels, counts = np.unique(known, return_counts=True)
    column = table.columns[name]
    if len(levels) < 2:
        return
    if is_quantity(column) and not is_an_arm:
        on_logs = bool(known.min() > 0)
        yield ParameterCovariate(name, None, on_logs, float(np.mean(np.log(known) if on_logs else known)))
        return
    for level, count in zip(levels.tolist(), counts.tolist(), strict=True):
        if level != levels[counts.argmax()] and not table.policy.is_rare(count):
            yield ParameterCovariate(name, level)


def design_of(covariates: Sequence[ParameterCovariate], table: Table) -> Floats:
    """Shape (patients, 1 + covariates)."""
    return np.column_stack([np.ones(len(table.attended)), *(own.values(table) for own in covariates)])


def arm_numbers(indicators: Floats) -> Ints:
    """From the indicators of all levels but the reference, which is arm 0."""
    return (indicators @ np.arange(1, indicators.shape[1] + 1)).astype(int)


def _within_fences(departures: Floats) -> Floats:
    """Drawn in to Tukey's fences and centred, since one odd patient would otherwise widen her whole arm."""
    if not departures.size:
        return departures
    low, high = np.quantile(departures, [0.25, 0.75], axis=0)
    drawn_in = departures.clip(low - 1.5 * (high - low), high + 1.5 * (high - low))
    return np.asarray(drawn_in - drawn_in.mean(axis=0))


@dataclass(frozen=True)
class ParameterModel:
    """A patient's log parameters are her typical ones, plus her arm's factor times her scores.

    The generator draws the scores, which are uncorrelated. It shrinks doubtful effects and correlations, so if it drew
    the parameters themselves it would give combinations that no patient's curve had.
    """

    covariates: tuple[ParameterCovariate, ...]  # the first are the indicators of the arms after the reference
    coefficients: Matrix
    factors: Cube  # for each arm, the Cholesky factor of its covariance

    @classmethod
    def of(
        cls,
        covariates: Sequence[ParameterCovariate],
        coefficients: Floats,
        covariance: Floats,
        departures: Floats,
        arms: Ints,
    ) -> tuple[Self, Floats]:
        """The model, and the scores of the patients' `departures` from their typical values.

        The population's `covariance` counts as one more patient of each arm, which may have fewer than parameters.
        """
        by_arm = [_within_fences(departures[arms == arm]) for arm in range(arms.max() + 1)]
        departures = np.vstack(by_arm)[np.argsort(np.argsort(arms, kind="stable"))]  # in the patients' order again
        factors = np.linalg.cholesky([(own.T @ own + covariance) / (len(own) + 1) for own in by_arm])
        scores = np.linalg.solve(factors[arms], departures[..., None])[..., 0]
        return cls(tuple(covariates), coefficients, factors), scores

    def log_parameters(self, table: Table, scores: Floats) -> Floats:
        design = design_of(self.covariates, table)
        arms = arm_numbers(design[:, 1 : len(self.factors)])
        return np.asarray(design @ self.coefficients + np.einsum("ipq,iq->ip", self.factors[arms], scores))
