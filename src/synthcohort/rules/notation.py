"""Reading rules as a description has them, under `rules.declare`. docs/rules.md has an example of each."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from synthcohort.cohort.labels import label, label_key, to_cell
from synthcohort.cohort.records import Records
from synthcohort.cohort.time import COUNTED
from synthcohort.errors import InputError, listing
from synthcohort.rules.bands import Applies, Bands, GroupedBands
from synthcohort.rules.base import Rule
from synthcohort.rules.derived import Formula, Shares
from synthcohort.rules.designs import Box, ByVisit, OneOf, Periods, TreatmentSchedule
from synthcohort.rules.expressions import parse, unquoted
from synthcohort.rules.follow_up import EndsAt, LastValue, OwnVisits, Previous, RowTimes, Within, ends_at
from synthcohort.rules.levels import Absorbing, Leaving, Restriction
from synthcohort.rules.order import Clock, Ordering, Progression, monotone, ordering
from synthcohort.rules.table import Table, is_quantity, level_numbers

Entry = str | Mapping[str, Any]
# A column, which may be in backticks; then =, <= or >=; then the rest.
_STATEMENT = re.compile(r"\s*(`(?:[^`]|``)+`|[^=<>]+?)\s*(<=|>=|=)(.+)", re.DOTALL)
_LAST = re.compile(r"\s*last\s*\(([^()]+|`.+`)\)\s*", re.DOTALL)
_PREVIOUS = re.compile(r"\s*previous\s*\(([^()]+|`.+`)\)\s*", re.DOTALL)
_CUT = re.compile(r"(>=?)\s*(-?[\d.]+(?:e[-+]?\d+)?)")
RECORDED = "recorded"


def row_times(records: Records) -> RowTimes:
    if roles := records.form.row_roles:
        return RowTimes((), roles.time)
    for layout in records.form.layouts:
        if (day := layout.time_column) and day in records.table.assays:
            return RowTimes(layout.earliest_times(records.table.visits), day)
    is_timed = len(records.times) > 1 and records.description.time.unit != COUNTED
    return RowTimes(records.times if is_timed else (), None)


def _listed(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


class RuleReader:
    """From entries to the rules of one table, as the rules view it."""

    def __init__(self, records: Records, table: Table) -> None:
        self.table, self.find, self.times = table, records.name_of, row_times(records)
        self.visits, self.visit_name = records.table.visits, records.visit_name

    def value(self, name: str, given: Any) -> float:
        """The number that stands for a column's level; or NaN for null, which means empty."""
        column = self.table.columns[name]
        if given is None:
            return np.nan
        if isinstance(given, int | float) and not column.levels:
            return float(given)

        size_of = dict(zip(column.levels, level_numbers(column).tolist(), strict=True))
        if isinstance(given, str) and given in size_of:
            return size_of[given]
        # Failing that, case and spacing do not count. And YAML reads a bare yes or no as true or false.
        keys = [label_key(label(to_cell(given))), {"True": "yes", "False": "no"}.get(str(given))]
        for level, size in size_of.items():
            if label_key(level) in keys:
                return size
        known = listing(column.levels) or "none; set its kind to category"
        raise InputError(f"'rules': '{name}' has no level '{given}'. It has {known}.")

    def _values(self, name: str, given: Any) -> tuple[float, ...]:
        return tuple(self.value(name, one) for one in _listed(given))

    def _levels(self, entry: Mapping[str, Any]) -> list[tuple[str, tuple[float, ...]]]:
        if [] in entry.values():
            raise InputError("The rule names no level. Name one, or remove the rule.")
        return [(self.find(name), self._values(self.find(name), given)) for name, given in entry.items()]

    def _numbers(self, *names: str) -> list[str]:
        found = list(map(self.find, names))
        if words := [name for name in found if not is_quantity(self.table.columns[name])]:
            raise InputError(f"The rule needs numbers, but {listing(words)} holds categories.")
        return found

    def _ends_at(self, name: str, factor: float = 1.0, visit_times: list[float] | None = None) -> EndsAt:
        duration = self.table.columns[self.find(name)]
        if not duration.fixed or duration.levels or not (self.times.of_visits or self.times.column or visit_times):
            raise InputError(
                f"The rule on '{name}' needs visits that are numbers, and a number that is fixed for a patient."
            )
        rule = ends_at(duration.name, self.times, factor)
        return replace(rule, visit_times=self._by_visit(tuple(map(float, visit_times)))) if visit_times else rule

    def _by_visit(self, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) != len(self.visits):
            raise InputError(
                f"The rule needs a value for each of the {len(self.visits)} visits, and has {len(values)}."
            )
        return values

    def _formula(self, text: str) -> Rule:
        if not (match := _STATEMENT.fullmatch(text)) or match[2] != "=":
            raise InputError(f"Cannot read the rule '{text}'. Write COLUMN = FORMULA, or COLUMN <= COLUMN.")
        target, columns = self.find(unquoted(match[1])), self.table.columns
        if earlier := _PREVIOUS.fullmatch(match[3]):
            source = self.find(unquoted(earlier[1]))
            if target == source or columns[target].levels != columns[source].levels:
                raise InputError(f"The rule '{text}' needs two different columns of one kind. Correct it.")
            return Previous(target, source)
        if last := _LAST.fullmatch(match[3]):
            source = self.find(unquoted(last[1]))
            if not columns[target].fixed or columns[source].fixed:
                raise InputError(f"The rule '{text}' needs a column that is fixed for a patient, and one that is not.")
            return LastValue(target, source)
        formula = parse(match[3], self.find)
        self._numbers(target, *(name for name in formula.inputs if len(columns[name].levels) != 2))  # which are 0 or 1
        if target in formula.inputs:
            raise InputError(f"The rule '{text}' has '{target}' on both sides. Correct it.")
        return Formula(target, formula)

    def _statement(self, text: str, kept_by: str | None = None) -> Rule:
        if not (match := _STATEMENT.fullmatch(text)) or match[2] == "=":
            return self._formula(text)
        low, high = map(unquoted, (match[1], match[3]) if match[2] == "<=" else (match[3], match[1]))
        is_of_time = label_key(low) in {label_key(name) for name in (self.visit_name, self.times.column) if name}
        if is_of_time and (self.table.columns[self.find(high)].fixed or not self.times.column):
            return self._ends_at(high)
        low, high = self._numbers(low, high)
        if low == high:
            raise InputError(f"The rule '{text}' has '{low}' on both sides. Correct it.")
        if kept_by in ("cutting back", "emptying"):
            return Within(low, high, may_be_empty=kept_by == "emptying")
        return Ordering(low, high, by_difference=kept_by == "gap") if kept_by else ordering(low, high, self.table)

    def _bands(self, target: str, number: str, steps: list[Any], levels: tuple[float, ...] = ()) -> Bands:
        """`steps` are the levels from the lowest number up, with a cut such as '>= 3.5' between each two."""
        cuts = [match for step in steps[1::2] if (match := _CUT.fullmatch(str(step)))]
        at = tuple(float(cut[2]) for cut in cuts)
        if 2 * len(cuts) + 1 != len(steps) or list(at) != sorted(at):
            raise InputError(
                f"Write the bands of '{target}' with rising cuts between them, as in [low, '>= 3.5', normal]."
            )
        return Bands(
            target, number, at, tuple(cut[1] == ">" for cut in cuts), levels or self._values(target, steps[::2])
        )

    def _never(self, entry: Mapping[str, Any]) -> Restriction:
        """Two columns' levels that never occur together. A baseline covariate is taken for the cause."""
        table = self.table
        cause, effect = sorted(self._levels(entry), key=lambda pair: not table.columns[pair[0]].fixed)
        given, where = cause
        target, barred = effect
        possible = [size for size in level_numbers(table.columns[target]).tolist() if size not in barred]
        allowed = []
        for level in where:
            observed = table.values[target][table.values[given] == level]
            values = [size for size in possible if size in observed] or possible[:1]
            allowed.append((level, tuple(values)))
        return Restriction(target, given, tuple(allowed))

    def _own_visits(self, entry: Mapping[str, Any]) -> OwnVisits | None:
        """None if the entry names a visit that the table lacks."""
        by = self.find(entry["by"])
        position_of = {label_key(visit): at for at, visit in enumerate(self.visits)}
        skipped = []
        for level, visits in entry["skips"].items():
            keys = [label_key(str(visit)) for visit in visits]
            if not all(key in position_of for key in keys):
                return None
            skipped.append((self.value(by, level), tuple(position_of[key] for key in keys)))
        return OwnVisits(by, tuple(skipped))

    def _box(self, entry: Mapping[str, Any]) -> Box:
        target, *others = map(self.find, [entry["box"], *entry["others"]])
        column, on = self.table.columns[target], self.value(target, entry["is"])
        if target in others or any(len(self.table.columns[name].levels) != 2 for name in (target, *others)):
            raise InputError(f"The boxes beside '{target}' must be other columns, and each must have two levels.")
        unless = self._levels(entry["unless"])[0] if "unless" in entry else None
        off = float(level_numbers(column).sum() - on)
        return Box(target, tuple(others), on, off, entry.get("alone", False), entry.get("needs_one", False), unless)

    def _follows(self, target: str, by: str, entry: dict[str, Any]) -> Rule | None:
        """The rules by which one column follows another."""
        stand_ins = tuple(
            (self.value(by, rare), self.value(by, usual)) for rare, usual in entry.pop("like", {}).items()
        )
        match entry:
            case {"is": dict(cases), **rest} if not rest:
                allowed = {
                    self.value(by, level): self._values(target, [] if own is None else own)
                    for level, own in cases.items()
                }
                return Restriction(target, by, tuple(allowed.items()), stand_ins)
            case {"at_visits": dict(cases), **rest} if not rest:
                schedules = {
                    self.value(by, level): self._by_visit(self._values(target, own)) for level, own in cases.items()
                }
                return TreatmentSchedule(target, by, tuple(schedules.items()), stand_ins)
            case {"bands": list(steps), **rest} if not rest:
                return self._bands(target, by, steps)
            case {"bands": dict(cases), "within": str(group), **rest} if not rest:
                group = self.find(group)
                groups = ((self.value(group, level), self._bands(target, by, own)) for level, own in cases.items())
                return GroupedBands(target, group, tuple(groups))
            case {"applies": list(steps), **rest} if not rest:
                levels = tuple(float(step == RECORDED) for step in steps[::2])
                return Applies(self._bands(target, by, steps, levels), zero=0 in steps[::2])
        return None

    def _mapping(self, entry: dict[str, Any]) -> Rule | None:
        """The rule that an entry's keys call for, or None if they fit no form."""
        name = entry.get("rises", entry.get("falls", ""))
        match sorted(entry):
            case ["rule"] | ["kept_by", "rule"]:
                return self._statement(entry["rule"], entry.get("kept_by"))
            case ["rule", "solved"]:
                rule, solved = self._formula(entry["rule"]), self._formula(entry["solved"])
                if isinstance(rule, Formula) and isinstance(solved, Formula) and solved.target in rule.formula.inputs:
                    return replace(rule, solved=(solved.target, solved.formula))
            case ["shares", "total"]:
                return Shares(tuple(self._numbers(*entry["shares"])), float(entry["total"]))
            case ["is", "one_of"]:
                parts = tuple(map(self.find, entry["one_of"]))
                on = self.value(parts[0], entry["is"])
                if {len(self.table.columns[part].levels) for part in parts} == {2}:
                    return OneOf(parts, on, float(level_numbers(self.table.columns[parts[0]]).sum() - on))
            case keys if (
                {"box", "others", "is"} <= set(keys) <= {"box", "others", "is", "alone", "needs_one", "unless"}
            ):
                return self._box(entry)
            case ["rises" | "falls"] | ["kept_by", "rises"] | ["falls", "kept_by"]:
                trend = monotone(self.find(name), 1 if "rises" in entry else -1, self.table)
                return replace(trend, by_steps=entry["kept_by"] == "steps") if "kept_by" in entry else trend
            case ["rises", "through"] if len(entry["through"]) == len(self.table.columns[self.find(name)].levels):
                return Progression(self.find(name), self._values(self.find(name), entry["through"]))
            case ["gains", "rises"]:
                [name] = self._numbers(name)
                return Clock(name, self._by_visit(tuple(map(float, entry["gains"]))), self.table.columns[name].decimals)
            case ["ends" | "stays" as key]:
                return Absorbing(*self._levels(entry[key])[0], end=key == "ends")
            case ["column", "fixed_in"] | ["column", "each_once", "fixed_in"]:
                periods = tuple(map(int, self._by_visit(tuple(entry["fixed_in"]))))
                return Periods(self.find(entry["column"]), periods, entry.get("each_once", False))
            case ["column", "course"]:
                target = self.find(entry["column"])
                return ByVisit(target, self._by_visit(self._values(target, entry["course"])))
            case ["leaves"]:
                return Leaving(*self._levels(entry["leaves"])[0])
            case ["never"]:
                return self._never(entry["never"])
            case ["column", "is", "when"] if not isinstance(entry["is"], dict):
                [(by, where)], target = self._levels(entry["when"]), self.find(entry["column"])
                values = () if entry["is"] in (None, "empty") else self._values(target, entry["is"])
                return Restriction(target, by, tuple((level, values) for level in where))
            case ["by", "skips"]:
                return self._own_visits(entry)
            case ["ends_at", *details] if set(details) <= {"factor", "visit_times"}:
                return self._ends_at(entry["ends_at"], entry.get("factor", 1.0), entry.get("visit_times"))
            case keys if {"column", "by"} <= set(keys):
                return self._follows(self.find(entry.pop("column")), self.find(entry.pop("by")), entry)
        return None

    def read(self, entry: Entry) -> Rule | None:
        """None for a tick, which is no Rule but a way of viewing a column. The schema has checked each key's type."""
        if isinstance(entry, str):
            return self._statement(entry)
        if entry.keys() == {"tick"}:
            return None
        if rule := self._mapping({key: value for key, value in entry.items() if key != "exceptions"}):
            return rule
        raise InputError(f"Cannot read the rule with the keys {listing(entry)}. docs/rules.md shows each form.")
