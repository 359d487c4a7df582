"""Finding categories that numbers settle, and columns that apply only on one side of a cut. The test is in `cuts`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.guess.rules.categories import causes, number_names
from synthcohort.guess.rules.cuts import EMPTY, SortedColumns, fit_bands
from synthcohort.rules.bands import Applies, Bands
from synthcohort.rules.evidence import column_groups, convincing
from synthcohort.rules.levels import Restriction
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table

# A number that is only closely correlated with a level falls in order far more often than an unrelated one. So each
# choice of a number counts as this many tries.
_CORRELATION_MARGIN = 20


def _convincing_bands(name: str, suspects: list[str], levels: Floats, table: Table, n_tried: int) -> Iterator[Bands]:
    for number in suspects:
        found = fit_bands(name, number, levels, table)
        if found and convincing(found.log_chance, n_tried):
            yield found.rule


def _readings(name: str, table: Table) -> list[Floats]:
    """A category's values; and before those, if it has missing values, the same with empty as one more level."""
    values = table.values[name]
    missing = table.attended & np.isnan(values)
    return [np.where(missing, EMPTY, values), values] if missing.any() else [values]


def find_bands(table: Table, rules: Rules) -> None:
    """Add a rule for each category whose levels are bands of a number, as a laboratory's flag is."""
    names = causes(table)
    numbers = SortedColumns(number_names(table), table)
    if not numbers.names:
        return
    n_tried = _CORRELATION_MARGIN * len(names) * len(numbers.names)
    for name in names:
        for levels in _readings(name, table):
            if name in rules.defined:
                break
            suspects = numbers.suspects(levels, allowed=numbers.fixed == table.columns[name].fixed)
            for rule in _convincing_bands(name, suspects, levels, table, n_tried):
                if rules.add(rule):
                    break


def _find_applies(applies: dict[str, Floats], zero: bool, table: Table, rules: Rules) -> None:
    """`applies` is 1 where a column does, and 0 where it does not. The later of two columns is taken for the effect."""
    if not applies:
        return
    for names in column_groups(number_names(table)):
        numbers = SortedColumns(names, table)
        n_tried = _CORRELATION_MARGIN * len(applies) * len(names)
        for name in [name for name in reversed(applies) if table.columns[name].levels or name in names]:
            allowed = (numbers.fixed | (not table.columns[name].fixed)) & (np.array(names) != name)
            suspects = numbers.suspects(applies[name], allowed)
            for bands in _convincing_bands(name, suspects, applies[name], table, n_tried):
                if rules.add(Applies(bands, zero)):
                    del applies[name]
                    break


def find_conditions(table: Table, rules: Rules) -> None:
    """Columns that are empty or 0 on one side of a number's cut, where no other rule says why."""
    zeros_explained = rules.computed | {rule.target for rule in rules.rules if isinstance(rule, Restriction)}
    empties_explained = {name for rule in rules.rules if rule.empty(table).any() for name in rule.sets}
    is_filled, is_nonzero = {}, {}
    for name, values in table.values.items():
        asked = table.attended & ~np.isnan(values).all(axis=0)
        if name not in empties_explained and np.sum(asked & np.isnan(values)) >= MIN_PATIENTS:
            is_filled[name] = np.where(asked, ~np.isnan(values), np.nan)
        if name not in zeros_explained and not table.columns[name].levels and np.sum(values == 0) >= MIN_PATIENTS:
            is_nonzero[name] = np.abs(np.sign(values))
    _find_applies(is_filled, False, table, rules)
    _find_applies(is_nonzero, True, table, rules)


def _inherited(upper: Restriction | Applies, name: str, zero: bool) -> Restriction | Applies:
    """The rule that the column is empty, or 0, wherever `upper` empties its own."""
    if isinstance(upper, Applies):
        return Applies(replace(upper.where, target=name), zero)
    held_to = (0.0,) if zero else ()
    return Restriction(name, upper.given, tuple((level, held_to) for level, values in upper.allowed if not values))


def inherit_conditions(table: Table, rules: Rules) -> None:
    """Where a rule's cause is itself empty by a rule, what it governs does not apply either, if no record has it."""
    conditions = [rule for rule in rules.rules if isinstance(rule, Restriction | Applies)]
    for upper in conditions:  # which grows, so that a chain of questions is followed to its end
        emptied = upper.empty(table) & table.attended
        if not emptied.any():
            continue
        for name in dict.fromkeys(rule.sets[0] for rule in conditions if rule.reads == upper.sets):
            values = table.values[name][emptied]
            is_zero = bool((values == 0).any() and not (np.abs(values) > 0).any() and name not in rules.computed)
            has_that_cause = any(rule.sets == (name,) and rule.reads == upper.reads for rule in conditions)
            if (is_zero or np.isnan(values).all()) and not has_that_cause:
                rule = _inherited(upper, name, is_zero)
                if rules.add(rule):
                    conditions.append(rule)
