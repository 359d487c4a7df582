"""The stored form of each kind of rule. A level is the number that `rules.table.sizes` gives it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from synthcohort.rules import bands, derived, designs, expressions, follow_up, levels, order, ruleset
from synthcohort.synthesis.saved.schema.fields import Count, Decimals, Finite, Flag, Real, Record, Text, require

Names = Annotated[tuple[Text, ...], Field(min_length=1)]
Levels = Annotated[tuple[Finite, ...], Field(min_length=1)]


class Expression(Record):
    stores = expressions.Expression
    text: Text
    inputs: Names

    @model_validator(mode="after")
    def _is_arithmetic(self) -> Self:
        expressions.Expression(self.text, self.inputs).check()
        return self


class Formula(Record):
    stores = derived.Formula
    type: Literal["formula"] = "formula"
    target: Text
    formula: Expression
    solved: tuple[Text, Expression] | None


class Shares(Record):
    stores = derived.Shares
    type: Literal["shares"] = "shares"
    parts: Names
    total: Finite


class Restriction(Record):
    stores = levels.Restriction
    type: Literal["restriction"] = "restriction"
    target: Text
    given: Text
    allowed: Annotated[tuple[tuple[Finite, tuple[Finite, ...]], ...], Field(min_length=1)]
    stand_ins: tuple[tuple[Finite, Finite], ...] = ()


class Absorbing(Record):
    stores = levels.Absorbing
    type: Literal["absorbing"] = "absorbing"
    target: Text
    states: Levels
    end: Flag


class Leaving(Record):
    stores = levels.Leaving
    type: Literal["leaving"] = "leaving"
    given: Text
    levels: Levels


class Schedule(Record):
    stores = designs.Schedule
    type: Literal["schedule"] = "schedule"
    target: Text
    given: Text
    courses: Annotated[tuple[tuple[Finite, tuple[Real, ...]], ...], Field(min_length=1)]
    stand_ins: tuple[tuple[Finite, Finite], ...] = ()


class OneOf(Record):
    stores = designs.OneOf
    type: Literal["one of"] = "one of"
    parts: Names
    on: Finite
    off: Finite


class Bands(Record):
    stores = bands.Bands
    type: Literal["bands"] = "bands"
    target: Text
    number: Text
    cuts: Levels
    above: tuple[Flag, ...]
    levels: tuple[Real, ...]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(len(self.cuts) == len(self.above) == len(self.levels) - 1, "each cut must lie between two levels")
        return self


class GroupedBands(Record):
    stores = bands.GroupedBands
    type: Literal["grouped bands"] = "grouped bands"
    target: Text
    given: Text
    cases: Annotated[tuple[tuple[Finite, Bands], ...], Field(min_length=1)]


class EitherBand(Record):
    stores = bands.EitherBand
    type: Literal["either band"] = "either band"
    target: Text
    raised: Finite
    parts: Annotated[tuple[Bands, ...], Field(min_length=1)]


class Applies(Record):
    stores = bands.Applies
    type: Literal["applies"] = "applies"
    where: Bands
    zero: Flag


class Ordering(Record):
    stores = order.Ordering
    type: Literal["ordering"] = "ordering"
    low: Text
    high: Text
    by_gap: Flag


class Monotone(Record):
    stores = order.Monotone
    type: Literal["monotone"] = "monotone"
    target: Text
    sign: Literal[-1, 1]
    by_steps: Flag


class Progression(Record):
    stores = order.Progression
    type: Literal["progression"] = "progression"
    target: Text
    order: Levels


class Clock(Record):
    stores = order.Clock
    type: Literal["clock"] = "clock"
    target: Text
    gains: Levels
    decimals: Decimals


class RowCount(Record):
    stores = follow_up.RowCount
    type: Literal["row count"] = "row count"


class EndsAt(Record):
    stores = follow_up.EndsAt
    type: Literal["ends at"] = "ends at"
    duration: Text
    visit_times: tuple[Finite, ...]
    time: Text | None
    factor: Annotated[Finite, Field(gt=0)]


class Within(Record):
    stores = follow_up.Within
    type: Literal["within"] = "within"
    target: Text
    limit: Text
    may_be_empty: Flag


class Previous(Record):
    stores = follow_up.Previous
    type: Literal["previous"] = "previous"
    target: Text
    source: Text


class OwnVisits(Record):
    stores = follow_up.OwnVisits
    type: Literal["own visits"] = "own visits"
    given: Text
    skipped: Annotated[tuple[tuple[Finite, tuple[Count, ...]], ...], Field(min_length=1)]


Rule = Annotated[
    Formula
    | Shares
    | Restriction
    | Absorbing
    | Leaving
    | Schedule
    | OneOf
    | Bands
    | GroupedBands
    | EitherBand
    | Applies
    | Ordering
    | Monotone
    | Progression
    | Clock
    | RowCount
    | EndsAt
    | Within
    | Previous
    | OwnVisits,
    Field(discriminator="type"),
]


class Rules(Record):
    stores = ruleset.Rules
    rules: list[Rule]
    ticks: dict[Text, Finite]
    checks: list[Rule]
