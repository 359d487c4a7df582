"""Finding categories that numbers settle, and columns that apply only on one side of a cut. The test is in `cuts`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.rules.bands import Applies, Bands, EitherBand, GroupedBands
from synthcohort.rules.base import Rule
from synthcohort.rules.levels import Restriction
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.search.categories import causes, number_names
from synthcohort.rules.search.cuts import EMPTY, Numbers, count_patients, fit_bands, log_chance_of_order, roundest_cut
from synthcohort.rules.search.evidence import column_groups, convincing
from synthcohort.rules.table import Table, sizes

_MOST_GROUPS = 4  # with cuts of their own
# A number that is only closely correlated with a level falls in order far more often than an unrelated one. So each
# choice of a number, or of a grouping, counts as this many tries.
_CORRELATION_MARGIN = 20


def _convincing_bands(name: str, suspects: list[str], levels: Floats, table: Table, n_tried: int) -> Iterator[Bands]:
    for number in suspects:
        found = fit_bands(name, number, levels, table)
        if found and convincing(found.log_chance, n_tried):
            yield found.rule


def _grouped_bands(
    name: str, number: str, given: str, levels: Floats, table: Table, n_tried: int
) -> GroupedBands | None:
    """The same bands with cuts of their own at each level of the trait `given`, as haemoglobin has by sex."""
    cases, log_chance = [], 0.0
    for group in sizes(table.columns[given]).tolist():
        found = fit_bands(name, number, np.where(table.values[given] == group, levels, np.nan), table)
        if not found:
            return None
        cases.append((group, found.rule))
        log_chance += found.log_chance
    first_levels = cases[0][1].levels
    are_alike = all(np.array_equal(bands.levels, first_levels, equal_nan=True) for _, bands in cases)
    return GroupedBands(name, given, tuple(cases)) if are_alike and convincing(log_chance, n_tried) else None


class _Flag:
    """A category of two levels, beside every number and its negative, so that 'too low' is 'too high' too."""

    def __init__(self, name: str, raised: float, lowered: float, numbers: Numbers) -> None:
        self.name, self.raised, self.lowered, self.numbers = name, raised, lowered, numbers
        levels = numbers.table.rows([name])[:, 0]
        signed = np.hstack([numbers.rows, -numbers.rows])
        self.limits = np.fmax.reduce(signed[levels == lowered])  # the furthest that each goes without the flag
        self.flagged = signed[levels == raised]
        self.patients = np.nonzero(numbers.table.attended)[0][levels == raised]

    def _bands(self, signed_number: int, rows: Mask) -> Bands:
        """The cut between the limit and those flagged rows that this number alone explains."""
        is_negated, number = divmod(signed_number, len(self.numbers.names))
        ends = np.array([self.limits[signed_number], self.flagged[rows, signed_number].min()])
        cut = roundest_cut(*sorted(-ends if is_negated else ends))
        order = (self.raised, self.lowered) if is_negated else (self.lowered, self.raised)
        return Bands(self.name, self.numbers.names[number], (cut.at,), (cut.strict,), order)

    def either_of_two(self) -> EitherBand | None:
        """Two numbers, one of which is past its limit in each flagged record, and each alone in some patients."""
        usable = np.tile(self.numbers.fixed | (not self.numbers.table.columns[self.name].fixed), 2)
        past = self.flagged > self.limits
        explains_half = past.mean(axis=0) >= 0.5  # as one of any two must
        for first in np.flatnonzero(usable & explains_half).tolist():
            explains_the_rest = past[~past[:, first]].all(axis=0)
            for second in np.flatnonzero(usable & explains_the_rest).tolist():
                alone = {first: ~past[:, second], second: ~past[:, first]}
                are_two_numbers = (first - second) % len(self.numbers.names) != 0
                if are_two_numbers and all(len(set(self.patients[rows])) >= MIN_PATIENTS for rows in alone.values()):
                    return EitherBand(self.name, self.raised, tuple(self._bands(at, alone[at]) for at in sorted(alone)))
        return None


def _could_convince(name: str, table: Table, n_tried: int) -> bool:
    """Whether a flag has patients enough at both levels for an order, with one free cut, to be beyond chance."""
    levels, (patients, visits) = table.rows([name])[:, 0], np.nonzero(table.attended)
    known = ~np.isnan(levels)
    n_patients = count_patients(patients[known], levels[known])
    log_chance = log_chance_of_order(n_patients, visits[known], levels[known])
    return len(n_patients) == 2 and bool(convincing(log_chance + np.log(n_patients.sum()), n_tried))


def _readings(name: str, table: Table) -> list[Floats]:
    """A category's values; and before those, if it has gaps, the same with empty as one more level."""
    values = table.values[name]
    gaps = table.attended & np.isnan(values)
    return [np.where(gaps, EMPTY, values), values] if gaps.any() else [values]


