"""The day of each scheduled visit. Which visits a patient attends has been drawn by the main model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import FlagVector, Floats, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.attendance import Attendance, scheduled_tables, visit_keys
from synthcohort.synthesis.events.predictors import (
    FIRST_VISIT,
    INDEX_DATE,
    LAST_SEEN,
    LAST_VISIT,
    Predictors,
    yes_or_no,
)
from synthcohort.synthesis.events.time_model import EventTimeModel
from synthcohort.synthesis.events.times import MINUTES_A_DAY
from synthcohort.tables.joining import visit_key
from synthcohort.tables.loading import UNSCHEDULED
from synthcohort.tables.rows import Rows, by_patient

_PREVIOUS_VISIT = "(previous visit)"
_LAST_PLANNED_VISIT = "(last planned visit)"
_IS_LAST_VISIT = "(is her last)"
_COMPLETED = "(reached the last visit)"
_MIN_PLANNED_SHARE = 0.2  # of the patients; a visit that fewer attend is an extra one, such as an early termination


def _visit_rows(tables: Mapping[str, Rows]) -> pd.DataFrame:
    """The patient, the visit's label and key, and the day of every row in the tables of scheduled visits."""
    no_rows = pd.DataFrame({"patient": [], "label": [], "day": []}).astype({"patient": int, "label": object})
    parts = [no_rows]
    for rows in scheduled_tables(tables):
        labels = rows.texts[str(rows.plan.visit)]
        days = rows.values(rows.plan.start) if rows.plan.start else np.nan
        parts.append(pd.DataFrame({"patient": rows.patient, "label": labels, "day": days}))
    stacked = pd.concat(parts)
    return stacked.assign(key=visit_keys(stacked["label"].to_numpy()))


def _visits_in_order(visit_rows: pd.DataFrame, ranks: Mapping[str, int], policy: DisclosurePolicy) -> pd.Series:
    """The label of each visit of the schedule, by its key. A visit that has no rank needs enough patients."""
    visits = visit_rows.groupby("key", sort=False).agg(
        label=("label", "first"), day=("day", "median"), n_patients=("patient", "nunique")
    )

    def is_scheduled(key: str, n_patients: int) -> bool:
        if not key or UNSCHEDULED.search(key):
            return False
        return key in ranks or n_patients >= policy.min_patients

    is_kept = [is_scheduled(key, n_patients) for key, n_patients in visits["n_patients"].items()]
    visits = visits[np.array(is_kept, dtype=bool)]
    visits = visits.assign(rank=visits.index.map(ranks))
    sort_by = ["rank", "day"] if visits["rank"].notna().all() else ["day", "rank"]
    return visits.sort_values(sort_by, kind="stable")["label"]


def _real_attendance(
    tables: Mapping[str, Rows],
    nominal_days: Mapping[str, float],
    ranks: Mapping[str, int],
    n_patients: int,
    policy: DisclosurePolicy,
) -> Attendance:
    visit_rows = _visit_rows(tables)
    labels = _visits_in_order(visit_rows, ranks, policy)
    attendance = Attendance.of(tuple(labels), tables, n_patients)
    if visit_rows["day"].notna().any():
        first_days = visit_rows.groupby(["patient", "key"])["day"].min().unstack()
        attendance.days[:] = first_days.reindex(index=range(n_patients), columns=labels.index).to_numpy()
    else:
        days = [nominal_days.get(key, np.nan) for key in labels.index]
        attendance.days[:] = np.where(attendance.attended, days, np.nan)
    return attendance


def _earliest(days: Floats) -> Floats:
    """Of each row of (patients, visits), or NaN if it has no day."""
    return np.asarray(np.fmin.reduce(days, axis=1, initial=np.nan))


def _latest(days: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(days, axis=1, initial=np.nan))


def _predictors_of_visit(attendance: Attendance, visit: int, is_present: Mask) -> Predictors:
    """With a row for each patient who is present. A last visit may come early, as when a patient withdraws."""
    previous = _latest(attendance.days[is_present, :visit])
    labels = {_IS_LAST_VISIT: yes_or_no(attendance.last_attended[is_present] == visit)}
    reference_dates = {
        INDEX_DATE: np.zeros(len(previous)),
        _PREVIOUS_VISIT: previous,
        LAST_SEEN: np.nan_to_num(previous),
    }
    return Predictors(np.flatnonzero(is_present), labels, reference_dates)


