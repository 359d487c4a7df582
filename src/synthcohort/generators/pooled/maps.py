"""The one monotone map from a variable's latent normal to its values. Equations 6 to 8 of docs/model.md.

The map is a Box-Cox power, which keeps trajectories smooth, unless the values reject it. Then it runs through the
variable's own quantiles, which keeps spikes, ceilings and separate modes. Arrays have shape (variables, patients,
visits).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox, ndtr

from synthcohort.arrays import Floats, Mask, Vector
from synthcohort.generators.pooled.limits import without_extremes
from synthcohort.generators.pooled.quantiles import Limits, Ranks, mixture_sample, truncated_moments
from synthcohort.generators.pooled.regression import Regression, along, local_means

POWERS = (1.0, 2 / 3, 1 / 3, 0.0)  # from no change to the logarithm; the first wins a tie
_PROBES = np.linspace(0.03, 0.97, 15)  # the quantiles at which a fit is checked
_LILLIEFORS = 0.89  # the 5% point of the Kolmogorov distance to a fitted normal, times the root of the sample size
_MOST_BEYOND_LIMITS = 0.01  # of a power's draws
_STEADY = 0.5  # a variable is steady if its values are worth under this share of as many independent ones
_POWER_KNOTS = 33  # at which a power is tabulated; the error is then under 1% over a hundredfold range
_REACH = 1.0  # residual SDs past the extreme value; about 1 draw in 500 would go further among 20 patients
_END_STEP = 0.5  # residual SDs, to which that extreme is rounded, so that it cannot be worked out
_TAIL = 4.0  # residual SDs beyond that, over which the last knot's step is spread so that no draws pile up
_STEPS, _STEPS_WITH_SPIKES = 2, 30  # of EM; ties hide much of the information, and so slow it
LEAST_VARIANCE = 1e-8  # on the latent scale, whose own is 1


@dataclass(frozen=True)
class Map:
    """Straight lines through knots. A flat stretch is a spike, and two knots at one latent value are a jump."""

    latent: Vector
    values: Vector

    def __call__(self, latent: Floats) -> Floats:
        return np.interp(latent, self.latent, self.values)


class Scores(NamedTuple):
    """What the values say of their latent normals. A tied value gives only an interval."""

    mean: Floats
    variance: Floats  # within the interval
    curvature: Floats  # (variables,): the second Hermite coefficient of a score, for equation 15


class Power(NamedTuple):
    """latent = (boxcox(value + shift, power) - centre) / scale, with an entry for each variable."""

    latent: Floats
    power: Floats
    shift: Floats
    centre: Floats
    scale: Floats


def _mean(values: Floats, seen: Mask) -> Floats:
    return np.sum(values * seen, axis=(1, 2), keepdims=True) / seen.sum(axis=(1, 2), keepdims=True)


def best_power(values: Floats, residuals_of: Callable[[Floats], Floats]) -> Power:
    """The power of highest likelihood (Box and Cox, 1964), scaled to mean 0 and variance 1. Equation 6."""
    seen = ~np.isnan(values)
    lowest = np.fmin.reduce(values, axis=(1, 2), keepdims=True)
    highest = np.fmax.reduce(values, axis=(1, 2), keepdims=True)
    least_positive = np.min(values, axis=(1, 2), keepdims=True, where=values > 0, initial=np.inf)
    signed = (lowest < 0) | (highest <= 0)  # such a variable is only shifted
    shift = np.where(signed, 1 + highest - 2 * lowest, np.where(lowest == 0, least_positive / 2, 0))
    positive = np.where(seen, values + shift, 1)
    geometric_mean = np.exp(_mean(np.log(positive), seen))

    errors = []
    for power in POWERS:
        comparable = boxcox(positive / geometric_mean, power) * seen
        errors.append(np.sum(residuals_of(comparable) ** 2, axis=(1, 2), keepdims=True))
    powers = np.where(signed, 1.0, np.take(POWERS, np.argmin(np.round(errors, 9), axis=0)))

    transformed = boxcox(positive, powers)
    centre = _mean(transformed, seen)
    scale = np.sqrt(_mean((transformed - centre) ** 2, seen))
    scale = np.where(highest > lowest, scale, 1)
    return Power((transformed - centre) / scale * seen, *(part.ravel() for part in (powers, shift, centre, scale)))


def _latent_of(values: Floats, fit: Power) -> Floats:
    """Values of shape (variables, ...) on the latent scale. The lowest that a power can take is that of 0."""
    power, shift, centre, scale = (part[:, None] for part in fit[1:])
    shifted = values + shift
    return (np.where(power == 1, shifted - 1, boxcox(np.maximum(shifted, 0), power)) - centre) / scale


def _effective_count(z: Floats, seen: Mask) -> Floats:
    """How many independent values a variable's standardised residuals are worth, for the shape of their distribution.

    A patient's visits repeat each other. Departures from a fitted normal correlate as the cube of the values do.
    """
    counts = seen.sum(axis=2)
    pairs = np.sum(counts * (counts - 1), axis=1)
    products = np.sum(z.sum(axis=2) ** 2, axis=1) - np.sum(z**2, axis=(1, 2))
    correlation = np.clip(products / np.maximum(pairs, 1), 0, 1)
    return counts.sum(axis=1) / (1 + pairs / counts.sum(axis=1) * correlation**3)


def _power_suits(fit: Power, ranks: Ranks, means: Floats, sd: Floats, seen: Mask, n_effective: Floats) -> Mask:
    """Whether the pooled values pass a test of fit to the power's model, and its draws keep within the limits."""
    limits = ranks.limits
    probed = (_PROBES * ranks.count[:, None]).astype(int)
    edges = np.column_stack([np.take_along_axis(ranks.ordered, probed, axis=1), limits.floor, limits.ceiling])
    modelled = np.column_stack(
        [_mean(ndtr((edge[:, None, None] - means) / sd), seen).ravel() for edge in _latent_of(edges, fit).T]
    )
    observed = np.take_along_axis(ranks.start + ranks.stop, probed, axis=1) / 2 / ranks.count[:, None]
    distance = np.abs(modelled[:, :-2] - observed).max(axis=1)
    beyond = modelled[:, -2] + 1 - modelled[:, -1]
    return (distance < _LILLIEFORS / np.sqrt(n_effective)) & (beyond < _MOST_BEYOND_LIMITS)


