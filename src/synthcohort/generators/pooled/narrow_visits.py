"""Visits that are too narrow for an effect. "Narrow visits" in docs/model.md.

A covariate that changes has one effect at all visits. Entry criteria or a ceiling can leave a visit less spread than
that effect alone would give it. Arrays have shape (variables, patients, visits).
"""

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.generators.pooled.maps import LEAST_VARIANCE, Scores

_FEWEST_VALUES = 8  # at a visit; the SD of fewer is under half of the true one more than 3 times in 100


def _visit_means(values: Floats, seen: Mask) -> Floats:
    """Shape (variables, 1, visits)."""
    return np.sum(values * seen, axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)


def shares_withheld(effects: Floats, residuals: Floats, scores: Scores, seen: Mask) -> Floats:
    """The share of the `effects` that each visit does without, shape (variables, 1, visits). It is 0 at most visits.

    Where the effects vary more than the latent values do, the visit keeps their least-squares slope among its patients.
    """
    centred_effects = effects - _visit_means(effects, seen)
    centred_scores = scores.mean - _visit_means(scores.mean, seen)
    effect_variance = _visit_means(centred_effects**2, seen)
    latent_variance = _visit_means(centred_scores**2 + scores.variance, seen)
    has_enough = seen.sum(axis=1, keepdims=True) >= _FEWEST_VALUES
    is_narrow = has_enough & (effect_variance > latent_variance)
    # The residuals' slope on the effects is 0 where a visit shows them whole, and -1 where it shows none of them.
    slope = _visit_means(residuals * centred_effects, seen) / np.maximum(effect_variance, LEAST_VARIANCE)
    return np.where(is_narrow, np.clip(-slope, 0, 1), 0)
