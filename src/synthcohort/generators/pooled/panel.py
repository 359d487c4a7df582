"""What many variables measured together say of each one's serial correlation. Equation 14 of docs/model.md."""

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.generators.pooled.association import Association
from synthcohort.generators.pooled.serial import LEAST_EIGENVALUE
from synthcohort.generators.pooled.shrinkage import fisher, nearest_correlation, power, split_covariance
from synthcohort.ranks import BLOM, normal_scores

_SMOOTH = 0.93  # a correlation of adjacent visits; at this one, ranking 20 patients makes steps a fifth larger
_MOST_VISITS_TO_MOVE = 12  # among more, moving correlations one by one would roughen a smooth trajectory


def smooth_variables(correlation: Floats) -> Mask:
    """The variables that move so little between visits that ranks, or the panel, would coarsen their steps."""
    adjacent = np.diagonal(correlation, 1, axis1=1, axis2=2)
    return np.median(adjacent, axis=1) > _SMOOTH if adjacent.size else np.zeros(len(adjacent), dtype=bool)


def ranked_residuals(residuals: Floats, seen: Mask) -> Floats:
    """The residuals' ranks at each visit as standard normals, so that one odd sample cannot make a correlation."""
    count = seen.sum(axis=1, keepdims=True)
    by_patient = np.moveaxis(np.where(seen, residuals, np.nan), 1, 0)
    scores = np.nan_to_num(np.moveaxis(normal_scores(by_patient, offset=BLOM), 0, 1))
    variance = np.sum(scores**2, axis=1, keepdims=True) / np.maximum(count, 1)
    return scores / np.sqrt(np.maximum(variance, 1e-9))


def pooled_over_variables(correlation: Floats, n_patients: Floats) -> Floats:
    """Each variable's serial correlations, shrunk toward those of the panel.

    Each keeps the share of the variables' spread that sampling noise does not explain. `n_patients` has an entry for
    each.
    """
    n_visits = correlation.shape[1]
    if n_visits == 1:
        return correlation
    rows, columns = np.triu_indices(n_visits, 1)
    z = fisher(correlation[:, rows, columns])
    noise = 1 / np.maximum(n_patients - 3, 1)
    departure = np.maximum(np.mean((z - z.mean(axis=0)) ** 2, axis=1) / noise, 1e-12)
    kept = max(1 - 1 / departure.mean(), 0)
    # Matrix logarithms can be averaged freely, and the result is still a covariance (Archakov and Hansen, 2021).
    logarithm = power(correlation, None, LEAST_EIGENVALUE)
    values, vectors = np.linalg.eigh(kept * logarithm + (1 - kept) * logarithm.mean(axis=0))
    return split_covariance((vectors * np.exp(values)[:, None, :]) @ vectors.transpose(0, 2, 1))[1]


def toward_neighbours(correlation: Floats, association: Association) -> Floats:
    """Each variable's serial correlations, averaged with those of the variables that it correlates with.

    Where two close variables differ in persistence by chance, their difference seems to foretell later visits, and
    does so in the real patients alone.
    """
    if not 1 < correlation.shape[1] <= _MOST_VISITS_TO_MOVE:
        return correlation
    return nearest_correlation(np.tanh(association.neighbourhood_means(fisher(correlation))), LEAST_EIGENVALUE)
