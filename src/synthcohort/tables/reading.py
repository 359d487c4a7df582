"""The Reading type, which passes between the stages of loading. Each stage takes one and returns the next."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, Self

from synthcohort.cohort.description import NONE, Description, Place
from synthcohort.cohort.description_keys import ColumnKeys, TableShapeKeys, TimeKeys
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.form import Layout, Part
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.cells import is_missing
from synthcohort.tables.number_reader import NumberReader

NEW_ID = "synthetic_id"  # the id column that a table without one gets

Settings = dict[str, dict[str, Any]]  # as under a description's `columns`


@dataclass(frozen=True)
class Reading:
    """A table on its way to one row for each patient and visit."""

    sheet: Sheet
    description: Description
    place: Place = ()  # of this table's own statements
    is_real: bool = True  # nothing in a synthetic table is checked, mended or withheld, so that its faults show
    id: str | None = None  # with none, a row is a patient
    visit: str | None = None  # with none, a patient has one row, or rows in the file's order
    layouts: tuple[Layout, ...] = ()  # the steps back
    settled: Settings = field(default_factory=dict)  # of the columns that those steps made
    parts: tuple[Part, ...] = ()  # the tables that were joined in it
    patients_of_parts: dict[str, set[str]] = field(default_factory=dict)  # who has a row in each of those
    wide_names: dict[str, tuple[str, str]] = field(default_factory=dict)  # each wide column's assay and visit
    wide_order: tuple[str, ...] = ()  # the columns of a wide table, as it had them

    @property
    def policy(self) -> DisclosurePolicy:
        return self.description.policy

    @property
    def shape(self) -> TableShapeKeys:
        """What the description says of this table."""
        return self.description.shape_at(self.place)

    @property
    def time(self) -> TimeKeys:
        return self.description.time

    def blamed(self, *keys: str) -> AbstractContextManager[None]:
        return self.description.blamed(*self.place, *keys)

    def key(self, key: str) -> str | None:
        """The column that this table's statement names, if it names one."""
        name = getattr(self.shape, key)
        with self.blamed(key):
            return None if name is None or (name == NONE and not self.sheet.find(NONE)) else self.sheet.require(name)

    def time_key(self, key: str) -> str | None:
        """The column that a key under `time` names, if it names one."""
        name = getattr(self.time, key)
        with self.description.blamed("time", key):
            return self.sheet.require(name) if name else None

    def stated_columns(self) -> dict[str, str]:
        """For each of the sheet's columns that the description has an entry for, that entry's key."""
        return {found: name for name in self.description.columns if (found := self.sheet.find(name))}

    def column_entries(self) -> dict[str, ColumnKeys]:
        """What the description says of each of the sheet's columns that it has an entry for."""
        return {name: self.description.columns[key] for name, key in self.stated_columns().items()}

    def of_kind(self, kind: str) -> list[str]:
        entries = self.column_entries()
        return [name for name in self.sheet.columns if name in entries and entries[name].kind == kind]

    def numbers(self) -> NumberReader:
        return NumberReader(self.sheet, self.description.decimal, self.policy)

    def after(self, sheet: Sheet, layout: Layout, settled: Settings | None = None, **keys: Any) -> Self:
        """One step nearer, with the `layout` that undoes the step."""
        return replace(
            self, sheet=sheet, layouts=(*self.layouts, layout), settled=self.settled | (settled or {}), **keys
        )

    def on_trial(self) -> Self:
        """A copy whose notes are not kept."""
        return replace(self, sheet=replace(self.sheet, notes=[], withheld=set(), unread={}))

    def patients(self) -> list[str]:
        """Of each row. An export may write the id in a patient's first row alone."""
        if self.id is None:
            return self.sheet.row_labels()
        ids = self.sheet.ids(self.id, carry_down=self.visit is not None and not self.wide_names)
        for row, patient in enumerate(ids):
            if is_missing(patient) and patient != "NA":  # which may be someone's initials
                raise InputError(
                    f"{self.sheet.at(row)} has no patient id in column '{self.id}'. Fill it in or remove the row."
                )
        return ids