def _power_maps(fit: Power, limits: Limits, sd: Floats, seen: Mask) -> list[Map]:
    """The powers as tables, which end a little past the real range and inside the limits."""
    typical_sd = _mean(sd, seen).ravel()
    step = _END_STEP * typical_sd
    lowest = step * np.rint(np.min(fit.latent, axis=(1, 2), where=seen, initial=np.inf) / step)
    highest = step * np.rint(np.max(fit.latent, axis=(1, 2), where=seen, initial=-np.inf) / step)
    floor, ceiling = _latent_of(np.column_stack([limits.floor, limits.ceiling]), fit).T
    first = np.maximum(lowest - _REACH * typical_sd, floor)
    last = np.minimum(highest + _REACH * typical_sd, ceiling)
    latent = np.linspace(first, last, _POWER_KNOTS, axis=1)

    power, shift, centre, scale = (part[:, None] for part in fit[1:])
    transformed = latent * scale + centre
    values = np.where(power == 1, transformed + 1, np.nan_to_num(inv_boxcox(transformed, power))) - shift
    values = np.clip(values, limits.floor[:, None], limits.ceiling[:, None])
    latent[:, 0] -= _TAIL * typical_sd * (first > floor)
    latent[:, -1] += _TAIL * typical_sd * (last < ceiling)
    return [Map(*knots) for knots in zip(latent, values, strict=True)]


def _latent_sd(regression: Regression, means: Floats, scores: Floats, within: Floats, weights: Floats) -> Floats:
    """The latent SD at each visit, shaped like the values."""
    variance = local_means((scores - means) ** 2 + within, regression.seen, weights, regression.policy)
    return np.broadcast_to(np.sqrt(np.maximum(along(variance, weights), LEAST_VARIANCE)), scores.shape)


