"""A kernel density estimate in the latent space."""

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.generators.gaussian import correlated_noise, covariance_root, scott_bandwidth
from synthcohort.generators.latent import LatentGenerator


class LatentKernelDensity(LatentGenerator):
    """The baseline ``kde``: a real patient's principal components, plus noise at Scott's bandwidth.

    Parameters
    ----------
    variance : float
        The share of variance that the principal components keep.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.LatentKernelDensity().fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        centres = rng.choice(scores, n)
        noise = correlated_noise(covariance_root(scores), n, rng)
        return centres + scott_bandwidth(*scores.shape) * noise
