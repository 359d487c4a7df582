"""The standardised principal-component space that the paper's generators share."""

from abc import abstractmethod

import numpy as np

from synthcohort.arrays import Floats, Scaling, varies
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError
from synthcohort.generators.base import Generator


class LatentSpace:
    """The fewest components that explain `variance` of the z-scored profiles. Scores are not whitened.

    One thin SVD, tested against scikit-learn's PCA, whose import would add a second to every job.
    """

    def __init__(self, profiles: Floats, variance: float = 0.95) -> None:
        if not 0 < variance <= 1:
            raise InputError(f"The share of variance to keep must be above 0 and at most 1, not {variance}.")
        self.scaling = Scaling.of(profiles)
        standard = self.scaling.apply(profiles)
        _, singular, axes = np.linalg.svd(standard, full_matrices=False)
        explained = singular**2 / np.sum(singular**2)
        self.dimension = int(np.searchsorted(np.cumsum(explained), variance - 1e-12)) + 1
        self.explained = explained[: self.dimension]
        axes = axes[: self.dimension] * varies(profiles)
        # LAPACK builds differ in each component's sign, which would change what a seed draws.
        self.components = axes * np.sign(axes[np.arange(len(axes)), np.abs(axes).round(9).argmax(axis=1)])[:, None]
        self.scores = standard @ self.components.T  # (patients, dimension)

    def encode(self, profiles: Floats) -> Floats:
        return self.scaling.apply(profiles) @ self.components.T

    def decode(self, scores: Floats) -> Floats:
        return self.scaling.undo(scores @ self.components)


class LatentGenerator(Generator):
    """A generator that draws scores in the latent space and decodes them linearly."""

    def __init__(self, variance: float = 0.95) -> None:
        self.variance = variance

    @property
    def memorises(self) -> bool:
        return True

    def _fit(self, cohort: Cohort) -> None:
        self.space_ = LatentSpace(cohort.profiles, self.variance)

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.space_.decode(self._draw_scores(self.space_.scores, n, rng))

    @abstractmethod
    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats: ...
