"""The stored form of the stages of follow-up, of the generator that holds them, and of the model of gaps."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from synthcohort.generators.pooled import endings, hazard, model, row_times, spells
from synthcohort.synthesis import gaps
from synthcohort.synthesis.saved.schema.fields import (
    Count,
    Finite,
    Flag,
    FlagMatrix,
    FlagVector,
    Matrix,
    PositionMatrix,
    Positions,
    PositionsOrNone,
    RealMatrix,
    Record,
    Vector,
    require,
)
from synthcohort.synthesis.saved.schema.generator import Category, Covariate, Numbers, Stage, Timeline

Step = Annotated[Finite, Field(gt=0)]


class Hazard(Record):
    stores = hazard.Hazard
    slots: Matrix
    baseline: Matrix
    effects: Matrix

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(self.slots.shape == (len(self.baseline), 2), "each slot must have a start, a stop and log odds")
        require(self.baseline.shape[1] == self.effects.shape[1], "the effects do not fit the outcomes")
        return self


class Spells(Record):
    stores = spells.Spells
    covariates: tuple[Covariate, ...]
    following: PositionMatrix
    allowed: FlagMatrix
    first: Hazard
    later: Hazard
    horizon: Step
    step: Step
    may_be_zero: Flag

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        n_states, n_outcomes = self.allowed.shape
        require(self.following.shape == self.allowed.shape and np.all(self.following < n_states), "a state is unknown")
        require(self.first.effects.shape == (len(self.covariates), n_outcomes + 1), "the hazard does not fit")
        return self


class Endpoints(Record):
    stores = endings.Endpoints
    type: Literal["endpoints"] = "endpoints"
    durations: Positions
    statuses: Positions
    visits: PositionsOrNone
    settled: RealMatrix
    spells: Spells

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(len(self.durations) == len(self.statuses) == len(self.visits), "an endpoint lacks a part")
        require(self.settled.shape == (self.spells.allowed.shape[1] + 1, len(self.visits)), "the outcomes do not fit")
        return self

    @property
    def drawn(self) -> list[int]:
        return list({*self.durations, *self.statuses})


class Intervals(Record):
    stores = endings.Intervals
    type: Literal["intervals"] = "intervals"
    entry: Count
    stop: Count
    status: Count | None
    count: Count
    statuses: Vector
    spells: Spells

    @property
    def drawn(self) -> list[int]:
        return [column for column in (self.stop, self.status, self.count) if column is not None]


class RowTimes(Record):
    stores = row_times.RowTimes
    type: Literal["row times"] = "row times"
    column: Count
    count: Count
    first: Numbers
    gaps: Numbers
    step: Step
    may_share: Flag
    latest: Finite
    planned: Vector

    @property
    def drawn(self) -> list[int]:
        return [self.column]


class Once(Record):
    stores = model.Once
    type: Literal["once"] = "once"
    stage: Stage

    @property
    def drawn(self) -> list[int]:
        return self.stage.drawn


class Clock(Record):
    stores = row_times.Clock
    time: Count
    count: Count
    entry: Count | None


class Stages(Record):
    stores = model.Model
    type: Literal["stages"] = "stages"
    timeline: Timeline
    n_columns: Count
    traits: tuple[Stage, ...]
    follow_up: tuple[
        Annotated[Endpoints | Intervals | RowTimes | Once | Numbers | Category, Field(discriminator="type")], ...
    ]
    clock: Clock | None
    courses: tuple[Stage, ...]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        drawn = sorted(column for stage in (*self.traits, *self.follow_up, *self.courses) for column in stage.drawn)
        require(len(drawn) == self.n_columns and drawn == list(range(len(drawn))), "each column must have one stage")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The visits and columns of a drawn patient."""
        return len(self.timeline.knots), self.n_columns


class GapModel(Record):
    stores = gaps.GapModel
    timeline: Timeline
    fixed: FlagVector
    attendance: Category | None
    keeps_rows: Flag
    sets: PositionsOrNone
    of_traits: tuple[Stage, ...]
    of_visits: tuple[Stage, ...]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        drawn = sorted(
            column - len(self.fixed) for stage in (*self.of_traits, *self.of_visits) for column in stage.drawn
        )
        require(len(self.sets) == len(self.fixed), "each column must have a set, or -1")
        require(drawn == sorted(set(self.sets) - {-1}) == list(range(len(drawn))), "each set must have one stage")
        return self
