"""Multiplicity-weighted Stochastic Attention, as in Algorithm 1 of the paper."""

import numpy as np

from synthcohort.arrays import Floats, unit_rows
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError
from synthcohort.generators.attention import samplers
from synthcohort.generators.attention.hopfield import Landscape, transition_beta
from synthcohort.generators.latent import LatentGenerator


class StochasticAttention(LatentGenerator):
    """Directions from a Hopfield landscape of unit memories, with magnitudes from the real patients.

    `variance` is the share that PCA keeps. `beta` is the inverse temperature, or None for the entropy
    transition. `sampler` is 'ula', 'mala' or 'exact'; the first two take `steps` steps of size `alpha`.
    Decoding is linear, so a positive assay can come out negative.
    """

    takes_weights = True

    def __init__(
        self,
        variance: float = 0.95,
        beta: float | None = None,
        sampler: str = "ula",
        steps: int = 2000,
        alpha: float = 0.01,
    ) -> None:
        super().__init__(variance)
        self.beta = beta
        self.sampler = sampler
        self.steps = steps
        self.alpha = alpha

    def _fit(self, cohort: Cohort) -> None:
        if self.sampler not in (*samplers.CHAINS, "exact"):
            raise InputError(f"Unknown sampler '{self.sampler}'. Choose ula, mala or exact.")
        if self.steps < 1 or not 0 < self.alpha < 1 or not (self.beta is None or 0 < self.beta < np.inf):
            raise InputError("Stochastic attention needs steps of 1 or more, alpha between 0 and 1, and beta above 0.")
        super()._fit(cohort)
        self.norms_ = np.linalg.norm(self.space_.scores, axis=1)
        memories = unit_rows(self.space_.scores)
        multiplicity = self.weights_ / self.weights_[self.weights_ > 0].min()
        self.beta_ = self.beta or transition_beta(memories, multiplicity)
        self.landscape_ = Landscape(memories, multiplicity, self.beta_)

    def directions(self, n: int, rng: np.random.Generator) -> Floats:
        """States of the landscape, shape (n, dimension), not yet normalised."""
        if self.sampler == "exact":
            return samplers.exact(self.landscape_, n, rng)
        favoured = self.landscape_.memories[self.weights_ == self.weights_.max()]
        start = samplers.near(rng.choice(favoured, n), rng)
        return samplers.CHAINS[self.sampler](self.landscape_, start, [self.steps], self.alpha, rng).states[0]

    def decode(self, directions: Floats, magnitudes: Floats) -> Cohort:
        """The patients that lie in `directions`, at `magnitudes` from the mean."""
        return self.cohort_.like(self.space_.decode(magnitudes[:, None] * unit_rows(directions)))

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        return unit_rows(self.directions(n, rng)) * rng.choice(self.norms_, (n, 1))
