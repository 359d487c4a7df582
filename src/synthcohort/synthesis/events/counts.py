"""How many recurrent events a patient has: a hurdle model (Mullahy, 1986), with her time at risk as the exposure.

With r = exposure * exp(slopes . covariates), she has any event with the chance 1 - exp(-a r), and then b r on average.
Each arm has its own a and b. They are set on a trial draw, so that the arm has the real incidence and mean count.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.cohort.threshold import fewest
from synthcohort.rules.evidence import FALSE_ALARM

_MOST_COVARIATES = 2  # about one for each 20 patients
_LEVEL = 10 * FALSE_ALARM  # for all covariates together
_FARTHEST = 2.5  # SDs; a drawn covariate beyond the real ones must not run away with the rate
_LOG_RANGE = 30.0  # within which an intercept is sought
EVERYONE = "(everyone)"


def _expected(counts: Floats, rates: Floats, arms: Texts) -> Floats:
    """The rates, scaled to each arm's total."""
    totals = pd.DataFrame({"counts": counts, "rates": rates}).groupby(arms).transform("sum")
    return np.asarray(rates * totals.counts / np.maximum(totals.rates, 1e-12))


def _deviance(counts: Floats, expected: Floats) -> float:
    """Poisson's, less a constant."""
    return float(-counts @ np.log(np.maximum(expected, 1e-12)))


def _slopes(
    counts: Floats, rates: Floats, arms: Texts, covariates: dict[str, Floats]
) -> list[tuple[str, float, float, float]]:
    """Forward selection by the score test of a negative binomial model, and one Newton step for each slope."""
    slopes: list[tuple[str, float, float, float]] = []
    table = pd.DataFrame(covariates)
    table = table.loc[:, (table.std() > 0) & (table.ne(table.median()) & table.notna()).sum().ge(fewest())]
    centres, scales = table.mean(), table.std()
    scores = ((table - centres) / scales).fillna(0).clip(-_FARTHEST, _FARTHEST)
    for _ in range(_MOST_COVARIATES if table.shape[1] else 0):
        expected = _expected(counts, rates, arms)
        dispersion = max(np.sum((counts - expected) ** 2 - expected) / max(float(expected @ expected), 1e-12), 0)
        weights = expected / (1 + dispersion * expected)
        within = scores - scores.mul(weights, axis=0).groupby(arms).transform("sum").div(
            np.maximum(pd.Series(weights).groupby(arms).transform("sum"), 1e-12), axis=0
        )
        score = within.T @ ((counts - expected) / (1 + dispersion * expected))
        information = np.maximum((within**2).T @ weights, 1e-12)
        z = (score / np.sqrt(information)).abs()
        if z.max() < -ndtri(_LEVEL / 2 / len(z)):
            break
        name = str(z.idxmax())
        slope = float(score[name] / information[name] * (1 - 1 / z[name] ** 2))  # shrunk, since it was the largest
        slopes.append((name, slope, float(centres[name]), float(scales[name])))
        rates = rates * np.exp(slope * scores[name].to_numpy())
    return slopes


@dataclass(frozen=True)
class Arm:
    incidence: float
    mean: float  # among those who have any
    a: float = 0.0
    b: float = 0.0


def _calibrated(arm: Arm, rates: Floats) -> Arm:
    def solve(gap: Callable[[float], float]) -> float:
        low, high = -_LOG_RANGE, _LOG_RANGE
        return float(np.exp(low if gap(low) >= 0 else high if gap(high) <= 0 else brentq(gap, low, high)))

    a = solve(lambda log_a: np.mean(-np.expm1(-np.exp(log_a) * rates)) - arm.incidence)
    has_any = -np.expm1(-a * rates) + 1e-300
    b = solve(lambda log_b: np.average(np.maximum(np.exp(log_b) * rates, 1), weights=has_any) - arm.mean)
    return replace(arm, a=a, b=b)


@dataclass(frozen=True)
class Counts:
    has_exposure: bool
    slopes: tuple[tuple[str, float, float, float], ...]  # a covariate, its slope for one SD, its mean and its SD
    arms: dict[str, Arm]
    dispersion: float  # of the events after her first: the variance is m + dispersion * m^2
    spread: float  # under 1 where they vary less than Poisson's: the SD is then spread * sqrt(m)

    @classmethod
    def fit(cls, counts: Floats, exposure: Floats, arms: Texts, covariates: dict[str, Floats]) -> Self:
        flat = np.ones(len(counts))
        has_exposure = _deviance(counts, _expected(counts, exposure, arms)) <= _deviance(
            counts, _expected(counts, flat, arms)
        )
        slopes = _slopes(counts, exposure if has_exposure else flat, arms, covariates)
        groups = {
            str(arm): own.to_numpy()
            for arm, own in pd.Series(counts).groupby(arms)
            if len(own) >= fewest() or not own.any()
        }
        found = {
            arm: Arm(float(np.mean(own > 0)), float(own.sum() / max(np.sum(own > 0), 1)))
            for arm, own in (groups | {EVERYONE: counts}).items()
        }
        model = cls(has_exposure, tuple(slopes), found, 0.0, 1.0).calibrated(exposure, arms, covariates)
        later = model._moments(exposure, arms, covariates)[1][counts > 0] - 1
        squares = float(np.sum((counts[counts > 0] - 1 - later) ** 2))
        dispersion = max((squares - later.sum()) / max(later @ later, 1e-12), 0)
        return replace(
            model, dispersion=float(dispersion), spread=float(np.sqrt(min(squares / max(later.sum(), 1e-12), 1)))
        )

    def _rates(self, exposure: Floats, covariates: dict[str, Floats]) -> Floats:
        rates = exposure.astype(float) if self.has_exposure else np.ones(len(exposure))
        for name, slope, centre, scale in self.slopes:
            rates = rates * np.exp(
                slope * np.clip(np.nan_to_num((covariates[name] - centre) / scale), -_FARTHEST, _FARTHEST)
            )
        return rates

    def _arm_of(self, arms: Texts) -> Texts:
        return np.where(np.isin(arms, list(self.arms)), arms, EVERYONE)

    def calibrated(self, exposure: Floats, arms: Texts, covariates: dict[str, Floats]) -> Self:
        rates, own = self._rates(exposure, covariates), self._arm_of(arms)
        return replace(
            self,
            arms={
                name: _calibrated(arm, rates[own == name] if name in own else rates) for name, arm in self.arms.items()
            },
        )

    def _moments(self, exposure: Floats, arms: Texts, covariates: dict[str, Floats]) -> tuple[Floats, Floats]:
        """The chance of any event, and the mean count if there is one."""
        rates, own = self._rates(exposure, covariates), pd.Series(self._arm_of(arms))
        a, b = (
            own.map({name: getattr(arm, key) for name, arm in self.arms.items()}).to_numpy(dtype=float) for key in "ab"
        )
        return -np.expm1(-a * rates), np.maximum(b * rates, 1)

    def draw(self, exposure: Floats, arms: Texts, covariates: dict[str, Floats], rng: np.random.Generator) -> Ints:
        chance, mean = self._moments(exposure, arms, covariates)
        frailty = rng.gamma(1 / self.dispersion, self.dispersion, len(mean)) if self.dispersion > 1e-6 else 1.0
        later = mean - 1 + self.spread * (rng.poisson((mean - 1) * frailty) - (mean - 1))
        return np.where(
            rng.random(len(mean)) < chance, 1 + np.floor(later + 1e-9 + rng.random(len(mean)) * (1 - 2e-9)), 0
        ).astype(int)
