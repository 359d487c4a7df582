"""A Gaussian copula in the latent space."""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from synthcohort.arrays import Floats, z_scores
from synthcohort.generators.gaussian import correlated_noise, covariance_root
from synthcohort.generators.latent import LatentGenerator


class LatentCopula(LatentGenerator):
    """The correlation of the scores' normal ranks, with each component's empirical quantiles."""

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        normal = ndtri((rankdata(scores, axis=0) - 0.5) / len(scores))
        levels = ndtr(correlated_noise(covariance_root(z_scores(normal)), n, rng, jitter=1e-6))
        return np.column_stack([np.quantile(*pair) for pair in zip(scores.T, levels.T, strict=True)])
