"""Making smooth courses as smooth as the real ones on the assay's own scale. Equation 22 of docs/model.md.

Where a value hardly moves from one visit to the next, the least kink in its map makes the steps too large. So the
serial correlation is adjusted until trial courses wander as far, and bend as sharply, as real ones.
"""

from collections.abc import Callable

import numpy as np

from synthcohort.arrays import Floats, unit_rows
from synthcohort.generators.pooled.regression import departures
from synthcohort.generators.pooled.shrinkage import power

Change = Callable[[Floats, float], Floats]

_TRIAL_VALUES = 20_000  # which put a trial's roughness within about 2% of its expectation
_STEADYING = (-0.3, 0.95)  # the range of the share of a patient's wandering that is taken away
_SMOOTHING = (-0.3, 0.5)  # at 0.5, a value is half its own and half its neighbours'
_HALVINGS = 7
_CLOSE_ENOUGH = 1.05  # the ratio to the real courses within which an assay is left alone
_FEWEST_CONTRASTS = 10  # with fewer, the real figure is too uncertain to aim at


def _less_means(values: Floats, axis: int) -> Floats:
    count = np.sum(~np.isnan(values), axis=axis, keepdims=True)
    return values - np.nansum(values, axis=axis, keepdims=True) / np.maximum(count, 1)


def _root_mean_square(contrasts: Floats) -> float:
    known = contrasts[~np.isnan(contrasts)]
    return float(np.sqrt(np.mean(known**2))) if len(known) >= _FEWEST_CONTRASTS else np.nan


def wandering(values: Floats) -> float:
    """The RMS distance of a value from its patient's mean, in SDs of its visit.

    `values` have shape (patients, visits), with NaN for a gap.
    """
    centred = _less_means(values, axis=0)
    sd = np.sqrt(np.nansum(centred**2, axis=0) / np.maximum(np.sum(~np.isnan(centred), axis=0), 1))
    return _root_mean_square(_less_means(centred / np.where(sd > 0, sd, np.nan), axis=1))


def roughness(values: Floats) -> float:
    """The RMS distance of a value from the mean of its neighbours. Each visit's mean is taken off first."""
    centred = _less_means(values, axis=0)
    return _root_mean_square(centred[:, 1:-1] - (centred[:, :-2] + centred[:, 2:]) / 2)


def _steadied(root: Floats, strength: float) -> Floats:
    """A factor of the covariance after each value moves by `strength` toward the patient's mean."""
    return (1 - strength) * root + strength * root.mean(axis=0)


def _smoothed(root: Floats, strength: float) -> Floats:
    """The same, toward the mean of its neighbours."""
    return root - strength * departures(len(root)) @ root


def _strength(excess: Callable[[float], float], least: float, most: float) -> float:
    """Where `excess`, which falls as the strength grows, is 1; or the nearer end of the range, if that helps."""
    at_first = excess(0.0)
    if not (at_first > _CLOSE_ENOUGH or at_first < 1 / _CLOSE_ENOUGH):
        return 0.0
    if at_first > 1 and excess(most) > np.sqrt(at_first):  # the cause lies elsewhere, as in the means
        return 0.0
    low, high = (0.0, most) if at_first > 1 else (least, 0.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) > 1 else (low, middle)
    return low if at_first > 1 else high


def calibrated_root(
    root: Floats,
    real: Floats,
    means: Floats,
    sd: Floats,
    to_values: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> Floats:
    """One assay's serial root, changed as little as gives the wandering and the roughness of the `real` values.

    The trial patients have the real ones' latent `means` and gaps, both of shape (patients, visits).
    """
    if len(root) == 1:
        return root
    by_course = np.lexsort(np.nan_to_num(real).T)  # so that the order of the patients does not matter
    patients = np.tile(by_course, max(_TRIAL_VALUES // real.size, 1))
    trial_means = np.where(np.isnan(real), np.nan, means)[patients]
    noise = rng.standard_normal(trial_means.shape)

    def matched(
        root: Floats, change: Change, measure: Callable[[Floats], float], limits: tuple[float, float]
    ) -> Floats:
        target = measure(real)

        def excess(strength: float) -> float:
            trial = to_values(trial_means + noise @ unit_rows(change(root, strength)).T * sd)
            return measure(np.where(np.isnan(trial_means), np.nan, trial)) / target

        return unit_rows(change(root, _strength(excess, *limits))) if target > 0 else root

    factor = matched(root, _steadied, wandering, _STEADYING)
    factor = matched(factor, _smoothed, roughness, _SMOOTHING)
    return power(factor @ factor.T, 0.5, floor=0)
