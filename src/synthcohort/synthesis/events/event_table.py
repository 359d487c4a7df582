"""A table of events: who has how many rows, and then each column in turn, given those before it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Real, Texts
from synthcohort.cohort.threshold import fewest, is_strict
from synthcohort.synthesis.events.conditional import Conditional
from synthcohort.synthesis.events.counts import Counts
from synthcohort.synthesis.events.links import VISIT, RowLink, VisitLink
from synthcohort.synthesis.events.marks import STRATUM, TERM, Mark
from synthcohort.synthesis.events.onsets import QuantileMap, Window
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.predictors import ARM, LAST_SEEN, YES, Predictors, yes_or_no
from synthcohort.synthesis.events.screen import Screen
from synthcohort.synthesis.events.terms import CodedTermModel, sources
from synthcohort.synthesis.events.times import DrawnTimes, Time, note_time, real_time
from synthcohort.synthesis.events.writing import TableWriter
from synthcohort.tables.plan import TablePlan
from synthcohort.tables.rows import Rows, combined, filled, first_onsets, is_first
from synthcohort.tables.strata import RECURRENT, strata_of

_CALIBRATION_ROUNDS = 6  # of which the last five are averaged
_ATTENDED, _STILL_IN, _NEXT = "(attended)", "(still in)", "(her next start)"


@dataclass(frozen=True)
class SingleEventModel:
    """Whether a patient has the row of one stratum."""

    name: str
    usual_day: Real
    has_it: Conditional

    @staticmethod
    def _about(name: str, usual_day: float, patients: PatientHistories, earlier: dict[str, Texts]) -> Predictors:
        known = patients.known
        attended = patients.attendance.attends(known.patient, filled(len(known), name))
        own = {_ATTENDED: yes_or_no(attended), _STILL_IN: yes_or_no(known.anchors[LAST_SEEN] >= usual_day)}
        return Predictors(known.patient, known.features | earlier | own)

    @classmethod
    def fit(
        cls, name: str, holders: Ints, onsets: Floats, patients: PatientHistories, earlier: dict[str, Texts]
    ) -> Self:
        usual_day = float(pd.Series(onsets).mean()) if np.sum(~np.isnan(onsets)) >= fewest() else np.nan
        has_it = yes_or_no(np.isin(np.arange(len(patients)), holders))
        about = cls._about(name, usual_day, patients, earlier)
        earlier[f"(has {name})"] = has_it
        return cls(name, usual_day, Conditional.of_labels(has_it, about, (_ATTENDED,), (ARM,)))

    def draw(self, patients: PatientHistories, earlier: dict[str, Texts], rng: np.random.Generator) -> Ints:
        has_it = self.has_it.labels(
            self._about(self.name, self.usual_day, patients, earlier), rng.random(len(patients))
        )
        earlier[f"(has {self.name})"] = has_it
        return np.flatnonzero(has_it == YES)


class _Begun(NamedTuple):
    """A table's rows with their terms, onsets and links."""

    known: Predictors
    source: Ints  # the row that each restates, or else itself
    texts: dict[str, Texts]
    onset: DrawnTimes


def _of_rows(patients: PatientHistories, patient: Ints, strata: Texts) -> Predictors:
    known = patients.known.take(patient)
    known.features[STRATUM] = strata
    known.anchors |= {name: days[patient] for name, days in patients.firsts.items()}
    return known


def _note_order(known: Predictors, onsets: Floats, columns: list[str]) -> Ints:
    """Add where each row lies among hers, for flags such as ADaM's of a first occurrence. Returns the rows in order."""
    order = np.lexsort((onsets, known.patient))
    back = np.argsort(order)
    patient, days = known.patient[order], onsets[order]
    is_her_last = np.append(patient[1:] != patient[:-1], True)[: len(order)]
    known.anchors[_NEXT] = np.where(is_her_last, np.nan, np.roll(days, -1))[back]
    known.features["(is her last)"] = yes_or_no(is_her_last[back])
    known.features["(from the origin on)"] = yes_or_no(onsets >= 0)
    for name in ("", *columns):
        groups = combined(patient, days >= 0, *([known.features[name][order]] if name else []))
        known.features[f"(is her first) {name}"] = yes_or_no((is_first(groups) & (days >= 0))[back])
    return order


def _exposure(plan: TablePlan, window: Window | None, patients: PatientHistories) -> Floats:
    """Her rows in the table that these link to, or else her days at risk."""
    for name in plan.drawn("link"):
        if (parent := plan.fields[name].of[0]) in patients.tables and parent != plan.name:
            return np.bincount(patients.tables[parent].patient, minlength=len(patients)).astype(float)
    return window.end(patients.known) + 1 if window else np.maximum(patients.attendance.attended.sum(axis=1), 1.0)


