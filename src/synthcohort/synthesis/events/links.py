"""An event's link to a row of another table: to a visit that she attended, or to a row of her own by its key."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.synthesis.events.conditional import Conditional
from synthcohort.synthesis.events.marks import STRATUM, TERM, by_stratum
from synthcohort.synthesis.events.onsets import BOUND_HOLDS
from synthcohort.synthesis.events.predictors import NO, YES, Predictors, yes_or_no
from synthcohort.synthesis.events.screen import Screen
from synthcohort.synthesis.events.visits import Attendance
from synthcohort.tables.rows import Rows, combined, filled, is_first

VISIT = "(visit)"
_HER_LAST = "(her last visit)"
_MOSTLY_WITHIN = 0.9  # of the real events, from which all lie within the row that they link to


@dataclass(frozen=True)
class VisitLink:
    name: str
    parts: dict[str, Conditional]  # by stratum
    follows_the_onset: bool  # as a drug is recorded only once it has been started

    @classmethod
    def fit(cls, rows: Rows, known: Predictors, attendance: Attendance, screen: Screen) -> Self:
        name = str(rows.plan.visit)
        labels, passes = screen.levels(rows, name)
        is_last = attendance.positions(labels) == np.where(attendance.last > 0, attendance.last, -2)[rows.patient]
        parts = {}
        for stratum, own in by_stratum(known, passes).items():
            is_one_visit = len(set(labels[own])) == 1
            parts[stratum] = Conditional.of_labels(
                labels[own] if is_one_visit else np.where(is_last, _HER_LAST, labels)[own], known.take(own)
            )
        waits = attendance.day_of(rows.patient, labels) - (rows.values(rows.plan.start) if rows.plan.start else np.nan)
        waits = waits[~np.isnan(waits)]
        link = cls(name, parts, bool(len(waits) and np.mean(waits >= 0) >= BOUND_HOLDS and np.mean(waits > 0) > 0.5))
        link.note(known, labels, attendance)
        return link

    def note(self, known: Predictors, labels: Texts, attendance: Attendance) -> None:
        known.features[self.name] = labels
        known.anchors[VISIT] = attendance.day_of(known.patient, labels)

    def draw(self, known: Predictors, attendance: Attendance, rng: np.random.Generator) -> Texts:
        """A visit that she missed gives way to one of hers, unless the stratum is that visit."""
        labels, is_fixed = filled(len(known)), np.zeros(len(known), dtype=bool)
        for stratum, own in by_stratum(known).items():
            labels[own] = self.parts[stratum].labels(known.take(own), rng.random(len(own)))
            is_fixed[own] = len(self.parts[stratum].levels) == 1
        last = attendance.last[known.patient]
        labels = np.where(
            labels == _HER_LAST,
            attendance.label_at(np.where(last < 0, min(len(attendance.labels) - 1, 0), last)),
            labels,
        )
        is_missed = (
            (attendance.positions(labels) >= 0) & ~attendance.attends(known.patient, labels) & (last >= 0) & ~is_fixed
        )
        if is_missed.any():
            chances = attendance.attended[known.patient[is_missed]] * rng.random(
                (is_missed.sum(), len(attendance.labels))
            )
            labels[is_missed] = attendance.label_at(chances.argmax(axis=1))
        self.note(known, labels, attendance)
        return labels

    def after(self, onsets: Floats, labels: Texts, known: Predictors, attendance: Attendance) -> Texts:
        """With each visit that comes before its row's onset moved to her first one after it."""
        is_early = self.follows_the_onset & (known.anchors[VISIT] < onsets)
        patients = known.patient[is_early]
        later = attendance.first_where(attendance.days[patients] >= onsets[is_early, None])
        labels = labels.copy()
        labels[is_early] = attendance.label_at(np.where(later < 0, attendance.last[patients], later))
        self.note(known, labels, attendance)
        return labels


