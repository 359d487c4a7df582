"""A kernel density estimate in the latent space."""

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.generators.gaussian import correlated_noise, covariance_root, scott_bandwidth
from synthcohort.generators.latent import LatentGenerator


class LatentKernelDensity(LatentGenerator):
    """A stored point, plus noise with the scores' covariance at Scott's bandwidth."""

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        return rng.choice(scores, n) + scott_bandwidth(*scores.shape) * correlated_noise(
            covariance_root(scores), n, rng
        )
