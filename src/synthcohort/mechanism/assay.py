"""How a measurement departs from the model's value f: its residual error, and what the assay's limits hide."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # which loads a subpackage only when it is used
from scipy.special import log_ndtr, ndtr, ndtri

from synthcohort.arrays import Floats, Ints, Mask, Real
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.mechanism.limits import FLOOR, AssayLimit, as_limited, find_limits
from synthcohort.mechanism.specification import ErrorForm, Output

_NOTHING = 1e-9  # of the largest prediction, under which a drawn sample is blank
_LEAST_ERROR = 1e-3  # of the typical measurement, so that no sample has all the weight
_FIRST_ERROR = 0.2  # of a measurement, and a quarter as much of the typical one, until the residuals say more
_LEAST_POSITIVE = 1e-100  # stands for a prediction of 0 or less on the log scale; its square does not underflow
_FURTHEST_Z = 30.0  # from a limit, past which the normal's tail is all rounding error


def is_used(measured: Floats, predicted: Floats) -> Mask:
    """Where the model has exactly nothing, as before a dose, no parameter could change that."""
    return ~np.isnan(measured + predicted) & (predicted != 0)


@dataclass(frozen=True)
class ResidualErrorModel:
    """A measurement is normal about f, with the variance additive² + (proportional * f)².

    In the form `log`, its logarithm is normal about that of f, with the SD `proportional`.
    """

    additive: float
    proportional: float
    limit: Real  # this and the next are how release 0.4.0 saved a floor; -inf if there is none
    below: float
    blank: float  # what is recorded where the model has nothing
    share_blank: float  # and how often
    form: ErrorForm = "combined"
    limits: tuple[AssayLimit, ...] = ()

    @classmethod
    def of(cls, output: Output, column: Column, measured: Floats, predicted: Floats, policy: DisclosurePolicy) -> Self:
        """The column's limits and blanks, with a first guess at the error. The arrays have shape (patients, visits)."""
        is_empty = (predicted == 0) & ~np.isnan(measured)
        limits = find_limits(column, np.where(is_empty, np.nan, measured), output.limit, policy)
        floors = [own.recorded for own in limits if own.side == FLOOR]
        blank = floors[0] if floors and not np.any(measured[is_empty] == 0) else 0.0
        share_blank = float(np.mean(measured[is_empty] == blank)) if is_empty.any() else 0.0
        typical = float(np.nanmean(np.abs(measured))) or 1.0
        first = cls(_FIRST_ERROR * typical / 4, _FIRST_ERROR, -np.inf, 0.0, blank, share_blank, limits=limits)
        return first.in_form(output.error or "combined")

    def in_form(self, form: ErrorForm) -> Self:
        proportional = 0.0 if form == "additive" else self.proportional or _FIRST_ERROR
        return replace(self, form=form, proportional=proportional)

    @property
    def text(self) -> str:
        if self.form == "log":
            return f"{self.proportional:.2g} on the log scale"
        parts = {"additive": f"{self.additive:.2g}", "proportional": f"{self.proportional:.0%} of the value"}
        if round(self.proportional, 2) == 0:
            return parts["additive"]
        return parts.get(self.form, f"{parts['additive']} (additive) and {parts['proportional']} (proportional)")

    def variance(self, predicted: Floats) -> Floats:
        """On the measurement's own scale, and for the form `log` only roughly."""
        if self.form == "log":
            return (self.proportional * np.maximum(predicted, _LEAST_POSITIVE)) ** 2
        return self.additive**2 + (self.proportional * predicted) ** 2

    def _censored(self, measured: Floats) -> tuple[Floats, Ints]:
        """Each result, or the limit that hides it; and the side of that limit, or 0."""
        sides = np.zeros(measured.shape, dtype=int)
        bounds = measured
        for own in self.limits:
            is_hidden = own.hides(measured)
            sides[is_hidden], bounds = own.side, np.where(is_hidden, own.limit, bounds)
        return bounds, sides

    def may_be_on_logs(self, measured: Floats, predicted: Floats) -> bool:
        return bool(np.all(self._censored(measured)[0][is_used(measured, predicted)] > 0))

    def _standardised(self, bounds: Floats, predicted: Floats, variance: Floats) -> Floats:
        if self.form == "log":
            logs = [np.log(np.maximum(own, _LEAST_POSITIVE)) for own in (bounds, predicted)]
            return (logs[0] - logs[1]) / self.proportional
        return (bounds - predicted) / np.sqrt(variance)

    def misfit(self, measured: Floats, predicted: Floats, near: Floats) -> Floats:
        """-2 log likelihood less a constant, with the variance held at that of the predictions `near`.

        A result beyond a limit counts by the chance of lying there (method M3 of Beal, 2001).
        """
        bounds, sides = self._censored(measured)
        z = self._standardised(bounds, predicted, self.variance(near))
        return np.where(is_used(measured, near), np.where(sides == 0, z**2, -2 * log_ndtr(sides * z)), 0)

    def deviance(self, measured: Floats, predicted: Floats) -> float:
        """-2 log likelihood, by which two forms can be compared."""
        is_seen = is_used(measured, predicted) & (self._censored(measured)[1] == 0)
        variances = self.variance(measured if self.form == "log" else predicted)  # the first by the Jacobian of log
        return float(self.misfit(measured, predicted, predicted).sum() + np.log(variances[is_seen]).sum())

    def working(self, measured: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        """Results and weights on which least squares takes Newton's step for `misfit`, as in fitting a GLM."""
        bounds, sides = self._censored(measured)
        variance = self.variance(predicted)
        z = self._standardised(bounds, predicted, variance)
        beyond = (sides * z).clip(-_FURTHEST_Z, _FURTHEST_Z)
        mills = np.exp(-(beyond**2) / 2 - np.log(2 * np.pi) / 2 - log_ndtr(beyond))  # the inverse Mills ratio
        steps = np.where(sides == 0, z, -sides / (mills + beyond))
        weights = np.where(sides == 0, 1, mills * (mills + beyond)) / variance
        return predicted + np.sqrt(variance) * steps, np.where(is_used(measured, predicted), weights, 0)

    def refitted(self, measured: Floats, predicted: Floats, squared_errors: Floats) -> Self:
        """One step of scoring for the variances, as in a gamma regression of the squared errors on 1 and f²."""
        used = is_used(measured, predicted) & (self._censored(measured)[1] == 0) & ~np.isnan(squared_errors)
        if not used.any():
            return self
        weights = 1 / self.variance(predicted[used])
        scaled = weights * squared_errors[used]
        if self.form == "log":
            return replace(self, proportional=max(self.proportional * float(np.sqrt(scaled.mean())), _LEAST_ERROR))
        has_part = [self.form != "proportional", self.form != "additive"]
        design = np.column_stack([self.additive**2 * weights, weights * predicted[used] ** 2]) * has_part
        (additive, proportional), _ = scipy.optimize.nnls(design, scaled)
        least = _LEAST_ERROR * float(np.mean(np.abs(measured[used])))
        additive = max(self.additive * float(np.sqrt(additive)), least)
        return replace(self, additive=additive, proportional=float(np.sqrt(proportional)))

    def simulate(self, predicted: Floats, lower: float, rng: np.random.Generator) -> Floats:
        """Before any limit. With no floor to hide them, the results under the column's `lower` bound are not drawn."""
        quantiles = rng.uniform(1e-9, 1 - 1e-9, predicted.shape)
        if self.form == "log":
            return predicted * np.exp(self.proportional * ndtri(quantiles))
        sd = np.sqrt(self.variance(predicted))
        has_floor = self.limit >= lower or any(own.side == FLOOR for own in self.limits)
        share_cut = 0.0 if has_floor else ndtr((lower - predicted) / sd).clip(max=0.999)
        return predicted + sd * ndtri(share_cut + (1 - share_cut) * quantiles)

    def measure(self, predicted: Floats, lower: float, rng: np.random.Generator) -> Floats:
        results = as_limited(self.limits, self.simulate(predicted, lower, rng))
        results = np.where(results < self.limit, self.below, results)
        is_nothing = np.abs(predicted) <= _NOTHING * np.fmax.reduce(np.abs(predicted), axis=None, initial=0)
        return np.where(is_nothing & (rng.random(predicted.shape) < self.share_blank), self.blank, results)
