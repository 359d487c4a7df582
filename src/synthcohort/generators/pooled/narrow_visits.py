"""Visits that are too narrow for an effect. "Narrow visits" in docs/model.md.

A covariate that changes has one effect at all visits. Entry criteria or a ceiling can leave a visit less spread than
that effect alone would give it. Arrays have shape (assays, patients, visits).
"""

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.generators.pooled.maps import LEAST_VARIANCE, Scores

_FEWEST_VALUES = 8  # at a visit; the SD of fewer is under half of the true one more than 3 times in 100


def _visit_means(values: Floats, seen: Mask) -> Floats:
    """Shape (assays, 1, visits)."""
    return np.sum(values * seen, axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)


def shares_withheld(effects: Floats, residuals: Floats, scores: Scores, seen: Mask) -> Floats:
    """The share of the `effects` that each visit does without, shape (assays, 1, visits). It is 0 at most visits.

    Where the effects vary more than the latent values do, the visit keeps their least-squares slope among its patients.
    """
    centred = effects - _visit_means(effects, seen)
    of_effects = _visit_means(centred**2, seen)
    of_values = _visit_means((scores.mean - _visit_means(scores.mean, seen)) ** 2 + scores.variance, seen)
    is_narrow = (of_effects > of_values) & (seen.sum(axis=1, keepdims=True) >= _FEWEST_VALUES)
    excess = -_visit_means(residuals * centred, seen) / np.maximum(of_effects, LEAST_VARIANCE)
    return np.where(is_narrow, np.clip(excess, 0, 1), 0)
