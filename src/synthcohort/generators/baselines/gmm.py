"""A two-component diagonal Gaussian mixture in the latent space."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.latent import LatentGenerator
from synthcohort.streams import RandomState, as_stream, child_seed

# The settings of the paper's baseline.
_COMPONENTS = 2
_EM_ITERATIONS = 100
_ADDED_VARIANCE = 1e-3


class LatentMixture(LatentGenerator):
    """The baseline ``gmm``: a mixture of two diagonal Gaussians on the principal components.

    Parameters
    ----------
    variance : float
        The share of variance that the principal components keep.
    random_state : int or numpy.random.Generator
        Chooses the two patients from which the EM algorithm starts.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.LatentMixture().fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    def __init__(self, variance: float = 0.95, random_state: RandomState = 42) -> None:
        super().__init__(variance)
        self.random_state = random_state

    def _fit(self, cohort: Cohort) -> None:
        super()._fit(cohort)
        scores = self.space_.scores
        rng = as_stream(self.random_state)
        mixture = GaussianMixture(
            _COMPONENTS,
            covariance_type="diag",
            reg_covar=_ADDED_VARIANCE,
            tol=0,
            max_iter=_EM_ITERATIONS,
            weights_init=np.full(_COMPONENTS, 1 / _COMPONENTS),
            means_init=rng.choice(scores, _COMPONENTS),
            precisions_init=np.full((_COMPONENTS, scores.shape[1]), 1 / scores.var(ddof=1)),
            init_params="random",
            random_state=child_seed(rng),
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # a tolerance of 0 always runs to max_iter
            self.mixture_ = mixture.fit(scores)

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        # GaussianMixture.sample would group the rows by component, and cannot take this stream.
        chosen = rng.choice(_COMPONENTS, n, p=self.mixture_.weights_)
        return rng.normal(self.mixture_.means_[chosen], np.sqrt(self.mixture_.covariances_[chosen]))