def _span(parent: Rows, at: Ints) -> tuple[Floats, Floats]:
    """When each of those rows starts and ends. NaN for the position -1."""
    starts = parent.onsets()
    ends = parent.values(parent.plan.end, exact=False) if parent.plan.end else starts
    return np.append(starts, np.nan)[at], np.append(ends, np.nan)[at]


def _kinds(known: Predictors) -> Ints:
    return combined(known.features[STRATUM], known.features.get(TERM, known.features[STRATUM]))


def _set_apart(places: Ints, groups: Ints, sizes: Ints) -> Ints:
    """The places, each moved on as little as keeps those of a group distinct and below its size, where that can be."""
    rows = pd.DataFrame({"place": places, "group": groups}).sort_values(["group", "place"], kind="stable")
    before, after = (rows.groupby("group").cumcount(ascending=order) for order in (True, False))
    pushed = before + (rows.place - before).groupby(rows.group).cummax()
    return np.asarray(np.minimum(pushed.sort_index(), sizes - 1 - after.sort_index()) % np.maximum(sizes, 1))


@dataclass(frozen=True)
class RowLink:
    name: str
    table: str
    key: str
    is_given: Conditional
    lies_within: bool
    is_once_a_row: bool  # whether a term comes at most once for each row that it links to, as a test does at a visit

    @classmethod
    def fit(cls, rows: Rows, name: str, parent: Rows, known: Predictors) -> tuple[Self, Ints]:
        """Also gives the parent's row for each real one, or -1."""
        table, key = rows.plan.fields[name].of
        row_of = {pair: at for at, pair in enumerate(zip(parent.patient.tolist(), parent.texts[key], strict=True))}
        at = np.array(
            [row_of.get(pair, -1) for pair in zip(rows.patient.tolist(), rows.texts[name], strict=True)], dtype=int
        )
        (starts, ends), onsets = _span(parent, at), rows.onsets()
        both = ~np.isnan(starts + onsets)
        lies_within = both.any() and np.mean(((starts <= onsets) & ~(onsets > ends))[both]) >= _MOSTLY_WITHIN
        is_once = (
            np.mean(is_first(combined(at, _kinds(known)))[at >= 0]) >= _MOSTLY_WITHIN if np.any(at >= 0) else False
        )
        return cls(
            name, table, key, Conditional.of_labels(yes_or_no(at >= 0), known), bool(lies_within), bool(is_once)
        ), at

    def draw(self, known: Predictors, onsets: Floats, parent: Rows, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Her row that starts nearest to the onset, or with no onset, any of hers. Also the onsets, moved into it."""
        # A drawn table is in order of patient and onset.
        firsts = np.searchsorted(parent.patient, known.patient)
        sizes = np.searchsorted(parent.patient, known.patient, side="right") - firsts
        places = np.floor(rng.random(len(known)) * sizes).astype(int)
        ours = pd.DataFrame({"patient": known.patient, "day": onsets}).dropna().sort_values("day").reset_index()
        theirs = pd.DataFrame({"patient": parent.patient, "day": parent.onsets(), "at": np.arange(len(parent))})
        nearest = pd.merge_asof(
            ours, theirs.dropna().sort_values("day"), on="day", by="patient", direction="nearest"
        ).dropna()
        places[nearest["index"]] = nearest["at"] - firsts[nearest["index"]]
        places = _set_apart(places, combined(known.patient, _kinds(known)), sizes) if self.is_once_a_row else places
        at = np.where(sizes > 0, firsts + places, -1)
        at[self.is_given.labels(known, rng.random(len(known))) != YES] = -1
        starts, ends = _span(parent, at)
        moved = np.fmax(np.fmin(onsets, ends), starts)
        return at, np.where(self.lies_within & ~np.isnan(onsets), moved, onsets)

    def note(self, known: Predictors, parent: Rows, at: Ints) -> None:
        known.anchors[f"{self.name} (start)"], known.anchors[f"{self.name} (end)"] = _span(parent, at)
        known.features[self.name] = np.where(at >= 0, YES, NO).astype(object)
