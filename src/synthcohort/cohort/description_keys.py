"""Every key that a description may have, as a tree of pydantic models. docs/files.md and docs/rules.md explain each.

The JSON schema that checks a user's config is derived from this tree, so a new key is declared here and nowhere else.
A key of type `X | Unstated` may be left out. One of type `X | None` may also be null, which says "there is none".
A list or a mapping that is left out is empty. Where that must be told from one that is stated as empty, ask `states`.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, WithJsonSchema
from pydantic.json_schema import SkipJsonSchema

from synthcohort.cohort.description_section import DescriptionSection
from synthcohort.cohort.limits import MIN_PATIENTS

Unstated = SkipJsonSchema[None]
Number = Annotated[int | float, WithJsonSchema({"type": "number"})]  # so that 4 is not written back as 4.0
Role = Literal["patients", "visits", "events", "reference", "ignore", "copy", "documentation"]
TimeUnit = Literal["minute", "hour", "day", "week", "month", "year"]
FieldKind = Literal[
    "id", "key", "link", "visit", "date", "day", "clock", "term", "class", "subterm", "verbatim", "category", "number",
    "ignore",
]  # fmt: skip
Derivation = Literal[
    "alias", "converted", "copy", "study day", "sequence", "difference", "length", "percent", "baseline", "count",
    "any", "sum", "least", "most", "with the core", "year", "named row",
]  # fmt: skip
Followed = Literal["result", "sample", "test", "visit", "unit", "value", "sequence", "patient id", "sample id"]
ColumnKind = Literal["number", "integer", "score", "code", "category", "date", "counter", "cluster", "ignore"]

_NOT_EMPTY = Field(min_length=1)
_TWO_OR_MORE = Field(min_length=2)
_NO_REPEATS = Field(json_schema_extra={"uniqueItems": True})
_Positive = Annotated[int | float, WithJsonSchema({"type": "number", "exclusiveMinimum": 0})]
_Count = Annotated[int, Field(ge=0)]
_TwoNames = Annotated[list[str], Field(min_length=2, max_length=2)]
_SeveralNames = Annotated[list[str], _TWO_OR_MORE, _NO_REPEATS]
_OneEntry = Annotated[dict[str, Any], Field(min_length=1, max_length=1)]
_ListsByName = Annotated[dict[str, list[Any]], _NOT_EMPTY]


class TableShapeKeys(DescriptionSection):
    """A table's role, layout and key columns. In a study of several tables, each has its own under `tables`."""

    role: Role | Unstated = None
    layout: Literal["long", "wide", "results", "transposed", "samples", "redcap"] | Unstated = None
    id: str | Unstated = None
    visit: str | Unstated = None
    samples: str | None = None
    test: str | Annotated[list[str], _NOT_EMPTY] | Unstated = None
    value: str | Unstated = None
    follows: dict[str, Followed] = Field(default_factory=dict)
    flags: dict[str, _TwoNames] = Field(default_factory=dict)
    rare_results: Literal["drop", "keep"] | Unstated = None
    repeats: list[str] = Field(default_factory=list)
    unscheduled: list[str] = Field(default_factory=list)
    wide: Annotated[dict[str, Annotated[dict[str, str], _NOT_EMPTY]], _NOT_EMPTY] = Field(default_factory=dict)

    @property
    def is_copied(self) -> bool:
        """A `copy` always is. `documentation`, such as a code book, is where the output has the input's format."""
        return self.role in ("copy", "documentation")

    @property
    def is_set_aside(self) -> bool:
        """Whether no patient is read from it."""
        return self.role == "ignore" or self.is_copied

    @property
    def test_columns(self) -> list[str]:
        return [self.test] if isinstance(self.test, str) else list(self.test or ())


class RowTimeKeys(DescriptionSection):
    """The columns that say when a table's row starts and ends."""

    start: str | Unstated = None
    end: str | Unstated = None


