"""A table's rules together, in an order in which each finds what it needs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.rules.bands import Applies
from synthcohort.rules.base import Columns, Computed, Rule
from synthcohort.rules.derived import Formula
from synthcohort.rules.designs import OneOf
from synthcohort.rules.levels import Restriction
from synthcohort.rules.order import Ordering
from synthcohort.rules.table import Table, patient_maximum

_DEFINES, _SWAPS, _RESTRICTS = range(3)  # what a rule does to a column, in the order in which it is done


def _swaps(rule: Rule) -> bool:
    return isinstance(rule, Ordering) and not rule.by_difference


def _stage(rule: Rule) -> int:
    """Of the rules that write one column: first the one that defines it, then swaps, then restrictions."""
    if isinstance(rule, Restriction | Applies):
        return _RESTRICTS
    return _SWAPS if _swaps(rule) else _DEFINES


def arrange(rules: list[Rule]) -> list[Rule] | None:
    """The rules in the order for `restore`; or None if two define one column, or some form a circle."""
    writers: dict[str, list[int]] = {}  # the positions of the rules that set each column
    for at, rule in enumerate(rules):
        for name in rule.sets:
            writers.setdefault(name, []).append(at)
    for positions in writers.values():
        if sum(_stage(rules[at]) == _DEFINES for at in positions) > 1:
            return None

    comes_after: dict[int, list[int]] = {}
    for at, rule in enumerate(rules):
        set_its_inputs = [other for name in rule.reads for other in writers.get(name, ())]
        set_its_outputs = [other for name in rule.sets for other in writers[name]]
        comes_after[at] = set_its_inputs + [other for other in set_its_outputs if _stage(rules[other]) < _stage(rule)]
    try:
        return [rules[at] for at in TopologicalSorter(comes_after).static_order()]
    except CycleError:
        return None


def _repeat_undone_swaps(
    latest: Rule, swaps: list[Rule], table: Table, columns: Columns, rng: np.random.Generator
) -> None:
    """A swap can undo an earlier one, as in sorting. Each that shares a column with the latest is made once more."""
    waiting = [swap for swap in swaps if set(swap.sets) & set(latest.sets)]
    while True:
        undone = next((swap for swap in waiting if swap.broken(table).any()), None)
        if undone is None:
            return
        undone.restore(table, columns, rng)
        waiting.remove(undone)


@dataclass
class Rules:
    """A real table is first viewed, then reduced for the fit. A drawn one is restored, and then unviewed."""

    rules: list[Rule] = field(default_factory=list)
    ticks: dict[str, float] = field(default_factory=dict)  # the columns in which empty means no, and their one value
    checks: list[Rule] = field(default_factory=list)  # those that cannot be built in, and are kept by drawing again

    @property
    def defined(self) -> set[str]:
        return {name for rule in self.rules if _stage(rule) == _DEFINES for name in rule.sets}

    @property
    def computed(self) -> set[str]:
        return {name for rule in self.rules if isinstance(rule, Formula | Computed | OneOf) for name in rule.sets}

    def add(self, rule: Rule) -> bool:
        """Take the rule, unless it clashes with those already taken. Returns whether it was taken."""
        if _swaps(rule) and self.computed & set(rule.sets):
            return False
        arranged = arrange([*self.rules, rule])
        if arranged is None:
            return False
        self.rules = arranged
        return True

    def view(self, table: Table) -> Table:
        """The table with each tick column as a category of two levels."""
        table = table.copy()
        for name, value in self.ticks.items():
            if name in table.columns:
                column = table.columns[name]
                ticked = (table.values[name] == value) * 1.0
                levels = ("", column.levels[0] if column.levels else f"{value:g}")
                table.put(
                    Column(name, "category", column.fixed, levels=levels), np.where(table.attended, ticked, np.nan)
                )
        return table

    def on(self, table: Table) -> "Rules":
        """Those of the rules whose columns the table has."""

        def applies(rule: Rule) -> bool:
            return all(name in table.columns for name in (*rule.sets, *rule.reads))

        ticks = {name: value for name, value in self.ticks.items() if name in table.columns}
        return Rules(list(filter(applies, self.rules)), ticks, list(filter(applies, self.checks)))

    def breaches(self, table: Table) -> Iterator[tuple[Rule, Mask]]:
        """Each rule whose columns the viewed table has, and the records that break it."""
        applicable = self.on(table)
        for rule in [*applicable.rules, *applicable.checks]:
            yield rule, rule.broken(table)

    def sentences(self, columns: Columns) -> list[str]:
        ticks = [f"in '{name}', empty means no" for name in self.ticks]
        return ticks + [rule.describe(columns) for rule in [*self.rules, *self.checks]]

    def ended(self, table: Table) -> Mask:
        """The visits that a patient does not have, as when they come after her follow-up has ended."""
        return np.any(
            [np.zeros(table.attended.shape, dtype=bool), *(rule.absent(table) for rule in self.rules)], axis=0
        )

    def explained(self, table: Table) -> Mask:
        """The cells of the viewed table, (patients, visits, columns), that are empty by a rule, and so not missing."""
        cells = dict.fromkeys(table.columns, self.ended(table))
        cells |= {name: cells[name] | table.attended for name in self.ticks}
        for rule in self.rules:
            cells |= {name: cells[name] | rule.empty(table) for name in rule.sets}
        return np.stack(list(cells.values()), axis=2)

    def reduce(self, table: Table) -> Table:
        """The free columns of a viewed table."""
        table = table.copy()
        for rule in reversed(self.rules):
            rule.reduce(table)
        for name, column in table.columns.items():
            if column.fixed:
                table.values[name] = patient_maximum(table.values[name])
        return table

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> Table:
        """The viewed table from drawn free columns."""
        table = table.copy()
        swaps_so_far = []
        for rule in self.rules:
            rule.restore(table, columns, rng)
            if _swaps(rule):
                swaps_so_far.append(rule)
                _repeat_undone_swaps(rule, swaps_so_far, table, columns, rng)

        ended = self.ended(table)
        values = {name: table.values[name] for name in columns}
        if ended.any():
            values = {name: np.where(ended, np.nan, grid) for name, grid in values.items()}
        return replace(table, columns=dict(columns), values=values, attended=~ended)

    def unview(self, table: Table) -> dict[str, Floats]:
        return table.values | {
            name: np.where(table.values[name] == 1, value, np.nan) for name, value in self.ticks.items()
        }
