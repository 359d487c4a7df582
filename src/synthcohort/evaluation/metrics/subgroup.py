"""Whether a conditioned cohort keeps what sets its subgroup apart."""

import numpy as np
import scipy  # which loads a subpackage only when it is used
from scipy.special import ndtr

from synthcohort.arrays import Floats, Mask, Scaling


def contrast_kept(real: Floats, members: Mask, synthetic: Floats) -> float:
    """The synthetic mean's shift from the cohort's, projected on the subgroup's shift, in z-scores."""
    scaling = Scaling.of(real)
    wanted, synthetic_values = (scaling.apply(rows).mean(axis=0) for rows in (real[members], synthetic))
    return float(synthetic_values @ wanted / (wanted @ wanted))


def subsamples(values: Floats, size: int, replicates: int, rng: np.random.Generator) -> Floats:
    """Rows of `size` values, each without replacement: a Fisher-Yates shuffle that stops there."""
    places = np.arange(len(values), dtype=np.min_scalar_type(len(values)))
    rows = np.arange(replicates)
    order = np.repeat(places[:, None], replicates, axis=1)
    for at in range(size):
        other = rng.integers(at, len(values), replicates)
        order[other, rows], order[at] = order[at].copy(), order[other, rows]
    return values[order[:size].T]


def non_detection(
    real: Floats, synthetic: Floats, replicates: int, rng: np.random.Generator, quick: bool = False
) -> float:
    """The share of real-sized synthetic subsamples in which Mann-Whitney gives p > 0.05. Not an equivalence test.

    `quick` draws subsamples of the same distribution from fewer random numbers, and so gives other last digits.
    """
    size = min(len(real), len(synthetic))
    if quick:
        draws = subsamples(synthetic, size, replicates, rng)
    else:
        draws = rng.permuted(np.tile(synthetic, (replicates, 1)), axis=1)[:, :size]
    untied = len(np.unique(np.concatenate([real, synthetic]))) == len(real) + len(synthetic)
    method = "exact" if untied and len(real) + size <= 50 else "asymptotic"
    if method == "asymptotic" and len(np.setdiff1d(synthetic, real)) == len(synthetic):
        # With ties among the real values alone, every subsample's U has one variance. This is SciPy's test, which is
        # its reference and spends most of the scorecard's subgroup reruns on ranking.
        total = len(real) + size
        ties = np.unique_counts(real).counts
        variance = len(real) * size / 12 * (total + 1 - np.sum(ties**3 - ties) / (total * (total - 1)))
        distance = np.abs(np.searchsorted(np.sort(real), draws).sum(axis=1) - len(real) * size / 2) - 0.5
        return float(np.mean(2 * ndtr(-distance / np.sqrt(variance)) > 0.05))
    return float(np.mean(scipy.stats.mannwhitneyu(draws, real[None], axis=1, method=method).pvalue > 0.05))
