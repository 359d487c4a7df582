"""Between a table and a generator that accepts missing values and categories as they are.

The generator sees only the free columns, which no rule computes. `decode` rounds its draws and applies the rules.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from synthcohort.arrays import FlagMatrix, FlagVector, Floats, Mask, anywhere
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.columns import Column
from synthcohort.cohort.follow_up import FollowUp
from synthcohort.cohort.form import Form
from synthcohort.cohort.labels import fold
from synthcohort.cohort.records import Records
from synthcohort.cohort.rounding import as_recorded
from synthcohort.rules.base import Computed
from synthcohort.rules.derived import Formula
from synthcohort.rules.follow_up import Within
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table
from synthcohort.synthesis.lattices import Lattice, find_lattices
from synthcohort.synthesis.protection import protect_helpers


def _measured(records: Records, found: StudyRules, reduced: Table) -> Mask:
    """Which columns are generated at each visit, shape (visits, columns): by and large, those that somebody has."""
    measured = anywhere(~np.isnan(records.table.values), 0)
    row_roles = records.form.row_roles
    if row_roles:  # few patients have a late row, so what it lacks is chance
        is_late_row = found.table.attended.mean(axis=0) < 0.5
        measured |= is_late_row[:, None] | bool(row_roles.kind)
    # In these columns an empty cell has a meaning, so it does not show that the column was not measured.
    may_be_empty = set(found.rules.ticks)
    for rule in found.rules.rules:
        if isinstance(rule, Computed) and rule.empty(reduced).any():
            may_be_empty.add(rule.target)
    measured |= [column.name in may_be_empty for column in records.columns]
    return measured


@dataclass(frozen=True)
class DirectEncoding:
    """How the table's columns map to the generator's. Nothing is imputed, and it holds no real patient."""

    form: Form
    rules: Rules
    viewed: tuple[Column, ...]  # the form's columns as the rules see them
    free: tuple[Column, ...]  # the generator's columns
    unused: tuple[Column, ...]  # those that the rules left with no value
    measured: FlagMatrix  # (visits, the form's columns)
    positive: FlagVector  # (free columns)
    lattices: tuple[Lattice, ...] = ()

    @classmethod
    def of(
        cls, records: Records, found: StudyRules, also_drawn: Sequence[tuple[Column, Floats]] = ()
    ) -> tuple[Self, Cohort]:
        """The encoding, and the cohort to fit. `also_drawn` is what a mechanism needs, such as its parameters."""
        table = found.rules.reduce(found.table)
        for column, values in also_drawn:
            table.put(column, values)
        protect_helpers(table, records)
        is_empty = {name: np.isnan(values).all() for name, values in table.values.items()}
        free = tuple(column for column in table.columns.values() if not is_empty[column.name])
        unused = tuple(column for column in table.columns.values() if is_empty[column.name])
        cube = np.stack([table.values[column.name] for column in free], axis=2)
        measured = _measured(records, found, table)
        positive = ~anywhere(cube <= 0, (0, 1))
        row_times = records.form.row_roles.columns if records.form.row_roles else ()  # whose steps the generator keeps
        lattices = tuple(lattice for lattice in find_lattices(cube, free) if free[lattice.column].name not in row_times)
        viewed = tuple(found.table.columns.values())
        encoding = cls(records.form, found.rules, viewed, free, unused, measured, positive, lattices)
        return encoding, replace(records.table, values=cube, assays=tuple(column.name for column in free))

    @property
    def settings(self) -> dict[str, Any]:
        """What the generator is told of the columns."""
        return {
            "bounds": {column.name: (column.lower, column.upper) for column in self.free},
            "ordinal": [column.name for column in self.free if column.ranks],
            "nominal": [column.name for column in self.free if column.levels and not column.ranks],
        }

    def follow_up(self, found: StudyRules, cohort: Cohort) -> FollowUp:
        """That of the table, less any endpoint that a rule has changed or computes."""

        def untouched(name: str) -> bool:
            real = found.table.values[name]
            free = cohort.values[..., cohort.assays.index(name)] if name in cohort.assays else np.nan
            return bool(np.all((free == real) | np.isnan(real)))

        kept = [e for e in found.follow_up.endpoints if untouched(e.duration) and untouched(e.status)]
        durations = {endpoint.duration for endpoint in kept}
        within = [
            rule.target
            for rule in found.rules.rules
            if isinstance(rule, Within) and rule.limit in durations and rule.target in cohort.assays
        ]
        ruled = {*self.rules.ticks, *(name for rule in self.rules.rules for name in rule.sets)}
        stated = {fold(name): own.level for name, own in found.description.columns.items()}
        varied = np.fmax.reduce(cohort.values, axis=(0, 1)) > np.fmin.reduce(cohort.values, axis=(0, 1))
        names = [name for name, varies in zip(cohort.assays, varied, strict=True) if varies and name not in ruled]
        courses = [name for name in names if stated.get(fold(name)) == "visit" and len(cohort.visits) > 1]
        return replace(found.follow_up, endpoints=tuple(kept), within=tuple(within), courses=tuple(courses))

    def sources(self, name: str) -> list[str]:
        """The free columns that a column of the table is made of: itself, its helpers, and what its rules read."""
        needed = {name}
        for rule in reversed(self.rules.rules):
            if needed & set(rule.sets):
                needed |= {*rule.sets, *rule.reads}
        return [column.name for column in self.free if column.name.partition("\0")[0] in needed]

    def empty_what_gaps_undefine(self, values: Floats) -> None:
        """In place. A change cannot be known where one of its visits has gone missing."""
        for rule in self.rules.rules:
            if not isinstance(rule, Formula):
                continue
            position = self.form.position(rule.target)
            if self.form.columns[position].fixed:
                values[rule.empty(Table.of(self.form.columns, values)), position] = np.nan

    def decode(self, drawn: Cohort, rng: np.random.Generator) -> tuple[Floats, Mask, Mask]:
        """Values shaped like the table's; the visits before each patient's follow-up ends; and who is valid.

        A patient is invalid if, say, a computed value is undefined or out of bounds.
        """
        table = self._free_table(self._rounded(drawn))
        table = self.rules.restore(table, {column.name: column for column in self.viewed}, rng)
        breaks_a_rule = np.zeros(table.attended.shape, dtype=bool)
        for _, broken in self.rules.breaches(table):
            breaks_a_rule |= broken

        values = replace(table, values=self.rules.unview(table)).cube(self.form.columns)
        values[:, ~self.measured] = np.nan
        is_category = [bool(column.levels) for column in self.form.columns]
        has_no_level = (values == -1) & is_category
        is_impossible = self.form.breaks_constraints(values) | np.isinf(values) | has_no_level
        is_invalid = anywhere(breaks_a_rule | anywhere(is_impossible, 2), 1)
        return values, table.attended, ~is_invalid

    def _rounded(self, drawn: Cohort) -> Floats:
        """The generator's numbers at the steps and decimals of the real ones."""
        coded = np.array([bool(column.levels) for column in self.free])
        cube = drawn.values.copy() if self.lattices else drawn.values
        for lattice in self.lattices:
            cube[..., lattice.column] = lattice.nearest(cube[..., lattice.column], self.positive[lattice.column])
        return np.where(coded, cube, as_recorded(cube, self.free, self.positive))

    def _free_table(self, cube: Floats) -> Table:
        """The free columns as rules take them: constant if they are fixed, and empty where they are not measured."""
        grids = np.ascontiguousarray(np.moveaxis(cube, 2, 0))
        table = Table({}, {}, np.ones(cube.shape[:2], dtype=bool))
        measured = dict(zip((column.name for column in self.viewed), self.measured.T, strict=True))
        for column, values in zip(self.free, grids, strict=True):
            if column.fixed:
                values[:] = values[:, :1]
            elif column.name in measured:
                values[:, ~measured[column.name]] = np.nan
            table.put(column, values)
        for column in self.unused:
            table.put(column, np.full(cube.shape[:2], np.nan))
        return table