class FieldKeys(DescriptionSection):
    """A column of one table in a study with events, as docs/events.md describes."""

    kind: FieldKind
    derived: Derivation | Unstated = None
    of: list[str | Number] = Field(default_factory=list)
    unit: TimeUnit | Unstated = None
    from_one: bool | Unstated = None
    notation: str | Unstated = None
    unit_in: str | Unstated = None
    below_limit: Literal["number", "text"] | Unstated = None
    birth: bool | Unstated = None


class TableKeys(TableShapeKeys):
    """An entry of `tables`."""

    time: RowTimeKeys = Field(default_factory=RowTimeKeys)
    kinds: str | Unstated = None
    columns: dict[str, FieldKeys] = Field(default_factory=dict)


class WindowKeys(DescriptionSection):
    """A span of time whose rows count as one visit."""

    label: str | Number
    start: Number = Field(alias="from")
    end: Number = Field(alias="to")
    target: Number | Unstated = None

    @property
    def planned_time(self) -> float:
        """The `target`, or else the window's middle."""
        return (self.start + self.end) / 2 if self.target is None else self.target


class TimeKeys(DescriptionSection):
    """How the study's rows lie in time."""

    schedule: Literal["visits", "windows", "own", "intervals"] | Unstated = None
    unit: Literal[TimeUnit, "visit", None] = None
    visits: dict[str, Number | str] = Field(default_factory=dict)
    windows: list[WindowKeys] = Field(default_factory=list)
    start: str | Unstated = None
    stop: str | Unstated = None
    status: str | None = None
    censored: str | Number | bool | None = None
    doses: str | _TwoNames | None = None
    zero_is_empty: bool | Unstated = None
    restarts: _Positive | None = None
    date: str | None = None
    day: str | None = None
    shared_start: bool | Unstated = None
    start_date: str | None = None
    other_dates: list[str] = Field(default_factory=list)
    birth_date: str | None = None
    age: str | None = None


class TimeToEventKeys(DescriptionSection):
    """The two columns of a time to an event."""

    time: str
    status: str


class EndpointKeys(TimeToEventKeys):
    """An entry of `endpoints`."""

    censored: str | Number | bool | None = None


class ColumnKeys(DescriptionSection):
    """An entry of `columns`."""

    kind: ColumnKind | Unstated = None
    min: Number | None = None
    max: Number | None = None
    decimals: Annotated[int, Field(ge=0, le=30)] | Unstated = None
    ordered: bool | Unstated = None
    rare_text: Literal["withhold", "keep"] | Unstated = None
    missing: list[Number] = Field(default_factory=list)
    ending: Number | Unstated = None
    notation: str | Unstated = None
    unit_in: str | Unstated = None
    below_limit: Literal["number", "text"] | Unstated = None
    level: Literal["patient", "once", "visit"] | Unstated = None
    fixed: bool | Unstated = None


class ColumnSettings(ColumnKeys):
    """What holds for a column: its entry in the description, over what a layout or a notation has settled."""

    limit: Number | None = None  # of quantification, which only a notation sets

    @classmethod
    def of(cls, settled: dict[str, Any], stated: ColumnKeys) -> Self:
        return cls.model_validate(settled | stated.statements())


class DeclaredRuleKeys(DescriptionSection):
    """An entry of `rules.declare`. Each kind of rule uses a few of these keys."""

    model_config = ConfigDict(json_schema_extra={"minProperties": 1})

    rule: str | Unstated = None
    solved: str | Unstated = None
    kept_by: Literal["gap", "swap", "cutting back", "emptying", "steps", "sorting"] | Unstated = None
    exceptions: _Count | Unstated = None
    tick: str | Unstated = None
    shares: _SeveralNames | Unstated = None
    total: _Positive | Unstated = None
    one_of: _SeveralNames | Unstated = None
    box: str | Unstated = None
    others: _SeveralNames | Unstated = None
    alone: bool | Unstated = None
    needs_one: bool | Unstated = None
    fixed_in: Annotated[list[_Count], _TWO_OR_MORE] | Unstated = None
    course: Annotated[list[Any], _TWO_OR_MORE] | Unstated = None
    each_once: bool | Unstated = None
    rises: str | Unstated = None
    falls: str | Unstated = None
    through: Annotated[list[Any], _TWO_OR_MORE, _NO_REPEATS] | Unstated = None
    gains: list[Number] | Unstated = None
    ends: _OneEntry | Unstated = None
    stays: _OneEntry | Unstated = None
    unless: _OneEntry | Unstated = None
    leaves: _OneEntry | Unstated = None
    never: Annotated[dict[str, Any], Field(min_length=2, max_length=2)] | Unstated = None
    column: str | Unstated = None
    equals: str | Number | bool | Annotated[dict[str, Any], _NOT_EMPTY] | None = Field(default=None, alias="is")
    when: _OneEntry | Unstated = None
    by: str | Unstated = None
    like: dict[str, Any] | Unstated = None
    within: str | Unstated = None
    bands: Annotated[list[Any], Field(min_length=3)] | _ListsByName | Unstated = None
    applies: Annotated[list[Any], Field(min_length=3)] | Unstated = None
    at_visits: _ListsByName | Unstated = None
    skips: _ListsByName | Unstated = None
    ends_at: str | Unstated = None
    factor: _Positive | Unstated = None
    visit_times: list[Number] | Unstated = None


