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
    """The base class of every generator: a `Cohort` in, and a `Cohort` out.

    A generator knows only numbers on a grid of visits; `Synthesizer` takes whole tables through one. As in
    scikit-learn, a constructor only stores its settings, `fit` checks them, and what is learned ends in an underscore.
    A fitted generator holds the patients that it was fitted to, unless its own description says otherwise.

    Attributes
    ----------
    takes_weights : bool
        Whether `fit` can favour a subgroup.
    takes_gaps : bool
        Whether `fit` accepts missing values.

    Examples
    --------
    A subclass fits in ``_fit``, and draws a row a patient in ``_draw``:

    >>> class Independent(synthcohort.Generator):
    ...     def _fit(self, cohort):
    ...         self.mean_, self.sd_ = cohort.profiles.mean(axis=0), cohort.profiles.std(axis=0)
    ...     def _draw(self, n, rng):
    ...         return rng.normal(self.mean_, self.sd_, (n, len(self.mean_)))
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> Independent().fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
    """

    takes_weights: ClassVar[bool] = False
    takes_gaps: ClassVar[bool] = False

    @property
    def memorises(self) -> bool:
        """Whether the output keeps the patients' own correlations, and so gives their values away."""
        return False

    def fit(self, cohort: Cohort, weights: Floats | None = None) -> Self:
        """Learn from a cohort.

        Parameters
        ----------
        cohort : Cohort
            The real patients, with no missing values unless `takes_gaps`.
        weights : numpy.ndarray, optional
            How much each patient counts, as `subgroup_weights` gives.

        Returns
        -------
        Generator
            This one, fitted.

        Raises
        ------
        InputError
            If a setting or the weights are wrong, or the cohort is too small, has missing values or does not vary.
        """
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
        self.cohort_ = cohort
        self.weights_ = weights / weights.sum()
        self._fit(cohort)
        return self

    def sample(self, n: int = 100, random_state: RandomState = 42) -> Cohort:
        """Draw synthetic patients.

        Parameters
        ----------
        n : int
            How many.
        random_state : int or numpy.random.Generator
            The same seed gives the same patients.

        Returns
        -------
        Cohort
            On the fitted cohort's visits and assays, with new ids.

        Raises
        ------
        InputError
            If the generator is not fitted, or `n` is out of range.
        """
        if not hasattr(self, "cohort_"):
            raise InputError(f"Call fit on this {type(self).__name__} before sample.")
        check_draws(n)
        return self.cohort_.like(self._draw(n, as_stream(random_state)))

    @abstractmethod
    def _fit(self, cohort: Cohort) -> None: ...

    @abstractmethod
    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Profiles of shape (n, visits * assays)."""
