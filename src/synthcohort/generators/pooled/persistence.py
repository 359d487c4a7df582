"""How each assay follows itself from visit to visit, judged beside all the other assays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri

from synthcohort.arrays import Floats
from synthcohort.generators.pooled.scores import Scores, pairwise
from synthcohort.generators.pooled.shrinkage import fisher, nearest_correlation, posterior_means, symmetric

FLOOR = 1e-3  # of an eigenvalue; a growth curve's are about this small


def _shared_error(correlation: Floats, visits: int) -> Floats:
    """The mean correlation between the errors of two of an assay's z values (Pearson and Filon), at equal r."""
    pairs, r = visits * (visits - 1) / 2, np.clip(correlation, 0, 1)
    overlapping, apart = r * (2 + 3 * r) / (2 * (1 + r) ** 2), 2 * r**2 / (1 + r) ** 2
    return (2 * (visits - 2) * overlapping + (pairs - 1 - 2 * (visits - 2)) * apart) / max(pairs - 1, 1)


@dataclass(frozen=True)
class Persistence:
    """Each assay's visit-by-visit correlations on Fisher's scale, shape (assays, pairs of visits)."""

    z: Floats
    error: Floats  # of an assay's mean z
    visits: int

    @classmethod
    def of(cls, scores: Scores) -> Self:
        """The pattern that assays share, plus the believable part of each one's own level and own pattern."""
        _, visits, assays = scores.values.shape
        pairs = (slice(None), *np.triu_indices(visits, 1))
        r, count = (part[pairs] for part in pairwise(scores.values.transpose(2, 0, 1), scores.seen.transpose(2, 0, 1)))
        z, weight = fisher(r, count), np.maximum(count - 2.5, 0)
        known, error = weight.any(axis=1), np.ones(assays)
        if not known.any():
            return cls(np.zeros(z.shape), error, visits)
        # A pair of visits that nobody shares takes the mean of the others.
        common = (np.sum(weight * z, axis=0) + 0.01 * np.average(z, weights=weight)) / (weight.sum(axis=0) + 0.01)
        own, weight = (z - common)[known], weight[known]
        level, terms = np.average(own, axis=1, weights=weight), np.sum(weight > 0, axis=1)
        shared = _shared_error(np.tanh(common.mean() + level), visits)
        error[known] = np.sqrt((1 + (terms - 1) * shared) / weight.sum(axis=1))

        pattern = (own - level[:, None]) * (weight > 0)
        squares = np.maximum(np.sum(weight * pattern**2, axis=1) / (1 - shared), 1e-12)  # chi-squared, if all is noise
        typical = 1 - np.sum(terms - 1) / squares.sum()
        unusual = 1 - chdtri(np.maximum(terms - 1, 1), 0.25 / len(own)) / squares
        kept = np.clip(np.maximum(typical, unusual), 0, 1)[:, None]
        trust = weight / weight.max(axis=1, keepdims=True)
        kept = kept * trust / np.maximum(kept * trust + 1 - kept, 1e-12)
        shrunk = np.tile(common, (assays, 1))
        shrunk[known] += posterior_means(level, error[known])[:, None] + kept * pattern
        return cls(shrunk, error, visits)

    def toward(self, neighbours: Floats) -> Self:
        """Each assay moved toward the z of those that it correlates with, by at most its own error.

        Where two close assays differ in persistence by chance, their difference seems to foretell later visits.
        """
        limit = self.error[:, None]
        return type(self)(self.z + np.clip(neighbours - self.z, -limit, limit), self.error, self.visits)

    def matrices(self) -> Floats:
        return nearest_correlation(symmetric(np.tanh(self.z), self.visits), FLOOR)
