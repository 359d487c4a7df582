"""Multiplicity-weighted Stochastic Attention, as in Algorithm 1 of the paper."""

import numpy as np

from synthcohort.arrays import Floats, unit_rows
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError
from synthcohort.generators.attention import samplers
from synthcohort.generators.attention.hopfield import Landscape, transition_beta
from synthcohort.generators.latent import LatentGenerator


class StochasticAttention(LatentGenerator):
    """The paper's method, ``sa``: directions from a Hopfield energy, and magnitudes from the real patients.

    It memorises its patients. Decoding is linear, so a positive assay can come out negative.

    Parameters
    ----------
    variance : float
        The share of variance that the principal components keep.
    beta : float, optional
        The inverse temperature. By default, that at which the attention's entropy falls off.
    sampler : {"ula", "mala", "exact"}
        The unadjusted or the Metropolis-adjusted Langevin algorithm, or exact draws from their target.
    steps : int
        The length of each Langevin chain.
    alpha : float
        Its step size.

    Attributes
    ----------
    beta_ : float
        The inverse temperature that was used.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.StochasticAttention(sampler="exact").fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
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
        """Run the sampler.

        Parameters
        ----------
        n : int
            How many chains.
        rng : numpy.random.Generator
            The stream to draw from.

        Returns
        -------
        numpy.ndarray
            Their last states, of shape (n, components), not yet normalised.
        """
        if self.sampler == "exact":
            return samplers.exact(self.landscape_, n, rng)
        favoured = self.landscape_.memories[self.weights_ == self.weights_.max()]
        start = samplers.near(rng.choice(favoured, n), rng)
        return samplers.CHAINS[self.sampler](self.landscape_, start, [self.steps], self.alpha, rng).states[0]

    def decode(self, directions: Floats, magnitudes: Floats) -> Cohort:
        """Turn points among the principal components into patients.

        Parameters
        ----------
        directions : numpy.ndarray
            Of shape (n, components), as `directions` gives.
        magnitudes : numpy.ndarray
            Each one's distance from the mean.

        Returns
        -------
        Cohort
            The n patients.
        """
        return self.cohort_.like(self.space_.decode(magnitudes[:, None] * unit_rows(directions)))

    def _draw_scores(self, scores: Floats, n: int, rng: np.random.Generator) -> Floats:
        return unit_rows(self.directions(n, rng)) * rng.choice(self.norms_, (n, 1))
