"""Interpolation between neighbours in the latent space."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.latent import LatentGenerator

_NEIGHBOURS = 3  # the paper's setting


class LatentInterpolation(LatentGenerator):
    """The baseline ``knn``: a uniform point between a real patient and one of her three nearest neighbours.

    Parameters
    ----------
    variance : float
        The share of variance that the principal components keep.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.LatentInterpolation().fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    def _fit(self, cohort: Cohort) -> None:
        super()._fit(cohort)
        search = NearestNeighbors(n_neighbors=min(_NEIGHBOURS, len(cohort) - 1)).fit(self.space_.scores)
        self.neighbours_ = search.kneighbors(return_distance=False)

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        first = rng.integers(len(scores), size=n)
        second = self.neighbours_[first, rng.integers(self.neighbours_.shape[1], size=n)]
        return scores[first] + rng.random((n, 1)) * (scores[second] - scores[first])
