"""Interpolation between neighbours in the latent space."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.latent import LatentGenerator


class LatentInterpolation(LatentGenerator):
    """A uniform point between a stored point and one of its three nearest neighbours."""

    def _fit(self, cohort: Cohort) -> None:
        super()._fit(cohort)
        search = NearestNeighbors(n_neighbors=min(3, len(cohort) - 1)).fit(self.space_.scores)
        self.neighbours_ = search.kneighbors(return_distance=False)

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        first = rng.integers(len(scores), size=n)
        second = self.neighbours_[first, rng.integers(self.neighbours_.shape[1], size=n)]
        return scores[first] + rng.random((n, 1)) * (scores[second] - scores[first])