@dataclass(frozen=True)
class EventTable:
    name: str
    once: tuple[SingleEventModel, ...]
    window: Window | None
    counts: Counts | None  # of the recurrent rows
    terms: dict[str, CodedTermModel]  # by stratum
    visit: VisitLink | None
    onset: Time | None
    links: tuple[RowLink, ...]
    categories: tuple[Mark, ...]
    times: tuple[Time, ...]
    numbers: tuple[Mark, ...]

    @property
    def strata(self) -> tuple[str, ...]:
        return (*(own.name for own in self.once), *[RECURRENT] * bool(self.counts))

    @staticmethod
    def _coded(plan: TablePlan) -> list[str]:
        return [plan.term, *plan.drawn("class")] if plan.term else []

    @classmethod
    def fit(cls, rows: Rows, patients: PatientHistories, screen: Screen) -> Self:
        """Also adds the real table to `patients`."""
        plan, strata, onsets = rows.plan, strata_of(rows), rows.onsets()
        refused = screen.refused_levels(rows, plan.kinds) if plan.kinds else set()
        strata[np.isin(strata, list(refused))] = RECURRENT
        if is_strict() and len(set(rows.patient)) < fewest():
            strata[:] = RECURRENT  # of which too few patients have any, so that no row is generated
        earlier: dict[str, Texts] = {}
        once = [
            SingleEventModel.fit(name, rows.patient[strata == name], onsets[strata == name], patients, earlier)
            for name in pd.unique(strata)
            if name != RECURRENT
        ]
        window = counts = None
        if len(set(rows.patient[recurs := strata == RECURRENT])) >= fewest():
            window = Window.fit(onsets[recurs], patients.known.take(rows.patient[recurs])) if plan.start else None
            n_rows = np.bincount(rows.patient[recurs], minlength=len(patients)).astype(float)
            counts = Counts.fit(
                n_rows, _exposure(plan, window, patients), patients.known.features[ARM], patients.covariates
            )
        elif recurs.any():
            screen.note(
                rows,
                f"{recurs.sum()} rows, of fewer than {fewest()} patients, are not generated.",
            )

        known, terms = _of_rows(patients, rows.patient, strata), {}
        source: Ints = np.arange(len(rows))
        if coded := cls._coded(plan):
            known.features |= {name: screen.terms(rows, name) for name in coded}
            known.features[TERM], real = known.features[coded[0]], combined(rows.texts[coded[0]])
            source = sources(combined(real, strata), rows.patient, rows.texts[plan.start]) if plan.start else source
            for stratum in pd.unique(strata):
                own = strata == stratum
                columns = [known.features[name][own] for name in coded]
                terms[stratum] = CodedTermModel.fit(
                    columns,
                    real[own],
                    rows.patient[own],
                    known.features[ARM][own],
                    (source != np.arange(len(rows)))[own],
                )
        visit = VisitLink.fit(rows, known, patients.attendance, screen) if plan.visit in plan.drawn("visit") else None
        onset = None
        if plan.start in plan.drawn("date", "day"):
            about = replace(
                known,
                anchors={
                    name: days
                    for name, days in known.anchors.items()
                    if not (visit and visit.follows_the_onset and name == VISIT)
                },
            )
            onset = Time.fit(rows, plan.start, about, source, screen, {RECURRENT: window} if window else {})
            note_time(known, plan.start, real_time(rows, plan.start))
        links = []
        for name in plan.drawn("link"):
            if (parent := patients.tables.get(plan.fields[name].of[0])) is not None:
                link, at = RowLink.fit(rows, name, parent, known)
                link.note(known, parent, at)
                links.append(link)
        _note_order(known, onsets, coded)

        labels = sorted(plan.drawn("category"), key=lambda name: (name != plan.kinds, len(set(rows.texts[name]))))
        categories = [Mark.fit(rows, name, known, source, screen) for name in labels]
        categories += [Mark.fit(rows, name, known, source, screen, [TERM]) for name in plan.drawn("subterm")]
        times = []
        for name in sorted(plan.drawn("date", "day"), key=lambda name: name != plan.end):
            if name != plan.start:
                times.append(Time.fit(rows, name, known, source, screen))
                note_time(known, name, real_time(rows, name))
        numbers = [Mark.fit(rows, name, known, source, screen) for name in plan.drawn("number", "clock")]
        table = cls(
            plan.name,
            tuple(once),
            window,
            counts,
            terms,
            visit,
            onset,
            tuple(links),
            tuple(categories),
            tuple(times),
            tuple(numbers),
        )
        patients.note(rows, known, strata, table.strata, labels)
        firsts = first_onsets(onsets, rows.patient, len(patients))
        return table._with_warps(QuantileMap.by_arm(firsts, patients.known.features[ARM]))

    @property
    def _warps(self) -> dict[str, QuantileMap]:
        part = self.onset.parts.get(RECURRENT) if self.onset else None
        return part.placing.onsets.warps if part and part.placing.onsets else {}

    def _with_warps(self, warps: dict[str, QuantileMap]) -> Self:
        if not (self.onset and (part := self.onset.parts.get(RECURRENT)) and (onsets := part.placing.onsets)):
            return self
        placing = replace(part.placing, onsets=replace(onsets, warps=warps))
        return replace(
            self, onset=replace(self.onset, parts=self.onset.parts | {RECURRENT: replace(part, placing=placing)})
        )

    def calibrated(self, plan: TablePlan, patients: PatientHistories, rng: np.random.Generator) -> Self:
        """For patients like these, whose times at risk may differ a little from the real ones'."""
        if not self.counts:
            return self
        arms = patients.known.features[ARM]
        table = replace(
            self, counts=self.counts.calibrated(_exposure(plan, self.window, patients), arms, patients.covariates)
        )
        for step in range(_CALIBRATION_ROUNDS if self.onset else 0):
            drawn = table._begin(plan, patients, rng)
            firsts = first_onsets(drawn.onset.days, drawn.known.patient, len(patients))
            gain = 1 / max(step, 1)
            table = table._with_warps(
                {arm: own.corrected(firsts[arms == arm], gain) for arm, own in table._warps.items()}
            )
        return table

    def _rows(self, plan: TablePlan, patients: PatientHistories, rng: np.random.Generator) -> tuple[Ints, Texts]:
        """Each row's patient and stratum."""
        earlier: dict[str, Texts] = {}
        holders = [own.draw(patients, earlier, rng) for own in self.once]
        if self.counts:
            counts = self.counts.draw(
                _exposure(plan, self.window, patients), patients.known.features[ARM], patients.covariates, rng
            )
            holders.append(np.repeat(np.arange(len(patients)), counts))
        strata = np.repeat(np.array(self.strata, dtype=object), list(map(len, holders)))
        return np.concatenate([np.zeros(0, dtype=int), *holders]), strata

    def _draw_terms(self, coded: list[str], known: Predictors, rng: np.random.Generator) -> Ints:
        """Adds them to what is `known`. Returns the row that each restates."""
        source, texts = np.arange(len(known)), np.full((len(known), len(coded)), "", dtype=object)
        for stratum, terms in self.terms.items():
            if len(own := np.flatnonzero(known.features[STRATUM] == stratum)):
                drawn = terms.draw(known.patient[own], known.features[ARM][own], rng)
                texts[own], source[own] = np.array(terms.entries, dtype=object)[drawn.entries], own[drawn.source]
        known.features |= dict(zip([*coded, TERM], [*texts.T, *texts.T[:1]], strict=bool(coded)))
        return source

    def _begin(self, plan: TablePlan, patients: PatientHistories, rng: np.random.Generator) -> _Begun:
        patient, strata = self._rows(plan, patients, rng)
        known, coded = _of_rows(patients, patient, strata), self._coded(plan)
        source = self._draw_terms(coded, known, rng)
        texts = {name: known.features[name] for name in coded}
        if self.visit:
            texts[self.visit.name] = self.visit.draw(known, patients.attendance, rng)
        onset = (
            self.onset.draw(known, source, rng)
            if self.onset
            else DrawnTimes(np.full(len(known), np.nan), filled(len(known)), np.zeros(len(known)))
        )
        if self.visit:
            texts[self.visit.name] = self.visit.after(onset.days, texts[self.visit.name], known, patients.attendance)
        for link in self.links:
            parent = patients.tables[link.table]
            at, onset.days[:] = link.draw(known, onset.days, parent, rng)
            link.note(known, parent, at)
            texts[link.name] = np.append(parent.texts[link.key], "")[at]
        return _Begun(known, source, texts, onset)

    def draw(self, plan: TablePlan, patients: PatientHistories, writer: TableWriter, rng: np.random.Generator) -> None:
        """Add a synthetic table to `patients`."""
        known, source, texts, onset = self._begin(plan, patients, rng)
        order = _note_order(known, onset.days, self._coded(plan))
        times = {self.onset.name: onset} if self.onset else {}
        for name in times:
            note_time(known, name, onset)
        texts |= {mark.name: mark.draw(known, source, rng) for mark in self.categories}
        for time in self.times:
            times[time.name] = time.draw(known, source, rng, list(times))
            note_time(known, time.name, times[time.name])
        texts |= {mark.name: mark.draw(known, source, rng) for mark in self.numbers}

        rows = Rows(plan, known.patient[order], {name: own[order] for name, own in texts.items()}, writer.origins)
        for name, drawn in times.items():
            writer.set_time(rows, name, drawn.take(order))
        writer.set_keys(rows)
        labels = [mark.name for mark in self.categories if plan.fields[mark.name].kind == "category"]
        patients.note(rows, known.take(order), known.features[STRATUM][order], self.strata, labels)
