"""The rules that come of a table's follow-up: its rows, its endpoints, and the end that those put to the rows."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from synthcohort.cohort.follow_up import Endpoint, FollowUp
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.rules.base import Rule
from synthcohort.rules.follow_up import EndsAt, Previous, RowCount, Within
from synthcohort.rules.order import Ordering
from synthcohort.rules.search import follow_up as search
from synthcohort.rules.search.follow_up import RowTimes
from synthcohort.rules.table import Table

_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?|\d+(?:\.\d+)?")


class Structure(NamedTuple):
    follow_up: FollowUp
    rules: list[Rule]
    warnings: list[str]

    @property
    def protected(self) -> set[str]:
        """The columns that the generator draws in a way of its own, and that no found rule may set.

        A lone endpoint is not among them. If a rule sets it from other columns, it is drawn as they are.
        """
        rows, endpoints = self.follow_up.rows, self.follow_up.endpoints
        several = [name for e in endpoints for name in (e.duration, e.status)] if len(endpoints) > 1 else []
        return {*(rows.columns if rows else ()), *several}

    def adapted(self, rule: Rule, table: Table) -> Rule:
        """An ordering beneath a survival time, kept in a way that leaves the survival curve as it is."""
        durations = {endpoint.duration for endpoint in self.follow_up.endpoints}
        if not isinstance(rule, Ordering) or rule.high not in durations or rule.low in durations:
            return rule
        if table.columns[rule.low].levels:
            return rule
        return Within(rule.low, rule.high, may_be_empty=bool(np.any(np.isnan(table.values[rule.low]) & table.attended)))

    def takes_over(self, rule: Rule) -> bool:
        """Whether the rule is about what the generator draws in its own way, such as who is censored when."""
        of_endpoints = {name for e in self.follow_up.endpoints for name in (e.duration, e.status)}
        within_endpoints = bool(set(rule.sets) & of_endpoints) and len({*rule.sets, *rule.reads} & of_endpoints) > 1
        return within_endpoints or bool(set(rule.sets) & self.protected)


def row_times(records: Records) -> RowTimes:
    """The visits' times are the numbers in their labels, such as 'Month 3', if those increase."""
    form = records.form
    if form.row_roles:
        return RowTimes((), form.row_roles.time)
    for layout in form.layouts:
        if (day := layout.time_column) and day in records.table.assays:
            return RowTimes(layout.earliest_times, day)
    found = [_NUMBER.search(visit) for visit in form.visits]
    times = [float(match[0]) if match else 0.0 for match in found]
    numbered = all(found[1:]) and len(times) > 1 and bool(np.all(np.diff(times) > 0))
    return RowTimes(tuple(times) if numbered else (), None)


def _declared_endpoints(records: Records, table: Table, find: Callable[[str], str]) -> list[Endpoint]:
    endpoints = []
    for entry in records.rule_settings.get("events", ()):
        duration = find(entry["time"])
        status = find(entry["status"])
        first, second = table.columns[duration], table.columns[status]
        if first.levels or not second.levels or np.nanmin(table.values[duration]) < 0 or first.fixed != second.fixed:
            raise InputError(
                f"'events': '{duration}' must be a number of 0 or more, and '{status}' a category, and both fixed for "
                "a patient or neither. Set their 'kind' and 'fixed' in the config."
            )
        endpoints += search.endpoints_of(duration, status, table)
    if endpoints and not search.can_be_modelled(endpoints, table):
        raise InputError("'events': at most 6 can be modelled, and most patients must have them all. Remove some.")
    return endpoints


def _of_rows(records: Records, table: Table) -> list[Rule]:
    if not (roles := records.form.row_roles):
        return []
    rules: list[Rule] = [RowCount()]
    if roles.time and roles.stop:
        rules.append(Previous(roles.time, roles.stop))
    if roles.kind:
        rules += search.restrictions_by_kind(roles.kind, table, roles.columns)
    return rules


def find_structure(records: Records, table: Table, declared: Sequence[Rule], find: Callable[[str], str]) -> Structure:
    """`declared` are the config's rules, whose columns are left to them."""
    settings, roles = records.rule_settings, records.form.row_roles
    rules = [rule for rule in _of_rows(records, table) if not any(set(rule.sets) & set(d.sets) for d in declared)]
    endpoints = _declared_endpoints(records, table, find)
    times = row_times(records)
    ends = dict[str, EndsAt]()
    left_over = list[str]()
    if settings.get("discover", True):
        set_aside = {*map(find, settings.get("remove", ())), *(roles.columns if roles else ())}
        set_aside |= {name for layout in records.layouts for name in layout.helpers if name not in layout.offsets}
        ends = search.find_ends(table.without(set_aside - {times.column}), times)
        taken = {name for rule in [*declared, *rules] for name in rule.sets}
        endpoints, left_over = search.find_endpoints(table.without(set_aside | taken), list(ends), endpoints)
        if not roles and (own_visits := search.find_own_visits(table.without(set_aside))):
            rules.append(own_visits)

    of_patient = [endpoint.duration for endpoint in endpoints if endpoint.visit is None]
    offsets = [name for layout in records.layouts for name in layout.offsets if name in table.columns]
    for duration in [*of_patient, *offsets]:
        if rule := search.end_of_endpoint(duration, ends.get(duration), table, times):
            ends[duration] = rule
    ended = {rule.duration for rule in declared if isinstance(rule, EndsAt)}
    rules += [rule for duration, rule in ends.items() if duration not in ended]
    warnings = [
        f"A patient has too many times to an event for the model, so '{name}' is drawn as a plain number. Her times "
        "may then be censored apart."
        for name in left_over
    ]
    if of_patient and not (ends or ended or table.attended.all()):
        warnings.append(
            "A survival time was found, but not how it limits the visits, so a synthetic patient may have a visit "
            f"after '{of_patient[0]}'. If it does limit them, give the visits as times in its unit."
        )
    return Structure(FollowUp(roles, tuple(endpoints)), rules, warnings)
