"""A mechanism fitted to a table: what both `generate` and `evaluate` need of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, anywhere
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.mechanism.assay import ResidualErrorModel
from synthcohort.mechanism.covariates import ParameterCovariate, arm_numbers, covariates_from, design_of
from synthcohort.mechanism.link import Link, link_of
from synthcohort.mechanism.population import Population, Samples
from synthcohort.mechanism.predictions import PatientRuns, Predicted, RowClock, measurements, of_experiments
from synthcohort.mechanism.specification import Mechanism
from synthcohort.mechanism.starting_values import starting_values
from synthcohort.rules.table import Table


def _candidates(mechanism: Mechanism, records: Records, table: Table, arm: str | None) -> list[ParameterCovariate]:
    """The baseline covariates that a patient's parameters may depend on."""
    others = {*records.form.helpers, *mechanism.measured, records.cluster}
    names = [name for name, column in table.columns.items() if column.fixed and name not in others]
    return [own for name in names for own in covariates_from(name, table, name == arm)]


def _of_the_arm(candidates: Sequence[ParameterCovariate], records: Records, arm: str | None) -> list[int]:
    """Those that are in the model from the start, since a study's arms must differ as the real ones do."""
    of_arm = [at for at, own in enumerate(candidates) if own.column == arm]
    return of_arm if len(records.table) >= MIN_PATIENTS * (len(of_arm) + 1) else []


def _error_models(mechanism: Mechanism, table: Table, measured: Floats, predicted: Floats) -> list[ResidualErrorModel]:
    models = []
    for at, output in enumerate(mechanism.outputs):
        results, values = measured[..., at], predicted[..., at]
        model = ResidualErrorModel.of(output, table.columns[output.column], results, values, table.policy)
        if model.form == "log" and not model.may_be_on_logs(results, values):
            raise InputError(f"'{output.name}' has results of 0 or less, so its 'error' cannot be log. Give a 'limit'.")
        models.append(model)
    return models


def _require_results(mechanism: Mechanism, measured: Floats) -> None:
    for at, output in enumerate(mechanism.outputs):
        if np.isnan(measured[..., at]).all():
            raise InputError(f"No row has a result for the mechanism's output '{output.name}'.")


class ParameterSummary(NamedTuple):
    name: str
    median: float
    spread: float  # the SD of its logarithm, given the covariates
    shrinkage: float
    is_undetermined: bool


@dataclass(frozen=True)
class MechanismFit:
    mechanism: Mechanism
    measured: Floats  # (patients, visits, outputs)
    predicted: Predicted  # from a patient's inputs, doses and baseline covariates, and none of her results
    by_visit: bool  # whether the link is taken within visits
    # Only where each patient is a run:
    population: Population | None = None
    samples: Samples | None = None
    candidates: Sequence[ParameterCovariate] = ()
    arms: Ints | None = None  # each patient's

    @classmethod
    def of(
        cls, mechanism: Mechanism, records: Records, table: Table, arm: str | None, like: Self | None = None
    ) -> Self:
        """`table` holds the real patients; or others, who are fitted with the covariates and errors of `like`."""
        measured = measurements(mechanism, table)
        if like is None:
            _require_results(mechanism, measured)
        if mechanism.until:
            return cls(mechanism, measured, of_experiments(mechanism, table), by_visit=not records.form.row_roles)

        runs = PatientRuns.of(mechanism, RowClock.of(mechanism, records), table)
        candidates = like.candidates if like else _candidates(mechanism, records, table, arm)
        samples = Samples(runs, measured, design_of(candidates, table)[:, 1:])
        of_the_arm = _of_the_arm(candidates, records, arm)
        arms = arm_numbers(samples.candidates[:, of_the_arm])
        taught = like.population if like else None
        if taught:
            start = taught.typical(samples.candidates)
            values, failures = runs.predict(start)
            guess = Population.first_guess(start, values, taught.covariates, taught.error_models)
            guess = replace(guess, covariance=taught.covariance)
        else:
            start = starting_values(samples, arms)
            values, failures = runs.predict(start)
            errors = _error_models(mechanism, table, measured, values)
            guess = Population.first_guess(start, values, of_the_arm, errors)
        population = guess.fitted(samples, makes_choices=taught is None)

        # Synthetic patients are predicted by what the real ones taught.
        expected = values if taught else runs.predict(population.typical(samples.candidates)).values
        return cls(mechanism, measured, Predicted(expected, failures), False, population, samples, candidates, arms)

    def parameters(self) -> list[ParameterSummary]:
        if self.population is None or self.samples is None:
            return []
        population, candidates = self.population, self.samples.candidates
        medians = np.exp(population.modes.mean(axis=0))
        figures = medians, population.spreads, population.shrinkage(candidates), population.undetermined(candidates)
        return list(map(ParameterSummary, self.mechanism.estimate, *(own.tolist() for own in figures)))

    def link(self, output: int, rng: np.random.Generator) -> Link:
        return link_of(self.predicted.values[..., output], self.measured[..., output], rng, self.by_visit)

    def require_pairs(self) -> None:
        for at, output in enumerate(self.mechanism.outputs):
            has_pair = anywhere(~np.isnan(self.measured[..., at] + self.predicted.values[..., at]), 1)
            if has_pair.sum() < MIN_PATIENTS:
                cause = f"Solves failed: {self.predicted.reasons}." if self.predicted.failures else ""
                raise InputError(
                    f"The mechanism predicts '{output.name}' for only {has_pair.sum()} real patients who have it. "
                    + (f"{cause} Check the units of the inputs." if cause else "Check that they have its inputs too.")
                )

    def failed_rows(self, records: Records) -> list[int]:
        """In the real file: the rows whose experiment failed, or the first row of each run that did."""
        lacking = np.isnan(self.predicted.values).all(axis=2) & (records.rows >= 0)
        rows = [records.rows[patient][lacking[patient]] for patient in self.predicted.failures]
        named = rows if self.mechanism.until else [own[:1] for own in rows]
        return sorted({records.sheet.row_numbers[row] for own in named for row in own})
