"""The model of a linked study, beside its core's. It takes the core's draw, and gives every table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask, Texts
from synthcohort.cohort.cohort import numbered
from synthcohort.cohort.columns import Column
from synthcohort.cohort.form import Codebook
from synthcohort.cohort.records import Records, number_prefix
from synthcohort.cohort.time import DAYS_IN
from synthcohort.synthesis.events.core_tables import CoreTable, EventCovariates
from synthcohort.synthesis.events.event_table import EventTable
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.screen import Screen
from synthcohort.synthesis.events.visits import VisitSchedule, scheduled
from synthcohort.synthesis.events.writing import TableForm, TableWriter
from synthcohort.tables.disclosure.calendar import enrolment_period
from synthcohort.tables.events import TRAITS, Linked
from synthcohort.tables.joining import visit_key
from synthcohort.tables.layouts import instruments as pieces
from synthcohort.tables.layouts.redcap import ARM
from synthcohort.tables.plan import IDS, WITH_THE_CORE, Plan, TablePlan
from synthcohort.tables.rows import Rows, as_numbers, as_texts, filled
from synthcohort.tables.strata import RECURRENT, strata_of


class CoreDraw(NamedTuple):
    ids: Sequence[str]
    columns: tuple[Column, ...]
    values: Floats  # (patients, visits, columns)
    frames: Mapping[str, pd.DataFrame]  # each of the core's tables


class _FromFrame(dict[str, Texts]):
    """The texts of a table that the core drew. Most of its columns are never asked for."""

    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__()
        self.frame = frame

    def __missing__(self, name: str) -> Texts:
        return as_texts(self.frame[name]) if name in self.frame else filled(len(self.frame))


def _in_order_of_drawing(study: Linked) -> list[TablePlan]:
    """What a patient has once may end her follow-up, and comes first. A table of times to an event comes last."""

    def stage(table: TablePlan) -> int:
        is_recurrent = np.mean(strata_of(study.tables[table.name]) == RECURRENT) > 0.5
        has_status = any(re.search("cnsr|cens", name, re.IGNORECASE) for name in table.fields)
        return 1 if is_recurrent else 2 if has_status else 0

    found: dict[str, TablePlan] = {}

    def add(table: TablePlan, waiting: frozenset[str]) -> None:
        """After the tables that it links to."""
        for parent in (study.plan[table.fields[name].of[0]] for name in table.drawn("link")):
            if parent.role == "events" and parent.name not in waiting:
                add(parent, waiting | {parent.name})
        found.setdefault(table.name, table)

    for table in sorted(study.plan.with_role("events"), key=stage):
        add(table, frozenset([table.name]))
    return list(found.values())


def _withheld(table: TablePlan, core: Records) -> set[str]:
    """The columns whose real values never come out."""
    own = (name for name, field in table.fields.items() if field.kind in ("ignore", "verbatim", *IDS))
    return {*own, *core.left_out, str(table.id)}


def _id_name(plan: Plan) -> str:
    return str(next(table.id for table in plan.tables if table.id))


def _nominal_visits(study: Linked, core: Records) -> tuple[dict[str, float], dict[str, int]]:
    """The core's visits by `visit_key`: their days if it knows the unit, and their order."""
    days_a_unit = DAYS_IN.get(core.description["time"].get("unit") or "", np.nan)
    ranks = {visit_key(label): rank for rank, label in enumerate(core.table.visits)}
    for rows in scheduled(study.tables):  # REDCap's events have their arm after the visit's name
        arms = filter(None, map(ARM.fullmatch, sorted(set(rows.texts[str(rows.plan.visit)]))))
        ranks |= {visit_key(own[0]): ranks[key] for own in arms if (key := visit_key(own["visit"])) in ranks}
    return {key: core.times[rank] * days_a_unit for key, rank in ranks.items()}, ranks


def _forms(study: Linked, core: Records, screen: Screen) -> dict[str, TableForm]:
    forms = {}
    for name, sheet in study.sheets.items():
        table, rows = study.plan[name], study.tables[name]
        withheld = _withheld(table, core) if table.id else set(sheet.columns)
        forms[table.name] = TableForm.of(sheet, [study.ids[at] for at in rows.patient], screen, withheld)
        if table.id:
            forms[table.name].learn(rows, study.tables, screen)
    return forms


