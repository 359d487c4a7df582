"""A model that the user gives as a Python function of the table."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from synthcohort import progress
from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.input_format import Tables
from synthcohort.errors import InputError, listing
from synthcohort.replicas.models import ABSENT, Estimate, Estimates, NamedModel
from synthcohort.replicas.pool import Pool
from synthcohort.replicas.scripts import as_read_by_script, real_as_read_by_script
from synthcohort.synthesis.output import Output
from synthcohort.synthesis.training import TrainingData

Analysis = Callable[[Any], Mapping[str, Any]]

_JACKKNIFE_GROUPS = 30  # which give a standard error to about 13%
_ROUNDING = 1e-7  # of an estimate's size; a smaller change is no change


def _as_estimates(result: Any) -> Estimates:
    estimates = {}
    for term, entry in result.items():
        numbers = np.asarray(entry, dtype=float).ravel().tolist()
        estimates[str(term)] = Estimate(*numbers)
    return estimates


def _is_defined(estimate: Estimate) -> bool:
    """A least-squares routine may give 0, with a standard error of 0, for a term that has no patients."""
    return bool(np.isfinite(estimate.value)) and estimate.standard_error != 0


class FunctionModel(NamedModel):
    def __init__(
        self, analysis: Analysis, data: TrainingData, real: Pool, pool: Pool, rng: np.random.Generator
    ) -> None:
        """`real` are the real patients after disclosure control."""
        policy = data.records.policy
        self._output = Output.of(pool.model)
        self.name = getattr(analysis, "__name__", type(analysis).__name__)
        self.method = "Your own function."
        self._analysis, self._real, self._pool = analysis, real, pool

        # Under a threshold, what is matched comes from blurred values, like all else.
        controlled = self._tables(real, np.arange(len(real)))
        self.real = self._checked(
            controlled if policy.is_strict else real_as_read_by_script(self._output, data), "the real table"
        )
        self._controlled = self._checked(controlled, "the real table without what a synthetic one withholds")
        self.real = {term: estimate for term, estimate in self.real.items() if np.isfinite(estimate.value)}
        if not self.real:
            raise InputError(f"The model '{self.name}' gives no finite estimate on the real table.")

        groups = np.array_split(rng.permutation(len(real)), min(len(real), _JACKKNIFE_GROUPS))
        changes = np.array([self._changes_without(group) for group in progress.track(groups, "Checking the terms")])
        self.scales = {}
        for term, own_changes in zip(self.real, changes.T, strict=True):
            self._refuse_if_of_few_patients(term, groups, own_changes, policy)
            self.scales[term] = self._scale(self.real[term], own_changes)

    def fit_to_replica(self, chosen: Ints) -> Estimates:
        return self._tried(self._tables(self._pool, chosen))

    def _tables(self, patients: Pool, chosen: Ints) -> Tables:
        return as_read_by_script(self._output, self._output.tables(patients.tables(chosen)))

    def _call(self, tables: Any) -> Any:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # or one of convergence would be shown for each of hundreds of tables
            return self._analysis(tables)

    def _checked(self, tables: Any, which: str) -> Estimates:
        try:
            result = self._call(tables)
        except Exception as error:
            raise InputError(f"The model '{self.name}' fails on {which}: {error!r}.") from error
        try:
            return _as_estimates(result)
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"The model '{self.name}' must return {{name: estimate}} or {{name: (estimate, standard_error)}}."
            ) from error

    def _tried(self, tables: Any) -> Estimates:
        """A table on which the function fails, as when it lacks a level, is only a bad choice."""
        try:
            return _as_estimates(self._call(tables))
        except Exception:
            return {}

    # The jackknife over real patients

    def _changes_without(self, left_out: Ints) -> Floats:
        """How far each estimate moves without those patients, or infinity if there is then none."""
        found = self._tried(self._tables(self._real, np.setdiff1d(np.arange(len(self._real)), left_out)))
        changes = []
        for term in self.real:
            before, after = self._controlled.get(term, ABSENT), found.get(term, ABSENT)
            if not _is_defined(before):  # it needs something that is withheld, and will be reported as not reached
                changes.append(0.0)
            elif not _is_defined(after):
                changes.append(np.inf)
            else:
                change = after.value - before.value
                changes.append(change if abs(change) > _ROUNDING * abs(before.value) else 0.0)
        return np.array(changes)

    @staticmethod
    def _scale(real: Estimate, changes: Floats) -> float:
        """The term's own standard error, or else the grouped jackknife's (Tukey, 1958)."""
        if real.standard_error > 0:
            return real.standard_error
        finite = changes[np.isfinite(changes)]
        standard_error = float(np.std(finite) * np.sqrt(len(finite) - 1)) if len(finite) > 1 else 0.0
        return standard_error or _ROUNDING * (abs(real.value) or 1)  # a constant, such as a count of arms

    def _refuse_if_of_few_patients(
        self, term: str, groups: Sequence[Ints], changes: Floats, policy: DisclosurePolicy
    ) -> None:
        """A term rests on too few patients if it has no estimate without them, or if nobody else can move it.

        The first finds the effect in a group of two, and the second a maximum.
        """
        position, n_few = list(self.real).index(term), policy.min_patients - 1
        if not changes.any():
            return
        weightiest_groups = np.argsort(-np.abs(changes), kind="stable")[:n_few]
        suspects = np.concatenate([groups[at] for at in weightiest_groups])
        others_move_it = np.delete(changes, weightiest_groups).any()
        if others_move_it and np.isfinite(self._changes_without(suspects)[position]):
            return

        one_by_one = np.array([self._changes_without(suspects[[at]])[position] for at in range(len(suspects))])
        weightiest = suspects[np.argsort(-np.abs(one_by_one), kind="stable")[:n_few]]
        only_they_move_it = not others_move_it and 0 < np.count_nonzero(one_by_one) <= n_few
        if only_they_move_it or not np.isfinite(self._changes_without(weightiest)[position]):
            raise InputError(
                f"The model '{self.name}': {listing([term])} rests on fewer than {policy.min_patients} patients, "
                "whose values a replica would reveal. Leave that term out, or merge the rare level with another."
            )
