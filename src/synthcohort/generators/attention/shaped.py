"""Shaped Stochastic Attention: the paper's mixture, with a kernel and a scale that suit the cohort.

docs/methods.md derives its energy.
"""

import numpy as np
from scipy.spatial.distance import cdist

from synthcohort.arrays import Floats, Scaling, evenly, varies, z_scores
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError
from synthcohort.generators.attention.links import Links, Mixture
from synthcohort.generators.attention.spectrum import even_out
from synthcohort.generators.attention.tails import Tails
from synthcohort.generators.base import Generator
from synthcohort.generators.constraints import Bounds, Constraints, Orderings
from synthcohort.generators.gaussian import correlated_noise, covariance_root, scott_bandwidth

_PROBES = 500  # patients whose nearest neighbour is looked up; enough for a median


def choose_pull(memories: Floats) -> float:
    """The pull `a` at which a draw is as far from its memory as a patient is from the nearest other one.

    With total variance T, a draw's expected squared distance from its memory is 2 (1 - a) T. The kernel is
    never narrower than Scott's rule, so that duplicated patients cannot make it copy.
    """
    probes = evenly(len(memories), _PROBES)
    squared = cdist(memories[probes], memories, "sqeuclidean")
    squared[np.arange(len(probes)), probes] = np.inf
    pull = 1 - np.median(squared.min(axis=1)) / (2 * memories.var(axis=0, ddof=1).sum())
    bandwidth = scott_bandwidth(len(memories), min(len(memories) - 1, memories.shape[1]))
    return float(np.clip(pull, 0, 1 / np.sqrt(1 + bandwidth**2)))


class ShapedAttention(Generator):
    """The method ``sa-shaped``: the paper's mixture, with noise that has the cohort's covariance. It memorises.

    On an unbounded scale, a draw is ``mean + pull * (patient - mean) + sqrt(1 - pull**2) * noise``.

    Parameters
    ----------
    privacy : float
        From 0 to 1: the share of variance that is replaced by noise which is independent across assays, but
        correlated across visits. It is not differential privacy.
    bounds : dict, optional
        Each assay's (lower, upper), with None for no bound. Otherwise an assay that is never negative stays so.
    orderings : list of (str, str)
        Pairs of assays, of which the first is at most the second.
    pull : float, optional
        From 0, which gives a plain Gaussian, to below 1. By default a draw lies as far from its patient as patients
        lie from their nearest neighbours.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.ShapedAttention(bounds={"hba1c": (3, 20)}).fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    takes_weights = True

    def __init__(
        self,
        privacy: float = 0.0,
        bounds: Bounds | None = None,
        orderings: Orderings = (),
        pull: float | None = None,
    ) -> None:
        self.privacy = privacy
        self.bounds = bounds
        self.orderings = orderings
        self.pull = pull

    @property
    def memorises(self) -> bool:
        return self.privacy < 1

    def _fit(self, cohort: Cohort) -> None:
        if not 0 <= self.privacy <= 1:
            raise InputError(f"Privacy must be from 0 to 1, not {self.privacy}.")
        if self.pull is not None and not 0 <= self.pull < 1:
            raise InputError(f"The pull must be at least 0 and below 1, not {self.pull}.")
        patients, visits, assays = cohort.values.shape
        self.constraints_ = limits = Constraints(cohort, self.bounds or {}, self.orderings)
        offsets = limits.offsets(cohort.values).reshape(patients, -1)
        self.constants_ = offsets[0].copy()
        self.varying_ = varies(offsets)
        offsets = offsets[:, self.varying_]
        self.links_ = Links(*(np.tile(kind, visits)[self.varying_] for kind in (limits.positive, limits.fraction)))
        free = self.links_.forward(offsets)
        self.memories_ = z_scores(even_out(z_scores(free)))
        self.pull_ = choose_pull(self.memories_) if self.pull is None else self.pull
        self.root_ = covariance_root(self.memories_)
        if self.privacy:
            by_assay = np.zeros((patients, visits * assays))
            by_assay[:, self.varying_] = self.memories_
            self.visit_roots_ = covariance_root(by_assay.reshape(cohort.values.shape).transpose(2, 0, 1))

        # Spreads are matched on the whole cohort, which a subgroup is too small to do; means on the weighted one.
        on_line, raw = Scaling.of(free), Scaling.of(offsets)
        everyone = self._mixture(np.full(patients, 1 / patients))
        self.location_, self.scale_ = self.links_.match(everyone, on_line.mean, on_line.sd, raw.mean, raw.sd)
        narrowed = self.scale_ < on_line.sd * (1 - 1 / np.sqrt(2 * (patients - 1)))  # by over an SD's standard error
        variation = raw.sd / np.where(self.links_.positive, raw.mean, 1.0)
        self.tails_ = Tails(everyone, np.flatnonzero(narrowed & self.links_.positive), on_line.sd, variation)
        weighted = self._mixture(self.weights_)
        mean = self.weights_ @ offsets
        self.tails_.match_means(weighted, mean)
        if np.ptp(self.weights_) > 0:
            self.location_, _ = self.links_.match(weighted, self.location_, self.scale_, mean)

    def _mixture(self, weights: Floats) -> Mixture:
        pull = self.pull_ * np.sqrt(1 - self.privacy)
        centre = weights @ self.memories_
        return Mixture(weights, centre + pull * (self.memories_ - centre), float(np.sqrt(1 - pull**2)))

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        weights, centres, _ = self._mixture(self.weights_)
        scores = centres[rng.choice(len(weights), n, p=weights)]
        scores += np.sqrt((1 - self.privacy) * (1 - self.pull_**2)) * correlated_noise(self.root_, n, rng)
        if self.privacy:
            assays, rank, _ = self.visit_roots_.shape
            own = rng.standard_normal((assays, n, rank)) @ self.visit_roots_  # (assays, n, visits)
            scores += np.sqrt(self.privacy) * own.transpose(1, 2, 0).reshape(n, -1)[:, self.varying_]
        varying = self.links_.inverse(self.location_ + self.scale_ * scores)
        varying[:, self.tails_.columns] = self.tails_.offsets(scores)
        offsets = np.repeat(self.constants_[None], n, axis=0)
        offsets[:, self.varying_] = varying
        return self.constraints_.values(offsets.reshape(n, *self.cohort_.values.shape[1:])).reshape(n, -1)
