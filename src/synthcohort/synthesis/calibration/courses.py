"""One variable's trajectories, split as a mixed model splits them: a patient's level, her slope, and what is left."""

from functools import cached_property

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.checks.features import previous
from synthcohort.checks.pool import mean_of_known


def only_where_known(values: Floats, other: Floats) -> Floats:
    """`values`, broadcast against `other`, and NaN wherever that is."""
    return values + 0 * other  # unlike np.where, this keeps the layout in memory that makes sums over visits fast


class TrajectoryFeatures:
    """The arguments have shape (patients, visits), with NaN for a missing value.

    `residuals` are net of time and the baseline covariates.
    """

    def __init__(self, values: Floats, residuals: Floats, times: Floats) -> None:
        self.values, self.residuals = values, residuals
        self.times = np.where(np.isnan(values), np.nan, times)
        self.counts = np.sum(~np.isnan(values), axis=1, keepdims=True)

    @cached_property
    def level(self) -> Floats:
        """Her mean residual, in each of her rows."""
        return only_where_known(mean_of_known(self.residuals, axis=1)[:, None], self.residuals)

    @cached_property
    def departures(self) -> Floats:
        return np.where(self.counts > 1, self.residuals - self.level, np.nan)

    def effect_of(self, covariate: Floats) -> Floats:
        """Her least-squares coefficient times the root of its information, shape (patients, 1)."""
        own = only_where_known(covariate, self.residuals)
        own = own - mean_of_known(own, axis=1)[:, None]
        information = np.nansum(own**2, axis=1, keepdims=True)
        score = np.nansum(own * self.residuals, axis=1, keepdims=True)
        return score / np.sqrt(np.where(information > 1e-12, information, np.nan))

    @cached_property
    def slope(self) -> Floats:
        return self.effect_of(self.times)

    @cached_property
    def bends(self) -> Floats:
        """Second differences, which make a trajectory look rough."""
        return np.diff(self.residuals, 2, axis=1)

    @cached_property
    def steps(self) -> Floats:
        return self.values - previous(self.values)

    @cached_property
    def change(self) -> Floats:
        """From her first value to her last, shape (patients, 1)."""
        return np.where(self.counts > 1, np.nansum(self.steps, axis=1, keepdims=True), np.nan).round(9)