@dataclass(frozen=True)
class LinkedModel:
    plan: Plan
    forms: dict[str, TableForm]
    whole: TableForm | None  # of the one table that the others are pieces of
    id_prefix: str
    period: tuple[float, float]  # in which patients begin, in days since 1970
    unenrolled: float  # the share who are in the table of patients alone
    traits: EventCovariates
    schedule: VisitSchedule
    only_core: str | None  # the table that is the whole core, if one is
    core: tuple[CoreTable, ...]
    events: tuple[EventTable, ...]

    @classmethod
    def fit(cls, study: Linked, core: Records, arms: list[str]) -> tuple[Self, list[str]]:
        """Also gives the lines for the log. `core` has the patients who began the study."""
        screen, n = Screen.of(study), len(study.ids)
        at = pd.Index(core.table.ids).get_indexer(study.ids)
        is_enrolled, values = at >= 0, core.table.values[at]
        counts = [
            np.bincount(study.tables[own.name].patient, minlength=n)[is_enrolled]
            for own in study.plan.with_role("events")
        ]
        traits = EventCovariates.of(core.columns, core.table.values, arms).with_arm_by(counts, values[is_enrolled])

        tables = {table.name: study.tables[table.name] for table in study.plan.tables if table.is_core and table.id}
        schedule, attendance = VisitSchedule.fit(tables, *_nominal_visits(study, core), n)
        patients = PatientHistories(*traits.known(core.columns, values, is_enrolled), attendance, dict(tables))
        schedule.note(patients.known, attendance, tables)
        of_core = [CoreTable.fit(rows, patients, is_enrolled, screen) for rows in tables.values()]
        events = [EventTable.fit(study.tables[table.name], patients, screen) for table in _in_order_of_drawing(study)]

        forms = _forms(study, core, screen)
        whole = None
        if study.whole:
            withheld = {name for table in study.plan.tables for name in _withheld(table, core)}
            whole = TableForm.of(study.whole, study.whole.ids(_id_name(study.plan)), screen, withheld)
        are_numbers = all(patient.isdecimal() and not patient.startswith("0") for patient in study.ids)
        prefix = number_prefix(study.ids) if are_numbers else core.table.id_prefix
        first, last = enrolment_period(study.origins)
        period = (float(first), float(last if study.plan.origin else first))
        model = cls(
            study.plan,
            forms,
            whole,
            prefix,
            period,
            float(np.mean(~is_enrolled)),
            traits,
            schedule,
            None if core.parts else core.description["main_table"],
            tuple(of_core),
            tuple(events),
        )
        return model, screen.notes

    @property
    def codebooks(self) -> dict[str, Codebook]:
        forms = {"": self.whole} if self.whole else self.forms
        return {name: form.codebook for name, form in forms.items() if name != TRAITS}

    def _core_rows(
        self, table: CoreTable, drawn: CoreDraw, is_enrolled: Mask, writer: TableWriter
    ) -> tuple[Rows, pd.DataFrame]:
        """The core's table, with those who never began as the real table has them."""
        plan = self.plan[table.name]
        frame = drawn.frames.get(
            "" if plan.name == self.only_core else plan.name, pd.DataFrame({plan.id: list(drawn.ids)})
        )
        patient = pd.Index(drawn.ids).get_indexer(as_texts(frame[plan.id]))
        if table.unenrolled is None:
            frame, patient = frame[is_enrolled[patient]].reset_index(drop=True), patient[is_enrolled[patient]]
        rows = Rows(plan, patient, _FromFrame(frame), writer.origins)
        for name, text in (table.unenrolled or {}).items():
            rows.set(name, np.where(is_enrolled[patient], rows.texts[name], text).astype(object))
        for name, own in plan.fields.items():
            if own.derived == WITH_THE_CORE and own.kind == "date":
                writer.set_days(rows, name, as_numbers(rows.texts[name]))
        return rows, frame

    def _patients(
        self, drawn: CoreDraw, rng: np.random.Generator
    ) -> tuple[PatientHistories, TableWriter, dict[str, pd.DataFrame]]:
        """All but the events."""
        n = len(drawn.ids)
        is_enrolled = rng.permutation(n) >= np.floor(self.unenrolled * n + rng.random())
        origins = np.floor(rng.uniform(self.period[0], self.period[1] + 1, n))
        writer = TableWriter(self.forms, np.array(numbered(self.id_prefix, range(n)), dtype=object), origins)
        tables, frames = {}, {}
        for table in self.core:
            tables[table.name], frames[table.name] = self._core_rows(table, drawn, is_enrolled, writer)
        attendance = self.schedule.draw(tables, n, rng)
        patients = PatientHistories(*self.traits.known(drawn.columns, drawn.values, is_enrolled), attendance, tables)
        self.schedule.note(patients.known, attendance, tables)
        for table in self.core:
            table.draw(tables[table.name], patients, writer, rng)
        return patients, writer, frames

    def calibrated(self, trial: CoreDraw, rng: np.random.Generator) -> Self:
        """So that patients like those of the trial draw have the real incidence and number of events in each arm."""
        patients, writer, _ = self._patients(trial, rng)
        events = []
        for table in self.events:
            events.append(table.calibrated(self.plan[table.name], patients, rng))
            events[-1].draw(self.plan[table.name], patients, writer, rng)
        return replace(self, events=tuple(events))

    def _reference(self, table: TablePlan, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """A table of no patients has only its first column, with the keys that the other tables use."""
        form = self.forms[table.name]
        key = form.names[0]
        holding = [frame for frame in frames.values() if key in frame and form.has_rows]
        used = {text for frame in holding for text in as_texts(frame[key])} - {""}
        return form.frame({key: np.array(sorted(used), dtype=object)}, len(used))

    def draw(self, drawn: CoreDraw, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """Each table by its name."""
        patients, writer, of_core = self._patients(drawn, rng)
        for table in self.events:
            table.draw(self.plan[table.name], patients, writer, rng)
        writer.derive(self.plan, patients.tables, rng)
        frames = {}
        for name, rows in patients.tables.items():
            columns: dict[str, Any] = {own: values.array for own, values in of_core.get(name, pd.DataFrame()).items()}
            columns |= {**rows.texts, str(rows.plan.id): writer.ids[rows.patient]}
            frames[name] = self.forms[name].frame(columns, len(rows))
        frames.pop(TRAITS, None)
        if self.whole:
            return {"": pieces.stack(frames, _id_name(self.plan), writer.ids.tolist(), self.whole.names)}
        frames |= {table.name: self._reference(table, frames) for table in self.plan.with_role("reference")}
        return {
            name: frames[name] if name in frames else drawn.frames["" if name == self.only_core else name]
            for name in self.forms
            if name != TRAITS
        }
