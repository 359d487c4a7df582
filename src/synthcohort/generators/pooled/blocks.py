"""A panel too wide for one correlation matrix: a few factors common to all variables, and blocks of close ones."""

import numpy as np

from synthcohort.arrays import Floats, Ints

BLOCK = 512  # the most variables in one dense matrix, whose eigenvalues take the cube of that in time
_ROWS_A_FACTOR = 4
_NOISE_STEPS = 3  # of the estimate of the noise, which settles at once
_LEAST_NOISE = 1e-3


def factors(rows: Floats, freedom: float) -> Floats:
    """Loadings (factors, variables) on the components that stand clear of noise, shrunk as the spiked model says.

    `rows` has a unit vector for each variable. The formulas are those of Donoho, Gavish and Johnstone (2018).
    """
    n_variables = len(rows)
    _, singular, axes = np.linalg.svd(rows.T, full_matrices=False)
    most = int(freedom // _ROWS_A_FACTOR)
    ratio = n_variables / freedom
    bulk_edge = (1 + np.sqrt(ratio)) ** 2
    values, noise = singular[:most] ** 2, 1.0
    for _ in range(_NOISE_STEPS):
        clear = values > noise * bulk_edge
        noise = max((n_variables - values[clear].sum()) / (n_variables * (1 - clear.sum() / freedom)), _LEAST_NOISE)
    clear = values > noise * bulk_edge
    excess = values[clear] / noise - 1 - ratio
    spike = (excess + np.sqrt(excess**2 - 4 * ratio)) / 2
    squared_cosine = (1 - ratio / spike**2) / (1 + ratio / spike)
    return np.sqrt(noise * spike * squared_cosine)[:, None] * axes[:most][clear]


def blocks(rows: Floats, variables: Ints) -> list[Ints]:
    """The variables in groups of at most BLOCK, halved again and again so that close ones stay together."""
    if len(variables) <= BLOCK:
        return [np.sort(variables)]
    loadings = np.abs(np.linalg.svd(rows[variables], full_matrices=False)[0][:, :2])
    order = variables[np.argsort(loadings[:, 0] - loadings[:, -1], kind="stable")]
    return [block for half in np.array_split(order, 2) for block in blocks(rows, half)]
