"""How many recurrent events a patient has: a hurdle model (Mullahy, 1986), with the time at risk as the exposure.

A patient's relative rate is r = exposure * exp(slopes . covariates). The probability of any event is 1 - exp(-a r), and
a patient who has any has b r of them on average, or at least one. Each arm has its own a and b. They are calibrated on
a pilot sample, so that the arm has the real incidence and the real mean count.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.rate_covariates import TINY, Slope, expected_counts, rate_ratios, select_slopes

_ALL_ARMS = "(everyone)"  # stands in for an arm of too few patients
_MAX_LOG_SCALE = 30.0  # a and b are sought between exp(-30) and exp(30), which is as good as 0 and infinity
_MIN_DISPERSION = 1e-6  # below which the counts are taken as Poisson
_ROUNDING_MARGIN = 1e-9  # so that a whole number is never rounded to its neighbour by a floating-point error


class RiskFactors(NamedTuple):
    """What a count depends on. Each array has a value for each patient."""

    exposure: Floats
    arms: Texts
    covariates: dict[str, Floats]


def _solve_for_scale(error: Callable[[float], float]) -> float:
    """The positive number at which a rising function is zero, or else the nearer end of the range."""

    def error_at_log(log_scale: float) -> float:

        return error(np.exp(log_scale))

    if error_at_log(-_MAX_LOG_SCALE) >= 0:
        return float(np.exp(-_MAX_LOG_SCALE))
    if error_at_log(_MAX_LOG_SCALE) <= 0:
        return float(np.exp(_MAX_LOG_SCALE))
    from scipy.optimize import brentq  # which is slow to import, and only a study with events needs

    return float(np.exp(brentq(error_at_log, -_MAX_LOG_SCALE, _MAX_LOG_SCALE)))


def _probability_of_any(incidence_scale: float | Floats, rates: Floats) -> Floats:
    return -np.expm1(-incidence_scale * rates)


def _mean_count_if_any(count_scale: float | Floats, rates: Floats) -> Floats:
    return np.maximum(count_scale * rates, 1)


@dataclass(frozen=True)
class ArmRates:
    """One arm's real figures, and the two constants that reproduce them."""

    incidence: float  # the share of its patients with any event
    mean_count: float  # among those
    incidence_scale: float = 0.0  # a
    count_scale: float = 0.0  # b

    @classmethod
    def of(cls, counts: Floats) -> Self:
        has_any = counts > 0
        return cls(incidence=float(has_any.mean()), mean_count=float(counts.sum() / max(has_any.sum(), 1)))

    def calibrated(self, rates: Floats) -> Self:
        """For patients with these relative rates."""

        def error_in_incidence(scale: float) -> float:
            return float(np.mean(_probability_of_any(scale, rates)) - self.incidence)

        incidence_scale = _solve_for_scale(error_in_incidence)
        weights = _probability_of_any(incidence_scale, rates) + 1e-300  # which must not all be zero

        def error_in_mean_count(scale: float) -> float:
            return float(np.average(_mean_count_if_any(scale, rates), weights=weights) - self.mean_count)

        return replace(self, incidence_scale=incidence_scale, count_scale=_solve_for_scale(error_in_mean_count))


def _exposure_improves_fit(counts: Floats, factors: RiskFactors) -> bool:
    """Whether counts in proportion to the exposure fit at least as well as equal ones. Medical history does not."""

    def poisson_log_likelihood(rates: Floats) -> float:
        """Less the terms that are the same for any rates."""
        expected = expected_counts(counts, rates, factors.arms)
        return float(counts @ np.log(np.maximum(expected, TINY)))

    return poisson_log_likelihood(factors.exposure) >= poisson_log_likelihood(np.ones(len(counts)))


def _rates_by_arm(counts: Floats, arms: Texts, policy: DisclosurePolicy) -> dict[str, ArmRates]:
    """An arm of too few patients has none of its own, unless it has no event at all, as screen failures have none."""
    by_arm = {}
    for arm, of_arm in pd.Series(counts).groupby(arms):
        if len(of_arm) >= policy.min_patients or not of_arm.any():
            by_arm[str(arm)] = ArmRates.of(of_arm.to_numpy())
    by_arm[_ALL_ARMS] = ArmRates.of(counts)
    return by_arm


