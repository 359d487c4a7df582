"""The Plan type: what the description says of the tables and columns of a study with events.

The main model draws baseline covariates and trajectories, which a description calls "the core". Every other column is
a Field, and is drawn or computed afterwards. docs/events.md lists their kinds.
"""

from dataclasses import dataclass, field
from typing import Literal, Self

from synthcohort.cohort.description import NONE
from synthcohort.cohort.description_keys import FieldKeys, TableKeys
from synthcohort.cohort.time import DAYS_IN

Role = Literal["patients", "visits", "events", "reference"]
TIMES = ("date", "day")
TERMS = ("term", "class", "subterm")
IDS = ("id", "key", "link")
WITH_THE_CORE = "with the core"  # as `derived`, for a time that the main model draws in days
# A first or last date is drawn, since follow-up may end at it, and is computed again once the events are known.
_NOT_COMPUTED = ("", WITH_THE_CORE, "least", "most")


@dataclass(frozen=True)
class Field:
    """A column that the model of events draws, computes or writes."""

    kind: str  # what it holds
    derived: str = ""  # how it is computed; it is drawn if this is empty
    of: tuple[str, ...] = ()  # what it is computed from, or refers to
    unit: str = "day"  # of a time that is a number
    from_one: bool = False  # whether such a time counts as a study day does: ..., -2, -1, 1, 2, ...
    notation: str = ""  # of a number; this and the next two mean what they do for a column of visits
    unit_in: str = ""
    below_limit: str = ""
    birth: bool = False  # whether a date is that of birth; `of` is then the column of ages, if the table has one

    @classmethod
    def stated(cls, entry: FieldKeys) -> Self:
        statements = entry.statements()
        statements["of"] = tuple(map(str, entry.of))
        return cls(**statements)

    def statement(self) -> FieldKeys:
        """Its entry in a description, which leaves out the defaults."""
        defaults = vars(Field(""))
        entry = {key: value for key, value in vars(self).items() if value != defaults[key]}
        return FieldKeys.model_validate(entry)

    @property
    def is_in_main_model(self) -> bool:
        """Whether that draws a number for it: a time in days, or an age for a date of birth."""
        return self.derived == WITH_THE_CORE or (self.birth and not self.of)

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
    def stated(cls, name: str, role: Role, id_name: str | None, entry: TableKeys) -> Self:
        def column(value: str | None) -> str | None:
            return None if value == NONE else value

        fields = {own: Field.stated(keys) for own, keys in entry.columns.items()}
        start, end = column(entry.time.start), column(entry.time.end)
        return cls(name, role, id_name, fields, column(entry.visit), start, end, column(entry.kinds))

    def drawn(self, *kinds: str) -> list[str]:
        """The fields of these kinds that the model of events draws."""
        return [name for name, own in self.fields.items() if own.kind in kinds and not (own.derived or own.birth)]

    def numbers_within_derived(self, name: str) -> bool:
        """Whether a sequence starts again within a column that is itself computed, and so must wait for it."""
        return any(other in self.fields and self.fields[other].derived for other in self.fields[name].of)

    @property
    def birth(self) -> str | None:
        """The column with the dates of birth."""
        return next((name for name, own in self.fields.items() if own.birth), None)

    @property
    def must_be_drawn(self) -> set[str]:
        """The columns of units and of ages, which other cells are written from before any column is computed."""
        units = {own.unit_in for own in self.fields.values() if own.unit_in}
        return units | {age for own in self.fields.values() if own.birth for age in own.of}

    @property
    def times(self) -> list[str]:
        """The times within the study that follow from no other column."""
        times = {name: own for name, own in self.fields.items() if own.kind in TIMES and not own.birth}
        return [name for name, own in times.items() if own.derived in _NOT_COMPUTED]

    @property
    def term(self) -> str | None:
        return next(iter(self.drawn("term")), None)

    @property
    def is_core(self) -> bool:
        """Whether the main model draws its rows."""
        return self.role in ("patients", "visits")

    @property
    def has_own_times(self) -> bool:
        """Whether its visits are at each patient's own times, and not on a schedule."""
        return self.role == "visits" and self.visit in self.fields


@dataclass(frozen=True)
class Plan:
    tables: tuple[TablePlan, ...]
    origin: tuple[
        str, ...
    ]  # of the index date: its table and column; or those of a date, and its study day; or nothing

    def __getitem__(self, name: str) -> TablePlan:
        return next(table for table in self.tables if table.name == name)

    def with_role(self, *roles: str) -> list[TablePlan]:
        return [table for table in self.tables if table.role in roles]
