"""The fitted state of `pooled`: a patient in four parts, each given those before it. Equation 1 of docs/model.md.

    baseline covariates -> endpoints -> the number, kinds and times of her rows -> trajectories

The state holds coefficients, maps and shrunken correlations, and no patient's profile.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.generators.pooled.covariates import (
    covariates_of,
    covariates_of_duration,
    covariates_of_nearness,
    covariates_of_own_rows,
    covariates_of_row,
)
from synthcohort.generators.pooled.endings import ALL_VISITS, Endpoints, Intervals
from synthcohort.generators.pooled.row_times import RowTimeModel, TimeColumns, timeline_of
from synthcohort.generators.pooled.stages import Fitter, Stage
from synthcohort.generators.pooled.timeline import ONCE, Timeline


class Roles(NamedTuple):
    """The positions of the columns that cohort.follow_up.FollowUp names."""

    durations: Ints
    statuses: Ints
    visits: Ints
    within: Ints
    n_rows: int | None = None
    time: int | None = None
    stop: int | None = None
    status: int | None = None
    kind: int | None = None

    @property
    def drawn_apart(self) -> list[int]:
        """The columns that have a model of their own.

        For start-and-stop rows, `time` holds only the first start, which is drawn among the baseline covariates.
        """
        own = (self.n_rows, self.stop, self.status, self.kind, self.time if self.stop is None else None)
        return [*self.durations, *self.statuses, *(column for column in own if column is not None)]


@dataclass(frozen=True)
class LateCovariate:
    """A baseline covariate that is drawn after the endpoints."""

    stage: Stage

    def fill(self, cube: Floats, times: Floats, rng: np.random.Generator) -> None:
        first = cube[:, :1].copy()
        self.stage.fill(first, ONCE.times, rng)
        drawn = np.isnan(cube[0, 0]) & ~np.isnan(first[0, 0])
        cube[..., drawn] = first[..., drawn]


FollowUpStage = Endpoints | Intervals | RowTimeModel | LateCovariate | Stage


def _only(column: int, cube: Floats) -> Mask:
    return np.arange(cube.shape[2]) == column


def _fit_endpoints(cube: Floats, roles: Roles, fitter: Fitter) -> list[FollowUpStage]:
    """The model of the times to an event, if there are any. They then become covariates."""
    if not len(roles.durations):
        return []
    columns = np.concatenate([roles.durations, roles.statuses])
    wanted = fitter.wanted(columns, few_variables=True)
    fitted = Endpoints.of(cube, roles.durations, roles.statuses, roles.visits, fitter.covariates, wanted)
    everyone = np.ones((len(cube), 1), dtype=bool)
    for duration, status, visit in zip(roles.durations.tolist(), roles.statuses.tolist(), roles.visits, strict=True):
        if visit == ALL_VISITS:
            fitter.covariates += covariates_of(cube[:, :1], status, True, everyone, fitter.policy)
            fitter.covariates += covariates_of_duration(cube[:, :1], duration, status, fitter.policy)
        else:
            fitter.covariates += covariates_of_row(cube, status, int(visit), nominal=True, policy=fitter.policy)
            fitter.covariates += covariates_of_row(cube, duration, int(visit), nominal=False, policy=fitter.policy)
    return [fitted]


def _fit_intervals(cube: Floats, start: int, stop: int, status: int | None, n_rows: int, fitter: Fitter) -> Intervals:
    """The model of start-and-stop rows. Their number and their status then become covariates."""
    columns = np.array([stop, stop if status is None else status])
    wanted = fitter.wanted(columns, few_variables=True)
    intervals = Intervals.of(cube, start, stop, status, n_rows, fitter.covariates, wanted)

    everyone = np.ones((len(cube), 1), dtype=bool)
    fitter.covariates += covariates_of(cube[:, :1], n_rows, False, everyone, fitter.policy)
    if status is not None:
        has_row = ~np.isnan(cube[..., stop])
        fitter.covariates += covariates_of(cube, status, True, has_row, fitter.policy)
    return intervals


def _fit_rows(
    cube: Floats, roles: Roles, by_row: Timeline, fitter: Fitter
) -> tuple[list[FollowUpStage], TimeColumns | None]:
    """The stages that lay out a patient's rows, and where their times are then found. A schedule needs none."""
    if roles.n_rows is None:
        return [], None
    if roles.time is not None and roles.stop is not None:
        intervals = _fit_intervals(cube, roles.time, roles.stop, roles.status, roles.n_rows, fitter)
        return [intervals], TimeColumns(roles.stop, roles.n_rows, entry=roles.time)

    of_count = fitter.stages(cube[:, :1], _only(roles.n_rows, cube), ONCE, ONCE.times, last=False)
    stages: list[FollowUpStage] = [LateCovariate(stage) for stage in of_count]
    if roles.kind is not None:
        stages += fitter.stages(cube, _only(roles.kind, cube), by_row, by_row.times, last=False)
    if roles.time is None:
        return stages, None

    clock = TimeColumns(roles.time, roles.n_rows)
    wanted = fitter.wanted(np.array([roles.time]), few_variables=True)
    stages.append(RowTimeModel.of(cube, clock, roles.kind, fitter.covariates, by_row, wanted, fitter.rng))
    # Patients who are first seen late may differ from the others at the same time.
    fitter.covariates += covariates_of_row(cube, roles.time, 0, nominal=False, policy=fitter.policy)
    return stages, clock


