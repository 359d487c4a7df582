"""What a mechanism predicts for the patients of a table."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, anywhere
from synthcohort.cohort.records import Records
from synthcohort.mechanism.runs import Dose, Run
from synthcohort.mechanism.solver import solve_all
from synthcohort.mechanism.specification import DoseRoute, Input, Mechanism, RowFilter
from synthcohort.rules.table import Table

_RESETS = (3, 4)  # as NONMEM's EVID: a new occasion, without a dose and with one


class Predicted(NamedTuple):
    values: Floats  # (patients, visits, outputs); NaN where an input is lacking, or the solve failed
    failures: dict[int, str]  # why a solve failed, for each patient with one that did

    @property
    def failed(self) -> Mask:
        return np.isin(np.arange(len(self.values)), list(self.failures))

    @property
    def reasons(self) -> str:
        return "; ".join(f"{reason} ({count})" for reason, count in Counter(self.failures.values()).items())


def in_rows(filters: Sequence[RowFilter], table: Table) -> Mask:
    """Shape (patients, visits)."""
    matches = [np.isclose(table.values[own.column], own.number, rtol=1e-12, atol=0) for own in filters]
    return np.all([table.attended, *matches], axis=0)


def values_of(given: Input, table: Table) -> Floats:
    """Shape (patients, visits)."""
    if given.levels:
        conditions = [in_rows([rows], table) for rows, _ in given.levels]
        return given.times * np.select(conditions, [number for _, number in given.levels], np.nan)
    return given.times * (table.values[given.column] if given.column else np.ones(table.attended.shape))


def is_baseline(route: DoseRoute, table: Table) -> bool:
    """Whether its amount is a baseline covariate, which is given once."""
    return table.columns[str(route.amount.column)].fixed


def rows_with_a_dose(mechanism: Mechanism, table: Table) -> Mask:
    """Shape (patients, visits). It includes any that no route takes."""
    amounts = [values_of(route.amount, table) for route in mechanism.doses if not is_baseline(route, table)]
    return np.any([np.zeros(table.attended.shape, dtype=bool), *(own > 0 for own in amounts)], axis=0)


def _inputs(mechanism: Mechanism, table: Table) -> Floats:
    """Shape (patients, visits, inputs)."""
    grids = [values_of(given, table) for given in mechanism.inputs]
    return np.stack(grids, axis=2) if grids else np.empty((*table.attended.shape, 0))


def measurements(mechanism: Mechanism, table: Table) -> Floats:
    """Shape (patients, visits, outputs). A 0 on the row of a dose only fills the cell, as in NONMEM's tables."""
    is_a_dose = rows_with_a_dose(mechanism, table)
    grids = []
    for output in mechanism.outputs:
        values = table.values[output.column]
        grid = np.where(in_rows(output.rows, table) & ~(is_a_dose & (values == 0)), values, np.nan)
        if table.columns[output.column].fixed:  # which counts once, at her first visit
            grid[:, 1:] = np.nan
        grids.append(grid)
    return np.stack(grids, axis=2)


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


def nonmem_column(mechanism: Mechanism, name: str, table: Table) -> Floats:
    """Shape (patients, visits), with 0 for an empty cell, or throughout if the mechanism reads no such column."""
    for own in mechanism.nonmem:
        if own.quantity == name:
            return np.nan_to_num(values_of(own, table))
    return np.zeros(table.attended.shape)


def _doses_of(route: DoseRoute, mechanism: Mechanism, table: Table) -> Iterator[tuple[int, int, Dose]]:
    """Each dose by that route, with its patient and its visit."""
    amounts = np.where(in_rows(route.rows, table), np.nan_to_num(values_of(route.amount, table)), 0)
    durations = np.zeros(amounts.shape)
    if route.rate:
        rates = values_of(route.rate, table)
        np.divide(amounts / route.amount.times, rates, out=durations, where=rates > 0)
    elif route.duration:
        durations = np.fmax(values_of(route.duration, table), 0)
    intervals = nonmem_column(mechanism, "II", table).clip(min=0)
    n_additional = np.where(intervals > 0, nonmem_column(mechanism, "ADDL", table).clip(min=0).round(), 0).astype(int)
    is_steady = (intervals > 0) & (nonmem_column(mechanism, "SS", table) == 1)

    is_given = amounts != 0
    if is_baseline(route, table):
        is_given &= is_given.cumsum(axis=1) == 1
    factor = mechanism.time_factor
    columns = (*np.indices(amounts.shape), amounts, durations * factor, n_additional, intervals * factor, is_steady)
    for patient, visit, *fields in zip(*(own[is_given].tolist() for own in columns), strict=True):
        yield patient, visit, Dose(route.amount.quantity, *fields)


