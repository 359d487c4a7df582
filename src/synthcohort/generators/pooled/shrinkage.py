"""Estimators that learn from the data how far to shrink. No library offers them for Python; tests hold references."""

import numpy as np
from scipy.ndimage import map_coordinates

from synthcohort.arrays import Floats

_STEPS = 50  # of EM, from a flat prior; stopping short of the spiky maximum keeps the prior smooth


def fisher(correlation: Floats, count: Floats | float) -> Floats:
    """Fisher's z, less its bias. Ranks of `count` rows cannot show a correlation nearer to 1 than 1 / count²."""
    rows = np.maximum(count, 3)
    return np.arctanh(np.clip(correlation, 1 / rows**2 - 1, 1 - 1 / rows**2)) - correlation / (2 * (rows - 1))


def _grid(values: Floats, error: float) -> Floats:
    low, high = min(values.min(), 0) - error, max(values.max(), 0) + error
    return np.linspace(low, high, int(np.clip(2 * (high - low) / error, 12, 160)))


def _likelihood(values: Floats, grid: Floats, error: Floats | float) -> Floats:
    return np.exp(-0.5 * ((values[:, None] - grid) / np.maximum(error, (grid[1] - grid[0]) / 2)) ** 2) + 1e-100


def posterior_means(values: Floats, errors: Floats) -> Floats:
    """The mean of each true value, under a prior on a grid that is fitted to all of them."""
    grid = _grid(values, float(errors.min()))
    likelihood, prior = _likelihood(values, grid, errors[:, None]), np.full(len(grid), 1 / len(grid))
    for _ in range(_STEPS):
        prior *= (1 / (likelihood @ prior)) @ likelihood / len(values)
    return likelihood @ (prior * grid) / (likelihood @ prior)


def paired_correlations(first: Floats, second: Floats, errors: tuple[float, float]) -> tuple[Floats, Floats]:
    """Posterior means of pairs of correlations, given on Fisher's scale, under one prior on the plane.

    Each of a pair informs the other as far as they agree across all pairs. One pair of zeros is added, so that
    a table of few columns is shrunk too.
    """
    grids = [_grid(values, error) for values, error in zip((first, second), errors, strict=True)]
    places = [(np.append(v, 0) - grid[0]) / (grid[1] - grid[0]) for v, grid in zip((first, second), grids, strict=True)]
    counts = np.histogram2d(places[0], places[1], [np.arange(len(grid) + 1) - 0.5 for grid in grids])[0]
    rows, columns = (_likelihood(grid, grid, error) for grid, error in zip(grids, errors, strict=True))
    prior = np.full(counts.shape, 1 / counts.size)
    for _ in range(_STEPS):
        prior *= rows @ (counts / (rows @ prior @ columns)) @ columns / counts.sum()
    evidence = rows @ prior @ columns
    tables = (rows @ (prior * part) @ columns / evidence for part in (np.tanh(grids[0])[:, None], np.tanh(grids[1])))
    one, other = (map_coordinates(table, places, order=1, mode="nearest")[:-1] for table in tables)
    return one, other


def shrink_spectrum(correlation: Floats, freedom: float) -> Floats:
    """The matrix with its eigenvalues moved by quadratic-inverse shrinkage (Ledoit and Wolf, 2022)."""
    values, vectors = np.linalg.eigh(correlation)
    size, rank = len(values), max(min(int(np.sum(values > 1e-8)), int(freedom)), 1)
    ratio, inverse = size / freedom if rank == size else size / rank, 1 / np.maximum(values[-rank:], 1e-8)
    width = min(ratio**2, ratio**-2) ** 0.35 / size**0.35 * inverse[:, None]
    gap = inverse[:, None] - inverse
    real, imaginary = (np.mean(inverse[:, None] * part / (gap**2 + width**2), axis=0) for part in (gap, width))
    modulus = real**2 + imaginary**2
    if rank == size:
        shrunk = 1 / (inverse * ((1 - ratio) ** 2 + 2 * ratio * (1 - ratio) * real + ratio**2 * modulus))
    else:
        shrunk = np.append(np.full(size - rank, 1 / ((ratio - 1) * inverse.mean())), 1 / (inverse * modulus))
    return (vectors * shrunk * size / shrunk.sum()) @ vectors.T


def power(matrices: Floats, exponent: float, floor: float = 1e-9) -> Floats:
    """A power of symmetric matrices (..., size, size), with their eigenvalues held at `floor` or more."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, floor)[..., None, :] ** exponent) @ np.swapaxes(vectors, -1, -2)


def nearest_correlation(matrices: Floats, floor: Floats | float, steps: int = 4) -> Floats:
    """Valid correlation matrices near those given, by Higham's alternating projections.

    `floor` is the variance that each column keeps to itself.
    """
    eye, correction = np.eye(matrices.shape[-1], dtype=bool), np.zeros(matrices.shape)
    for _ in range(steps):
        moved = np.where(eye, 1.0, matrices) - correction
        matrices = power(moved - eye * floor, 1, 0) + eye * floor
        correction = matrices - moved
    sd = np.sqrt(np.einsum("...ii->...i", matrices))
    return matrices / sd[..., :, None] / sd[..., None, :]


def symmetric(upper: Floats, size: int) -> Floats:
    """Matrices with a unit diagonal, from their upper triangles (..., pairs)."""
    matrices, (rows, columns) = np.ones((*upper.shape[:-1], size, size)), np.triu_indices(size, 1)
    matrices[..., rows, columns] = matrices[..., columns, rows] = upper
    return matrices
