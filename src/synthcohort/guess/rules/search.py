"""Guessing a study's endpoints, arms and rules, and writing them into its description.

`with_rules` has the steps in order, and `discover` is the same for a caller who wants the rules as objects. What the
user has declared stays, and is known to every search. `accepting.py` decides which of the rules found are kept.
"""

from collections.abc import Collection
from copy import deepcopy
from itertools import permutations

import numpy as np

from synthcohort.cohort.description import Description
from synthcohort.cohort.description_keys import DeclaredRuleKeys, EndpointKeys, TimeKeys
from synthcohort.cohort.records import Records
from synthcohort.cohort.status import level_of_no_event
from synthcohort.guess.endpoints import guess_endpoints
from synthcohort.guess.follow_up import end_of_endpoint, find_ends, find_own_visits
from synthcohort.guess.names import names_a_group, names_an_arm
from synthcohort.guess.rules import algebra, bands, categories, designs, forms, order, restrictions, states, wholes
from synthcohort.guess.rules.accepting import AcceptedRules, disclosable, without_harmful_swaps
from synthcohort.guess.rules.writing import RuleWriter
from synthcohort.rules.base import Rule
from synthcohort.rules.evidence import ALL_TOGETHER, NEIGHBOURS
from synthcohort.rules.follow_up import EndsAt, LastValue
from synthcohort.rules.notation import row_times
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.stated import StudyRules, stated_rules
from synthcohort.rules.table import Table, is_quantity
from synthcohort.tables.layouts.notated import notations_of
from synthcohort.tables.notations.partial_date import PartialDate
from synthcohort.tables.notations.time_of_day import TimeOfDay

# Each search passes over the columns that an earlier one has explained. So those that settle a column wholly come
# first, and those that only narrow its values come last.
SEARCHES = (
    designs.find_repeats_of_the_visit,  # a visit's name or planned day
    wholes.find_shares,  # parts that add up to 100
    wholes.find_totals,  # a questionnaire's total score
    algebra.find_formulas,  # such as BMI from weight and height
    wholes.find_changes,  # the change between two visits
    designs.find_schedules,  # a dose that the arm and the visit settle
    states.find_absorbing,  # a state that nobody leaves, such as death
    states.find_leaving,  # a baseline level whose patients never reach the last visit
    bands.find_bands,  # a flag such as low, normal or high
    designs.find_choices,  # checkboxes of which exactly one is ticked
    forms.find_unopened_forms,  # a form that was never filled in
    forms.find_boxes,  # the checkboxes of one question, with its "none of these"
    order.find_trends,  # a number that never falls, or never rises
    designs.find_periods,  # a value that stays the same through a period
    order.find_orderings,  # diastolic <= systolic
    restrictions.find_restrictions,  # no pregnancy among men
    bands.find_conditions,  # a column that is empty or 0 below another's cut-off
    bands.inherit_conditions,  # and so are the columns that depend on that one
)


def _limits_met(table: Table) -> list[str]:
    """A remark, if the table is too wide to have been searched in full."""
    notes = []
    if sum(map(is_quantity, table.columns.values())) > ALL_TOGETHER:
        notes.append(f"formulas and orderings were sought only among runs of {NEIGHBOURS} neighbouring columns")
    if len(categories.categories(table)) > categories.MOST_CATEGORIES:
        notes.append(f"only the first {categories.MOST_CATEGORIES} categories were tried as causes")
    return [f"The table is wide, so the search for rules was cut short: {', and '.join(notes)}."] if notes else []


def _state(description: Description, rule: Rule, writer: RuleWriter) -> None:
    """Declare a rule that was found, with the number of records and patients behind it."""
    table = writer.table
    known = np.all([table.attended, *(~np.isnan(table.values[name]) for name in rule.reads or rule.sets)], axis=0)
    description.guess_rule(writer.write(rule), f"seen in {known.sum()} records of {known.any(axis=1).sum()} patients")


def _date_offsets(records: Records, table: Table) -> list[str]:
    """The helper columns that hold one of a patient's dates, such as that of her death, in days from her start."""
    return [name for layout in records.layouts for name in layout.offsets if name in table.columns]