@dataclass(frozen=True)
class VisitSchedule:
    """The first three fields have an entry for each visit, in order of time."""

    labels: tuple[str, ...]
    day_models: tuple[EventTimeModel, ...]
    is_planned: FlagVector  # false for an extra visit that few patients attend
    step: float  # the resolution of the days: a day or a minute

    @property
    def final_visit(self) -> int:
        """The position of the last planned visit."""
        return max(np.flatnonzero(self.is_planned).tolist(), default=0)

    @classmethod
    def fit(
        cls,
        tables: Mapping[str, Rows],
        nominal_days: Mapping[str, float],
        ranks: Mapping[str, int],
        n_patients: int,
        policy: DisclosurePolicy,
    ) -> tuple[Self, Attendance]:
        """The model, and the real attendance.

        `ranks` has the order of the visits, and `nominal_days` stand in if the tables have no dates. Both go by
        `visit_key`, and may be empty.
        """
        real = _real_attendance(tables, nominal_days, ranks, n_patients, policy)
        are_whole_days = np.nansum(real.days % 1) == 0
        step = 1.0 if are_whole_days else 1 / MINUTES_A_DAY

        day_models = []
        for visit in range(len(real.labels)):
            has_day = ~np.isnan(real.days[:, visit])
            predictors = _predictors_of_visit(real, visit, has_day)
            is_exact = np.ones(len(predictors), dtype=bool)
            day_models.append(EventTimeModel.fit(real.days[has_day, visit], is_exact, predictors, step, policy))

        is_planned = real.attended.mean(axis=0) >= _MIN_PLANNED_SHARE
        return cls(real.labels, tuple(day_models), is_planned, step), real

    def draw(
        self, tables: Mapping[str, Rows], n_patients: int, earliest_days: Mapping[str, float], rng: np.random.Generator
    ) -> Attendance:
        """The attendance that the synthetic tables show, with a day for each visit, none before its earliest."""
        attendance = Attendance.of(self.labels, tables, n_patients)
        for visit, day_model in enumerate(self.day_models):
            is_present = attendance.attended[:, visit]
            predictors = _predictors_of_visit(attendance, visit, is_present)
            days = day_model.draw(predictors, self.step, rng)
            previous = predictors.reference_dates[_PREVIOUS_VISIT]  # for a visit of too few patients to model
            days = np.where(np.isnan(days), previous, days)

            # A patient who missed the visits before would otherwise come far too soon.
            earliest = earliest_days.get(visit_key(self.labels[visit]), -np.inf)
            is_too_soon = days < earliest
            if is_too_soon.any():
                in_time = days[days >= earliest]
                borrowed = rng.choice(in_time, is_too_soon.sum()) if len(in_time) else earliest
                days[is_too_soon] = np.fmax(borrowed, previous[is_too_soon])
            attendance.days[is_present, visit] = days
        return attendance

    def add_follow_up(self, predictors: Predictors, attendance: Attendance, tables: Mapping[str, Rows]) -> None:
        """Add each patient's first and last visit to the predictors, which have a row for each patient."""
        first_days = _earliest(attendance.days)
        last_days = _latest(attendance.days)
        for rows in tables.values():
            if rows.plan.has_own_times:
                days = rows.values(str(rows.plan.visit), exact=False)
                first_days = np.fmin(first_days, by_patient(days, rows.patient, len(predictors), "min"))
                last_days = np.fmax(last_days, by_patient(days, rows.patient, len(predictors), "max"))

        predictors.add_contact(FIRST_VISIT, first_days)
        predictors.add_contact(_LAST_PLANNED_VISIT, _latest(attendance.days[:, self.is_planned]))
        predictors.add_contact(LAST_VISIT, last_days)
        if self.labels:
            predictors.labels[LAST_VISIT] = attendance.label_at(attendance.last_attended)
            predictors.labels[_COMPLETED] = yes_or_no(attendance.attended[:, self.final_visit])
