"""Telling a generator's own patients from others by likelihood.

Arrays have shape (patients, visits, columns), with NaN for a missing value.
"""

import numpy as np

from synthcohort.arrays import Floats, evenly
from synthcohort.evaluation.metrics.unseen import MOST_VALUES
from synthcohort.ranks import normal_scores

_LEAST_RIDGE = 0.02  # added to each variance, so that a column which follows from others cannot decide alone


def log_likelihoods(real: Floats, drawn: Floats, independent: bool = False) -> Floats:
    """Each real patient's under a normal distribution fitted to the draws, on the real patients' rank scale.

    That is the default generator's own form. With `independent`, only each column's trajectory is fitted.
    """
    _, n_visits, n_columns = real.shape
    chosen = evenly(n_columns, MOST_VALUES // n_visits)
    real, drawn = real[..., chosen], drawn[..., chosen]
    draws = np.nan_to_num(normal_scores(drawn, real).reshape(len(drawn), -1))
    points = np.nan_to_num(normal_scores(real, real).reshape(len(real), -1) - draws.mean(axis=0))

    covariance = np.atleast_2d(np.cov(draws.T))
    if independent:
        is_same_column = np.kron(np.ones((n_visits, n_visits)), np.eye(len(chosen)))
        covariance *= is_same_column
    # The fewer the draws, the more of their covariance is noise.
    n_draws, n_values = draws.shape
    ridge = _LEAST_RIDGE + n_values / (n_values + n_draws) / 2
    root = np.linalg.cholesky(covariance + ridge * np.eye(n_values))
    squared_distances = np.sum(np.linalg.solve(root, points.T) ** 2, axis=0)  # Mahalanobis's
    return -squared_distances / 2 - np.log(np.diag(root)).sum()