def _guess_last_values(records: Records, description: Description, excluded: set[str]) -> None:
    """State each of a patient's columns that repeats the end of her intervals: her survival time, or her status."""
    roles = records.form.row_roles
    if not (roles and roles.stop):
        return
    table = Table.of_records(records)
    spared = excluded | {name for entry in description.endpoints for name in (entry.time, entry.status)}
    for name, column in table.columns.items():
        for source in filter(None, (roles.stop, roles.status)) if column.fixed and name not in spared else ():
            rule = LastValue(name, source)
            text = f"`{name}` = last(`{source}`)"
            varies = np.nanmax(table.values[name]) > np.nanmin(table.values[name])
            is_repeated = np.all((table.values[name] == rule.values(table)) | ~table.attended)
            if varies and is_repeated and text not in description.rules.declare:
                description.guess_rule(text, f"it is so for all {len(table.attended)} patients")


def _guess_follow_up(records: Records, description: Description, removed: set[str], seeks_endpoints: bool) -> None:
    """State the times to an event, the times after which a patient has no visit, and any group's own schedule."""
    stated = stated_rules(records, description)
    table = stated.table
    row_time = row_times(records)
    row_roles = records.form.row_roles
    date_offsets = _date_offsets(records, table)

    # No measurement is sought among the columns that only place rows in time, or that are pieces of another column.
    # A date can end follow-up, though, so those helpers stay.
    not_measurements = records.form.helpers - set(date_offsets)
    if row_roles:
        not_measurements |= set(row_roles.columns)
    repeats_of_rows = {rule.target for rule in stated.rules.rules if isinstance(rule, LastValue)}
    excluded = removed | not_measurements | repeats_of_rows

    # The times that no visit comes after. Their search needs the rows' own time, to compare them with.
    last_times = find_ends(table.without(excluded - {row_time.column}), row_time)

    # A column that a declared rule computes is no endpoint. Nor is a date, which has no status beside it.
    if seeks_endpoints:
        computed = {name for rule in stated.rules.rules for name in rule.sets}
        candidates = table.without(excluded | computed | set(date_offsets))
        guess_endpoints(description, candidates, last_times, stated.follow_up.endpoints)

    # A survival time or a date is expected to end the visits, so less evidence of that is enough.
    survival_times = [records.name_of(entry.time) for entry in description.endpoints]
    once_a_patient = [name for name in survival_times if table.columns[name].fixed]
    for name in [*once_a_patient, *date_offsets]:
        if rule := end_of_endpoint(name, last_times.get(name), table, row_time):
            last_times[name] = rule

    found: list[Rule] = []
    if not row_roles:  # where each patient has her own times, there is no schedule
        own_schedule = find_own_visits(table.without(excluded))
        if own_schedule:
            found.append(own_schedule)
    already_declared = {rule.duration for rule in stated.rules.rules if isinstance(rule, EndsAt)}
    found += [rule for name, rule in last_times.items() if name not in already_declared]
    for new in found:
        if new not in stated.rules.rules:
            _state(description, new, RuleWriter(records, table))


def _find_orderings_of_helpers(records: Records, table: Table, rules: Rules) -> None:
    """Order the two numbers of a cell such as 138/92, or two of a patient's dates, if no record has them otherwise."""

    def is_a_varying_number(name: str) -> bool:
        if name not in table.columns or table.columns[name].levels:
            return False
        return bool(np.nanmax(table.values[name]) > np.nanmin(table.values[name]))

    groups = [alike for layout in records.layouts for alike in layout.alike]
    for names in groups:
        for low, high in permutations(filter(is_a_varying_number, names), 2):
            differences = table.values[high] - table.values[low]
            in_order = np.any(differences > 0) and not np.any(differences < 0)
            is_new = all({*rule.sets, *rule.reads} != {low, high} for rule in rules.rules)
            if in_order and is_new:
                order.add_ordering(low, high, table, rules)


def _search(records: Records, table: Table, found: Rules) -> None:
    """Run each search in turn. Each sees the rules that those before it have added."""
    notations = notations_of(records.layouts)
    days = {notation.column: notation.day for notation in notations if isinstance(notation, TimeOfDay)}
    with np.errstate(all="ignore"):  # most candidates are undefined somewhere
        wholes.find_durations(table, found, days)  # between times of day; apart, since it needs their range
        for search in SEARCHES:
            search(table, found)


