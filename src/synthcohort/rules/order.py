"""Rules of order: one column under another, a column that never falls, and one that advances with the visits."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.rules.base import Columns, Rule
from synthcohort.rules.table import Table, once, show

_EXACT = 1e-9  # relative error that arithmetic on rounded numbers leaves


def _tidy(values: Floats, column: Column) -> Floats:
    return np.round(values, column.decimals) + 0.0


def steps(values: Floats) -> Floats:
    """Each value less the patient's last earlier one; NaN where either is lacking."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
    earlier = np.take_along_axis(values, latest, axis=1)[:, :-1]
    return np.pad(values[:, 1:] - earlier, ((0, 0), (1, 0)), constant_values=np.nan)


@dataclass(frozen=True)
class Ordering(Rule):
    """`by_gap` draws the difference in place of the higher column. Otherwise a pair that is out of order is swapped."""

    low: str
    high: str
    by_gap: bool = False

    @property
    def sets(self) -> tuple[str, ...]:
        return (self.high,) if self.by_gap else (self.low, self.high)

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.low,) if self.by_gap else ()

    def describe(self, columns: Columns) -> str:
        return f"'{self.low}' is at most '{self.high}'"

    def broken(self, table: Table) -> Mask:
        return table.values[self.low] > table.values[self.high]

    def reduce(self, table: Table) -> None:
        if self.by_gap:
            gap = _tidy(table.values[self.high] - table.values[self.low], table.columns[self.high])
            table.put(replace(table.columns[self.high], lower=0, upper=np.inf), np.where(gap >= 0, gap, np.nan))

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        low, high = table.values[self.low], table.values[self.high]
        if self.by_gap:
            table.values[self.high] = _tidy(low + high, columns[self.high])
            return
        # Each takes the other's value at its own precision, rounded away from the other. A higher one of 0 stays.
        for name, own, other, sign in ((self.low, low, high, -1), (self.high, high, low, 1)):
            scale = 10.0 ** (9 if columns[name].levels else columns[name].decimals)
            taken = (sign * np.ceil(sign * other * scale - 1e-6) / scale).clip(columns[name].lower, columns[name].upper)
            table.values[name] = np.where((low > high) & ((high != 0) | (sign < 0)), taken + 0.0, own)


@dataclass(frozen=True)
class Monotone(Rule):
    """`by_steps` draws the change at each visit, which keeps standstills. Otherwise a patient's values are sorted."""

    target: str
    sign: Literal[-1, 1]
    by_steps: bool = False

    @property
    def sets(self) -> tuple[str, ...]:
        return (self.target,)

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' never {'falls' if self.sign > 0 else 'rises'} from one visit to the next"

    def broken(self, table: Table) -> Mask:
        return self.sign * steps(table.values[self.target]) < 0

    def reduce(self, table: Table) -> None:
        if self.by_steps:
            values = table.values[self.target].copy()
            column = table.columns[self.target]
            measured = np.flatnonzero(~np.isnan(values).all(axis=0))
            change = np.full(values.shape, np.nan)
            change[:, measured[1:]] = _tidy(self.sign * np.diff(values[:, measured], axis=1), column)
            table.put(
                replace(column, name=f"{self.target}\0start", fixed=True), once(values * 0 + values[:, measured[:1]])
            )
            table.put(replace(column, lower=0, upper=np.inf), np.where(change >= 0, change, np.nan))

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        values = table.values[self.target].copy()
        measured = np.flatnonzero(~np.isnan(values).all(axis=0))
        if self.by_steps:
            values[:, measured[:1]] = 0
            values[:, measured] = self.sign * np.cumsum(values[:, measured], axis=1)
            values = _tidy(values + table.values[f"{self.target}\0start"], columns[self.target])
        else:
            values[:, measured] = self.sign * np.sort(self.sign * values[:, measured], axis=1)
        table.values[self.target] = values


@dataclass(frozen=True)
class Progression(Rule):
    """A category whose levels have no order but the one in which patients pass through them."""

    target: str
    order: tuple[float, ...]

    @property
    def sets(self) -> tuple[str, ...]:
        return (self.target,)

    def describe(self, columns: Columns) -> str:
        stages = ", ".join(show(columns[self.target], level) for level in self.order)
        return f"'{self.target}' only moves onward through {stages}"

    def _places(self, table: Table) -> Floats:
        return np.select([table.values[self.target] == level for level in self.order], range(len(self.order)), np.nan)

    def broken(self, table: Table) -> Mask:
        return steps(self._places(table)) < 0

    def reduce(self, table: Table) -> None:
        table.put(
            replace(table.columns[self.target], ranks=tuple(np.argsort(self.order).tolist())), self._places(table)
        )

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        Monotone(self.target, 1).restore(table, columns, rng)
        places = table.values[self.target]
        table.put(columns[self.target], np.select([places == at for at in range(len(self.order))], self.order, np.nan))


@dataclass(frozen=True)
class Clock(Rule):
    """A column such as age, which gains as much for every patient. Its start is fitted as a fixed trait."""

    target: str
    gains: tuple[float, ...]  # since the first visit
    decimals: int

    @property
    def sets(self) -> tuple[str, ...]:
        return (self.target,)

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' advances with the visits, by {self.gains[-1]:.3g} in all"

    def broken(self, table: Table) -> Mask:
        values = table.values[self.target]
        return np.abs(steps(values - self.gains)) > 1.5 * 10.0**-self.decimals + _EXACT * np.abs(values)

    def reduce(self, table: Table) -> None:
        start = np.ma.masked_invalid(table.values[self.target] - self.gains)
        column = table.columns[self.target]
        middle = _tidy(np.ma.median(start, axis=1, keepdims=True).filled(np.nan), column).clip(
            column.lower, column.upper
        )
        table.put(replace(column, fixed=True), np.repeat(middle, start.shape[1], axis=1))

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        start = table.values[self.target]
        scale = 10.0**self.decimals
        phase = rng.uniform(1e-6, 1 - 1e-6, (len(start), 1))  # how near the patient is to a birthday, say
        table.values[self.target] = _tidy(
            start + np.floor(np.array(self.gains) * scale + phase) / scale, columns[self.target]
        )
