"""What the core's draw gives the other tables, and the fields of its own tables."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.columns import Column
from synthcohort.synthesis.events.links import VISIT
from synthcohort.synthesis.events.marks import STRATUM, Mark
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.predictors import ARM, ENROLLED, LAST_SEEN, ORIGIN, Predictors, yes_or_no
from synthcohort.synthesis.events.screen import Screen
from synthcohort.synthesis.events.times import Time, note_time, real_time
from synthcohort.synthesis.events.writing import TableWriter
from synthcohort.tables.plan import WITH_THE_CORE, TablePlan
from synthcohort.tables.rows import Rows, by_patient, combined, filled, is_first

_MOST_LEVELS, _MOST_TRAITS = 8, 25  # that later columns may depend on
_MOST_COVARIATES = 300


@dataclass(frozen=True)
class EventCovariates:
    """Which of the core's columns the events may depend on, by their positions."""

    categories: tuple[int, ...]  # the arm comes first, if there is one
    has_an_arm: bool
    numbers: tuple[int, ...]  # each stands for its mean over her visits

    @classmethod
    def of(cls, columns: tuple[Column, ...], values: Floats, arms: list[str]) -> Self:
        is_fixed = ~np.any(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1), axis=0)
        categories = [at for at, own in enumerate(columns) if is_fixed[at] and 1 < len(own.levels) <= _MOST_LEVELS]
        ranks = {name: at for at, name in enumerate(arms)}
        categories.sort(key=lambda at: (ranks.get(columns[at].name, len(ranks)), " " in columns[at].name))
        numbers = [at for at, own in enumerate(columns) if len(own.levels) <= 2 or own.ranks]
        has_an_arm = bool(categories) and columns[categories[0]].name in ranks
        return cls(tuple(categories[:_MOST_TRAITS]), has_an_arm, tuple(numbers[:_MOST_COVARIATES]))

    def with_arm_by(self, counts: list[Ints], values: Floats) -> Self:
        """Where no trait is named as the arm, the one whose levels differ most in their events stands for it."""
        if self.has_an_arm or not self.categories:
            return self

        def explained(at: int) -> float:
            """The largest of the tables' ratios of the variance between levels to that of all patients."""
            levels = np.fmax.reduce(values[..., at], axis=1)
            means = [pd.Series(own).groupby(levels).transform("mean").var() / own.var() for own in counts if own.var()]
            return float(max(means, default=0)) / max(pd.Series(levels).nunique() - 1, 1)

        return replace(self, categories=tuple(sorted(self.categories, key=explained, reverse=True)), has_an_arm=True)

    def known(
        self, columns: tuple[Column, ...], values: Floats, is_enrolled: Mask
    ) -> tuple[Predictors, dict[str, Floats]]:
        """`values` has shape (patients, visits, columns), and nothing of those who are not enrolled is used."""
        values = np.where(is_enrolled[:, None, None], values, np.nan)
        features = {}
        for at in self.categories:
            codes = np.nan_to_num(np.fmax.reduce(values[..., at], axis=1), nan=-1).astype(int)
            features[f"({columns[at].name})"] = np.array([*columns[at].levels, ""], dtype=object)[codes]
        arms = next(iter(features.values())) if self.has_an_arm else filled(len(values))
        features = {
            ARM: np.where(is_enrolled, arms, "(not enrolled)").astype(object),
            ENROLLED: yes_or_no(is_enrolled),
        } | features
        anchors: dict[str, Floats] = {ORIGIN: np.zeros(len(values)), LAST_SEEN: np.zeros(len(values))}
        means = {f"({columns[at].name})": pd.DataFrame(values[..., at]).mean(axis=1).to_numpy() for at in self.numbers}
        return Predictors(np.arange(len(values)), features, anchors), means


def _samples(rows: Rows) -> Ints:
    """A table of results has several rows for a patient and visit, which share their dates."""
    return combined(rows.patient, rows.texts[rows.plan.visit]) if rows.plan.visit else np.arange(len(rows))


def _about(rows: Rows, firsts: Ints, patients: PatientHistories) -> Predictors:
    known, plan = patients.known.take(rows.patient[firsts]), rows.plan
    known.features[STRATUM] = known.features[ENROLLED]
    if plan.has_own_times:
        known.anchors[VISIT] = rows.values(str(plan.visit), exact=False)[firsts]
    elif plan.visit:
        known.anchors[VISIT] = patients.attendance.day_of(known.patient, rows.texts[plan.visit][firsts])
        known.features[VISIT] = patients.attendance.label_at(
            patients.attendance.positions(rows.texts[plan.visit][firsts])
        )
    return known


