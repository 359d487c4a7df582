"""The stored shape of the user's table: its columns, its labels and the steps back to its layout."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator, with_config
from typing_extensions import TypedDict

from synthcohort.cohort import columns, follow_up, form, limits
from synthcohort.synthesis.saved.schema.fields import Count, Decimals, Finite, Flag, Real, Record, Scalar, Text, require
from synthcohort.tables import dates
from synthcohort.tables.layouts import (
    own_rows,
    pairs,
    patient_dates,
    redcap,
    reference_ranges,
    results,
    samples,
    timing,
    transposed,
)

Names = tuple[Text, ...]
Lookups = dict[Text, dict[Text, Text]]
_STRFTIME = Annotated[Text, Field(pattern=r"^(%[YymdbBHMS]|[ T:,./-]){0,12}$")]


class BelowLimit(Record):
    stores = columns.BelowLimit
    text: Annotated[Text, Field(max_length=40)]
    limit: Finite
    decimals: Decimals
    has_zeros: Flag


class Column(Record):
    stores = columns.Column
    name: Text
    kind: Literal["number", "integer", "category"]
    fixed: Flag
    decimals: Decimals
    levels: Names
    lower: Real
    upper: Real
    ranks: tuple[Count, ...]
    below_limit: BelowLimit | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(self.lower <= self.upper, "the bounds are not in order")
        require(bool(self.levels) == (self.kind == "category"), "a category must have levels, and a number none")
        require(len(self.ranks) in (0, len(self.levels)), "there must be a rank for each level, or none")
        return self


class Dtype(Record):
    stores = form.Dtype
    name: Annotated[Text, Field(pattern=r"^[A-Za-z]{3}", max_length=200)]  # not a NumPy code with a size, such as U99
    categories: tuple[Scalar, ...]
    ordered: Flag


class Codebook(Record):
    stores = form.Codebook
    titles: dict[Text, Text]
    values: dict[Text, tuple[tuple[Scalar, Text], ...]]
    missing: dict[Text, tuple[tuple[Scalar, Scalar], ...]]
    headers: dict[Text, Text] = Field(default_factory=dict)
    arrow_types: dict[Text, Annotated[Text, Field(max_length=20)]] = Field(default_factory=dict)


class Spelling(Record):
    stores = dates.Spelling
    day: _STRFTIME
    clock: _STRFTIME
    padded: Flag
    upper: Flag


class Dated(Record):
    stores = timing.Dated
    column: Text
    spelling: Spelling
    start: Text
    minute: Text | None
    no_day_zero: Flag


Window = with_config(extra="forbid")(
    TypedDict("Window", {"label": Text, "from": Finite, "to": Finite, "target": Finite})  # type: ignore[operator]
)


class Timing(Record):
    stores = timing.Timing
    type: Literal["timing"] = "timing"
    names: Names
    day: Text
    dated: Dated | None
    windows: tuple[Window, ...]  # type: ignore[valid-type]


class RedcapEvent(Record):
    stores = redcap.Event
    name: Text
    arm: Text
    visit: Text
    blank: Names
    repeats: Flag
    labels: dict[Text, Text] = Field(default_factory=dict)


class Redcap(Record):
    stores = redcap.Redcap
    type: Literal["redcap"] = "redcap"
    names: Names
    event: Text | None
    arm: Text | None
    instance: Text | None
    events: tuple[RedcapEvent, ...]


class RangeFlag(Record):
    stores = reference_ranges.RangeFlag
    column: Text
    value: Text
    low: Text
    high: Text
    texts: tuple[Text, Text, Text]


class Results(Record):
    stores = results.Results
    type: Literal["results"] = "results"
    names: Names
    tests: Annotated[Names, Field(min_length=1)]
    values: Annotated[Lookups, Field(min_length=1)]
    twin: Text | None
    by_test: Lookups
    by_visit: Lookups
    renewed: dict[Text, Literal["sequence", "patient", "sample"]]
    visit: Text | None
    test_first: Flag
    flags: tuple[RangeFlag, ...] = ()


class SampleIds(Record):
    stores = samples.SampleIds
    type: Literal["sample ids"] = "sample ids"
    column: Text
    joint: Text
    visit_first: Flag
    names: Names
    prefix: Text = ""
    visits: dict[Text, Text] = Field(default_factory=dict)


class Transposed(Record):
    stores = transposed.Transposed
    type: Literal["transposed"] = "transposed"
    sample: Text
    assay: Text
    notes: Lookups


class RowRoles(Record):
    stores = follow_up.RowRoles
    time: Text | None
    stop: Text | None
    status: Text | None
    kind: Text | None


class OwnRows(Record):
    stores = own_rows.OwnRows
    type: Literal["own rows"] = "own rows"
    names: Names
    roles: RowRoles
    counters: dict[Text, Literal[0, 1]]


class PatientDate(Record):
    stores = patient_dates.PatientDate
    column: Text
    spelling: Spelling
    offset: Text | None
    given: Text | None


class PatientDates(Record):
    stores = patient_dates.PatientDates
    type: Literal["patient dates"] = "patient dates"
    names: Names
    start: Text
    dates: tuple[PatientDate, ...]


class Pair(Record):
    stores = pairs.Pair
    column: Text
    first: Text
    second: Text
    joint: Annotated[Text, Field(max_length=3)]
    unit: Annotated[Text, Field(max_length=6)]


class Pairs(Record):
    stores = pairs.Pairs
    type: Literal["pairs"] = "pairs"
    pairs: tuple[Pair, ...]


Layout = Annotated[
    Timing | Pairs | OwnRows | PatientDates | Redcap | Results | SampleIds | Transposed, Field(discriminator="type")
]


class Part(Record):
    stores = form.Part
    name: Annotated[Text, Field(max_length=255)]
    names: Names
    columns: dict[Text, Text]
    id_name: Text
    visit_name: Text | None
    layouts: tuple[Layout, ...]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require(
            self.id_name in self.names and set(self.names) <= set(self.columns), "a column is not in the joined table"
        )
        return self


class Form(Record):
    stores = form.Form
    columns: Annotated[tuple[Column, ...], Field(min_length=1)]
    visits: Annotated[Names, Field(min_length=1)]
    id_name: Text
    visit_name: Text | None
    id_prefix: Text
    input_names: Names
    wide_names: dict[Text, tuple[Text, Text]]
    orderings: tuple[tuple[Text, Text], ...]
    left_out: dict[Text, Text]
    dtypes: dict[Text, Dtype]
    layouts: tuple[Layout, ...]
    codebook: Codebook
    parts: tuple[Part, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = {column.name for column in self.columns}
        require(len(names) == len(self.columns), "two columns have one name")
        require(len(self.columns) * len(self.visits) <= limits.MAX_CELLS, "a patient has too many values")
        require(all(set(pair) <= names for pair in self.orderings), "an ordering names a column that is not there")
        return self
