"""The Plan type: what the description says of a linked study's tables and fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from synthcohort.cohort.description import NONE
from synthcohort.cohort.time import DAYS_IN

Role = Literal["patients", "visits", "events", "reference"]
TIMES = ("date", "day")
TERMS = ("term", "class", "subterm")
IDS = ("id", "key", "link")
WITH_THE_CORE = "with the core"  # as `derived`, for a time that the core draws in days
# A first or last date is drawn, since follow-up may end at it, and is computed again once the events are known.
_NOT_COMPUTED = ("", WITH_THE_CORE, "least", "most")


@dataclass(frozen=True)
class Field:
    """A column that is not drawn with the core."""

    kind: str  # what it holds
    derived: str = ""  # how it is computed; it is drawn if this is empty
    of: tuple[str, ...] = ()  # what it is computed from, or refers to
    unit: str = "day"  # of a time that is a number
    from_one: bool = False  # whether such a time counts as a study day does: ..., -2, -1, 1, 2, ...

    @classmethod
    def stated(cls, entry: Mapping[str, Any]) -> Self:
        return cls(**{**entry, "of": tuple(map(str, entry.get("of", ())))})

    def statement(self) -> dict[str, Any]:
        usual = vars(Field(""))
        return {key: list(item) if key == "of" else item for key, item in vars(self).items() if item != usual[key]}

    @property
    def days_a_unit(self) -> float:
        return DAYS_IN[self.unit]


@dataclass(frozen=True)
class TablePlan:
    name: str
    role: Role
    id: str | None
    fields: dict[str, Field] = field(default_factory=dict)
    visit: str | None = None  # the column that names a row's visit
    start: str | None = None  # the time of a row: an event's onset, or the day of a visit
    end: str | None = None
    kinds: str | None = None  # the column with levels that a patient has once, as a disposition table's category

    @classmethod
    def stated(cls, name: str, role: Role, shape: Mapping[str, Any]) -> Self:
        def column(value: str | None) -> str | None:
            return None if value == NONE else value

        time = shape.get("time", {})
        fields = {own: Field.stated(entry) for own, entry in shape.get("columns", {}).items()}
        named = map(column, (shape.get("visit"), time.get("start"), time.get("end"), shape.get("kinds")))
        return cls(name, role, column(shape.get("id")), fields, *named)

    def drawn(self, *kinds: str) -> list[str]:
        return [name for name, own in self.fields.items() if own.kind in kinds and not own.derived]

    @property
    def times(self) -> list[str]:
        """Those that follow from no other column."""
        return [name for name, own in self.fields.items() if own.kind in TIMES and own.derived in _NOT_COMPUTED]

    @property
    def term(self) -> str | None:
        return next(iter(self.drawn("term")), None)

    @property
    def is_core(self) -> bool:
        return self.role in ("patients", "visits")

    @property
    def has_own_times(self) -> bool:
        """Whether its visits are at each patient's own times, and not on a schedule."""
        return self.role == "visits" and self.visit in self.fields


@dataclass(frozen=True)
class Plan:
    tables: tuple[TablePlan, ...]
    origin: tuple[str, ...]  # the table and column of day 1; or those of a date, and its study day; or nothing

    def __getitem__(self, name: str) -> TablePlan:
        return next(table for table in self.tables if table.name == name)

    def with_role(self, *roles: str) -> list[TablePlan]:
        return [table for table in self.tables if table.role in roles]
