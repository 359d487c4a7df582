"""A linear mixed model by REML, from each cluster's cross-products (Bates, Mächler, Bolker and Walker, 2015).

    y_i = X_i β + Z_i b_i + e_i,    b_i ~ Normal(0, σ² Λ Λᵀ),    e_i ~ Normal(0, σ² I)

statsmodels loops over the clusters in Python, and took 34 s on 10,000. The tests hold this to lme4's values.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from synthcohort.arrays import Floats, Ints

_STARTS = (1.0, 0.1, 10.0)  # of Λ's diagonal; the deviance can have a second minimum at a variance of 0


class MixedFit(NamedTuple):
    """Under statsmodels' names."""

    params: Floats
    bse: Floats
    converged: bool


def _cross_products(left: Floats, right: Floats, clusters: Ints) -> Floats:
    """Shape (clusters, left's columns, right's columns)."""
    sums = [[np.bincount(clusters, first * second) for second in right.T] for first in left.T]
    return np.moveaxis(np.array(sums), 2, 0)


def fit_mixed(outcome: Floats, design: Floats, random: Floats, clusters: Ints) -> MixedFit:
    # Both changes of basis leave the model as it is, and let the optimiser cope with times such as calendar years.
    orthonormal, triangle = np.linalg.qr(design)
    random = np.linalg.qr(random)[0] * np.sqrt(len(random))
    least_squares = orthonormal.T @ outcome
    both = np.column_stack([orthonormal, outcome - orthonormal @ least_squares])
    freedom, n_random = len(design) - design.shape[1], random.shape[1]
    lower = np.tril_indices(n_random)

    # Clusters with the same times share a matrix, which is then inverted once.
    patterns, pattern_of, counts = np.unique(
        _cross_products(random, random, clusters).round(9), axis=0, return_inverse=True, return_counts=True
    )
    with_random, whole = _cross_products(random, both, clusters), both.T @ both

    def weighted(entries: Floats) -> tuple[Floats, float]:
        """The Cholesky factor of [X y]ᵀ V⁻¹ [X y], and the log determinant of V."""
        factor = np.zeros((n_random, n_random))
        factor[lower] = entries
        roots = np.linalg.cholesky(factor.T @ patterns @ factor + np.eye(n_random))
        explained = (np.linalg.solve(roots, factor.T[None])[pattern_of.ravel()] @ with_random).reshape(-1, len(whole))
        log_determinant = 2 * counts @ np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return np.linalg.cholesky(whole - explained.T @ explained), float(log_determinant)

    def deviance(entries: Floats) -> float:
        """Their equation 41, a row and less its constant."""
        try:
            root, log_determinant = weighted(entries)
        except np.linalg.LinAlgError:  # where rounding has left no residual
            return np.inf
        logs = 2 * np.log(np.diag(root))
        return float(log_determinant + logs[:-1].sum() + freedom * logs[-1]) / freedom

    starts = (start * np.eye(n_random)[lower] for start in _STARTS)
    best = minimize(deviance, min(starts, key=deviance), method="BFGS", jac="3-point", options={"gtol": 1e-7})
    root, _ = weighted(best.x)
    inverse = np.linalg.inv(root[:-1, :-1].T @ triangle)
    estimates = inverse @ root[-1, :-1] + np.linalg.solve(triangle, least_squares)
    errors = root[-1, -1] / np.sqrt(freedom) * np.linalg.norm(inverse, axis=1)
    return MixedFit(estimates, errors, bool(np.abs(best.jac).max() < 1e-4))