def _candidates(name: str, numbers: Numbers, names: list[str]) -> Iterator[Rule]:
    """The rules by which numbers settle a category, the simplest first: bands, bands by group, either of two."""
    table, column = numbers.table, numbers.table.columns[name]
    n_tried = _CORRELATION_MARGIN * len(names) * len(numbers.names)
    traits = [other for other in names if other != name and table.columns[other].fixed]
    groupings = [trait for trait in traits if len(table.columns[trait].levels) <= _MOST_GROUPS]
    for levels in _readings(name, table):
        suspects = numbers.suspects(levels, numbers.fixed == column.fixed)
        yield from _convincing_bands(name, suspects.alone, levels, table, n_tried)
        n_tried_by_group = _CORRELATION_MARGIN * n_tried * len(groupings)
        for number in suspects.by_group:
            for given in groupings:
                if grouped := _grouped_bands(name, number, given, levels, table, n_tried_by_group):
                    yield grouped

    if len(column.levels) == 2 and _could_convince(name, table, _CORRELATION_MARGIN * n_tried * len(numbers.names)):
        first, second = sizes(column).tolist()
        for raised, lowered in ((second, first), (first, second)):
            if either := _Flag(name, raised, lowered, numbers).either_of_two():
                yield either


def find_bands(table: Table, rules: Rules) -> None:
    names = causes(table)
    numbers = Numbers(number_names(table), table)
    if not numbers.names:
        return
    for name in names:
        if name not in rules.defined:
            for rule in _candidates(name, numbers, names):
                if rules.add(rule):
                    break


def _find_applies(applies: dict[str, Floats], zero: bool, table: Table, rules: Rules) -> None:
    """`applies` is 1 where a column does, and 0 where it does not. The later of two columns is taken for the effect."""
    if not applies:
        return
    for names in column_groups(number_names(table)):
        numbers = Numbers(names, table)
        n_tried = _CORRELATION_MARGIN * len(applies) * len(names)
        for name in [name for name in reversed(applies) if table.columns[name].levels or name in names]:
            allowed = (numbers.fixed | (not table.columns[name].fixed)) & (np.array(names) != name)
            suspects = numbers.suspects(applies[name], allowed).alone
            for bands in _convincing_bands(name, suspects, applies[name], table, n_tried):
                if rules.add(Applies(bands, zero)):
                    del applies[name]
                    break


def find_conditions(table: Table, rules: Rules) -> None:
    """Columns that are empty or 0 on one side of a number's cut, where no other rule says why."""
    zeros_explained = rules.computed | {rule.target for rule in rules.rules if isinstance(rule, Restriction)}
    gaps_explained = {name for rule in rules.rules if rule.empty(table).any() for name in rule.sets}
    is_filled, is_nonzero = {}, {}
    for name, values in table.values.items():
        asked = table.attended & ~np.isnan(values).all(axis=0)
        if name not in gaps_explained and np.sum(asked & np.isnan(values)) >= MIN_PATIENTS:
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
