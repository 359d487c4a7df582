"""How a measurement departs from the model's value: its residual error, and its limit of quantification."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # which loads a subpackage only when it is used
from scipy.special import ndtr, ndtri

from synthcohort.arrays import Floats, Mask, Real
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.rules.table import too_few
from synthcohort.tables.notations.censored import round_down

_NOTHING = 1e-9  # of the largest prediction, under which the model says that there is none, as before a dose
_LEAST_ERROR = 1e-3  # of the typical measurement, so that no sample has all the weight
_FIRST_ERROR = 0.2  # of a measurement, and a quarter as much of the typical one, until the residuals say more


def is_nothing(predicted: Floats) -> Mask:
    return np.abs(predicted) <= _NOTHING * np.fmax.reduce(np.abs(predicted), axis=None, initial=0)


def _limit_of_quantification(column: Column, results: Floats, policy: DisclosurePolicy) -> tuple[float, float]:
    """The limit, or -inf if there is none; and the value that a result below it is recorded as.

    Where the column states no limit, a spike on the lowest value shows one if it lies apart from the other results,
    as half a limit does, and 0.
    """
    if column.limit > 0:
        return column.limit, column.limit / 2
    lowest = float(np.fmin.reduce(results, axis=None))
    higher = results[results > lowest]
    is_a_spike = lowest >= 0 and not too_few(results == lowest, policy)
    if not (is_a_spike and higher.size and higher.min() >= 2 * lowest):
        return -np.inf, 0.0
    if lowest == 0:
        return round_down(float(higher.min())), lowest
    return 2 * lowest, lowest


@dataclass(frozen=True)
class ResidualErrorModel:
    """A measurement is normal about the model's value f, with the variance additive² + (proportional * f)²."""

    additive: float
    proportional: float
    limit: Real  # under which a result is recorded as `below`; -inf if there is none
    below: float
    blank: float  # what is recorded where the model has nothing
    share_blank: float  # and how often

    @classmethod
    def of(cls, column: Column, measured: Floats, predicted: Floats, policy: DisclosurePolicy) -> Self:
        """The column's limit and blanks, with a first guess at the error. The arrays have shape (patients, visits)."""
        is_empty = is_nothing(predicted) & ~np.isnan(measured)
        limit, below = _limit_of_quantification(column, np.where(is_empty, np.nan, measured), policy)
        blank = 0.0 if np.any(measured[is_empty] == 0) else below
        share_blank = float(np.mean(measured[is_empty] == blank)) if is_empty.any() else 1.0
        typical = float(np.nanmean(np.abs(measured))) or 1.0
        return cls(_FIRST_ERROR * typical / 4, _FIRST_ERROR, limit, below, blank, share_blank)

    @property
    def limits(self) -> dict[str, float]:
        return {"limit": self.limit, "below": self.below}

    def variance(self, predicted: Floats) -> Floats:
        return self.additive**2 + (self.proportional * predicted) ** 2

    def as_observed(self, measured: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        """Each result and its weight. One below the limit is taken to lie anywhere under it, with equal chance."""
        is_below = measured < self.limit
        variance = self.variance(predicted) + np.where(is_below, max(self.limit, 0) ** 2 / 12, 0)
        is_used = ~np.isnan(measured + predicted) & ~is_nothing(predicted)
        return np.where(is_below, self.limit / 2, measured), np.where(is_used, 1 / variance, 0)

    def refitted(self, measured: Floats, predicted: Floats, squared_errors: Floats) -> Self:
        """One step of scoring for the two variances, as in a gamma regression of the squared errors on 1 and f²."""
        used = (measured >= self.limit) & ~np.isnan(squared_errors + predicted) & ~is_nothing(predicted)
        if not used.any():
            return self
        weights = 1 / self.variance(predicted[used])
        design = np.column_stack([self.additive**2 * weights, weights * predicted[used] ** 2])
        (additive, proportional), _ = scipy.optimize.nnls(design, weights * squared_errors[used])
        least = _LEAST_ERROR * float(np.mean(np.abs(measured[used])))
        return replace(
            self,
            additive=max(self.additive * float(np.sqrt(additive)), least),
            proportional=float(np.sqrt(proportional)),
        )

    def measure(self, predicted: Floats, lower: float, rng: np.random.Generator) -> Floats:
        """With no limit to hide them, the results that would lie under the column's `lower` bound are not drawn."""
        sd = np.sqrt(self.variance(predicted))
        share_cut = ndtr((lower - predicted) / sd).clip(max=0.999) if self.limit < lower else 0.0
        quantiles = share_cut + (1 - share_cut) * rng.uniform(1e-9, 1 - 1e-9, predicted.shape)
        results = predicted + sd * ndtri(quantiles)
        results = np.where(results < self.limit, self.below, results)
        is_blank = is_nothing(predicted) & (rng.random(predicted.shape) < self.share_blank)
        return np.where(is_blank, self.blank, results)
