"""A panel too wide for one correlation matrix: a few factors common to all assays, and blocks of close ones."""

import numpy as np

from synthcohort.arrays import Floats, Ints

BLOCK = 512  # the most assays in one dense matrix, whose eigenvalues take the cube of that in time
_ROWS_A_FACTOR = 4
_NOISE_STEPS = 3  # of the estimate of the noise, which settles at once
_LEAST_NOISE = 1e-3


def factors(rows: Floats, freedom: float) -> Floats:
    """Loadings (factors, assays) on the components that stand clear of noise, shrunk as the spiked model says.

    `rows` has a unit vector for each assay. The formulas are those of Donoho, Gavish and Johnstone (2018).
    """
    n_assays = len(rows)
    _, singular, axes = np.linalg.svd(rows.T, full_matrices=False)
    most = int(freedom // _ROWS_A_FACTOR)
    ratio = n_assays / freedom
    bulk_edge = (1 + np.sqrt(ratio)) ** 2
    values, noise = singular[:most] ** 2, 1.0
    for _ in range(_NOISE_STEPS):
        clear = values > noise * bulk_edge
        noise = max((n_assays - values[clear].sum()) / (n_assays * (1 - clear.sum() / freedom)), _LEAST_NOISE)
    clear = values > noise * bulk_edge
    excess = values[clear] / noise - 1 - ratio
    spike = (excess + np.sqrt(excess**2 - 4 * ratio)) / 2
    squared_cosine = (1 - ratio / spike**2) / (1 + ratio / spike)
    return np.sqrt(noise * spike * squared_cosine)[:, None] * axes[:most][clear]


def blocks(rows: Floats, assays: Ints) -> list[Ints]:
    """The assays in groups of at most BLOCK, halved again and again so that close ones stay together."""
    if len(assays) <= BLOCK:
        return [np.sort(assays)]
    loadings = np.abs(np.linalg.svd(rows[assays], full_matrices=False)[0][:, :2])
    order = assays[np.argsort(loadings[:, 0] - loadings[:, -1], kind="stable")]
    return [block for half in np.array_split(order, 2) for block in blocks(rows, half)]
