"""A mechanism fitted to a table: what both `generate` and `evaluate` need of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, anywhere
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.generators.pooled.covariates import Covariate, covariates_of, values_of
from synthcohort.mechanism.link import Link, link_of
from synthcohort.mechanism.population import Population
from synthcohort.mechanism.predictions import PatientRuns, Predicted, RowClock, measurements, of_experiments
from synthcohort.mechanism.specification import Mechanism
from synthcohort.rules.table import Table


def _once(cube: Floats) -> Floats:
    return np.fmax.reduce(cube, axis=1, keepdims=True)


def _baseline_covariates(mechanism: Mechanism, records: Records) -> list[Covariate]:
    """Those that a patient's parameters may depend on."""
    cube, everyone = _once(records.table.values), np.ones((len(records.table), 1), dtype=bool)
    others = {*records.form.helpers, *mechanism.measured}
    usable = [(at, column) for at, column in enumerate(records.columns) if column.fixed and column.name not in others]
    return [
        covariate
        for at, column in usable
        for covariate in covariates_of(cube, at, bool(column.levels), everyone, records.policy)
    ]


@dataclass(frozen=True)
class MechanismFit:
    mechanism: Mechanism
    measured: Floats  # (patients, visits, outputs)
    predicted: Predicted  # from a patient's inputs, doses and baseline covariates, and none of her results
    by_visit: bool  # whether the link is taken within visits
    # Only where each patient is a run:
    population: Population | None = None
    covariates: Sequence[Covariate] = ()
    trait_values: Floats | None = None  # (patients, baseline covariates)
    own: Floats | None = None  # the values under each patient's own parameters

    @classmethod
    def of(cls, mechanism: Mechanism, records: Records, table: Table, cube: Floats, like: Self | None = None) -> Self:
        """`table` and `cube` hold the same patients: the real ones, or others to be fitted `like` them."""
        measured = measurements(mechanism, table)
        if mechanism.until:
            return cls(mechanism, measured, of_experiments(mechanism, table), by_visit=not records.form.row_roles)
        runs = PatientRuns.of(mechanism, RowClock.of(mechanism, records), table)
        covariates = like.covariates if like else _baseline_covariates(mechanism, records)
        values = values_of(covariates, _once(cube))[:, 0]
        columns = [table.columns[name] for name in mechanism.measured]
        population, own = Population.fit(
            runs, measured, columns, values, records.policy, like.population if like else None
        )
        # Synthetic patients are predicted by what the real ones taught.
        taught = like.population if like and like.population else population
        expected = Predicted(runs.predict(taught.typical(values)).values, own.failures)
        return cls(mechanism, measured, expected, False, population, covariates, values, own.values)

    def link(self, output: int, rng: np.random.Generator) -> Link:
        return link_of(self.predicted.values[..., output], self.measured[..., output], rng, self.by_visit)

    def require_pairs(self) -> None:
        for at, name in enumerate(self.mechanism.measured):
            has_pair = anywhere(~np.isnan(self.measured[..., at] + self.predicted.values[..., at]), 1)
            if has_pair.sum() < MIN_PATIENTS:
                cause = f"Solves failed: {self.predicted.reasons}." if self.predicted.failures else ""
                raise InputError(
                    f"The mechanism predicts '{name}' for only {has_pair.sum()} real patients who have it. "
                    + (f"{cause} Check the units of the inputs." if cause else "Check that they have its inputs too.")
                )

    def failed_rows(self, records: Records) -> list[int]:
        """In the real file: the rows whose experiment failed, or the first row of each run that did."""
        lacking = np.isnan(self.predicted.values).all(axis=2) & (records.rows >= 0)
        rows = [records.rows[patient][lacking[patient]] for patient in self.predicted.failures]
        named = rows if self.mechanism.until else [own[:1] for own in rows]
        return sorted({records.sheet.row_numbers[row] for own in named for row in own})
