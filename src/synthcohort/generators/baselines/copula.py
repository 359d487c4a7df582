"""A Gaussian copula in the latent space."""

import numpy as np
from scipy.special import ndtr

from synthcohort.arrays import Floats, z_scores
from synthcohort.generators.gaussian import correlated_noise, covariance_root
from synthcohort.generators.latent import LatentGenerator
from synthcohort.ranks import RANKIT, normal_scores

_JITTER = 1e-6  # on the diagonal, as in the paper, so that the correlation matrix has full rank


class LatentCopula(LatentGenerator):
    """The baseline ``copula``: a Gaussian copula of the principal components, with their empirical quantiles.

    Parameters
    ----------
    variance : float
        The share of variance that the principal components keep.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.LatentCopula().fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        normal = normal_scores(scores, offset=RANKIT)
        levels = ndtr(correlated_noise(covariance_root(z_scores(normal)), n, rng, jitter=_JITTER))
        return np.column_stack([np.quantile(*pair) for pair in zip(scores.T, levels.T, strict=True)])
