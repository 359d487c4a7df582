"""Estimators that learn from the data how far to shrink. No library offers them for Python; tests hold references."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy  # which loads `optimize` on first use
from scipy.ndimage import map_coordinates

from synthcohort.arrays import Floats

_EM_STEPS = 50  # from a flat prior; stopping short of the spiky maximum keeps the prior smooth
# The grid on which a prior is fitted. The data cannot resolve a finer one.
_POINTS_PER_STANDARD_ERROR = 2
_FEWEST_POINTS, _MOST_POINTS = 12, 160
_LARGEST_CORRELATION = 0.9999  # so that Fisher's z is finite
_BANDWIDTH_EXPONENT = 0.35  # Ledoit and Wolf's
_NULL_EIGENVALUE = 1e-8
_TOLERANCE = 1e-3  # of a nearest matrix's diagonal, before it is scaled to 1


def fisher(correlation: Floats) -> Floats:
    return np.arctanh(np.clip(correlation, -_LARGEST_CORRELATION, _LARGEST_CORRELATION))


def _grid(values: Floats, error: float) -> Floats:
    low = min(values.min(), 0) - error
    high = max(values.max(), 0) + error
    n_points = np.clip(_POINTS_PER_STANDARD_ERROR * (high - low) / error, _FEWEST_POINTS, _MOST_POINTS)
    return np.linspace(low, high, int(n_points))


def _likelihood(grid: Floats, error: float) -> Floats:
    """Of an estimate at each point of the grid, given a true value at each."""
    width = max(error, (grid[1] - grid[0]) / 2)
    return np.exp(-0.5 * ((grid[:, None] - grid) / width) ** 2) + 1e-100


def _grid_positions(values: Floats, grid: Floats) -> Floats:
    return (values - grid[0]) / (grid[1] - grid[0])


def posterior_means(
    values: Floats, error: float, null_weight: float = 1.0, transform: Callable[[Floats], Floats] = np.asarray
) -> Floats:
    """The posterior mean of `transform` of each true value, under a prior fitted to all of them.

    This is equation 10 of docs/model.md. The prior is the non-parametric maximum-likelihood one on a grid (Jiang and
    Zhang, 2009). `error` is the values' standard error. The prior also counts `null_weight` true values of 0, so that
    a few values are shrunk too.
    """
    grid = _grid(values, error)
    grid = grid - grid[np.argmin(np.abs(grid))]
    nearest = np.clip(np.rint(_grid_positions(values, grid)).astype(int), 0, len(grid) - 1)
    counts = np.bincount(nearest, minlength=len(grid))
    likelihood = _likelihood(grid, error)
    prior = np.ones(len(grid))
    for _ in range(_EM_STEPS):
        prior *= (counts / (likelihood @ prior)) @ likelihood
        prior[grid == 0] += null_weight
    return np.interp(values, grid, likelihood @ (prior * transform(grid)) / (likelihood @ prior))


def paired_correlations(first: Floats, second: Floats, errors: Sequence[float]) -> tuple[Floats, Floats]:
    """Posterior means of pairs of correlations, given on Fisher's scale, under a joint prior on a grid.

    The prior is fitted as in `posterior_means`, but with no extra weight at 0.
    Each of a pair informs the other as far as the two agree across all pairs.
    """
    across = _grid(first, errors[0])
    down = _grid(second, errors[1])
    places = [_grid_positions(first, across), _grid_positions(second, down)]
    edges = [np.arange(len(grid) + 1) - 0.5 for grid in (across, down)]
    counts = np.histogram2d(places[0], places[1], edges)[0]
    rows = _likelihood(across, errors[0])
    columns = _likelihood(down, errors[1])
    prior = np.ones(counts.shape)
    for _ in range(_EM_STEPS):
        prior *= rows @ (counts / (rows @ prior @ columns)) @ columns

    def posterior(correlations: Floats) -> Floats:
        on_grid = (rows @ (prior * correlations) @ columns) / (rows @ prior @ columns)
        return map_coordinates(on_grid, places, order=1, mode="nearest")

    return posterior(np.tanh(across)[:, None]), posterior(np.tanh(down))


def shrink_spectrum(correlation: Floats, degrees_of_freedom: float) -> Floats:
    """The matrix with its eigenvalues moved by quadratic-inverse shrinkage (Ledoit and Wolf, 2022, section 4)."""
    values, vectors = np.linalg.eigh(correlation)
    size = len(values)
    rank = max(min(int(np.sum(values > _NULL_EIGENVALUE)), int(degrees_of_freedom)), 1)
    # The concentration ratio c = p / n, and the inverses of the eigenvalues that are not null.
    ratio = size / degrees_of_freedom if rank == size else size / rank
    inverse = 1 / np.maximum(values[-rank:], _NULL_EIGENVALUE)

    # The smoothed Stein shrinker, its conjugate and their squared amplitude: kernel sums over those inverses.
    width = (min(ratio**2, ratio**-2) / size) ** _BANDWIDTH_EXPONENT * inverse[:, None]
    difference = inverse[:, None] - inverse
    stein = np.mean(inverse[:, None] * difference / (difference**2 + width**2), axis=0)
    conjugate = np.mean(inverse[:, None] * width / (difference**2 + width**2), axis=0)
    amplitude = stein**2 + conjugate**2

    # The new eigenvalues. In a singular matrix, all the null ones get the same value. The trace is kept.
    if rank == size:
        shrunk = 1 / (inverse * ((1 - ratio) ** 2 + 2 * ratio * (1 - ratio) * stein + ratio**2 * amplitude))
    else:
        null_space = np.full(size - rank, 1 / ((ratio - 1) * inverse.mean()))
        shrunk = np.append(null_space, 1 / (inverse * amplitude))
    return (vectors * shrunk * size / shrunk.sum()) @ vectors.T


def power(matrices: Floats, exponent: float | None, floor: float = 1e-9) -> Floats:
    """A power of symmetric matrices (..., size, size), or with None their logarithm. No eigenvalue is under `floor`."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, floor)
    changed = np.log(values) if exponent is None else values**exponent
    return (vectors * changed[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def split_covariance(covariance: Floats) -> tuple[Floats, Floats]:
    """The SDs and the correlations."""
    sd = np.sqrt(np.einsum("...ii->...i", covariance))
    return sd, covariance / sd[..., :, None] / sd[..., None, :]


def nearest_correlation(matrices: Floats, floor: Floats | float) -> Floats:
    """The nearest valid correlation matrices (Higham, 2002) in which each variable has a minimum unique variance.

    That variance is `floor`: the matrices stay positive semi-definite when it is taken off their diagonals.
    This minimises the problem's dual (Malick, 2004).
    """
    identity = np.eye(matrices.shape[-1])
    shared = np.broadcast_to(1 - floor, matrices.shape[:-1])

    def projected(diagonal: Floats) -> Floats:
        return power(matrices * (1 - identity) + identity * diagonal.reshape(shared.shape)[..., None], 1, 0)

    def dual_and_gradient(diagonal: Floats) -> tuple[float, Floats]:
        nearest = projected(diagonal)
        return np.sum(nearest**2) / 2 - shared.ravel() @ diagonal, (np.einsum("...ii->...i", nearest) - shared).ravel()

    nearest = projected(shared)
    if not np.allclose(np.einsum("...ii->...i", nearest), shared, rtol=0, atol=_TOLERANCE):
        options = {"gtol": _TOLERANCE, "ftol": 0}
        found = scipy.optimize.minimize(dual_and_gradient, shared.ravel(), jac=True, method="L-BFGS-B", options=options)
        nearest = projected(found.x)
    return split_covariance(nearest + identity * floor)[1]
