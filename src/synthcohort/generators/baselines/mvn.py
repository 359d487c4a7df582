"""The two multivariate-normal baselines."""

import numpy as np

from synthcohort.arrays import Floats, Scaling, varies
from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.base import Generator
from synthcohort.generators.gaussian import correlated_noise, covariance_root


class MultivariateNormal(Generator):
    """The baseline ``mvn``, as the paper's authors ran it: the sample mean and covariance in raw units. It memorises.

    Parameters
    ----------
    jitter : float
        A variance that is added to the diagonal.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.MultivariateNormal().fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    def __init__(self, jitter: float = 1e-6) -> None:
        self.jitter = jitter

    @property
    def memorises(self) -> bool:
        return True

    def _fit(self, cohort: Cohort) -> None:
        self.mean_ = cohort.profiles.mean(axis=0)
        self.root_ = covariance_root(cohort.profiles)

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.mean_ + correlated_noise(self.root_, n, rng, self.jitter)


class LedoitWolfNormal(Generator):
    """The baseline ``mvn-ledoit-wolf``, as the paper's text describes it: correlations shrunk toward the identity.

    Attributes
    ----------
    shrinkage_ : float
        The weight of the identity, by Ledoit and Wolf (2004).

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.LedoitWolfNormal().fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    def _fit(self, cohort: Cohort) -> None:
        from sklearn.covariance import ledoit_wolf_shrinkage  # a slow import that the plain baseline can skip

        self.scaling_ = Scaling.of(cohort.profiles)
        self.varying_ = varies(cohort.profiles)
        standard = self.scaling_.apply(cohort.profiles)
        self.shrinkage_ = float(np.clip(ledoit_wolf_shrinkage(standard), 0, 1))
        self.root_ = np.sqrt(1 - self.shrinkage_) * covariance_root(standard)

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.scaling_.undo(correlated_noise(self.root_, n, rng, self.shrinkage_) * self.varying_)
