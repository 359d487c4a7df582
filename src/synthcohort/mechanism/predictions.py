"""What a mechanism predicts for the patients of a table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, anywhere
from synthcohort.cohort.records import Records
from synthcohort.mechanism.solver import Run, solve_all
from synthcohort.mechanism.specification import Input, Mechanism
from synthcohort.rules.table import Table, patient_maximum


class Predicted(NamedTuple):
    values: Floats  # (patients, visits, outputs); NaN where an input is lacking, or the solve failed
    failures: dict[int, str]  # why a solve failed, for each patient with one that did

    @property
    def failed(self) -> Mask:
        return np.isin(np.arange(len(self.values)), list(self.failures))

    @property
    def reasons(self) -> str:
        return "; ".join(f"{reason} ({count})" for reason, count in Counter(self.failures.values()).items())


def _values(given: Input, table: Table) -> Floats:
    """Shape (patients, visits)."""
    return given.times * (table.values[given.column] if given.column else np.ones(table.attended.shape))


def _inputs(mechanism: Mechanism, table: Table) -> Floats:
    """Shape (patients, visits, inputs)."""
    grids = [_values(given, table) for given in mechanism.inputs]
    return np.stack(grids, axis=2) if grids else np.empty((*table.attended.shape, 0))


def measurements(mechanism: Mechanism, table: Table) -> Floats:
    """Shape (patients, visits, outputs). A 0 on the row of a dose only fills the cell, as in NONMEM's tables."""
    measured = np.stack([table.values[name] for name in mechanism.measured], axis=2)
    doses = mechanism.doses
    if doses and doses.column and not table.columns[doses.column].fixed:
        measured[(_values(doses, table) > 0)[..., None] & (measured == 0)] = np.nan
    for at, name in enumerate(mechanism.measured):
        if table.columns[name].fixed:  # which counts once, at her first visit
            measured[:, 1:, at] = np.nan
    return measured


def of_experiments(mechanism: Mechanism, table: Table) -> Predicted:
    """Rows with the same inputs are solved once."""
    inputs = _inputs(mechanism, table)
    patients, visits = np.nonzero(np.isfinite(inputs).all(axis=2) & table.attended)
    distinct, job_of_row = np.unique(inputs[patients, visits], axis=0, return_inverse=True)
    results = solve_all(mechanism, list(distinct))
    predicted = Predicted(np.full((*table.attended.shape, len(mechanism.outputs)), np.nan), {})
    for patient, visit, job in zip(patients.tolist(), visits, job_of_row.ravel(), strict=True):
        result = results[job]
        if isinstance(result, str):
            predicted.failures[patient] = result
        else:
            predicted.values[patient, visit] = result
    return predicted


@dataclass(frozen=True)
class RowClock:
    """Where the time of each row is found."""

    column: str | None
    of_visits: tuple[float, ...]  # where there is no such column
    span: float  # that was added to the times for each period before, or 0

    @classmethod
    def of(cls, mechanism: Mechanism, records: Records) -> Self:
        if mechanism.time in records.table.assays:
            return cls(mechanism.time, (), float(records.description.time.restarts or 0))
        labels = pd.to_numeric(pd.Series(records.table.visits), errors="coerce")
        return cls(None, records.times if labels.hasnans else tuple(map(float, labels)), 0.0)

    def times(self, table: Table) -> Floats:
        times = table.values[self.column] if self.column else np.array(self.of_visits)
        return np.where(table.attended, times, np.nan)


@dataclass(frozen=True)
class PatientRuns:
    """Each patient's run, but for her parameters."""

    mechanism: Mechanism
    runs: dict[int, tuple[Ints, Run]]  # with the visit of each row. A patient who lacks an input has none.
    shape: tuple[int, ...]  # patients and visits

    @classmethod
    def of(cls, mechanism: Mechanism, clock: RowClock, table: Table) -> Self:
        """An input that a row lacks is her last before it, or else her first.

        A dose that is a baseline covariate is given once.
        """
        times, inputs = clock.times(table), _inputs(mechanism, table)
        for at in np.flatnonzero(anywhere(np.isnan(inputs), (0, 1))):
            inputs[..., at] = pd.DataFrame(inputs[..., at]).ffill(axis=1).bfill(axis=1)
        doses: Floats = np.zeros(times.shape)
        first_doses: Floats = np.zeros(len(times))
        if mechanism.doses and table.columns[str(mechanism.doses.column)].fixed:
            first_doses = patient_maximum(_values(mechanism.doses, table))[:, 0]
        elif mechanism.doses:
            doses = np.nan_to_num(_values(mechanism.doses, table))

        runs: dict[int, tuple[Ints, Run]] = {}
        can_run = np.isfinite(inputs).all(axis=(1, 2)) & np.isfinite(first_doses) & anywhere(np.isfinite(times), 1)
        for patient in np.flatnonzero(can_run).tolist():
            rows = np.argsort(times[patient], kind="stable")[: np.sum(~np.isnan(times[patient]))]
            own = times[patient, rows]
            period = np.maximum(own // clock.span, 0) if clock.span else np.zeros(len(rows))
            starts = np.diff(period, prepend=-1) != 0
            given = inputs[patient, rows], doses[patient, rows], starts, first_doses[patient]
            runs[patient] = rows, Run(np.empty(0), own - period * clock.span, *given)
        return cls(mechanism, runs, times.shape)

    def predict(self, log_parameters: Floats, patients: Sequence[int] | Ints | None = None) -> Predicted:
        """`log_parameters` has shape (patients, parameters). Only the given `patients` are run, or else all."""
        chosen = [patient for patient in (self.runs if patients is None else patients) if patient in self.runs]
        jobs = [self.runs[patient][1]._replace(parameters=np.exp(log_parameters[patient])) for patient in chosen]
        predicted = Predicted(np.full((*self.shape, len(self.mechanism.outputs)), np.nan), {})
        for patient, result in zip(chosen, solve_all(self.mechanism, jobs), strict=True):
            if isinstance(result, str):
                predicted.failures[int(patient)] = result
            else:
                predicted.values[patient, self.runs[patient][0]] = result
        return predicted
