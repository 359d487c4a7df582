"""The day of each visit that a patient attends, and the visit that an event's row names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import FlagVector, Floats, Ints, Mask, Texts
from synthcohort.cohort.threshold import fewest
from synthcohort.synthesis.events.predictors import FIRST_VISIT, LAST_SEEN, LAST_VISIT, ORIGIN, Predictors, yes_or_no
from synthcohort.synthesis.events.times import EventTimeModel
from synthcohort.tables.joining import visit_key
from synthcohort.tables.loading import UNSCHEDULED
from synthcohort.tables.rows import Rows, by_patient

_PREVIOUS, _IS_LAST, _FINISHED = "(previous visit)", "(is her last)", "(reached the last visit)"
_LAST_PLANNED = "(last planned visit)"
_WELL_ATTENDED = 0.2  # of the patients; a later visit that fewer attend is an extra one


def keys_of(labels: Texts) -> Texts:
    codes, distinct = pd.factorize(labels)
    return np.array([visit_key(text) for text in distinct], dtype=object)[codes]


@dataclass
class Attendance:
    """Of shape (patients, visits), with the visits in order of time."""

    labels: tuple[str, ...]
    attended: Mask
    days: Floats

    @classmethod
    def of(cls, labels: tuple[str, ...], tables: Mapping[str, Rows], n_patients: int) -> Self:
        """With no day yet."""
        found = cls(labels, np.zeros((n_patients, len(labels)), dtype=bool), np.full((n_patients, len(labels)), np.nan))
        for rows in scheduled(tables):
            at = found.positions(rows.texts[str(rows.plan.visit)])
            found.attended[rows.patient[at >= 0], at[at >= 0]] = True
        return found

    def positions(self, labels: Texts) -> Ints:
        """-1 for a label that is none of these visits."""
        return pd.Index(list(map(visit_key, self.labels)), dtype=object).get_indexer(keys_of(labels))

    def day_of(self, patients: Ints, labels: Texts) -> Floats:
        padded = np.column_stack([self.days, np.full(len(self.days), np.nan)])
        return padded[patients, self.positions(labels)]

    def attends(self, patients: Ints, labels: Texts) -> Mask:
        padded = np.column_stack([self.attended, np.zeros(len(self.days), dtype=bool)])
        return padded[patients, self.positions(labels)]

    def label_at(self, positions: Ints) -> Texts:
        return np.array([*self.labels, ""], dtype=object)[positions]

    def first_where(self, holds: Mask) -> Ints:
        return np.where(holds.any(axis=1), np.argmax(np.column_stack([holds, ~holds.any(axis=1)]), axis=1), -1)

    @property
    def last(self) -> Ints:
        from_the_end = self.first_where(self.attended[:, ::-1])
        return np.where(from_the_end < 0, -1, len(self.labels) - 1 - from_the_end)


def scheduled(tables: Mapping[str, Rows]) -> list[Rows]:
    return [
        rows
        for rows in tables.values()
        if rows.plan.role == "visits" and rows.plan.visit and not rows.plan.has_own_times
    ]


def _real_attendance(
    tables: Mapping[str, Rows], planned_days: Mapping[str, float], order: Mapping[str, int], n_patients: int
) -> Attendance:
    rows = pd.DataFrame({"patient": [], "label": [], "day": []}).astype({"patient": int, "label": object})
    for own in scheduled(tables):
        rows = pd.concat(
            [
                rows,
                pd.DataFrame(
                    {
                        "patient": own.patient,
                        "label": own.texts[str(own.plan.visit)],
                        "day": own.values(own.plan.start) if own.plan.start else np.nan,
                    }
                ),
            ]
        )
    rows = rows.assign(key=keys_of(rows.label.to_numpy()))
    visits = rows.groupby("key", sort=False).agg(
        label=("label", "first"), day=("day", "median"), n=("patient", "nunique")
    )
    is_planned = [
        bool(key) and not UNSCHEDULED.search(key) and (key in order or n >= fewest()) for key, n in visits.n.items()
    ]
    visits = visits[np.array(is_planned, dtype=bool)].assign(rank=lambda own: own.index.map(order))
    visits = visits.sort_values(["rank", "day"] if visits["rank"].notna().all() else ["day", "rank"], kind="stable")
    found = Attendance.of(tuple(visits.label), tables, n_patients)
    if rows.day.notna().any():
        days = rows.groupby(["patient", "key"]).day.min().unstack()
        found.days[:] = days.reindex(index=range(n_patients), columns=visits.index).to_numpy()
    else:
        found.days[:] = np.where(found.attended, [planned_days.get(key, np.nan) for key in visits.index], np.nan)
    return found


def _about(attendance: Attendance, at: int, rows: Mask) -> Predictors:
    previous = np.fmax.reduce(attendance.days[rows, :at], axis=1, initial=np.nan)
    anchors = {ORIGIN: np.zeros(rows.sum()), _PREVIOUS: previous, LAST_SEEN: np.nan_to_num(previous)}
    return Predictors(np.flatnonzero(rows), {_IS_LAST: yes_or_no(attendance.last[rows] == at)}, anchors)


@dataclass(frozen=True)
class VisitSchedule:
    labels: tuple[str, ...]
    placings: tuple[EventTimeModel, ...]
    planned: FlagVector  # the visits that are no extra ones
    step: float

    @property
    def final(self) -> int:
        return max(np.flatnonzero(self.planned).tolist(), default=0)

    @classmethod
    def fit(
        cls, tables: Mapping[str, Rows], planned_days: Mapping[str, float], order: Mapping[str, int], n_patients: int
    ) -> tuple[Self, Attendance]:
        """`planned_days` stand in where the tables have no dates. Both they and `order` go by `visit_key`."""
        real = _real_attendance(tables, planned_days, order, n_patients)
        step, placings = 1.0 if not np.nansum(real.days % 1) else 1 / 1440, []
        for at in range(len(real.labels)):
            known = _about(real, at, rows := ~np.isnan(real.days[:, at]))
            placings.append(EventTimeModel.fit(real.days[rows, at], np.ones(len(known), dtype=bool), known, step))
        return cls(real.labels, tuple(placings), real.attended.mean(axis=0) >= _WELL_ATTENDED, step), real

    def draw(self, tables: Mapping[str, Rows], n_patients: int, rng: np.random.Generator) -> Attendance:
        found = Attendance.of(self.labels, tables, n_patients)
        for at, placing in enumerate(self.placings):
            known = _about(found, at, rows := found.attended[:, at])
            days = placing.draw(known, self.step, rng)
            found.days[rows, at] = np.where(np.isnan(days), known.anchors[_PREVIOUS], days)
        return found

    def note(self, known: Predictors, attendance: Attendance, tables: Mapping[str, Rows]) -> None:
        """Add each patient's first and last visit to what is known of her."""
        first, last = (own.reduce(attendance.days, axis=1, initial=np.nan) for own in (np.fmin, np.fmax))
        for rows in (rows for rows in tables.values() if rows.plan.has_own_times):
            days = rows.values(str(rows.plan.visit), exact=False)
            first = np.fmin(first, by_patient(days, rows.patient, len(known), "min"))
            last = np.fmax(last, by_patient(days, rows.patient, len(known), "max"))
        known.seen_on(FIRST_VISIT, first)
        known.seen_on(_LAST_PLANNED, np.fmax.reduce(attendance.days[:, self.planned], axis=1, initial=np.nan))
        known.seen_on(LAST_VISIT, last)
        if self.labels:
            known.features[LAST_VISIT] = attendance.label_at(attendance.last)
            known.features[_FINISHED] = yes_or_no(attendance.attended[:, self.final])
