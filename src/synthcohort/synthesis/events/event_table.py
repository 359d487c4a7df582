"""The model of one table of events, and how a table is drawn from it. `event_table_fit` fits it.

The draw has these steps, each given all that came before:

1. The rows: who has each single event, and how many recurrent events each patient has.
2. Each row's coded term.
3. Its visit, its onset, and its links to the rows of other tables.
4. Its categories, such as severity and outcome.
5. Its other times, such as its end.
6. Its numbers, such as a dose.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.synthesis.events.counts import HurdleModel
from synthcohort.synthesis.events.disclosure_control import NO_CONCEPT, OTHER
from synthcohort.synthesis.events.keeping import CheckKeeper, DrawnRows, with_rows_for
from synthcohort.synthesis.events.marks import Mark
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.predictors import ARM, STRATUM, Predictors
from synthcohort.synthesis.events.row_links import RowLink
from synthcohort.synthesis.events.row_predictors import (
    add_place_in_sequence,
    add_terms,
    chronological_order,
    coded_columns,
    predictors_of_rows,
    risk_factors,
)
from synthcohort.synthesis.events.single_events import SingleEventModel
from synthcohort.synthesis.events.supplements import Supplement, SupplementRows
from synthcohort.synthesis.events.terms import CodedTermModel, made_up_names
from synthcohort.synthesis.events.time_at_risk import TimeAtRisk
from synthcohort.synthesis.events.times import TimeColumnModel, TimeValues
from synthcohort.synthesis.events.visit_links import VisitLink
from synthcohort.synthesis.events.writing import TableWriter
from synthcohort.tables.plan import TablePlan
from synthcohort.tables.rows import Rows, filled, first_onsets
from synthcohort.tables.strata import RECURRENT

_CALIBRATION_ROUNDS = 6  # of the first onsets; the last five are averaged
_NOBODY = np.zeros(0, dtype=int)


@dataclass
class _DraftTable:
    """A synthetic table, while its columns are being drawn."""

    plan: TablePlan
    predictors: Predictors
    first_report: Ints  # see `repeated_reports`
    onsets: Floats  # NaN throughout if the table has none
    texts: dict[str, Texts]  # the columns that are not times
    times: dict[str, TimeValues]
    terms: Ints  # a number for each row's term, even where it is pooled as "Other"

    @classmethod
    def of(cls, plan: TablePlan, patients: PatientHistories, patient_of_row: Ints, strata: Texts) -> Self:
        """With no columns yet."""
        n_rows = len(patient_of_row)
        predictors = predictors_of_rows(patients, patient_of_row, strata)
        return cls(plan, predictors, np.arange(n_rows), np.full(n_rows, np.nan), {}, {}, np.zeros(n_rows, dtype=int))

    def name_rare_terms(self) -> None:
        """A rare subterm of a common term stays "Other", since it would take the name of a term."""
        if self.plan.term:
            is_pooled = np.isin(self.texts[self.plan.term], (OTHER, NO_CONCEPT))
            for name in (self.plan.term, *self.plan.drawn("subterm")):
                self.texts[name] = np.where(is_pooled, made_up_names(self.texts[name], self.terms), self.texts[name])


@dataclass(frozen=True)
class EventTable:
    name: str
    single_events: tuple[SingleEventModel, ...]
    time_at_risk: TimeAtRisk | None
    counts: HurdleModel | None  # of the recurrent rows
    terms: dict[str, CodedTermModel]  # by stratum
    visit: VisitLink | None
    onset: TimeColumnModel | None
    links: tuple[RowLink, ...]
    categories: tuple[Mark, ...]
    times: tuple[TimeColumnModel, ...]  # all but the onset
    numbers: tuple[Mark, ...]
    supplement: Supplement | None = None  # which, if there is one, draws the rows in place of `counts`

    @property
    def strata(self) -> tuple[str, ...]:
        """Those of which rows are drawn."""
        strata = [event.stratum for event in self.single_events]
        if self.counts:
            strata.append(RECURRENT)
        return tuple(strata)

    def draw(
        self,
        plan: TablePlan,
        patients: PatientHistories,
        writer: TableWriter,
        keeper: CheckKeeper,
        rng: np.random.Generator,
    ) -> None:
        """Draw a synthetic table, and add it to `patients`."""

        supplied = self.supplement.draw(patients.tables, rng) if self.supplement else None
        if supplied:
            patient_of_row, strata = supplied.patient, filled(len(supplied.patient), RECURRENT)
        else:
            needing_a_row = keeper.who_needs_a_row(plan.name, patients.tables)
            patient_of_row, strata = self._draw_rows(plan, patients, rng, needing_a_row)

        def draw_columns(rows: Ints) -> DrawnRows:
            if supplied:
                draft = self._start_supplement(plan, patients, supplied.take(rows), rng)
            else:
                draft = self._draw_up_to_onsets(plan, patients, patient_of_row[rows], strata[rows], rng)
            add_place_in_sequence(draft.predictors, plan, draft.onsets)
            self._draw_other_columns(draft, rng)
            if writer.makes_up_terms:
                draft.name_rare_terms()
            return DrawnRows(patient_of_row[rows], strata[rows], draft.texts, draft.times)

        drawn = draw_columns(np.arange(len(patient_of_row)))
        drawn = keeper.kept(drawn, draw_columns, plan, patients.tables, writer)

        onsets = drawn.times[self.onset.name].days if self.onset else np.full(len(drawn.patient), np.nan)
        drawn = drawn.take(chronological_order(drawn.patient, onsets))
        rows = drawn.as_rows(plan, writer)
        writer.set_keys(rows)
        self.add_to(patients, rows, Predictors(drawn.patient, {STRATUM: drawn.strata} | drawn.texts))

    def add_to(self, patients: PatientHistories, rows: Rows, predictors: Predictors) -> None:
        """Let later tables depend on this one's rows, real or synthetic."""
        categories = [mark.name for mark in self.categories if rows.plan.fields[mark.name].kind == "category"]
        patients.add_table_of_events(rows, predictors, self.strata, categories)

    def _draw_up_to_onsets(
        self, plan: TablePlan, patients: PatientHistories, patient_of_row: Ints, strata: Texts, rng: np.random.Generator
    ) -> _DraftTable:
        """Steps 2 and 3, which with the rows are all that calibration needs."""
        draft = _DraftTable.of(plan, patients, patient_of_row, strata)
        self._draw_terms(draft, rng)
        self._draw_visits_and_onsets(draft, patients, rng)
        for link in self.links:
            parent = patients.tables[link.parent_table]
            draft.texts[link.name], draft.onsets = link.draw(draft.predictors, draft.onsets, parent, rng)
        if self.onset:  # which a link may have moved
            onsets = draft.times[self.onset.name]._replace(days=draft.onsets)
            draft.times[self.onset.name] = onsets
            onsets.add_to(draft.predictors, self.onset.name)
        return draft

    def _start_supplement(
        self, plan: TablePlan, patients: PatientHistories, rows: SupplementRows, rng: np.random.Generator
    ) -> _DraftTable:
        """Steps 2 and 3, where each row's parent and label are already drawn."""
        assert self.supplement is not None
        draft = _DraftTable.of(plan, patients, rows.patient, filled(len(rows.patient), RECURRENT))
        label = self.supplement.label
        if label and label == plan.term:
            entries = {entry[0]: entry for entry in self.terms[RECURRENT].entries}
            for position, name in enumerate(coded_columns(plan)):
                draft.texts[name] = np.array([entries[term][position] for term in rows.label], dtype=object)
            add_terms(draft.predictors, plan, dict(draft.texts))
        else:
            self._draw_terms(draft, rng)
            draft.first_report = np.arange(len(rows.patient))
            if label:
                draft.texts[label] = draft.predictors.labels[label] = rows.label
        self._draw_visits_and_onsets(draft, patients, rng)
        [link] = self.links
        parent = patients.tables[link.parent_table]
        draft.texts[link.name] = link.of_known_parents(draft.predictors, parent, rows.parent_row)
        return draft

    def _draw_rows(
        self, plan: TablePlan, patients: PatientHistories, rng: np.random.Generator, needing_a_row: Ints = _NOBODY
    ) -> tuple[Ints, Texts]:
        """The patient and the stratum of each row, in order of stratum and then of patient."""
        earlier: dict[str, Texts] = {}
        patients_by_stratum = [event.draw(patients, earlier, rng) for event in self.single_events]
        lacking = np.setdiff1d(needing_a_row, np.concatenate([_NOBODY, *patients_by_stratum]))
        if self.counts:
            counts = self.counts.draw(risk_factors(plan, self.time_at_risk, patients), rng)
            counts = with_rows_for(lacking, counts, patients.arms)
            patients_by_stratum.append(np.repeat(np.arange(len(patients)), counts))
        elif patients_by_stratum:
            patients_by_stratum[0] = np.union1d(patients_by_stratum[0], lacking)

        sizes = [len(in_stratum) for in_stratum in patients_by_stratum]
        return np.concatenate([_NOBODY, *patients_by_stratum]), np.repeat(np.array(self.strata, dtype=object), sizes)

    def _draw_terms(self, draft: _DraftTable, rng: np.random.Generator) -> None:
        """The terms with their classes, and which rows report the same event."""
        predictors = draft.predictors
        names = coded_columns(draft.plan)
        texts = np.full((len(predictors), len(names)), "", dtype=object)
        rows_by_stratum = predictors.rows_by_stratum()
        n_earlier_terms = 0
        for stratum, model in self.terms.items():
            if stratum in rows_by_stratum:
                rows = rows_by_stratum[stratum]
                drawn = model.draw(predictors.patient[rows], predictors.labels[ARM][rows], rng)
                texts[rows] = np.array(model.entries, dtype=object)[drawn.entries]
                draft.first_report[rows] = rows[drawn.first_report]
                draft.terms[rows] = n_earlier_terms + drawn.terms
            n_earlier_terms += int(model.n_terms.sum())
        coded = dict(zip(names, texts.T, strict=True))
        draft.texts |= coded
        add_terms(predictors, draft.plan, coded)

    def _draw_visits_and_onsets(self, draft: _DraftTable, patients: PatientHistories, rng: np.random.Generator) -> None:
        """The visit comes first, since the onset may depend on it. It may then have to move to follow the onset."""
        predictors = draft.predictors
        if self.visit:
            draft.texts[self.visit.name] = self.visit.draw(predictors, patients.attendance, rng)
        if self.onset:
            onsets = self.onset.draw(predictors, draft.first_report, rng)
            draft.times[self.onset.name] = onsets
            draft.onsets = onsets.days
        if self.visit:
            draft.texts[self.visit.name] = self.visit.moved_after_onsets(draft.onsets, predictors, patients.attendance)

    def _draw_other_columns(self, draft: _DraftTable, rng: np.random.Generator) -> None:
        """Steps 4 to 6."""
        predictors = draft.predictors
        for mark in self.categories:
            if mark.name not in draft.texts:
                draft.texts[mark.name] = mark.draw(predictors, draft.first_report, rng)
        for column in self.times:
            times = column.draw(predictors, draft.first_report, rng, times_of_the_row=list(draft.times))
            times.add_to(predictors, column.name)
            draft.times[column.name] = times
        for mark in self.numbers:
            draft.texts[mark.name] = mark.draw(predictors, draft.first_report, rng)

    def calibrated(self, plan: TablePlan, patients: PatientHistories, rng: np.random.Generator) -> Self:
        """So that a pilot sample has each arm's real incidence, mean count, and quartiles of the first onset.

        The fit alone does not ensure that, since synthetic times at risk may differ a little from the real ones.
        """
        if not self.counts or self.supplement:
            return self
        table = replace(self, counts=self.counts.calibrated(risk_factors(plan, self.time_at_risk, patients)))
        for round_number in range(_CALIBRATION_ROUNDS):
            table = table._with_first_onsets_corrected(plan, patients, rng, gain=1 / max(round_number, 1))
        return table

    def _with_first_onsets_corrected(
        self, plan: TablePlan, patients: PatientHistories, rng: np.random.Generator, gain: float
    ) -> Self:
        if not self.onset:
            return self
        draft = self._draw_up_to_onsets(plan, patients, *self._draw_rows(plan, patients, rng), rng)
        first = first_onsets(draft.onsets, draft.predictors.patient, len(patients))
        quantile_maps = {
            arm: quantile_map.corrected(first[patients.arms == arm], gain)
            for arm, quantile_map in self.onset.quantile_maps.items()
        }
        return replace(self, onset=self.onset.with_quantile_maps(quantile_maps))
