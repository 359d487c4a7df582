"""Agreement of whole profiles and their correlations. Rows are patients."""

import numpy as np
import pandas as pd
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats, z_scores


def correlation(rows: Floats) -> Floats:
    """Pearson's matrix. A constant column correlates 0 with the others and 1 with itself."""
    standard = z_scores(rows)
    matrix = standard.T @ standard / (len(rows) - 1)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def matrix_error(truth: Floats, estimate: Floats) -> float:
    """The Frobenius norm of the difference, over that of the truth."""
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def correlation_error(real: Floats, synthetic: Floats) -> float:
    return matrix_error(correlation(real), correlation(synthetic))


def correlation_mae(real: Floats, synthetic: Floats) -> float:
    """The mean absolute difference over pairs of different columns."""
    pairs = real.shape[1] * (real.shape[1] - 1)
    return float(np.abs(correlation(synthetic) - correlation(real)).sum() / pairs) if pairs else np.nan


def cross_visit_slope(real: Floats, synthetic: Floats, visits: int) -> float:
    """The least-squares slope of synthetic on real correlations between different visits."""
    visit = np.repeat(np.arange(visits), real.shape[1] // visits)
    across = visit[:, None] < visit
    if across.sum() < 2:
        return np.nan
    covariance = np.cov(correlation(real)[across], correlation(synthetic)[across])
    return float(covariance[0, 1] / covariance[0, 0]) if covariance[0, 0] else np.nan


def spectrum(rows: Floats) -> Floats:
    """Eigenvalues of the covariance of the rows' own z-scores, largest first, one for each column."""
    singular = np.linalg.svd(z_scores(rows), compute_uv=False)
    return np.pad(singular**2 / (len(rows) - 1), (0, rows.shape[1] - len(singular)))


def energy_score(held_out: Floats, synthetic: Floats) -> float:
    """E|X - y| - E|X - X'| / 2: a proper score, so copying the training rows does not pay. Lower is better."""
    return float(
        scipy.spatial.distance.cdist(synthetic, held_out).mean() - scipy.spatial.distance.pdist(synthetic).mean() / 2
    )


def energy_score_with_gaps(held_out: Floats, synthetic: Floats) -> float:
    """The energy score of each held-out row on the columns that it has, scaled to the full width."""
    shared = ~np.isnan(held_out) & ~np.isnan(synthetic).any(axis=0)
    scores = [
        energy_score(row[None, has], synthetic[:, has]) / np.sqrt(has.mean())
        for row, has in zip(held_out, shared, strict=True)
        if has.any()
    ]
    return float(np.mean(scores))


def correlation_with_gaps(rows: Floats) -> Floats:
    """Pearson's matrix over the rows that have both columns, and 0 where it is undefined."""
    matrix = pd.DataFrame(rows).corr(min_periods=3).fillna(0.0).to_numpy(copy=True)
    np.fill_diagonal(matrix, 1.0)
    return matrix
