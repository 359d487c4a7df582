"""When a patient is seen, where there is no common schedule. Equation 23 of docs/model.md.

Her first time is a baseline covariate, and the intervals between her rows are a trajectory of their own, by row number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Mask, Vector
from synthcohort.cohort.disclosure import DisclosurePolicy, patients_per_value
from synthcohort.generators.pooled.covariates import Covariate
from synthcohort.generators.pooled.effects import Wanted
from synthcohort.generators.pooled.numbers import NumericStage
from synthcohort.generators.pooled.quantiles import Limits
from synthcohort.generators.pooled.spells import on_steps, resolution
from synthcohort.generators.pooled.timeline import ONCE, Timeline

_MOST_KNOTS, _ROWS_A_KNOT = 30, 20  # of a mean over free times
_FEWEST_KNOTS = 4  # so that a mean can rise and fall
_AS_PLANNED = 0.9  # of the patients
_OVERSHOOT = 0.05  # of the study's span, by which a row may come after the last real ones


def timeline_of(times: Floats, policy: DisclosurePolicy) -> Timeline:
    """Knots for times of the patients' own, (patients, rows): the times that several share, or else quantiles.

    Each quantile is the mean of the nearest times of a few patients, and so is nobody's own.
    """
    patients, rows = np.nonzero(~np.isnan(times))
    order = np.argsort(times[patients, rows], kind="stable")
    known, patients = times[patients, rows][order], patients[order]
    values, counts = patients_per_value(times)
    if len(values) <= _MOST_KNOTS and counts.min() >= policy.min_patients:
        return Timeline(values)
    n_knots = int(np.clip(len(known) // _ROWS_A_KNOT, _FEWEST_KNOTS, _MOST_KNOTS))
    knots = []
    for place in np.linspace(0, len(known) - 1, n_knots):
        nearest_first = np.argsort(np.abs(np.arange(len(known)) - place), kind="stable")
        of_each_patient = np.sort(np.unique(patients[nearest_first], return_index=True)[1])
        knots.append(known[nearest_first[of_each_patient[: policy.min_patients]]].mean())
    return Timeline(np.unique(np.round(knots, 9)))


def _planned(times: Floats, policy: DisclosurePolicy) -> Floats:
    """The times that patients pick from, if they are few. One that hardly anybody has is not among them."""
    values, counts = patients_per_value(times)
    return (
        values[counts >= policy.min_patients]
        if len(values) <= _MOST_KNOTS and np.median(counts) >= policy.min_patients
        else np.empty(0)
    )


@dataclass(frozen=True)
class Pin:
    """A patient's `number`-th row of one kind, such as her second dose, which nearly all have at one time."""

    level: float
    number: int
    time: float


def _is_row(kinds: Floats, level: float, number: int) -> Mask:
    return np.asarray((kinds == level) & (np.cumsum(kinds == level, axis=1) == number))


def _kinds(cube: Floats, kind: int | None) -> Floats:
    return np.zeros(cube.shape[:2]) if kind is None else cube[..., kind]


def _pins(times: Floats, kinds: Floats, policy: DisclosurePolicy) -> tuple[Pin, ...]:
    """The rows after the first that nearly all patients have at one time, in order. Planned times need none."""
    if len(_planned(times, policy)):
        return ()
    found = []
    for level, number in product(np.unique(kinds[~np.isnan(kinds)]).tolist(), range(1, times.shape[1] + 1)):
        is_row = _is_row(kinds, level, number) & ~np.isnan(times)
        values, counts = np.unique_counts(times[:, 1:][is_row[:, 1:]])
        if len(values) and counts.max() >= max(_AS_PLANNED * is_row.sum(), policy.min_patients):
            found.append(Pin(level, number, float(values[counts.argmax()])))
    return tuple(sorted(found, key=lambda pin: pin.time))


@dataclass(frozen=True)
class TimeColumns:
    """Where in a patient's columns the times of her rows are found."""

    time: int
    count: int  # of her rows
    entry: int | None = None  # for intervals, whose `time` is the stop and whose rows count from their start

    def times(self, cube: Floats) -> Floats:
        """Shape (patients, rows). The rows after her last repeat its time."""
        times = cube[..., self.time]
        if self.entry is not None:
            times = np.hstack([cube[:, :1, self.entry], times[:, :-1]])
        last = np.clip(np.rint(cube[:, :1, self.count]).astype(int), 1, cube.shape[1]) - 1
        return np.take_along_axis(times, np.minimum(np.arange(cube.shape[1]), last), axis=1)


