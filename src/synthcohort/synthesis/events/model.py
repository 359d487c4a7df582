"""The EventsModel: given the patients that the main model drew, it draws every table of a study with events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask, Texts
from synthcohort.cohort.cohort import numbered
from synthcohort.cohort.columns import Column
from synthcohort.cohort.form import Codebook
from synthcohort.synthesis.events.covariates import EventCovariates
from synthcohort.synthesis.events.derived_columns import fill_derived_columns
from synthcohort.synthesis.events.event_table import EventTable
from synthcohort.synthesis.events.keeping import CheckKeeper
from synthcohort.synthesis.events.patient_visit_tables import PatientOrVisitTable, times_of_main_model
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.supplements import with_named_rows
from synthcohort.synthesis.events.table_form import TableForm
from synthcohort.synthesis.events.visits import VisitSchedule
from synthcohort.synthesis.events.writing import TableWriter
from synthcohort.tables.edit_checks.checks import EditCheck
from synthcohort.tables.event_parts import NO_SPECIAL_CELLS, CellWriter
from synthcohort.tables.events import TRAITS
from synthcohort.tables.layouts import instruments
from synthcohort.tables.plan import Plan, TablePlan
from synthcohort.tables.rows import Rows, as_numbers, as_texts, filled

_ONLY_TABLE = ""  # the name under which a lone table is passed in or returned


class MainModelDraw(NamedTuple):
    """The synthetic patients and visits, before any event."""

    ids: Sequence[str]
    columns: tuple[Column, ...]
    values: Floats  # (patients, visits, columns)
    frames: Mapping[str, pd.DataFrame]  # the same values, as the tables of patients and visits


class DrawnStudy(NamedTuple):
    """A whole synthetic study."""

    frames: dict[str, pd.DataFrame]  # the tables, as they are written
    rows: Mapping[str, Rows]  # the same, as the model sees them
    ids: Texts  # of the patients


class _TextsOfFrame(dict[str, Texts]):
    """A frame's columns as texts. Each is converted only when it is asked for, which most never are."""

    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__()
        self.frame = frame

    def __missing__(self, name: str) -> Texts:
        if name in self.frame:
            return as_texts(self.frame[name])
        return filled(len(self.frame))


class _StudyDraft(NamedTuple):
    """A synthetic study, while its tables are being drawn."""

    patients: PatientHistories  # which holds the tables so far
    writer: TableWriter
    keeper: CheckKeeper
    main_frames: dict[str, pd.DataFrame]  # the main model's columns of each table of patients or visits


def id_column(plan: Plan) -> str:
    """The name of the patients' ids in the first table that has any."""
    return next(table.id for table in plan.tables if table.id)


