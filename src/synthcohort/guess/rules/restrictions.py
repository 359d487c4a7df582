"""Finding what a category's level holds other columns to: empty, 0, some levels only, or one value.

Each category is tried as the cause of every later column, by the tests of `exclusions`.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.guess.names import names_a_sex
from synthcohort.guess.rules.categories import MOST_LEVELS, categories, causes, fixed_causes, number_names
from synthcohort.guess.rules.exclusions import Allowed, determined, never_occurs
from synthcohort.rules.levels import Restriction
from synthcohort.rules.order import Ordering
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, level_numbers

_MOSTLY_EMPTY = 0.2  # the share of records with a value, under which a column is seldom empty by chance
_KINDS_OF_EVENT = 3  # that are sought: a value other than 0, a level, and any value at all


@dataclass(frozen=True)
class _Comparison:
    """One cause, against some columns."""

    cause: Column
    levels: Floats  # the cause's, (patients, visits)
    targets: list[Column]
    values: Floats  # theirs, (patients, visits, targets)
    n_rivals: int  # other causes that were as likely to be tried

    @property
    def asked(self) -> Mask:
        return ~np.isnan(self.levels)[..., None]

    @property
    def known(self) -> Mask:
        return self.asked & ~np.isnan(self.values)

    def never(self, occurs: Mask, known: Mask) -> list[tuple[int, float]]:
        return never_occurs(occurs, known, self.levels, max(_KINDS_OF_EVENT * self.n_rivals, 1))


def _is_scale(column: Column) -> bool:
    return len(column.ranks) > 2


def _always_zero(comparison: _Comparison) -> list[tuple[int, float]]:
    is_number = [not target.levels for target in comparison.targets]
    return comparison.never(comparison.values != 0, comparison.known & is_number)


def _barred_levels(comparison: _Comparison) -> Iterator[tuple[int, float, float]]:
    """A target, a level of the cause, and a level that the target never has there."""
    events = [
        (at, value)
        for at, target in enumerate(comparison.targets)
        # Two correlated scales leave a corner of their table empty, and that is no rule.
        if target.levels and not (_is_scale(comparison.cause) and _is_scale(target))
        for value in level_numbers(target).tolist()
    ]
    if events:
        positions, values = map(list, zip(*events, strict=True))
        for event, level in comparison.never(
            comparison.values[..., positions] == values, comparison.known[..., positions]
        ):
            yield positions[event], level, values[event]


def _always_empty(comparison: _Comparison) -> list[tuple[int, float]]:
    present = ~np.isnan(comparison.values)
    found = comparison.never(present, comparison.asked)
    # The mostly empty columns are few and are the likeliest effects, so they are tried once more, counted apart.
    sparse = np.flatnonzero(present.sum(axis=(0, 1)) < _MOSTLY_EMPTY * comparison.asked.sum())
    if len(sparse):
        among_sparse = never_occurs(
            present[..., sparse], comparison.asked, comparison.levels, comparison.n_rivals // 2 + 1
        )
        found += [(int(sparse[at]), level) for at, level in among_sparse]
    return found


def _settled_or_nested(comparison: _Comparison, n_tried: int) -> Iterator[tuple[int, Allowed]]:
    """The targets that have one value at each level; then those nested in the levels, as sites are in countries."""
    levels = np.unique(comparison.levels[~np.isnan(comparison.levels)]).tolist()
    by_level = [comparison.values[comparison.levels == level] for level in levels]
    varies_within = np.any([np.fmax.reduce(rows) > np.fmin.reduce(rows) for rows in by_level], axis=0)
    for at in np.flatnonzero(~varies_within).tolist():
        if allowed := determined(comparison.values[..., at], comparison.levels, n_tried):
            yield at, allowed
    for at in np.flatnonzero(varies_within).tolist():
        if not comparison.targets[at].levels:
            continue
        held = [set(rows[~np.isnan(rows[:, at]), at].tolist()) for rows in by_level]
        are_disjoint = all(held) and sum(map(len, held)) == len(set().union(*held))
        if are_disjoint and determined(comparison.levels, comparison.values[..., at], n_tried):
            yield at, {level: tuple(sorted(own)) for level, own in zip(levels, held, strict=True)}


def _restrictions(comparison: _Comparison, n_tried: int) -> dict[str, Allowed]:
    """What each target is held to. A later and stronger finding replaces an earlier one."""
    found: dict[int, Allowed] = defaultdict(dict)
    for at, level in _always_zero(comparison):
        found[at][level] = (0.0,)
    for at, level, barred in _barred_levels(comparison):
        held = np.unique(comparison.values[comparison.known[..., at] & (comparison.levels == level), at]).tolist()
        found[at][level] = tuple(value for value in found[at].get(level, held) if value != barred)
    for at, level in _always_empty(comparison):
        found[at][level] = ()
    found.update(_settled_or_nested(comparison, n_tried))
    return {comparison.targets[at].name: allowed for at, allowed in found.items()}


def _can_be_restricted(values: Floats, attended: Mask) -> Mask:
    """A number with no missing value, no zero and many values cannot be held to anything."""
    has_zeros_or_missing = np.any((values == 0) | (np.isnan(values) & attended[..., None]), axis=(0, 1))
    ordered = np.sort(values.reshape(-1, values.shape[2]), axis=0)
    has_few_values = np.sum(np.diff(ordered, axis=0) > 0, axis=0) < MOST_LEVELS
    return has_zeros_or_missing | has_few_values


def _count_rivals(cause: str, table: Table, n_levels: int) -> int:
    """How many tries a cause stands among.

    Baseline covariates are few and are the likeliest causes, so they are counted apart.
    """
    if names_a_sex(cause):
        return 0  # the one cause that anybody would try first
    if table.columns[cause].fixed and table.attended.shape[1] > 1:
        return len(fixed_causes(table))
    return 2 * n_levels


def _compatible(target: str, allowed: Allowed, rules: Rules) -> Allowed:
    """A column that another rule defines can only be emptied; or, unless it is computed, be set to 0."""
    if target not in rules.defined:
        return allowed
    permitted = [()] if target in rules.computed else [(), (0.0,)]
    return {level: values for level, values in allowed.items() if values in permitted}


def _is_relabelling(allowed: Allowed, cause: Column) -> bool:
    """Whether the target is the cause under other labels, and so can add nothing as a cause itself."""
    one_value_each = all(len(values) == 1 for values in allowed.values())
    return one_value_each and len(cause.levels) == len(allowed) == len(set(allowed.values()))


def find_restrictions(table: Table, rules: Rules) -> None:
    cause_names = causes(table)
    if not cause_names:
        return
    columns = [table.columns[name] for name in categories(table) + number_names(table)]
    values = np.stack([table.values[column.name] for column in columns], axis=2)
    restrictable = np.flatnonzero(_can_be_restricted(values, table.attended)).tolist()
    n_levels = sum(len(table.columns[name].levels) for name in cause_names)

    relabellings: set[str] = set()
    for place, cause in enumerate(columns[: len(cause_names)]):
        later = [at for at in restrictable if at > place and columns[at].name not in relabellings]
        chosen = [
            at for at in later if cause.fixed or not columns[at].fixed
        ]  # a baseline covariate cannot follow what changes
        if cause.name in relabellings or not chosen:
            continue
        targets = [columns[at] for at in chosen]
        n_rivals = _count_rivals(cause.name, table, n_levels)
        comparison = _Comparison(cause, table.values[cause.name], targets, values[..., chosen], n_rivals)
        for target, found in _restrictions(comparison, n_levels * len(restrictable)).items():
            allowed = _compatible(target, found, rules)
            orderings = [{rule.low, rule.high} for rule in rules.rules if isinstance(rule, Ordering)]
            if not allowed or {target, cause.name} in orderings:
                continue
            if rules.add(Restriction(target, cause.name, tuple(allowed.items()))) and _is_relabelling(allowed, cause):
                relabellings.add(target)
