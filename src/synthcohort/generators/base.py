"""The fit/sample protocol that every generator follows."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from synthcohort.arrays import Floats, varies
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.limits import check_draws, check_patients
from synthcohort.errors import InputError
from synthcohort.estimator import Estimator
from synthcohort.streams import RandomState, as_stream


class Generator(Estimator, ABC):
    """Constructors only store settings, `fit` checks them, and learned state ends in an underscore.

    A fitted generator holds the patients that it was fitted to, unless its own description says otherwise.
    """

    takes_weights: ClassVar[bool] = False
    takes_gaps: ClassVar[bool] = False

    @property
    def memorises(self) -> bool:
        """Whether the output keeps the patients' own correlations, and so gives their values away."""
        return False

    def fit(self, cohort: Cohort, weights: Floats | None = None) -> Self:
        """Learn from a cohort, with no gaps unless `takes_gaps`. `weights` are the patients' multiplicities."""
        if not isinstance(cohort, Cohort):
            raise InputError("fit takes a Cohort. Make one with read_cohort, or use Synthesizer for a DataFrame.")
        check_patients("The cohort", len(cohort))
        if np.isinf(cohort.values).any() or (not self.takes_gaps and np.isnan(cohort.values).any()):
            raise InputError("The cohort has gaps. Fit to cohort.complete(), or let Synthesizer fill them.")
        if not varies(np.where(np.isnan(cohort.profiles), np.fmax.reduce(cohort.profiles), cohort.profiles)).any():
            raise InputError("All patients have the same values, so there is nothing to generate. Check the input.")
        if weights is not None and not self.takes_weights:
            raise InputError(f"{type(self).__name__} cannot favour a subgroup. Use the method pooled, sa-shaped or sa.")
        weights = np.ones(len(cohort)) if weights is None else np.asarray(weights, dtype=float)
        if weights.shape != (len(cohort),) or not (weights >= 0).all() or not 0 < weights.sum() < np.inf:
            raise InputError(f"Give {len(cohort)} finite weights, one a patient, none negative and not all 0.")
        self.cohort_, self.weights_ = cohort, weights / weights.sum()
        self._fit(cohort)
        return self

    def sample(self, n: int = 100, random_state: RandomState = 42) -> Cohort:
        """Draw `n` synthetic patients."""
        if not hasattr(self, "cohort_"):
            raise InputError(f"Call fit on this {type(self).__name__} before sample.")
        check_draws(n)
        return self.cohort_.like(self._draw(n, as_stream(random_state)))

    @abstractmethod
    def _fit(self, cohort: Cohort) -> None: ...

    @abstractmethod
    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Profiles of shape (n, visits * assays)."""
