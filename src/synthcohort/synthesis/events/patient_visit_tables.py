"""The columns that the main model leaves out of a table of patients or visits, such as its dates.

The main model has drawn the table's rows and measurements. The other columns are drawn here, by the same models as
those of a table of events.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints, Mask
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.synthesis.events.disclosure_control import EventDisclosureControl
from synthcohort.synthesis.events.keeping import CheckKeeper
from synthcohort.synthesis.events.marks import Mark
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.predictors import ENROLLED, STRATUM, VISIT, Predictors
from synthcohort.synthesis.events.times import TimeColumnModel, TimeValues
from synthcohort.synthesis.events.writing import TableWriter
from synthcohort.tables.plan import WITH_THE_CORE, TablePlan
from synthcohort.tables.rows import Rows, combined, is_first

# A text marks the patients who were not enrolled if most of them have it, and hardly any of the others.
_MIN_SHARE_OF_UNENROLLED = 0.5
_MAX_SHARE_OF_ENROLLED = 0.05


def times_of_main_model(plan: TablePlan) -> list[str]:
    """The columns of times that the main model draws, as days from the index date."""
    return [name for name, field in plan.fields.items() if field.derived == WITH_THE_CORE]


def _occasions(rows: Rows) -> tuple[Ints, Ints]:
    """The occasion of each row, and the first row of each occasion. Columns are drawn once for each occasion.

    An occasion is a patient at a visit. A table of results has several rows for one, and they share their dates.
    """
    if not rows.plan.visit:
        every_row = np.arange(len(rows))
        return every_row, every_row
    occasion_of_row = combined(rows.patient, rows.texts[rows.plan.visit])
    return occasion_of_row, np.flatnonzero(is_first(occasion_of_row))


def _predictors_of_occasions(rows: Rows, first_rows: Ints, patients: PatientHistories) -> Predictors:
    """Those who were enrolled and those who were not are two strata."""
    plan = rows.plan
    predictors = patients.predictors.take(rows.patient[first_rows])
    predictors.labels[STRATUM] = predictors.labels[ENROLLED]
    if plan.has_own_times:
        predictors.reference_dates[VISIT] = rows.values(str(plan.visit), exact=False)[first_rows]
    elif plan.visit:
        attendance = patients.attendance
        visits = rows.texts[plan.visit][first_rows]
        predictors.reference_dates[VISIT] = attendance.day_of(predictors.patient, visits)
        predictors.labels[VISIT] = attendance.label_at(attendance.positions(visits))
    for name in times_of_main_model(plan):
        predictors.reference_dates[name] = rows.values(name)[first_rows]
    return predictors


def _marks_in_order(rows: Rows) -> list[str]:
    """The column with the most distinct values comes first."""
    names = rows.plan.drawn("category", "number", "clock")
    return sorted(names, key=lambda name: -len(set(rows.texts[name])))


def _times_in_order(occasions: Rows, is_enrolled: Mask) -> list[str]:
    """The row's own time comes first. A time that few patients have, such as a death, follows those it may equal."""
    plan = occasions.plan

    def position(name: str) -> tuple[bool, int]:
        of_enrolled = occasions.texts[name][is_enrolled[occasions.patient]]
        return name != plan.start, int(np.sum(of_enrolled == ""))

    names = [name for name in plan.times if name not in times_of_main_model(plan)]
    return sorted(names, key=position)


def _cells_of_unenrolled(rows: Rows, is_enrolled: Mask, control: EventDisclosureControl) -> dict[str, str] | None:
    """By column of the main model, the text that marks a patient who was not enrolled, as 'Screen failure' does."""
    is_unenrolled = ~is_enrolled[rows.patient]
    if rows.plan.role != "patients" or not is_unenrolled.any():
        return None
    columns = rows.texts.keys() - rows.plan.fields.keys() - {rows.plan.id}
    cells = {}
    for name in sorted(columns):
        commonest = pd.Series(rows.texts[name][is_unenrolled]).mode()[0]
        has_it = rows.texts[name] == commonest
        is_usual_for_unenrolled = np.mean(has_it[is_unenrolled]) > _MIN_SHARE_OF_UNENROLLED
        is_rare_for_enrolled = np.mean(has_it[~is_unenrolled]) < _MAX_SHARE_OF_ENROLLED
        if not (is_usual_for_unenrolled and is_rare_for_enrolled):
            continue
        # The age of a lone screen failure meets both conditions, but is a measurement.
        is_a_measurement = commonest[:1].isdigit() and np.sum(has_it[is_unenrolled]) < MIN_PATIENTS
        if not is_a_measurement and commonest not in control.withheld_levels(rows, name):
            cells[name] = commonest
    return cells


@dataclass(frozen=True)
class PatientOrVisitTable:
    name: str
    marks: tuple[Mark, ...]
    times: tuple[TimeColumnModel, ...]
    cells_of_unenrolled: dict[str, str] | None  # None if a patient who was not enrolled has no row in the table

    @classmethod
    def fit(cls, rows: Rows, patients: PatientHistories, is_enrolled: Mask, control: EventDisclosureControl) -> Self:
        """Fit the model of a real table. If it is a table of patients, also add its columns to `patients`."""
        plan = rows.plan
        _, first_rows = _occasions(rows)
        texts = {name: rows.texts[name][first_rows] for name in plan.fields}
        occasions = Rows(plan, rows.patient[first_rows], texts, rows.origins, rows.date_order, policy=control.policy)
        predictors = _predictors_of_occasions(rows, first_rows, patients)
        first_report = np.arange(len(occasions))  # no occasion repeats another

        marks = [Mark.fit(occasions, name, predictors, first_report, control) for name in _marks_in_order(rows)]
        times = []
        for name in _times_in_order(occasions, is_enrolled):
            times.append(TimeColumnModel.fit(occasions, name, predictors, first_report, control))
            TimeValues.read(occasions, name).add_to(predictors, name)

        table = cls(plan.name, tuple(marks), tuple(times), _cells_of_unenrolled(rows, is_enrolled, control))
        table._add_to(patients, plan, predictors)
        return table

    def draw(
        self, rows: Rows, patients: PatientHistories, writer: TableWriter, keeper: CheckKeeper, rng: np.random.Generator
    ) -> None:
        """Fill in the columns of a synthetic table. If it is a table of patients, also add them to `patients`."""
        occasion_of_row, first_rows = _occasions(rows)
        predictors = _predictors_of_occasions(rows, first_rows, patients)
        first_report = np.arange(len(first_rows))

        for mark in self.marks:
            texts = mark.draw(predictors, first_report, rng)
            rows.set(mark.name, texts[occasion_of_row])
        times_so_far: list[str] = []
        for column in self.times:
            times = column.draw(predictors, first_report, rng, times_so_far)
            writer.set_time(rows, column.name, times.take(occasion_of_row))
            correction = keeper.correction(rows, column.name, patients.tables)[first_rows]
            if correction.any():
                times = times._replace(days=times.days + correction)
                writer.set_time(rows, column.name, times.take(occasion_of_row))
            times.add_to(predictors, column.name)
            times_so_far.append(column.name)
        writer.set_keys(rows)
        self._add_to(patients, rows.plan, predictors)

    def _add_to(self, patients: PatientHistories, plan: TablePlan, predictors: Predictors) -> None:
        if plan.role == "patients":
            columns = [mark.name for mark in self.marks] + plan.times
            patients.add_table_of_patients(plan.name, predictors, columns)