@dataclass(frozen=True)
class HurdleModel:
    """The last two fields describe the number of events after a patient's first, whose mean is m."""

    uses_exposure: bool
    slopes: tuple[Slope, ...]
    arms: dict[str, ArmRates]
    dispersion: float  # over 0 if it varies more than a Poisson count: its variance is then m + dispersion * m^2
    sd_ratio: float  # under 1 if it varies less: its SD is then sd_ratio * sqrt(m)

    @classmethod
    def fit(cls, counts: Floats, factors: RiskFactors, policy: DisclosurePolicy) -> Self:
        """`counts` has each real patient's number of events."""
        uses_exposure = _exposure_improves_fit(counts, factors)
        offset = factors.exposure if uses_exposure else np.ones(len(counts))
        slopes = select_slopes(counts, offset, factors.arms, factors.covariates, policy)
        by_arm = _rates_by_arm(counts, factors.arms, policy)
        model = cls(uses_exposure, slopes, by_arm, dispersion=0.0, sd_ratio=1.0)
        return model.calibrated(factors)._with_variance_of(counts, factors)

    def _with_variance_of(self, counts: Floats, factors: RiskFactors) -> Self:
        """By the method of moments, among the patients who had an event."""
        _, mean_counts = self._predict(factors)
        has_any = counts > 0
        observed = counts[has_any] - 1
        expected = mean_counts[has_any] - 1
        sum_of_squares = float(np.sum((observed - expected) ** 2))
        dispersion = (sum_of_squares - expected.sum()) / max(expected @ expected, TINY)
        variance_ratio = sum_of_squares / max(expected.sum(), TINY)
        return replace(self, dispersion=float(max(dispersion, 0)), sd_ratio=float(np.sqrt(min(variance_ratio, 1))))

    def _relative_rates(self, factors: RiskFactors) -> Floats:
        rates = factors.exposure.astype(float) if self.uses_exposure else np.ones(len(factors.exposure))
        for slope in self.slopes:
            rates = rates * rate_ratios(slope, factors.covariates)
        return rates

    def _modelled_arms(self, arms: Texts) -> Texts:
        """For each patient, the key in `self.arms` that applies."""
        return np.where(np.isin(arms, list(self.arms)), arms, _ALL_ARMS)

    def calibrated(self, factors: RiskFactors) -> Self:
        """So that in each arm, patients like these have the real incidence and mean count."""
        rates = self._relative_rates(factors)
        arms = self._modelled_arms(factors.arms)
        by_arm = {}
        for name, arm in self.arms.items():
            is_in_arm = arms == name
            by_arm[name] = arm.calibrated(rates[is_in_arm] if is_in_arm.any() else rates)
        return replace(self, arms=by_arm)

    def _predict(self, factors: RiskFactors) -> tuple[Floats, Floats]:
        """Each patient's probability of any event, and mean count if there is one."""
        rates = self._relative_rates(factors)
        arms = [self.arms[name] for name in self._modelled_arms(factors.arms)]
        incidence_scales = np.array([arm.incidence_scale for arm in arms])
        count_scales = np.array([arm.count_scale for arm in arms])
        return _probability_of_any(incidence_scales, rates), _mean_count_if_any(count_scales, rates)

    def draw(self, factors: RiskFactors, rng: np.random.Generator) -> Ints:
        """Each patient's number of events."""
        probability_of_any, mean_counts = self._predict(factors)
        n_patients = len(mean_counts)
        mean_later = mean_counts - 1

        # A Poisson count with a gamma frailty is negative binomial.
        frailty = np.ones(n_patients)
        if self.dispersion > _MIN_DISPERSION:
            frailty = rng.gamma(1 / self.dispersion, self.dispersion, n_patients)
        n_later = rng.poisson(mean_later * frailty)
        shrunk = mean_later + self.sd_ratio * (n_later - mean_later)

        has_any = rng.random(n_patients) < probability_of_any
        # Rounding up or down at random keeps the mean.
        rounded = np.floor(shrunk + _ROUNDING_MARGIN + rng.random(n_patients) * (1 - 2 * _ROUNDING_MARGIN))
        return np.where(has_any, 1 + rounded, 0).astype(int)