def _pass_on(rows: Rows, known: Predictors, patients: PatientHistories, names: list[str]) -> None:
    """A table of patients tells the later tables of its fields."""
    if rows.plan.role != "patients":
        return
    for name in names:
        for key in {name, f"{name} (is given)"} & known.features.keys():
            labels = patients.known.features[f"{rows.plan.name}: {key}"] = filled(len(patients))
            labels[known.patient] = known.features[key]
        if name in known.anchors:
            days = by_patient(known.anchors[name], known.patient, len(patients), "max")
            patients.known.seen_on(f"{rows.plan.name}: {name}", days)


def _own_days(plan: TablePlan) -> list[str]:
    return [name for name, own in plan.fields.items() if own.derived == WITH_THE_CORE]


@dataclass(frozen=True)
class CoreTable:
    """The fields of a table of patients or visits."""

    name: str
    marks: tuple[Mark, ...]
    times: tuple[Time, ...]
    unenrolled: dict[str, str] | None  # the cells of a patient who never began, or None if she has no row

    @staticmethod
    def _unenrolled(rows: Rows, is_enrolled: Mask, screen: Screen) -> dict[str, str] | None:
        """What all who never began have in a column, and nobody else, such as the arm 'Screen failure'."""
        theirs = ~is_enrolled[rows.patient]
        if rows.plan.role != "patients" or not theirs.any():
            return None
        found = {}
        for name in rows.texts.keys() - rows.plan.fields.keys() - {rows.plan.id}:
            text = pd.Series(rows.texts[name][theirs]).mode()[0]
            is_theirs = (
                np.mean(rows.texts[name][theirs] == text) > 0.5 and np.mean(rows.texts[name][~theirs] == text) < 0.05
            )
            is_own_number = text[:1].isdigit() and np.sum(rows.texts[name][theirs] == text) < 3
            if is_theirs and not is_own_number and text not in screen.refused_levels(rows, name):
                found[name] = text
        return dict(sorted(found.items()))

    @classmethod
    def fit(cls, rows: Rows, patients: PatientHistories, is_enrolled: Mask, screen: Screen) -> Self:
        """Also adds the real table to `patients`."""
        plan, firsts = rows.plan, np.flatnonzero(is_first(_samples(rows)))
        samples = Rows(
            plan,
            rows.patient[firsts],
            {name: rows.texts[name][firsts] for name in plan.fields},
            rows.origins,
            rows.date_order,
        )
        known, source = _about(rows, firsts, patients), np.arange(len(firsts))
        known.anchors |= {name: samples.values(name) for name in _own_days(plan)}
        names = sorted(plan.drawn("category", "number", "clock"), key=lambda name: -len(set(rows.texts[name])))
        marks = [Mark.fit(samples, name, known, source, screen) for name in names]
        times = []
        # A time that fewer patients have, as a death is, comes after those that it may equal.
        for name in sorted(
            set(plan.times) - set(_own_days(plan)),
            key=lambda name: (
                name != plan.start,
                np.sum(samples.texts[name][is_enrolled[samples.patient]] == ""),
                plan.times.index(name),
            ),
        ):
            times.append(Time.fit(samples, name, known, source, screen))
            note_time(known, name, real_time(samples, name))
        _pass_on(rows, known, patients, [*names, *plan.times])
        return cls(plan.name, tuple(marks), tuple(times), cls._unenrolled(rows, is_enrolled, screen))

    def draw(self, rows: Rows, patients: PatientHistories, writer: TableWriter, rng: np.random.Generator) -> None:
        samples = _samples(rows)
        firsts = np.flatnonzero(is_first(samples))
        known, source = _about(rows, firsts, patients), np.arange(len(firsts))
        known.anchors |= {name: rows.values(name)[firsts] for name in _own_days(rows.plan)}
        for mark in self.marks:
            rows.set(mark.name, mark.draw(known, source, rng)[samples])
        for at, time in enumerate(self.times):
            drawn = time.draw(known, source, rng, [own.name for own in self.times[:at]])
            note_time(known, time.name, drawn)
            writer.set_time(rows, time.name, drawn.take(samples))
        writer.set_keys(rows)
        _pass_on(rows, known, patients, [*(mark.name for mark in self.marks), *rows.plan.times])
