"""The rules that a config declares."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from synthcohort.cohort.labels import fold, label, to_cell
from synthcohort.errors import InputError, listing
from synthcohort.rules.base import Rule
from synthcohort.rules.derived import Formula
from synthcohort.rules.expressions import parse
from synthcohort.rules.follow_up import Previous
from synthcohort.rules.levels import Absorbing, Restriction
from synthcohort.rules.search.follow_up import RowTimes, ends_at
from synthcohort.rules.search.order import monotone, ordering
from synthcohort.rules.table import Table, is_quantity, sizes

Find = Callable[[str], str]
_STATEMENT = re.compile(r"\s*(`[^`]+`|[^=<>]+?)\s*(<=|>=|=)(.+)", re.DOTALL)
_PREVIOUS = re.compile(r"previous\s*\((.+)\)", re.DOTALL)


def _level(table: Table, name: str, given: object) -> float:
    column = table.columns[name]
    # YAML reads a bare yes or no as true or false.
    spellings = (
        {True: ("true", "yes"), False: ("false", "no")}[given]
        if isinstance(given, bool)
        else (fold(label(to_cell(given))),)
    )
    for level, size in zip(column.levels, sizes(column), strict=True):
        if fold(level) in spellings:
            return float(size)
    known = listing(column.levels) or "none; set its kind to category"
    raise InputError(f"'rules': '{name}' has no level '{given}'. It has {known}.")


def _levels(table: Table, find: Find, entry: Mapping[str, Any]) -> list[tuple[str, tuple[float, ...]]]:
    return [
        (find(name), tuple(_level(table, find(name), one) for one in (given if isinstance(given, list) else [given])))
        for name, given in entry.items()
    ]


def about_time(
    entry: str | Mapping[str, Any], table: Table, find: Find, visit: str | None, times: RowTimes
) -> Rule | None:
    """The rule, if it is `TIME <= DURATION` or `COLUMN = previous(COLUMN)`. `visit` names the column of visits."""
    if not isinstance(entry, str) or not (match := _STATEMENT.fullmatch(entry)):
        return None
    left = match[1].strip(" `")
    sign = match[2]
    right = match[3].strip()
    if sign == "=":
        if not (earlier := _PREVIOUS.fullmatch(right)):
            return None
        target, source = find(left), find(earlier[1].strip(" `"))
        if target == source or table.columns[target].levels != table.columns[source].levels:
            raise InputError(f"The rule '{entry}' needs two different columns of one kind. Correct it.")
        return Previous(target, source)
    low, high = (left, right.strip("`")) if sign == "<=" else (right.strip("`"), left)
    if fold(low) not in {fold(name) for name in (visit, times.column) if name}:
        return None
    duration = table.columns[find(high)]
    if not duration.fixed and times.column:
        return None
    if not duration.fixed or duration.levels or not (times.of_visits or times.column):
        raise InputError(f"The rule '{entry}' needs visits that are numbers, and a number that is fixed for a patient.")
    return ends_at(duration.name, times)


def _statement(text: str, table: Table, find: Find) -> Rule:
    if not (match := _STATEMENT.fullmatch(text)):
        raise InputError(f"Cannot read the rule '{text}'. Write COLUMN = FORMULA, or COLUMN <= COLUMN.")
    name = find(match[1].strip("`"))
    rule: Rule = (
        Formula(name, parse(match[3], find))
        if match[2] == "="
        else Formula(name, parse(f"`{match[3].strip(' `')}`", find))
    )
    if words := [other for other in (name, *rule.reads) if not is_quantity(table.columns[other])]:
        raise InputError(f"The rule '{text}' needs numbers, but {listing(words)} holds categories.")
    if not rule.reads or name in rule.formula.inputs:  # type: ignore[attr-defined]
        raise InputError(f"The rule '{text}' has '{name}' on both sides. Correct it.")
    if match[2] == "=":
        return rule
    low, high = (name, *rule.reads)[:: 1 if match[2] == "<=" else -1]
    return ordering(low, high, table)


def declared_rule(entry: str | Mapping[str, Any], table: Table, find: Find) -> Rule:
    """One entry of `rules.declare`, on the viewed table. The schema has checked its shape."""
    if isinstance(entry, str):
        return _statement(entry, table, find)
    if key := next((key for key in ("rises", "falls") if key in entry), None):
        return monotone(find(entry[key]), 1 if key == "rises" else -1, table)
    if key := next((key for key in ("ends", "stays") if key in entry), None):
        return Absorbing(*_levels(table, find, entry[key])[0], end=key == "ends")
    if "never" in entry:
        (given, where), (target, barred) = sorted(
            _levels(table, find, entry["never"]), key=lambda pair: not table.columns[pair[0]].fixed
        )
        allowed = []
        for level in where:
            left = [size for size in sizes(table.columns[target]).tolist() if size not in barred]
            seen = np.unique(table.values[target][table.values[given] == level]).tolist()
            allowed.append((level, tuple([size for size in left if size in seen] or left[:1])))
        return Restriction(target, given, tuple(allowed))
    [(given, where)], target = _levels(table, find, entry["when"]), find(entry["column"])
    if entry["is"] in (None, "empty"):
        values: tuple[float, ...] = ()
    elif table.columns[target].levels or not isinstance(entry["is"], int | float):
        values = (_level(table, target, entry["is"]),)
    else:
        values = (float(entry["is"]),)
    return Restriction(target, given, tuple((level, values) for level in where))