@dataclass(frozen=True)
class RowTimeModel:
    column: int
    count: int  # the column of the number of rows
    first: NumericStage
    intervals: NumericStage
    step: float  # of which each time is a multiple
    may_share: bool  # whether two rows may have one time
    latest: float
    planned: Vector  # the only times that a row may have, where patients pick from a few; otherwise empty
    kind: int | None = None  # the column that tells doses from samples
    pins: tuple[Pin, ...] = ()

    @classmethod
    def of(
        cls,
        cube: Floats,
        clock: TimeColumns,
        kind: int | None,
        candidates: Sequence[Covariate],
        by_row: Timeline,
        wanted: Wanted,
        rng: np.random.Generator,
    ) -> Self:
        times = cube[..., clock.time]
        columns = np.array([clock.time])
        floor = np.array([0 if np.nanmin(times) >= 0 else -np.inf])
        limits = Limits(floor, np.array([np.inf]), np.array([False]))
        is_baseline = np.array([not covariate.varies for covariate in candidates], dtype=bool)
        at_baseline = [covariate for covariate in candidates if not covariate.varies]
        named = replace(wanted, named=wanted.named[:, is_baseline])
        first = NumericStage.of(cube[:, :1], columns, limits, at_baseline, ONCE, ONCE.times, named, rng)

        with_intervals = cube.copy()
        real_intervals = np.diff(times, axis=1, prepend=np.nan).round(9)
        with_intervals[..., clock.time] = real_intervals
        limits = limits._replace(floor=np.zeros(1))
        intervals = NumericStage.of(with_intervals, columns, limits, candidates, by_row, by_row.times, wanted, rng)

        knots = timeline_of(times, wanted.policy).knots
        latest = float(knots[-1] + _OVERSHOOT * np.ptp(knots))
        may_share = bool((real_intervals == 0).any())
        planned = _planned(times, wanted.policy)
        pins = _pins(times, _kinds(cube, kind), wanted.policy)
        return cls(clock.time, clock.count, first, intervals, resolution(times), may_share, latest, planned, kind, pins)

    def _pin(self, own: Floats, kinds: Floats) -> None:
        """Later rows move with a pinned one. If it was drawn too late, those since the last pin close up."""
        since = own[:, :1].copy()
        for pin in self.pins:
            patients, rows = np.nonzero(_is_row(kinds, pin.level, pin.number))
            times, start, drawn = own[patients], since[patients], own[patients, rows, None]
            rows_before = rows[:, None] - np.arange(own.shape[1])
            scale = np.clip((pin.time - start) / np.maximum(drawn - start, self.step), 0, 1)
            closed_up = np.rint(np.minimum(times, start + (times - start) * scale) / self.step) * self.step
            if not self.may_share:
                closed_up += self.step * rows_before
                closed_up = np.minimum.accumulate(np.where(rows_before > 0, closed_up, pin.time)[:, ::-1], axis=1)
                closed_up = closed_up[:, ::-1] - self.step * rows_before
            own[patients] = np.where(rows_before > 0, np.minimum(closed_up, pin.time), times + pin.time - drawn)
            since[patients] = pin.time

    def fill(self, cube: Floats, times: Floats, rng: np.random.Generator) -> None:
        """A patient's rows end early if they would pass the end of the study."""
        self.first.fill(cube[:, :1], ONCE.times, rng)
        first = np.rint(cube[:, 0, self.column] / self.step) * self.step
        self.intervals.fill(cube, times, rng)
        steps = on_steps(cube[..., self.column], self.step, self.may_share)
        steps[:, 0] = first
        own = np.cumsum(steps, axis=1)
        self._pin(own, _kinds(cube, self.kind))
        in_study = own <= self.latest
        if len(self.planned):
            nearest = np.searchsorted((self.planned[:-1] + self.planned[1:]) / 2, own)
            onward = np.cumsum(steps > 0, axis=1)  # so that two rows share a time only if they did before
            place = np.maximum.accumulate(nearest - onward, axis=1) + onward
            own = self.planned.take(place, mode="clip")
            in_study = place < len(self.planned)
        cube[..., self.column] = own
        cube[..., self.count] = np.minimum(cube[..., self.count], np.maximum(in_study.sum(axis=1, keepdims=True), 1))
