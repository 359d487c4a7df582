"""Rules of order: one column under another, a column that never falls, and one that advances with the visits."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.rules.base import Columns, Rule
from synthcohort.rules.table import Table, patient_maximum, show, too_few

_EXACT = 1e-9  # relative error that arithmetic on rounded numbers leaves
_STANDSTILL = 0.1  # the share of exact zeros from which a difference is drawn in place of the column
_NEARLY_ALWAYS_BOTH = 0.8  # of the higher column's records; in the rest, there is no difference to draw it from


def _tidy(values: Floats, column: Column) -> Floats:
    """Rounded to the column's decimals. Adding 0 turns a negative zero into a plain one."""
    return np.round(values, column.decimals) + 0.0


def _rounded_toward(values: Floats, column: Column, direction: int) -> Floats:
    """Rounded to the column's precision, up for a `direction` of 1 and down for -1, and kept within its bounds."""
    decimals = 9 if column.levels else column.decimals  # a level is not to be moved
    scale = 10.0**decimals
    rounded = direction * np.ceil(direction * values * scale - 1e-6) / scale
    return rounded.clip(column.lower, column.upper) + 0.0


def steps(values: Floats) -> Floats:
    """Each value less the patient's last earlier one; NaN where either is lacking."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
    earlier = np.take_along_axis(values, latest, axis=1)[:, :-1]
    return np.pad(values[:, 1:] - earlier, ((0, 0), (1, 0)), constant_values=np.nan)


@dataclass(frozen=True)
class Ordering(Rule):
    """One column is at most another.

    `by_difference` draws the difference in place of the higher column. Otherwise a pair out of order is swapped.
    """

    low: str
    high: str
    by_difference: bool = False

    @property
    def sets(self) -> tuple[str, ...]:
        return (self.high,) if self.by_difference else (self.low, self.high)

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.low,) if self.by_difference else ()

    def describe(self, columns: Columns) -> str:
        return f"'{self.low}' is at most '{self.high}'"

    def broken(self, table: Table) -> Mask:
        return table.values[self.low] > table.values[self.high]

    def reduce(self, table: Table) -> None:
        if self.by_difference:
            difference = _tidy(table.values[self.high] - table.values[self.low], table.columns[self.high])
            table.put(
                replace(table.columns[self.high], lower=0, upper=np.inf), np.where(difference >= 0, difference, np.nan)
            )

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        low = table.values[self.low]
        high = table.values[self.high]
        if self.by_difference:
            table.values[self.high] = _tidy(low + high, columns[self.high])
            return
        # Each takes the other's value at its own precision, rounded away from the other. A higher one of 0 stays.
        crossed = low > high
        new_low = _rounded_toward(high, columns[self.low], -1)
        new_high = _rounded_toward(low, columns[self.high], 1)
        table.values[self.low] = np.where(crossed, new_low, low)
        table.values[self.high] = np.where(crossed & (high != 0), new_high, high)


@dataclass(frozen=True)
class Monotone(Rule):
    """`by_steps` draws the change at each visit, which keeps standstills. Otherwise a patient's values are sorted."""

    target: str
    sign: Literal[-1, 1]
    by_steps: bool = False

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' never {'falls' if self.sign > 0 else 'rises'} from one visit to the next"

    def broken(self, table: Table) -> Mask:
        return self.sign * steps(table.values[self.target]) < 0

    def reduce(self, table: Table) -> None:
        """Replace the column by its first value, as a baseline covariate, and the size of each later step."""
        if not self.by_steps:
            return
        values = table.values[self.target]
        column = table.columns[self.target]
        measured = np.flatnonzero(~np.isnan(values).all(axis=0))

        start = np.where(np.isnan(values), np.nan, values[:, measured[:1]])
        table.put(replace(column, name=f"{self.target}\0start", fixed=True), patient_maximum(start))

        change = np.full(values.shape, np.nan)
        change[:, measured[1:]] = _tidy(self.sign * np.diff(values[:, measured], axis=1), column)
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
    """A column such as age, which gains as much for every patient. Its start is fitted as a baseline covariate."""

    target: str
    gains: tuple[float, ...]  # since the first visit
    decimals: int

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' advances with the visits, by {self.gains[-1]:.3g} in all"

    def broken(self, table: Table) -> Mask:
        values = table.values[self.target]
        return np.abs(steps(values - self.gains)) > 1.5 * 10.0**-self.decimals + _EXACT * np.abs(values)

    def reduce(self, table: Table) -> None:
        """Each visit implies a start. The patient's is their median, which a typing error does not move."""
        column = table.columns[self.target]
        implied_starts = np.ma.masked_invalid(table.values[self.target] - self.gains)
        median = np.ma.median(implied_starts, axis=1, keepdims=True).filled(np.nan)
        start = _tidy(median, column).clip(column.lower, column.upper)
        table.put(replace(column, fixed=True), np.repeat(start, implied_starts.shape[1], axis=1))

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        start = table.values[self.target]
        scale = 10.0**self.decimals
        phase = rng.uniform(1e-6, 1 - 1e-6, (len(start), 1))  # how near the patient is to a birthday, say
        table.values[self.target] = _tidy(
            start + np.floor(np.array(self.gains) * scale + phase) / scale, columns[self.target]
        )


def ordering(low: str, high: str, table: Table) -> Ordering:
    """The rule, with the way of keeping it that bends the columns least: drawing the difference, or swapping a pair."""
    lower, higher = table.columns[low], table.columns[high]
    tops = table.values[high]
    differences = tops - table.values[low]
    known, has_top = ~np.isnan(differences), ~np.isnan(tops)
    if not known.any():
        return Ordering(low, high, False)
    are_close = np.mean(differences[known] == 0) >= _STANDSTILL or differences[known].std() < tops[known].std() / 2
    sum_is_recordable = not higher.levels and lower.decimals <= higher.decimals
    has_no_ceiling = higher.upper == np.inf and np.sum(tops == np.nanmax(tops)) < MIN_PATIENTS
    at_the_same_visits = (known.any(axis=0) == has_top.any(axis=0)).all()
    measured_together = known.sum() >= _NEARLY_ALWAYS_BOTH * has_top.sum() and at_the_same_visits
    return Ordering(low, high, bool(are_close and sum_is_recordable and has_no_ceiling and measured_together))


def monotone(name: str, sign: Literal[-1, 1], table: Table) -> Monotone:
    """The rule, kept by drawing the steps if the column often stands still, and otherwise by sorting its values."""
    column, values = table.columns[name], table.values[name]
    change = np.diff(values, axis=1)
    stands_still = np.sum(change == 0) >= max(_STANDSTILL * np.sum(~np.isnan(change)), 1)
    runs_out = sign < 0 and not too_few(values == column.lower, table.policy)  # drawn steps would miss the bound
    return Monotone(name, sign, bool(stands_still and not runs_out and not column.levels and column.upper == np.inf))
