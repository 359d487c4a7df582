"""Telling a generator's own patients from others by likelihood. Arrays are (patients, visits, columns), with gaps."""

import numpy as np

from synthcohort.arrays import Floats, evenly
from synthcohort.evaluation.metrics.unseen import MOST_VALUES
from synthcohort.ranks import normal_scores


def log_likelihoods(real: Floats, drawn: Floats, independent: bool = False) -> Floats:
    """Each real patient's under a normal distribution fitted to the draws, on the real patients' rank scale.

    That is the default generator's own form. With `independent`, only each column's course over visits is fitted.
    """
    _, visits, count = real.shape
    chosen = evenly(count, MOST_VALUES // visits)
    points, made = (
        normal_scores(cube[..., chosen], real[..., chosen]).reshape(len(cube), -1) for cube in (real, drawn)
    )
    made = np.nan_to_num(made)
    points = np.nan_to_num(points - made.mean(axis=0))
    covariance = np.atleast_2d(np.cov(made.T))
    if independent:
        covariance *= np.kron(np.ones((visits, visits)), np.eye(len(chosen)))
    # The fewer the draws, the more of their covariance is noise.
    root = np.linalg.cholesky(
        covariance + (0.02 + made.shape[1] / (made.shape[1] + len(made)) / 2) * np.eye(len(covariance))
    )
    return -np.sum(np.linalg.solve(root, points.T) ** 2, axis=0) / 2 - np.log(np.diag(root)).sum()