class RulesKeys(DescriptionSection):
    """Which rules between columns are kept."""

    discover: bool | Unstated = None
    events: list[TimeToEventKeys] = Field(default_factory=list)
    remove: list[str] = Field(default_factory=list)
    declare: list[str | DeclaredRuleKeys] = Field(default_factory=list)


class EditCheckKeys(DescriptionSection):
    """An entry of `edit_checks.declare`. It has one of the keys from `never` on."""

    table: str
    where: _OneEntry | Unstated = None
    column: str | _TwoNames | Unstated = None
    never: Annotated[list[str | Number | bool], _NOT_EMPTY] | Unstated = None
    at_least: Number | Unstated = None
    at_most: Number | Unstated = None
    equals: str | _TwoNames | Unstated = None
    not_before: str | _TwoNames | Unstated = None
    not_after: str | _TwoNames | Unstated = None
    intervals: Literal["join", "apart"] | Unstated = None
    gap: Number | Unstated = None
    implies: str | Unstated = None
    unique: Annotated[list[str], _NOT_EMPTY] | Unstated = None


class EditChecksKeys(DescriptionSection):
    """What must hold across a patient's tables, in a study with events."""

    discover: bool | Unstated = None
    declare: list[EditCheckKeys] = Field(default_factory=list)


class StudyKeys(TableShapeKeys):
    """The top of a description. A study of one table states that table's shape here."""

    format_version: Literal[1] | Unstated = None

    # How the files are spelt.
    sheet: str | Unstated = None
    encoding: str | Unstated = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | Unstated = None
    decimal: Literal[".", ","] | Unstated = None
    header_row: Annotated[int, Field(ge=1)] | Unstated = None
    duplicates: Literal["first", "last"] | Unstated = None
    date_order: Literal["dmy", "mdy"] | Unstated = None
    rename: dict[str, str] = Field(default_factory=dict)
    missing_values: list[str | Number] = Field(default_factory=list)

    # A study of several tables.
    tables: dict[str, TableKeys] = Field(default_factory=dict)
    main_table: str | Unstated = None
    origin: Annotated[list[str], Field(max_length=3)] = Field(default_factory=list)

    # What is released.
    keep_gaps: bool | Unstated = None
    min_patients: Annotated[int, Field(ge=MIN_PATIENTS)] | Unstated = None

    # Time.
    visit_order: list[str | Number] | Unstated = None
    windows: list[WindowKeys] = Field(default_factory=list)
    time: TimeKeys = Field(default_factory=TimeKeys)

    # The columns, and what holds between them.
    arms: list[str] = Field(default_factory=list)
    endpoints: list[EndpointKeys] = Field(default_factory=list)
    columns: dict[str, ColumnKeys] = Field(default_factory=dict)
    orderings: list[Annotated[list[str], _TWO_OR_MORE]] = Field(default_factory=list)
    rules: RulesKeys = Field(default_factory=RulesKeys)
    edit_checks: EditChecksKeys = Field(default_factory=EditChecksKeys)
