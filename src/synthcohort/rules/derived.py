"""Columns that are computed from others: by a formula, or as shares of a total."""

from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.labels import label
from synthcohort.errors import listing
from synthcohort.rules.base import Columns, Rule
from synthcohort.rules.expressions import Expression
from synthcohort.rules.table import Table


def _rounded(values: Floats, column: Column) -> Floats:
    """To the recorded decimals, with a half going away from 0, as spreadsheets have it."""
    decimals = max([column.decimals, *(len(level.partition(".")[2]) for level in column.levels)])
    return np.trunc(values * 10.0**decimals + np.copysign(0.5 + 1e-9, values)) / 10.0**decimals + 0.0


def _significant_decimals(mantissas: Floats) -> int:
    """How many decimals are used by numbers that have been scaled to lie from 1 to 10: at least 2, and at most 6."""
    for decimals in range(2, 6):
        scaled = mantissas * 10**decimals
        if np.abs(scaled - np.rint(scaled)).max(initial=0) < 1e-6:
            return decimals
    return 6


def half_unit(values: Floats, column: Column) -> Floats:
    """How far rounding may have moved each value: to the column's decimals, or to its significant digits."""
    if column.levels:
        return np.zeros(values.shape)
    largest = np.fmax.reduce(np.abs(values), axis=None)
    if largest * 10.0**column.decimals < 1000:  # with three digits or fewer, all are significant
        return np.full(values.shape, 10.0**-column.decimals / 2)
    nonzero = np.where(np.abs(values) > 0, np.abs(values), 1e-300)
    magnitude = 10.0 ** np.floor(np.log10(nonzero))
    decimals = _significant_decimals((values / magnitude)[np.isfinite(values)])
    return np.maximum(10.0**-column.decimals, magnitude / 10**decimals) / 2


def misfit(target: str, formula: Expression, table: Table) -> tuple[Floats, Floats, Floats]:
    """Each record's error; what rounding the target allows; and what rounding the inputs adds to that."""
    inputs = [table.values[name] for name in formula.inputs]
    actual = table.values[target]
    exact, carried = formula(inputs), np.zeros(actual.shape)
    # The first visit moves against the later ones as well, since a formula may set it against them.
    against = np.where(np.arange(actual.shape[1]), 1, -1)
    with np.errstate(invalid="ignore"):
        for at, name in enumerate(formula.inputs):
            step = half_unit(inputs[at], table.columns[name])
            moved = (formula([*inputs[:at], inputs[at] + sign * step, *inputs[at + 1 :]]) for sign in (1, against))
            carried += np.nan_to_num(np.fmax(*(np.abs(result - exact) for result in moved)), posinf=0)
        return np.abs(actual - exact), half_unit(actual, table.columns[target]) * (1 + 1e-6) + 1e-12, carried


@dataclass(frozen=True)
class Formula(Rule):
    """With `solved`, the target is drawn and one input is solved for, before the target is computed afresh.

    A ratio of two close columns would otherwise take on all the error of their correlation.
    """

    target: str
    formula: Expression
    solved: tuple[str, Expression] | None = None

    @property
    def sets(self) -> tuple[str, ...]:
        return (self.target, self.solved[0]) if self.solved else (self.target,)

    @property
    def reads(self) -> tuple[str, ...]:
        return tuple(name for name in self.formula.inputs if name not in self.sets)

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' = {self.formula}"

    def broken(self, table: Table) -> Mask:
        error, own, carried = misfit(self.target, self.formula, table)
        return error > own + 1.1 * carried

    def empty(self, table: Table) -> Mask:
        """A change between two visits, where one of them is missing."""
        if "at(" not in self.formula.text:
            return super().empty(table)
        return np.isnan(self.formula([table.values[name] for name in self.formula.inputs]))

    def reduce(self, table: Table) -> None:
        table.drop(self.sets[-1])

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        def compute(name: str, formula: Expression) -> None:
            exact = formula([table.values[other] for other in formula.inputs])
            table.put(columns[name], _rounded(exact, columns[name]))

        if self.solved:
            compute(*self.solved)
        compute(self.target, self.formula)


@dataclass(frozen=True)
class Shares(Rule):
    """All parts are drawn and scaled to the total, so none can go negative. The largest takes up the rounding."""

    parts: tuple[str, ...]
    total: float

    @property
    def sets(self) -> tuple[str, ...]:
        return self.parts

    def describe(self, columns: Columns) -> str:
        return f"{listing(self.parts, 30)} add up to {label(self.total)}"

    def broken(self, table: Table) -> Mask:
        allowed = sum(half_unit(table.values[name], table.columns[name]) for name in self.parts)
        return np.abs(sum(table.values[name] for name in self.parts) - self.total) > allowed + 1e-9 * self.total

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        drawn = np.array([table.values[name] for name in self.parts])
        with np.errstate(invalid="ignore"):
            exact = self.total * drawn / drawn.sum(axis=0)
        parts = np.array([_rounded(part, columns[name]) for name, part in zip(self.parts, exact, strict=True)])
        rest = self.total - parts.sum(axis=0)
        largest = drawn.argmax(axis=0)
        for at, name in enumerate(self.parts):
            table.values[name] = _rounded(parts[at] + rest * (largest == at), columns[name])
