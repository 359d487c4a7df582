"""A table as it was understood: who, when, what kind of values, and what was left out."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from synthcohort.arrays import Ints, Mask
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.columns import Column
from synthcohort.cohort.description import Description
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.form import Dtype, Form, Layout, Part, Stack
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing

A_CLUSTER = "it names clusters, which get new ids"  # as the reason why a column is not drawn with the others
_NUMBERS = Dtype("number"), Dtype("labelled")


def number_prefix(ids: tuple[str, ...]) -> str:
    """How new ids start where they must be numbers, as Stata's xtset needs. Four digits or more follow it."""
    prefix = "9"
    while any(patient.startswith(prefix) and len(patient) >= len(prefix) + 4 for patient in ids):
        prefix += "9"
    return prefix


@dataclass(frozen=True, eq=False)
class Records:
    """Every usable column of a table, on a patient-by-visit grid with gaps."""

    table: Cohort  # one "assay" for each of `columns`, with categories as level positions
    columns: tuple[Column, ...]
    rows: Ints  # (patients, visits): the row of `sheet`, or -1 for a missed visit
    sheet: Sheet  # in long layout
    id_name: str | None
    visit_name: str | None
    left_out: dict[str, str]
    orderings: tuple[tuple[str, str], ...]
    wide_names: dict[str, tuple[str, str]]  # for a wide table: each column's assay and visit
    input_names: tuple[str, ...]
    description: Description  # by which it was loaded
    times: tuple[float, ...]  # of the visits
    as_read: Sheet  # in the input's own layout
    layouts: tuple[Layout, ...] = ()
    parts: tuple[Part, ...] = ()  # where several tables were joined
    stacks: tuple[Stack, ...] = ()  # where sheets with the same columns were read as one table

    @property
    def policy(self) -> DisclosurePolicy:
        return self.description.policy

    @property
    def cluster(self) -> str | None:
        """The column that puts patients in clusters."""
        return next((name for name, reason in self.left_out.items() if reason == A_CLUSTER), None)

    def take(self, patients: Ints | Mask) -> Self:
        return replace(self, table=self.table.take(patients), rows=self.rows[patients])

    def at_visits(self, kept: Mask) -> Self:
        """With only those visits, and the patients who came to one."""
        visits = tuple(compress(self.table.visits, kept))
        table = replace(self.table, values=self.table.values[:, kept], visits=visits)
        records = replace(self, table=table, rows=self.rows[:, kept], times=tuple(compress(self.times, kept)))
        return records.take(np.any(records.rows >= 0, axis=1))

    def without(self, names: Collection[str], reason: str) -> Self:
        """These records with some columns left out."""
        gone = set(names)
        columns = tuple(column for column in self.columns if column.name not in gone)
        if not columns:
            raise InputError(f"{self.sheet.source}: every column was left out, as {reason}.")
        return replace(
            self,
            table=self.table.select([column.name for column in columns]),
            columns=columns,
            left_out=self.left_out | dict.fromkeys(names, reason),
            orderings=tuple(pair for pair in self.orderings if not set(pair) & set(names)),
        )

    @cached_property
    def form(self) -> Form:
        table, generated = self.table, {*self.table.assays, self.visit_name}
        # The levels of a column that is not generated may be ids or names.
        dtypes = {
            name: dtype
            for name, dtype in self.sheet.dtypes.items()
            if name != self.id_name and (name in generated or not dtype.categories) and dtype not in _NUMBERS
        }
        has_doses = any(layout.row_roles and layout.row_roles.kind for layout in self.layouts)  # NONMEM reads no text
        is_number = self.sheet.dtypes.get(self.id_name or "") in _NUMBERS
        numbered = (
            {table.id_name: _NUMBERS[0]} if is_number or (has_doses and all(map(str.isdecimal, table.ids))) else {}
        )
        return Form(
            self.columns,
            table.visits,
            table.id_name,
            self.visit_name,
            number_prefix(table.ids) if numbered else table.id_prefix,
            tuple(name for name in self.input_names if name not in self.left_out),
            self.wide_names,
            self.orderings,
            self.left_out,
            dtypes | numbered,
            tuple(layout.less({*self.left_out, *self.sheet.withheld}) for layout in self.layouts),
            self.sheet.codebook.less(self.left_out),
            tuple(part.less({*self.left_out, *self.sheet.withheld}) for part in self.parts),
            self.stacks,
        )

    def missing_values(self) -> Mask:
        """The empty cells, apart from those of a table that the patient is not in."""
        values = self.table.values
        return np.isnan(values) & ~self.form.outside_their_tables(values)

    def piled_on_a_bound(self) -> list[str]:
        """The varying columns with over a fifth of their values exactly on a bound."""
        values = self.table.values
        on_bound = (values == [c.lower for c in self.columns]) | (values == [c.upper for c in self.columns])
        share = on_bound.sum(axis=(0, 1)) / np.maximum((~np.isnan(values)).sum(axis=(0, 1)), 1)
        return [name for name, part in zip(self.table.assays, share, strict=True) if 0.2 < part < 1]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.table.assays)}

    def position(self, name: str) -> int:
        return self._positions[name] if name in self._positions else self.form.position(name)

    def name_of(self, name: str) -> str:
        """The table's own spelling of a column's name."""
        return self.columns[self.position(str(name))].name

    def assays(self) -> Cohort:
        """The numeric columns that change between visits."""
        helpers = self.form.helpers
        return self.table.select([c.name for c in self.columns if not (c.levels or c.fixed or c.name in helpers)])

    def summary(self) -> list[str]:
        """What was understood, a line at a time."""
        table = self.table
        who = f"column '{self.id_name}'" if self.id_name else "no id column, so one a row"
        when = "the column names" if self.wide_names else f"column '{self.visit_name}'"
        lines = [
            f"{self.sheet.source}: {len(table)} patients ({who}), {np.sum(self.rows >= 0)} records.",
            f"Visits, from {when}: {', '.join(table.visits)}." if self.visit_name else "One visit.",
        ]
        if self.form.row_roles:
            lines[1] = f"A patient has up to {len(table.visits)} rows."
        kinds = defaultdict(list)
        for column in self.columns:
            kinds[column.describe()].append(column.name)
        return lines + [f"  {kind}: {listing(names, 200)}" for kind, names in kinds.items()]

    def warnings(self) -> list[str]:
        """What was left out, and each cell that was read by a rule."""
        reasons = defaultdict(list)
        for name, reason in self.left_out.items():
            if name != self.cluster:
                reasons[reason].append(name)
        left_out = [f"Left out {listing(names, 200)}: {reason}." for reason, names in reasons.items()]
        return left_out + self.notes()

    def notes(self) -> list[str]:
        return self.sheet.notes + list(dict.fromkeys(self.description.remarks))
