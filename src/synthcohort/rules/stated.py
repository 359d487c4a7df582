"""The rules and the follow-up that a description states, checked against the records. Nothing here searches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.description import Description, Place
from synthcohort.cohort.description_keys import DeclaredRuleKeys, EndpointKeys, TimeKeys
from synthcohort.cohort.follow_up import Endpoint, FollowUp
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing
from synthcohort.rules.base import Rule
from synthcohort.rules.follow_up import EndsAt, Previous, RowCount
from synthcohort.rules.levels import Restriction
from synthcohort.rules.notation import RuleReader
from synthcohort.rules.order import Ordering, ordering
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, level_numbers, patient_maximum, show

MOST_ENDPOINTS = 6  # their combinations are states, which double with each
_LEAST_KNOWN = 0.8  # the share of patients who must have all the endpoints


@dataclass(frozen=True)
class StudyRules:
    rules: Rules
    table: Table  # the real one, as the rules view it
    follow_up: FollowUp
    description: Description  # which states them
    warnings: list[str]

    @property
    def protected(self) -> set[str]:
        """The columns that the generator draws in a way of its own, and that no rule may set.

        A lone endpoint is not among them. If a rule sets it from other columns, it is drawn as they are.
        """
        rows, endpoints = self.follow_up.rows, self.follow_up.endpoints
        several = [name for e in endpoints for name in (e.duration, e.status)] if len(endpoints) > 1 else []
        return {*(rows.columns if rows else ()), *several}


def endpoints_of(duration: str, status: str, table: Table) -> list[Endpoint]:
    """One for the patient, or one for each of her rows."""
    if table.columns[duration].fixed or table.attended.shape[1] == 1:
        return [Endpoint(duration, status)]
    return [Endpoint(duration, status, visit) for visit in range(table.attended.shape[1])]


def can_be_modelled(endpoints: Sequence[Endpoint], table: Table) -> bool:
    def known(name: str, visit: int | None) -> Mask:
        return ~np.isnan(patient_maximum(table.values[name])[:, 0] if visit is None else table.values[name][:, visit])

    whole = np.all([known(name, e.visit) for e in endpoints for name in (e.duration, e.status)], axis=0)
    return bool(len(endpoints) <= MOST_ENDPOINTS and whole.mean() >= _LEAST_KNOWN)


def _endpoints(entry: EndpointKeys, reader: RuleReader) -> list[Endpoint]:
    table, duration, status = reader.table, reader.find(entry.time), reader.find(entry.status)
    first, second = table.columns[duration], table.columns[status]
    if first.levels or not second.levels or np.nanmin(table.values[duration]) < 0 or first.fixed != second.fixed:
        raise InputError(
            f"In an endpoint, '{duration}' must be a number of 0 or more, and '{status}' a category, and both must "
            "have one level, such as patient. Set their 'kind' and 'level' in the config."
        )
    return endpoints_of(duration, status, table)


def _follow_up(records: Records, description: Description, reader: RuleReader) -> FollowUp:
    roles, endpoints = records.form.row_roles, list[Endpoint]()
    entries: dict[Place, EndpointKeys] = {("endpoints", at): entry for at, entry in enumerate(description.endpoints)}
    for place, entry in entries.items():
        with description.blamed(*place):
            endpoints += _endpoints(entry, reader)
            if not can_be_modelled(endpoints, reader.table):
                raise InputError(
                    f"At most {MOST_ENDPOINTS} endpoints can be modelled, and most patients must have all."
                )
    censored = {}
    with_a_status: dict[Place, EndpointKeys | TimeKeys] = {**entries, ("time", "censored"): description.time}
    for place, keys in with_a_status.items():
        with description.blamed(*place):
            if keys.censored is not None and keys.status:
                status = reader.find(keys.status)
                censored[status] = show(reader.table.columns[status], reader.value(status, keys.censored))
    with description.blamed("arms"):
        arms = tuple(map(reader.find, description.arms))
    return FollowUp(roles, tuple(endpoints), times=records.times, censored=censored, arms=arms)


def _restrictions_by_kind(kind: str, table: Table, spared: Sequence[str]) -> Iterator[Restriction]:
    """What each kind of row leaves empty, or always holds. The layout has shown the kinds, so no test is needed."""
    kinds = table.values[kind]
    levels = level_numbers(table.columns[kind]).tolist()
    for name, column in table.columns.items():
        if column.fixed or name in spared:
            continue
        allowed = []
        for level in levels:
            own = table.values[name][kinds == level]
            held = np.unique(own[~np.isnan(own)]).tolist()
            if len(own) and len(held) <= 1:
                allowed.append((level, tuple(held)))
        if allowed:
            yield Restriction(name, kind, tuple(allowed))


def _of_the_layout(records: Records, table: Table) -> Iterator[Rule]:
    """The rules that come of how the rows and dates were read."""
    if roles := records.form.row_roles:
        yield RowCount()
        if roles.time and roles.stop:
            yield Previous(roles.time, roles.stop)
        if roles.kind:
            restrictions = _restrictions_by_kind(roles.kind, table, roles.columns)
            yield from filter(None, (rule.generalised(table) for rule in restrictions))
    for layout in records.layouts:
        for name, (given, level) in layout.empty_where.items():
            if name in table.columns and given in table.columns and level in table.columns[given].levels:
                yield Restriction(name, given, ((float(table.columns[given].levels.index(level)), ()),))


def _rows_named(chosen: Mask, records: Records) -> str:
    """The file and its rows that hold the chosen records, (patients, visits), as the start of a message."""
    numbers = sorted({records.sheet.row_numbers[row] for row in records.rows[chosen]})
    noun = "rows" if len(numbers) > 1 else "row"
    return f"{records.sheet.source}, {noun} " + listing(numbers).replace("'", "")


def _check(rule: Rule, n_allowed: int, records: Records, table: Table) -> list[str]:
    """Warnings of the records that break the rule; or an error, if they are more than its `exceptions`."""
    broken = rule.broken(table)
    if not broken.any():
        return []
    sentence = rule.describe(table.columns)
    if broken.sum() > n_allowed:
        raise InputError(
            f"{_rows_named(broken, records)}: the declared rule that {sentence} is broken. "
            "Correct the records, or the rule."
        )

    warnings = []
    rare = rule.rare(table)
    if rare.any():
        warnings.append(
            f"{_rows_named(rare, records)}: {listing(rule.sets)} is in a rare level or band here, which fewer than "
            f"{table.policy.min_patients} patients have. Synthetic patients follow the rule that {sentence}."
        )
    suspect = broken & ~rare
    if suspect.any():
        warnings.append(
            f"{_rows_named(suspect, records)}: unlike the other records, this breaks the rule that {sentence}. "
            "Check it for a typing error."
        )
    return warnings


def _take(rule: Rule, study: StudyRules) -> None:
    rules = study.rules
    if rule in rules.rules:
        return
    if set(rule.sets) & study.protected and not isinstance(rule, Previous):
        rules.checks.append(rule)
    elif rules.add(rule):
        return
    elif not isinstance(rule, Ordering):
        raise InputError(
            f"The declared rule that {rule.describe(study.table.columns)} sets a column that another sets, or forms a "
            "circle with others. Remove one."
        )
    elif not rules.add(swap := Ordering(rule.low, rule.high)):
        rules.checks.append(swap)


def _ticks(records: Records, description: Description, table: Table) -> dict[str, float]:
    ticks = {}
    for at, entry in enumerate(description.rules.declare):
        if isinstance(entry, DeclaredRuleKeys) and entry.tick is not None:
            with description.blamed("rules", "declare", at):
                values = table.values[name := records.name_of(entry.tick)]
                if len(held := np.unique(values[~np.isnan(values)])) != 1:
                    raise InputError(f"'{name}' is no column of ticks, since it has {len(held)} different values.")
            ticks[name] = float(held[0])
    return ticks


def stated_rules(records: Records, description: Description) -> StudyRules:
    table = Table.of_records(records)
    rules = Rules(ticks=_ticks(records, description, table))
    table = rules.view(table)
    reader = RuleReader(records, table)
    study = StudyRules(rules, table, _follow_up(records, description, reader), description, [])
    for rule in _of_the_layout(records, table):
        rules.add(rule)
    for low, high in records.orderings:
        _take(ordering(low, high, table), study)
    for at, entry in enumerate(description.rules.declare):
        with description.blamed("rules", "declare", at):
            if declared := reader.read(entry if isinstance(entry, str) else entry.statements()):
                n_allowed = 0 if isinstance(entry, str) else entry.exceptions or 0
                study.warnings.extend(_check(declared, n_allowed, records, table))
                _take(declared, study)
    study.warnings.extend(dict.fromkeys(description.remarks[len(records.description.remarks) :]))
    survival = [endpoint.duration for endpoint in study.follow_up.endpoints if endpoint.visit is None]
    if survival and not (any(isinstance(rule, EndsAt) for rule in rules.rules) or table.attended.all()):
        study.warnings.append(
            "A survival time was found, but not how it limits the visits, so a synthetic patient may have a visit "
            f"after '{survival[0]}'. If it does limit them, give the visits as times in its unit."
        )
    return study