def _simplified(fitted: Map, tolerance: float) -> Map:
    """The map through as few of its knots as keep each within `tolerance` of its place (Douglas and Peucker, 1973).

    A steady patient's values crowd together. A map that followed each crowd would jump in between.
    """
    shares = np.linspace(0, 1, len(fitted.latent))
    kept = np.zeros(len(shares), dtype=bool)
    kept[:2] = kept[-2:] = True  # the tails
    while not kept.all():
        latent = np.interp(fitted.values, fitted.values[kept], fitted.latent[kept])
        errors = np.abs(np.interp(latent, fitted.latent, shares) - shares) * ~kept
        if errors.max() <= tolerance:
            break
        kept[errors.argmax()] = True
    return Map(fitted.latent[kept], fitted.values[kept])


def _quantile_maps(ranks: Ranks, start: Floats, regression: Regression, weights: Floats) -> tuple[list[Map], Scores]:
    """Maps through the pooled quantiles, by EM from the latent values `start`. Equations 7 and 8."""
    seen, solve = regression.seen, regression.solver()
    scores, within = start, np.zeros_like(start)
    for _ in range(_STEPS_WITH_SPIKES if ranks.at_spike.any() else _STEPS):
        means = regression.means(solve(scores))
        sd = _latent_sd(regression, means, scores, within, weights)
        sample = mixture_sample(means, sd, seen)
        lower, upper = ranks.intervals(sample)
        first, second = truncated_moments((lower - means) / sd, (upper - means) / sd)
        scores = (means + sd * first) * seen
        within = sd**2 * np.maximum(second - first**2, 0) * seen
    spread = np.sqrt(np.maximum(_mean(first**2, seen), LEAST_VARIANCE))
    curvature = (_mean(first * (second - 1), seen) / spread / np.sqrt(2)).ravel()
    return [Map(*knots) for knots in ranks.knots(sample)], Scores(scores, within, curvature)


def fit_maps(values: Floats, limits: Limits, regression: Regression, weights: Floats) -> tuple[list[Map], Scores]:
    """Each variable's map, and its values on the latent scale. `weights` are those of the knots of the variance."""
    seen, solve = regression.seen, regression.solver()
    fit = best_power(values, lambda some: (some - regression.means(solve(some))) * seen)
    means = regression.means(solve(fit.latent))
    scores = Scores(fit.latent.copy(), np.zeros(seen.shape), np.zeros(len(seen)))
    sd = _latent_sd(regression, means, fit.latent, scores.variance, weights)
    maps = _power_maps(fit, limits, sd, seen)

    ranks = Ranks.of(without_extremes(values, *limits), limits, regression.policy)
    at_spike = ranks.at_spike.any(axis=1)
    n_effective = _effective_count((fit.latent - means) / sd * seen, seen)
    has_trajectory = seen.shape[2] > 1  # with none to keep smooth, the quantiles are the more faithful
    rejected = ~at_spike & ~(has_trajectory & _power_suits(fit, ranks, means, sd, seen, n_effective))
    for chosen in map(np.flatnonzero, (at_spike, rejected)):
        if len(chosen):
            own, found = _quantile_maps(ranks.take(chosen), fit.latent[chosen], regression.take(chosen), weights)
            scores.mean[chosen], scores.variance[chosen], scores.curvature[chosen] = found
            for variable, fitted in zip(chosen, own, strict=True):
                maps[variable] = fitted
    for variable in np.flatnonzero(rejected & (n_effective < _STEADY * ranks.count)):
        maps[variable] = simple = _simplified(maps[variable], _LILLIEFORS / 2 / np.sqrt(n_effective[variable]))
        scores.mean[variable] = np.where(seen[variable], np.interp(values[variable], simple.values, simple.latent), 0)
        scores.variance[variable] = 0
    return maps, scores
