"""Estimators that learn from the data how far to shrink. No library offers them for Python; tests hold references."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy  # which loads `optimize` on first use
from scipy.ndimage import map_coordinates

from synthcohort.arrays import Floats

_EM_STEPS = 50  # from a flat prior; stopping short of the spiky maximum keeps the prior smooth
_POINTS_AN_ERROR, _FEWEST_POINTS, _MOST_POINTS = 2, 12, 160  # of the grid on which a prior is fitted
_LARGEST_CORRELATION = 0.9999  # so that Fisher's z is finite
_BANDWIDTH_EXPONENT = 0.35  # Ledoit and Wolf's
_NULL_EIGENVALUE = 1e-8
_TOLERANCE = 1e-3  # of a nearest matrix's diagonal, before it is scaled to 1


def fisher(correlation: Floats) -> Floats:
    return np.arctanh(np.clip(correlation, -_LARGEST_CORRELATION, _LARGEST_CORRELATION))


def _grid(values: Floats, error: float) -> Floats:
    low = min(values.min(), 0) - error
    high = max(values.max(), 0) + error
    return np.linspace(low, high, int(np.clip(_POINTS_AN_ERROR * (high - low) / error, _FEWEST_POINTS, _MOST_POINTS)))


def _likelihood(grid: Floats, error: float) -> Floats:
    """Of an estimate at each point of the grid, given a true value at each."""
    width = max(error, (grid[1] - grid[0]) / 2)
    return np.exp(-0.5 * ((grid[:, None] - grid) / width) ** 2) + 1e-100


def _places(values: Floats, grid: Floats) -> Floats:
    return (values - grid[0]) / (grid[1] - grid[0])


def posterior_means(
    values: Floats, error: float, null_weight: float = 1.0, of: Callable[[Floats], Floats] = np.asarray
) -> Floats:
    """The posterior mean `of` each true value, under a prior fitted to all of them. Equation 10 of docs/model.md.

    The prior is the non-parametric maximum-likelihood one on a grid (Jiang and Zhang, 2009). `error` is the values'
    standard error. The prior also counts `null_weight` true values of 0, so that a few values are shrunk too.
    """
    grid = _grid(values, error)
    grid = grid - grid[np.argmin(np.abs(grid))]
    nearest = np.clip(np.rint(_places(values, grid)).astype(int), 0, len(grid) - 1)
    counts = np.bincount(nearest, minlength=len(grid))
    likelihood = _likelihood(grid, error)
    prior = np.ones(len(grid))
    for _ in range(_EM_STEPS):
        prior *= (counts / (likelihood @ prior)) @ likelihood
        prior[grid == 0] += null_weight
    return np.interp(values, grid, likelihood @ (prior * of(grid)) / (likelihood @ prior))


def paired_correlations(first: Floats, second: Floats, errors: Sequence[float]) -> tuple[Floats, Floats]:
    """Posterior means of pairs of correlations, given on Fisher's scale, under one such prior on the plane.

    Each of a pair informs the other as far as the two agree across all pairs.
    """
    across = _grid(first, errors[0])
    down = _grid(second, errors[1])
    places = [_places(first, across), _places(second, down)]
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


def shrink_spectrum(correlation: Floats, freedom: float) -> Floats:
    """The matrix with its eigenvalues moved by quadratic-inverse shrinkage (Ledoit and Wolf, 2022, section 4)."""
    values, vectors = np.linalg.eigh(correlation)
    size = len(values)
    rank = max(min(int(np.sum(values > _NULL_EIGENVALUE)), int(freedom)), 1)
    ratio = size / freedom if rank == size else size / rank
    inverse = 1 / np.maximum(values[-rank:], _NULL_EIGENVALUE)
    width = (min(ratio**2, ratio**-2) / size) ** _BANDWIDTH_EXPONENT * inverse[:, None]
    difference = inverse[:, None] - inverse
    stein = np.mean(inverse[:, None] * difference / (difference**2 + width**2), axis=0)
    conjugate = np.mean(inverse[:, None] * width / (difference**2 + width**2), axis=0)
    amplitude = stein**2 + conjugate**2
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
    """The nearest valid correlation matrices (Higham, 2002) in which each column keeps `floor` to itself.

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