def _guess_rules(
    records: Records, description: Description, excluded: set[str], of_mechanism: Collection[str], is_searching: bool
) -> None:
    """Add to the description the rules that it does not yet declare. No search sees the `excluded` columns."""
    stated = stated_rules(records, description)
    table = stated.table
    declared = stated.rules.rules
    accepted = AcceptedRules(stated, of_mechanism)
    searched = table.without(excluded)
    _find_orderings_of_helpers(records, searched, accepted)
    if is_searching and searched.columns:
        _search(records, searched, accepted)

    new = [rule for rule in without_harmful_swaps(accepted.rules, declared) if rule not in declared]
    for rule in disclosable(new, table, description.remarks):
        _state(description, rule, RuleWriter(records, table))
    if is_searching:
        description.remarks += _limits_met(table)


def _guess_ticks(records: Records, description: Description, excluded: set[str]) -> None:
    """State each *tick*: a column that holds one word, such as 'x', and in which an empty cell means no."""
    for name in categories.find_ticks(Table.of_records(records)):
        if name not in excluded and DeclaredRuleKeys(tick=name) not in description.rules.declare:
            description.guess_rule({"tick": name}, "it has one value, and empty means no")


def _move_events_to_endpoints(description: Description) -> None:
    """Earlier releases listed endpoints under `rules.events`. Each keeps its line in the config, for messages."""
    entries = description.rules.forget("events")
    for at, entry in enumerate(entries):
        description.endpoints.append(EndpointKeys(time=entry.time, status=entry.status))
        if line := description.lines.get(("rules", "events", at)):
            description.lines["endpoints", len(description.endpoints) - 1] = line


def _guess_groups(records: Records, description: Description) -> None:
    """State which level of each status is censored, and which baseline covariates are arms."""
    entries: list[EndpointKeys | TimeKeys] = [*description.endpoints, description.time]
    for entry in entries:
        if entry.status and entry.status in records.table.assays and not entry.states("censored"):
            levels = records.columns[records.position(entry.status)].levels
            entry.censored = level_of_no_event(entry.status, levels) if levels else None
    baseline = [column for column in records.columns if column.fixed or len(records.times) == 1]
    named = (column for fits in (names_an_arm, names_a_group) for column in baseline if fits(column.name))
    arms = dict.fromkeys(column.name for column in sorted(named, key=lambda column: not column.levels))
    description.guess(("arms",), list(arms), "the baseline covariates that are named as a treatment or a group")


def with_rules(records: Records, spared: frozenset[str] = frozenset(), modelled: Collection[str] = ()) -> Description:
    """The records' description, completed with its endpoints, rules and arms.

    Three sets of columns are kept from the searches:

    - those under the user's `rules.remove`, from every search;
    - the `spared` ones, which the generator bounds or orders itself, from those for rules but not for endpoints;
    - the `modelled` ones, which a mechanism computes, only from being the result of a formula.
    """
    description = deepcopy(records.description)
    is_searching = description.rules.discover is not False
    seeks_endpoints = not description.states("endpoints")  # which every description that `describe` wrote does
    _move_events_to_endpoints(description)
    description.guess(("endpoints",), [], "times to an event")

    with description.blamed("rules", "remove"):
        removed = set(map(records.name_of, description.rules.remove))
    precisions_of_dates = {own.known for own in notations_of(records.layouts) if isinstance(own, PartialDate)}
    excluded = removed | spared | precisions_of_dates

    if is_searching:
        _guess_ticks(records, description, excluded)
        _guess_last_values(records, description, excluded)
        _guess_follow_up(records, description, removed, seeks_endpoints)
    # With the search turned off by hand, the helpers are still ordered, or 138/92 could come out as 92/138. A written
    # description has those orderings already, or the user has deleted them.
    if is_searching or seeks_endpoints:
        _guess_rules(records, description, excluded, modelled, is_searching)
    _guess_groups(records, description)

    description.rules.forget("discover")
    description.guess(("rules", "discover"), False, "the search has run; true runs it again")
    return description


def discover(records: Records, spared: frozenset[str] = frozenset(), modelled: Collection[str] = ()) -> StudyRules:
    """The rules that `with_rules` states, as objects that can reduce and restore a table."""
    return stated_rules(records, with_rules(records, spared, modelled))
