"""The values that pass between the stages of reading. Each stage takes one and returns the next."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from synthcohort.cohort.form import Layout, Part
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.cells import is_missing
from synthcohort.tables.keys import labels_of
from synthcohort.tables.layouts.base import Unpacked
from synthcohort.tables.options import Options

NEW_ID = "synthetic_id"  # the id column that a table without one gets


@dataclass(frozen=True)
class Reading:
    """A table on its way to one row for each patient and visit."""

    sheet: Sheet
    options: Options  # the user's, and what the layouts have settled
    own_times: bool = False  # whether its rows may stay off a grid
    real: Records | None = None  # for a synthetic table: the real one, like which it must be read
    mentioned: tuple[str, ...] = ()  # other settings of hers that may name columns, such as conditions
    layouts: tuple[Layout, ...] = ()  # the steps back
    parts: tuple[Part, ...] = ()  # the tables that were joined in it

    def after(self, step: Unpacked | None) -> Self:
        """The user's settings for a column win over a layout's, and a layout's rules are added to hers."""
        if step is None:
            return self
        options: dict[str, Any] = {**self.options, **step.options}
        options["columns"] = step.options.get("columns", {}) | self.options.get("columns", {})
        options["orderings"] = [*self.options.get("orderings", ()), *step.options.get("orderings", ())]
        rules = self.options.get("rules", {})
        if declared := options.pop("declare", None):
            options["rules"] = rules | {"declare": [*rules.get("declare", ()), *declared]}
        return replace(self, sheet=step.sheet, options=options, layouts=(*self.layouts, step.layout))


@dataclass(frozen=True)
class Keyed:
    """A table whose id and visit are known. With no id a row is a patient, and with no visit a patient has one row."""

    reading: Reading
    id: str | None
    visit: str | None
    guessed: tuple[str, ...] = ()  # the keys that were told from the structure alone
    sparse: bool = False  # whether most of its grid may rightly be empty
    wide_names: dict[str, tuple[str, str]] = field(default_factory=dict)  # each column's assay and visit
    wide_order: tuple[str, ...] = ()  # the columns of a wide table, as it had them

    @property
    def sheet(self) -> Sheet:
        return self.reading.sheet

    @property
    def options(self) -> Options:
        return {**self.reading.options, **{key: name for key, name in (("id", self.id), ("visit", self.visit)) if name}}

    def after(self, step: Unpacked | None) -> Self:
        visit = step.options.get("visit", self.visit) if step else self.visit
        return replace(self, reading=self.reading.after(step), visit=visit)

    def with_sheet(self, sheet: Sheet) -> Self:
        return replace(self, reading=replace(self.reading, sheet=sheet))

    def patient_of_rows(self) -> list[str]:
        sheet = self.sheet
        if self.id is None:
            return [str(number) for number in sheet.row_numbers]
        ids = labels_of(sheet, self.id, carry_down=self.visit is not None and not self.wide_names)
        for row, patient in enumerate(ids):
            if is_missing(patient) and patient != "NA":  # which may be someone's initials
                raise InputError(
                    f"{sheet.at(row)} has no patient id in column '{self.id}'. Fill it in or remove the row."
                )
        return ids
