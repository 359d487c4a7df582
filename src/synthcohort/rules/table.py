"""The Table that rules work on: named columns of numbers, each of shape (patients, visits)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Mask, anywhere
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DEFAULT_POLICY, DisclosurePolicy
from synthcohort.cohort.labels import label
from synthcohort.cohort.records import Records


def is_quantity(column: Column) -> bool:
    """Whether arithmetic means anything: it is a number, or a score whose levels are numbers."""
    return not column.levels or (bool(column.ranks) and all(_is_float(level) for level in column.levels))


def _is_float(text: str) -> bool:
    return text.removeprefix("-").replace(".", "", 1).isdecimal()


def level_numbers(column: Column) -> Floats:
    """The number that stands for each level: its own, or else its rank, or else its position."""
    if is_quantity(column):
        return np.array(column.levels, dtype=float)
    return np.array(column.ranks or range(len(column.levels)), dtype=float)


def show(column: Column, value: float) -> str:
    """A value as a message writes it: a category's level, a number, or "empty"."""
    if np.isnan(value):
        return "empty"
    if not column.levels:
        return label(value)
    position = int(np.argmax(level_numbers(column) == value))
    return column.levels[position] or "empty"


def too_few(records: Mask, policy: DisclosurePolicy) -> bool:
    """Whether the records, (patients, visits), are of so few patients that a rule about them would disclose them."""
    return policy.is_rare(int(records.any(axis=1).sum()))


def has_rare_level(name: str, table: "Table") -> Mask:
    """The records, (patients, visits), with a level of that category which too few patients have.

    A number or a score has no such records: its rare values are only the tail of its distribution.
    """
    values, column = table.values[name], table.columns[name]
    if is_quantity(column):
        return np.zeros(values.shape, dtype=bool)
    return np.isin(values, [level for level in level_numbers(column) if too_few(values == level, table.policy)])


def with_stand_ins(levels: Floats, stand_ins: Sequence[tuple[float, float]]) -> Floats:
    """A category's values, with each rare level replaced by the common one that stands in for it."""
    for rare, common in stand_ins:
        levels = np.where(levels == rare, common, levels)
    return levels


def patient_maximum(values: Floats) -> Floats:
    """A patient's largest value, at every visit. For a baseline covariate, that is her one value."""
    return np.repeat(np.fmax.reduce(values, axis=1, keepdims=True), values.shape[1], axis=1)


@dataclass
class Table:
    """A record is one patient at one visit. A category's values are its `level_numbers`."""

    columns: dict[str, Column]
    values: dict[str, Floats]  # NaN for a missing value, and at a visit that was missed
    attended: Mask
    blank: Mask | bool = False  # the attended visits with no value that varies, as a wide table has for one who left
    policy: DisclosurePolicy = DEFAULT_POLICY  # how many patients a rule must rest on; see `of_records`

    @classmethod
    def of(cls, columns: Sequence[Column], cube: Floats, attended: Mask | None = None) -> Self:
        """From (patients, visits, columns), with categories as level positions. An unknown level, -1, is missing.

        By default, a patient attended the visits at which she has a value of a column that varies over time.
        """
        varying = [not column.fixed for column in columns]
        measurements = cube[..., varying] if any(varying) else cube
        seen = anywhere(~np.isnan(measurements), 2)
        if attended is None:
            attended = seen

        values = {}
        grids = np.where(attended, np.moveaxis(cube, 2, 0), np.nan)
        for column, grid in zip(columns, grids, strict=True):
            if column.levels:
                positions = np.nan_to_num(grid, nan=-1).astype(int)
                values[column.name] = np.append(level_numbers(column), np.nan)[positions]
            else:
                values[column.name] = grid
        return cls({column.name: column for column in columns}, values, attended, attended & ~seen)

    @classmethod
    def of_records(cls, records: Records) -> Self:
        """The real patients' table, with their disclosure policy. Rules are sought and generalised on this one."""
        table = cls.of(records.columns, records.table.values, records.rows >= 0)
        return replace(table, policy=records.policy)

    @property
    def seen(self) -> Mask:
        return self.attended & np.logical_not(self.blank)

    def cube(self, columns: Sequence[Column]) -> Floats:
        """Undo `of`. A value that is no level of its category becomes -1."""
        grids = []
        for column in columns:
            grid = self.values[column.name]
            if column.levels:
                matches = np.isclose(grid[..., None], level_numbers(column), rtol=1e-12, atol=0)
                grid = np.where(np.isnan(grid), np.nan, np.where(matches.any(axis=2), matches.argmax(axis=2), -1))
            grids.append(grid)
        return np.moveaxis(np.array(grids), 0, 2)

    def without(self, names: Collection[str]) -> Self:
        kept = [name for name in self.columns if name not in names]
        return replace(self, columns={n: self.columns[n] for n in kept}, values={n: self.values[n] for n in kept})

    def fixed_part(self) -> Self:
        return self.without({name for name, column in self.columns.items() if not column.fixed})

    def copy(self) -> Self:
        return replace(self, columns=dict(self.columns), values=dict(self.values))

    def put(self, column: Column, values: Floats) -> None:
        self.columns[column.name], self.values[column.name] = column, values

    def drop(self, name: str) -> None:
        del self.columns[name], self.values[name]

    def rows(self, names: Sequence[str]) -> Floats:
        """The named columns with a row for each attended visit, shape (records, names)."""
        by_column = np.array([self.values[name][self.attended] for name in names])
        n_records = int(self.attended.sum())
        return by_column.reshape(len(names), n_records).T
