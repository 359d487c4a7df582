"""Serial correlation as a smooth function of the time between two visits. Equation 12 of docs/model.md.

It is a mixture of a level, smooth drifts, decaying terms and noise (Diggle, 1988), fitted to the variogram.
"""

from collections.abc import Iterator

import numpy as np
import scipy  # which loads `optimize` on first use

from synthcohort.arrays import Floats

# As shares of the whole study, each a quarter of the last, down to the step between 100 visits.
_DRIFT_RANGES = np.array([2, 1 / 2, 1 / 8, 1 / 32])
_DECAY_RANGES = np.array([1, 1 / 4, 1 / 16, 1 / 64])
N_COMPONENTS = 2 + len(_DRIFT_RANGES) + len(_DECAY_RANGES)  # the level is the first, and noise the last
_LEAST_NOISE = 1e-6  # keeps the matrix invertible
_RIDGE = 0.01  # spreads the weight over components that the data cannot tell apart
_LAG_RATIO = 1.5  # between one lag of the variogram and the next


def _components(distance: Floats) -> Floats:
    """Each component's correlation between two different rows, shape (..., components)."""
    apart = np.abs(distance)[..., None]
    drifts = np.exp(-((apart / _DRIFT_RANGES) ** 2))
    decays = np.exp(-apart / _DECAY_RANGES)
    return np.concatenate([np.ones(apart.shape), drifts, decays, np.zeros(apart.shape)], axis=-1)


def correlations(weights: Floats, positions: Floats) -> Floats:
    """Shape (variables, patients or 1, visits, visits), for weights (variables, components) and positions in time."""
    n_patients, n_visits = positions.shape
    matrices = np.empty((len(weights), n_patients, n_visits, n_visits))
    for visit in range(n_visits):
        row = np.tensordot(weights, _components(positions[:, visit:] - positions[:, [visit]]), axes=(1, 2))
        matrices[:, :, visit, visit:] = matrices[:, :, visit:, visit] = row
        matrices[:, :, visit, visit] = 1
    return matrices


def _contrasts(z: Floats, positions: Floats) -> Iterator[tuple[Floats, Floats, float]]:
    """Squared contrasts of a patient's values, each component's expectation of them, and their weight in the fit."""
    n_visits, lag = z.shape[2], 1
    while lag < n_visits:
        distance = positions[:, lag:] - positions[:, :-lag]
        squares = (z[..., lag:] - z[..., :-lag]) ** 2
        expected = 2 * (1 - _components(distance))
        if len(positions) > 1 and lag == 1:  # short and long steps tell noise from decay
            short = distance <= np.median(distance[~np.isnan(squares).all(axis=0)] if np.isfinite(squares).any() else 0)
            yield np.where(short, squares, np.nan), expected, 1.0
            yield np.where(short, np.nan, squares), expected, 1.0
        else:
            yield squares, expected, 1 / lag  # long steps overlap, and so repeat each other
        lag = max(lag + 1, round(lag * _LAG_RATIO))
    if n_visits > 2:  # a value less the mean of its neighbours, which is what makes a trajectory look rough
        steps = _components(np.diff(positions, axis=1))
        across = _components(positions[:, 2:] - positions[:, :-2])
        bends = z[..., 1:-1] - (z[..., :-2] + z[..., 2:]) / 2
        yield bends**2, 1.5 - steps[:, 1:] - steps[:, :-1] + across / 2, 1.0


def fit_weights(z: Floats, positions: Floats) -> Floats:
    """The components' weights, which sum to 1, by weighted least squares on relative errors (Cressie, 1985).

    `z` holds standardised residuals, (variables, patients, visits), with NaN for a missing value.
    """
    n_variables = len(z)
    total = np.sqrt(np.sum(~np.isnan(z), axis=(1, 2)))
    variance = np.maximum(np.nansum(z**2, axis=(1, 2)) / total**2, _LEAST_NOISE)
    rows = [total[:, None] * np.ones(N_COMPONENTS)]
    targets = [total]
    for squares, expected, weight in _contrasts(z, positions):
        known = ~np.isnan(squares)
        count = known.sum(axis=(1, 2))
        observed = np.maximum(np.nansum(squares, axis=(1, 2)) / variance, _LEAST_NOISE * np.maximum(count, 1))
        summed = known.sum(axis=1) @ expected[0] if len(expected) == 1 else np.tensordot(known, expected, 2)
        precision = np.sqrt(weight * count)
        rows.append(summed * (precision / observed)[:, None])
        targets.append(precision)
    ridge = np.broadcast_to(_RIDGE * np.eye(N_COMPONENTS), (n_variables, N_COMPONENTS, N_COMPONENTS))
    design = np.concatenate([np.stack(rows, axis=1), ridge], axis=1)
    wanted = np.column_stack([*targets, np.zeros((n_variables, N_COMPONENTS))])
    weights = np.array(
        [scipy.optimize.nnls(*problem, maxiter=100 * N_COMPONENTS)[0] for problem in zip(design, wanted, strict=True)]
    )
    weights[:, -1] += _LEAST_NOISE
    return weights / weights.sum(axis=1, keepdims=True)
