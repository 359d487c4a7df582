"""Links between constrained offsets and the real line, and the moment matching that makes them unbiased."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from synthcohort.arrays import Floats, Ints, Mask

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_ROUNDS = 12
_BLOCK = 2_000_000  # numbers held at once during quadrature


class Mixture(NamedTuple):
    """Each column's distribution on the real line: sum_k weights_k N(centres_k, spread^2)."""

    weights: Floats  # (patients,)
    centres: Floats  # (patients, columns)
    spread: float

    def moments(
        self, link: Callable[[Floats], Floats], columns: Ints, location: Floats, scale: Floats
    ) -> tuple[Floats, Floats]:
        """Mean and SD of link(location + scale * z) for some columns, by Gauss-Hermite quadrature."""
        mean, variance = np.empty((2, len(columns)))
        step = max(_BLOCK // (len(self.weights) * len(_NODES)), 1)
        for block in (slice(start, start + step) for start in range(0, len(columns), step)):
            scores = self.centres[:, columns[block], None] + self.spread * _NODES  # (patients, columns, nodes)
            values = link(location[block, None] + scale[block, None] * scores)
            mean[block] = self.weights @ (values @ _NODE_WEIGHTS)
            variance[block] = self.weights @ ((values - mean[block, None]) ** 2 @ _NODE_WEIGHTS)
        return mean, np.sqrt(variance)


class Links:
    """log for `positive` columns, logit for `fraction` columns, and the identity for the rest."""

    def __init__(self, positive: Mask, fraction: Mask) -> None:
        self.positive, self.fraction = positive, fraction

    def forward(self, offsets: Floats) -> Floats:
        """A value on a bound is first moved halfway to the nearest value that is not."""
        free = offsets.copy()
        free[:, self.positive] = np.log(_off_zero(offsets[:, self.positive]))
        free[:, self.fraction] = logit(1 - _off_zero(1 - _off_zero(offsets[:, self.fraction])))
        return free

    def inverse(self, free: Floats) -> Floats:
        offsets = free.copy()
        offsets[:, self.positive] = np.exp(free[:, self.positive])
        offsets[:, self.fraction] = expit(free[:, self.fraction])
        return offsets

    def moments(self, mixture: Mixture, location: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Mean and SD of inverse(location + scale * z), for z from the mixture."""
        weights, centres, spread = mixture
        middle, noise = location + scale * centres, scale * spread
        means = middle.copy()
        variances = np.broadcast_to(noise**2, middle.shape).copy()
        positive = self.positive
        means[:, positive] = np.exp(middle[:, positive] + noise[positive] ** 2 / 2)
        variances[:, positive] = means[:, positive] ** 2 * np.expm1(noise[positive] ** 2)
        mean = weights @ means
        fraction = np.flatnonzero(self.fraction)
        sd = np.sqrt(weights @ (variances + (means - mean) ** 2))
        mean[fraction], sd[fraction] = mixture.moments(expit, fraction, location[fraction], scale[fraction])
        return mean, sd

    def match(
        self, mixture: Mixture, location: Floats, scale: Floats, mean: Floats, sd: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Adjust location, and scale if `sd` is given, until the offsets have that mean and SD.

        A plain log scale would not: the mean of exp(z) depends on tails that a small cohort hardly shows.
        """
        target = self.forward(mean[None])[0]
        bounded = self.positive | self.fraction
        if sd is not None:  # values that span many decades would overflow the first round
            scale = np.where(bounded, np.minimum(scale, 2.0), scale)
            location = np.where(bounded, target, location)
        for _ in range(_ROUNDS):
            now, spread = self.moments(mixture, location, scale)
            location = location + target - self.forward(now[None])[0]
            if sd is not None:
                # The exact step for a log-normal column, and a contraction for the others.
                have = spread / self._room(now)
                want = sd / self._room(mean)
                ratio = np.where(bounded, np.log1p(have**2) / np.log1p(want**2), (have / want) ** 2)
                scale = scale / np.sqrt(ratio)
        now = self.moments(mixture, location, scale)[0]
        return location + target - self.forward(now[None])[0], scale

    def _room(self, mean: Floats) -> Floats:
        """The slope of `inverse` at the mean."""
        return np.where(self.positive, mean, np.where(self.fraction, mean * (1 - mean), 1.0))


def _off_zero(offsets: Floats) -> Floats:
    nearest = np.min(offsets, axis=0, where=offsets > 0, initial=np.inf)
    return np.where(offsets > 0, offsets, np.where(np.isfinite(nearest), nearest / 2, 1e-9))
