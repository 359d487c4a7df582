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
from synthcohort.rules.table import Table, once


def _swaps(rule: Rule) -> bool:
    return isinstance(rule, Ordering) and not rule.by_gap


def _stage(rule: Rule) -> int:
    """Of the rules that write one column: first the one that defines it, then swaps, then restrictions."""
    return 2 if isinstance(rule, Restriction | Applies) else int(_swaps(rule))


def arrange(rules: list[Rule]) -> list[Rule] | None:
    """The rules in the order for `restore`; or None if two define one column, or some form a circle."""
    writers: dict[str, list[int]] = {}
    for at, rule in enumerate(rules):
        for name in rule.sets:
            writers.setdefault(name, []).append(at)
    if any(sum(_stage(rules[at]) == 0 for at in group) > 1 for group in writers.values()):
        return None
    needs = {
        at: [other for name in rule.reads for other in writers.get(name, ())]
        + [other for name in rule.sets for other in writers[name] if _stage(rules[other]) < _stage(rule)]
        for at, rule in enumerate(rules)
    }
    try:
        return [rules[at] for at in TopologicalSorter(needs).static_order()]
    except CycleError:
        return None


@dataclass
class Rules:
    rules: list[Rule] = field(default_factory=list)
    ticks: dict[str, float] = field(default_factory=dict)  # the columns in which empty means no, and their one value
    checks: list[Rule] = field(default_factory=list)  # those that cannot be built in, and are kept by drawing again

    @property
    def defined(self) -> set[str]:
        return {name for rule in self.rules if _stage(rule) == 0 for name in rule.sets}

    @property
    def computed(self) -> set[str]:
        return {name for rule in self.rules if isinstance(rule, Formula | Computed | OneOf) for name in rule.sets}

    def add(self, rule: Rule) -> bool:
        """Take the rule, unless it clashes with those already taken."""
        arranged = None if _swaps(rule) and self.computed & set(rule.sets) else arrange([*self.rules, rule])
        self.rules = arranged or self.rules
        return arranged is not None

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
        """The cells of the viewed table, (patients, visits, columns), that are empty by a rule and are not gaps."""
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
                table.values[name] = once(table.values[name])
        return table

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> Table:
        """The viewed table from drawn free columns."""
        table = table.copy()
        for at, rule in enumerate(self.rules):
            rule.restore(table, columns, rng)
            # A swap can undo an earlier one, as in sorting.
            swaps = [other for other in self.rules[: at + 1] if _swaps(other)] if _swaps(rule) else []
            while pending := [
                other for other in swaps if set(other.sets) & set(rule.sets) and other.broken(table).any()
            ]:
                pending[0].restore(table, columns, rng)
                swaps.remove(pending[0])
        ended = self.ended(table)
        values = {name: table.values[name] for name in columns}
        values = {name: np.where(ended, np.nan, grid) for name, grid in values.items()} if ended.any() else values
        return replace(table, columns=dict(columns), values=values, attended=~ended)

    def unview(self, table: Table) -> dict[str, Floats]:
        return table.values | {
            name: np.where(table.values[name] == 1, value, np.nan) for name, value in self.ticks.items()
        }