def _fit_trajectories(
    cube: Floats, columns: Mask, roles: Roles, timeline: Timeline, clock: TimeColumns | None, fitter: Fitter
) -> tuple[Stage, ...]:
    """The stages of the columns that change over time, on the schedule or, with a `clock`, at each row's own time."""
    times = timeline.times
    if clock:
        times = clock.times(cube)
        has_row = ~np.isnan(cube[..., clock.time])
        timeline = timeline_of(np.where(has_row, times, np.nan), fitter.policy)
    if cube.shape[1] > 1:
        durations = [covariate for covariate in fitter.covariates if covariate.among and not covariate.logarithm]
        fitter.covariates += covariates_of_nearness(cube, times, durations)
        if roles.n_rows is not None:
            fitter.covariates += covariates_of_own_rows(cube, roles.n_rows, clock.time if clock else None, times)
    return fitter.stages(cube, columns, timeline, times, last=True)


@dataclass(frozen=True)
class PooledModel:
    timeline: Timeline  # of the visits; or of the row numbers, where there is a `clock`
    n_columns: int
    traits: tuple[Stage, ...]  # of the baseline covariates
    follow_up: tuple[FollowUpStage, ...]
    clock: TimeColumns | None
    courses: tuple[Stage, ...]  # of the trajectories

    @classmethod
    def of(cls, cube: Floats, timeline: Timeline, roles: Roles, fitter: Fitter) -> Self:
        """Fit the four parts in turn. `cube` has shape (patients, visits, columns), with NaN for a missing value."""
        positions = np.arange(cube.shape[2])
        fixed = fitter.kinds.fixed
        ordinary = ~np.isin(positions, roles.drawn_apart)
        once = np.fmax.reduce(cube, axis=1, keepdims=True)
        cube = np.where(fixed, once, cube)

        # A time that lies within a survival time, such as that of a relapse, is drawn after it.
        after_endpoints = fixed & ordinary & np.isin(positions, roles.within)
        at_baseline = fixed & ordinary & ~after_endpoints
        baseline = fitter.stages(once, at_baseline, ONCE, ONCE.times, last=bool(at_baseline.all()))

        endpoints = _fit_endpoints(cube, roles, fitter)
        endpoints += map(LateCovariate, fitter.stages(once, after_endpoints, ONCE, ONCE.times, last=False))
        rows, clock = _fit_rows(cube, roles, timeline, fitter)
        trajectories = _fit_trajectories(cube, ~fixed & ordinary, roles, timeline, clock, fitter)
        return cls(timeline, cube.shape[2], baseline, (*endpoints, *rows), clock, trajectories)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Values of shape (n, visits, columns)."""
        once = np.full((n, 1, self.n_columns), np.nan)
        for baseline in self.traits:
            baseline.fill(once, ONCE.times, rng)
        cube = np.repeat(once, len(self.timeline.knots), axis=1)
        for stage in self.follow_up:
            stage.fill(cube, self.timeline.times, rng)
        times = self.clock.times(cube) if self.clock else self.timeline.times
        for trajectory in self.courses:
            trajectory.fill(cube, times, rng)
        return cube