def _occasions(times: Floats, is_reset: Mask, span: float) -> tuple[Floats, Mask]:
    """For one patient's rows in order: the time since the row's occasion began, and which rows begin one."""
    period = np.maximum(times // span, 0) if span else np.zeros(len(times))
    starts = is_reset.copy()
    starts[0] = True
    starts[1:] |= period[1:] != period[:-1]
    origins = np.maximum.accumulate(np.where(is_reset, times, period * span))
    return times - origins, starts


@dataclass(frozen=True)
class PatientRuns:
    """Each patient's run, but for her parameters."""

    mechanism: Mechanism
    runs: dict[int, tuple[Ints, Run]]  # with the visit of each row. A patient who lacks an input has none.
    times: Floats  # (patients, visits), as the table has them

    @classmethod
    def of(cls, mechanism: Mechanism, clock: RowClock, table: Table) -> Self:
        """An input that a row lacks is her last before it, or else her first.

        A dose that is a baseline covariate is given once.
        """
        times, inputs = clock.times(table), _inputs(mechanism, table)
        for at in np.flatnonzero(anywhere(np.isnan(inputs), (0, 1))):
            inputs[..., at] = pd.DataFrame(inputs[..., at]).ffill(axis=1).bfill(axis=1)
        is_reset = np.isin(nonmem_column(mechanism, "EVID", table), _RESETS)
        can_run = np.isfinite(inputs).all(axis=(1, 2)) & anywhere(np.isfinite(times), 1)
        order = np.argsort(times, axis=1, kind="stable")
        row_of_visit = np.argsort(order, axis=1).tolist()

        first_doses: dict[int, list[Dose]] = defaultdict(list)
        doses: dict[int, dict[int, list[Dose]]] = defaultdict(dict)
        for route in mechanism.doses:
            is_given_once = is_baseline(route, table)
            if is_given_once:
                can_run &= anywhere(~np.isnan(values_of(route.amount, table)), 1)
            for patient, visit, dose in _doses_of(route, mechanism, table):
                if is_given_once:
                    first_doses[patient].append(dose)
                else:
                    doses[patient].setdefault(row_of_visit[patient][visit], []).append(dose)

        runs: dict[int, tuple[Ints, Run]] = {}
        n_rows = np.sum(~np.isnan(times), axis=1)
        for patient in np.flatnonzero(can_run).tolist():
            visits = order[patient, : n_rows[patient]]
            since, starts = _occasions(times[patient, visits], is_reset[patient, visits], clock.span)
            rows = (since * mechanism.time_factor).tolist(), inputs[patient, visits].tolist(), starts.tolist()
            runs[patient] = visits, Run(np.empty(0), *rows, doses[patient], first_doses[patient])
        return cls(mechanism, runs, times)

    def predict(self, log_parameters: Floats, patients: Sequence[int] | Ints | None = None) -> Predicted:
        """`log_parameters` has shape (patients, parameters). Only the given `patients` are run, or else all."""
        chosen = [patient for patient in (self.runs if patients is None else patients) if patient in self.runs]
        jobs = [self.runs[patient][1]._replace(parameters=np.exp(log_parameters[patient])) for patient in chosen]
        predicted = Predicted(np.full((*self.times.shape, len(self.mechanism.outputs)), np.nan), {})
        for patient, result in zip(chosen, solve_all(self.mechanism, jobs), strict=True):
            if isinstance(result, str):
                predicted.failures[int(patient)] = result
            else:
                predicted.values[patient, self.runs[patient][0]] = result
        return predicted

    def curves(self, patient: int, log_parameters: Floats) -> Floats:
        """Her run under each row of `log_parameters` that can be solved, of shape (those rows, visits, outputs)."""
        visits, run = self.runs[patient]
        results = solve_all(self.mechanism, [run._replace(parameters=own) for own in np.exp(log_parameters)])
        solved = [result for result in results if not isinstance(result, str)]
        curves = np.zeros((max(len(solved), 1), self.times.shape[1], len(self.mechanism.outputs)))
        curves[:, visits] = solved or 0
        return curves