@dataclass(frozen=True)
class EventsModel:
    """`fitting.fit_events_model` makes one."""

    plan: Plan
    forms: dict[str, TableForm]  # by table
    stacked_form: TableForm | None  # if the study came as one table that was cut into several, as REDCap's export is
    id_prefix: str
    enrolment_period: tuple[float, float]  # the first and last possible index date, in days since 1970
    unenrolled_share: float  # of the patients, who are only in the table of patients
    covariates: EventCovariates
    schedule: VisitSchedule
    only_main_table: str | None  # the table that the main model draws, if it draws only one
    patient_and_visit_tables: tuple[PatientOrVisitTable, ...]
    event_tables: tuple[EventTable, ...]  # in the order in which they are drawn
    cells: CellWriter = NO_SPECIAL_CELLS  # writes drawn numbers in their notations, and ages as dates of birth
    edit_checks: tuple[EditCheck, ...] = ()
    makes_up_terms: bool = False  # which the user sets for each draw; see `TableWriter`

    @property
    def codebooks(self) -> dict[str, Codebook]:
        """The labels of each table that is written."""
        if self.stacked_form:
            return {_ONLY_TABLE: self.stacked_form.codebook}
        return {name: self.forms[name].codebook for name in self._tables_to_write}

    @property
    def _tables_to_write(self) -> list[str]:
        """Without the table of patients that the reader makes up for a study that has none."""
        return [name for name in self.forms if name != TRAITS]

    def draw(self, main: MainModelDraw, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """Each table of the synthetic study, by its name."""
        return self.draw_study(main, self._draw_enrolment(len(main.ids), rng), rng).frames

    def draw_study(self, main: MainModelDraw, is_enrolled: Mask, rng: np.random.Generator) -> DrawnStudy:
        """Likewise, where it is already settled who was enrolled."""
        draft = self._draw_patients_and_visits(main, is_enrolled, rng)
        for table in self.event_tables:
            table.draw(self.plan[table.name], draft.patients, draft.writer, draft.keeper, rng)
        self.cells.write_notations(draft.patients.tables)
        fill_derived_columns(self.plan, draft.patients.tables, draft.writer, rng)
        tables = draft.patients.tables
        for table in self.event_tables:
            tables[table.name] = with_named_rows(tables[table.name], tables, rng)
        draft.keeper.report(draft.patients.tables, len(main.ids))
        return DrawnStudy(self._as_frames(draft, main), draft.patients.tables, draft.writer.ids)

    def calibrated(self, pilot: MainModelDraw, rng: np.random.Generator) -> Self:
        """So that patients like those of the pilot sample have each arm's real incidence and number of events."""
        draft = self._draw_patients_and_visits(pilot, self._draw_enrolment(len(pilot.ids), rng), rng)
        event_tables = []
        for table in self.event_tables:
            plan = self.plan[table.name]
            calibrated = table.calibrated(plan, draft.patients, rng)
            calibrated.draw(
                plan, draft.patients, draft.writer, draft.keeper, rng
            )  # since the next table may depend on it
            event_tables.append(calibrated)
        return replace(self, event_tables=tuple(event_tables))

    # The tables of patients and visits

    def _draw_patients_and_visits(
        self, main: MainModelDraw, is_enrolled: Mask, rng: np.random.Generator
    ) -> _StudyDraft:
        """The index dates, the days of the visits, and the columns that the main model left out."""
        n_patients = len(main.ids)
        new_ids = np.array(numbered(self.id_prefix, range(n_patients)), dtype=object)
        writer = TableWriter(self.forms, new_ids, self._draw_index_dates(n_patients, rng), self.makes_up_terms)

        tables = {}
        main_frames = {}
        for table in self.patient_and_visit_tables:
            tables[table.name], main_frames[table.name] = self._rows_of_main_model(table, main, is_enrolled, writer)

        keeper = CheckKeeper(self.edit_checks)
        attendance = self.schedule.draw(tables, n_patients, keeper.earliest_days(tables), rng)
        predictors = self.covariates.predictors(main.columns, main.values, is_enrolled)
        self.schedule.add_follow_up(predictors, attendance, tables)
        means = self.covariates.means(main.columns, main.values, is_enrolled)
        patients = PatientHistories(predictors, means, attendance, tables)

        for table in self.patient_and_visit_tables:
            table.draw(tables[table.name], patients, writer, keeper, rng)
        self.cells.write_births(tables, new_ids)  # now, since no event may come before them
        return _StudyDraft(patients, writer, keeper, main_frames)

    def _draw_enrolment(self, n_patients: int, rng: np.random.Generator) -> Mask:
        """Who is enrolled. The number of the others is their real share, rounded up or down at random."""
        ranks = rng.permutation(n_patients)
        n_unenrolled = np.floor(self.unenrolled_share * n_patients + rng.random())
        return np.asarray(ranks >= n_unenrolled)

    def _draw_index_dates(self, n_patients: int, rng: np.random.Generator) -> Floats:
        first_day, last_day = self.enrolment_period
        return np.floor(rng.uniform(first_day, last_day + 1, n_patients))

    def _name_in_main_model(self, table: str) -> str:
        return _ONLY_TABLE if table == self.only_main_table else table

    def _rows_of_main_model(
        self, table: PatientOrVisitTable, main: MainModelDraw, is_enrolled: Mask, writer: TableWriter
    ) -> tuple[Rows, pd.DataFrame]:
        """One table of the main model, as Rows and as a frame.

        That model drew every patient as enrolled. Those who are not lose their rows, or get the cells that mark them.
        """
        plan = self.plan[table.name]
        frame = main.frames.get(self._name_in_main_model(table.name))
        if frame is None:  # the table has no column for the main model to draw
            frame = pd.DataFrame({plan.id: list(main.ids)})
        patient_of_row = pd.Index(main.ids).get_indexer(as_texts(frame[plan.id]))

        if table.cells_of_unenrolled is None:
            is_kept = is_enrolled[patient_of_row]
            frame = frame[is_kept].reset_index(drop=True)
            rows = writer.new_rows(plan, patient_of_row[is_kept], _TextsOfFrame(frame))
        else:
            rows = writer.new_rows(plan, patient_of_row, _TextsOfFrame(frame))
            for name, text in table.cells_of_unenrolled.items():
                rows.set(name, np.where(is_enrolled[rows.patient], rows.texts[name], text).astype(object))

        for name in times_of_main_model(plan):
            if plan.fields[name].kind == "date":
                writer.set_whole_dates(rows, name, days=as_numbers(rows.texts[name]))
        return rows, frame

    # The output

    def _as_frames(self, draft: _StudyDraft, main: MainModelDraw) -> dict[str, pd.DataFrame]:
        """The tables in the real study's layout and order."""
        frames = {name: self._frame(rows, draft) for name, rows in draft.patients.tables.items() if name != TRAITS}
        if self.stacked_form:
            ids = draft.writer.ids.tolist()
            return {_ONLY_TABLE: instruments.stack(frames, id_column(self.plan), ids, self.stacked_form.names)}

        frames |= {table.name: self._reference_table(table, frames) for table in self.plan.with_role("reference")}
        for name in self._tables_to_write:
            if name not in frames:  # a table with no ids, which the main model has drawn whole
                frames[name] = main.frames[self._name_in_main_model(name)]
        return {name: frames[name] for name in self._tables_to_write}

    def _frame(self, rows: Rows, draft: _StudyDraft) -> pd.DataFrame:
        """The main model's columns, overlaid by those that were drawn here and by the new ids."""
        plan = rows.plan
        columns: dict[str, Any] = {}
        if plan.name in draft.main_frames:
            columns = {name: values.array for name, values in draft.main_frames[plan.name].items()}
        columns.update(rows.texts)
        columns[str(plan.id)] = draft.writer.ids[rows.patient]
        return self.forms[plan.name].frame(columns, len(rows))

    def _reference_table(self, table: TablePlan, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """A table with no patients, such as one of sites. Only its first column is filled, with the keys in use."""
        form = self.forms[table.name]
        key = form.names[0]
        used: set[str] = set()
        for frame in frames.values():
            if form.has_rows and key in frame:
                used.update(as_texts(frame[key]))
        used.discard("")
        return form.frame({key: np.array(sorted(used), dtype=object)}, len(used))
