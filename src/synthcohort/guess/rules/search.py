"""A description's endpoints, arms and rules: the searches in turn, after what the user has declared."""

from collections.abc import Collection
from copy import deepcopy
from itertools import permutations

import numpy as np

from synthcohort.cohort.description import Description
from synthcohort.cohort.description_keys import DeclaredRuleKeys, EndpointKeys, TimeKeys
from synthcohort.cohort.records import Records
from synthcohort.cohort.status import level_of_no_event
from synthcohort.errors import listing
from synthcohort.guess.endpoints import guess_endpoints
from synthcohort.guess.follow_up import end_of_endpoint, find_ends, find_own_visits
from synthcohort.guess.names import names_a_group, names_an_arm
from synthcohort.guess.rules import algebra, bands, categories, designs, forms, order, restrictions, states, wholes
from synthcohort.guess.rules.writing import RuleWriter
from synthcohort.rules.bands import Applies
from synthcohort.rules.base import Rule
from synthcohort.rules.derived import Formula, Shares
from synthcohort.rules.designs import Box
from synthcohort.rules.evidence import ALL_TOGETHER, NEIGHBOURS
from synthcohort.rules.follow_up import EndsAt, Within
from synthcohort.rules.levels import Restriction
from synthcohort.rules.notation import row_times
from synthcohort.rules.order import Ordering
from synthcohort.rules.ruleset import Rules, arrange
from synthcohort.rules.stated import StudyRules, stated_rules
from synthcohort.rules.table import Table, is_quantity, too_few
from synthcohort.tables.layouts.notated import notations_of
from synthcohort.tables.notations.partial_date import PartialDate
from synthcohort.tables.notations.time_of_day import TimeOfDay

_MOST_BREAKING = 0.1  # the share of patients who may break a found rule; with more, it is no typing error
SEARCHES = (
    designs.find_repeats_of_the_visit,
    wholes.find_shares,
    wholes.find_totals,
    algebra.find_formulas,
    wholes.find_changes,
    designs.find_schedules,
    states.find_absorbing,
    states.find_leaving,
    bands.find_bands,
    designs.find_choices,
    forms.find_unopened_forms,
    forms.find_boxes,
    order.find_trends,
    designs.find_periods,
    order.find_orderings,
    restrictions.find_restrictions,
    bands.find_conditions,
    bands.inherit_conditions,
)


class _Candidates(Rules):
    """The rules so far, as a search sees them. They refuse one that adds nothing, or that many patients break."""

    def __init__(self, stated: StudyRules, modelled: Collection[str]) -> None:
        super().__init__(stated.rules.rules, stated.rules.ticks, stated.rules.checks)
        self.table, self.protected = stated.table, stated.protected
        self.modelled = modelled
        self.durations = {endpoint.duration for endpoint in stated.follow_up.endpoints}
        self.of_endpoints = self.durations | {endpoint.status for endpoint in stated.follow_up.endpoints}

    def _repeats(self, rule: Rule) -> bool:
        """Whether it is a restriction that says no more than a set of boxes does, or an earlier restriction."""
        if not isinstance(rule, Restriction):
            return False
        for other in self.rules:
            if isinstance(other, Box) and {rule.target, rule.given} <= {other.target, *other.others}:
                return True
            if isinstance(other, Restriction):
                same_columns = (other.target, other.given) == (rule.target, rule.given)
                if same_columns and set(rule.allowed) <= set(other.allowed):
                    return True
        return False

    def _adapted(self, rule: Rule) -> Rule:
        """An ordering beneath a survival time, kept in a way that leaves the survival curve as it is."""
        if not isinstance(rule, Ordering) or self.table.columns[rule.low].levels:
            return rule
        if rule.high not in self.durations or rule.low in self.durations:
            return rule
        some_lack_it = bool(np.isnan(self.table.rows([rule.low])).any())
        return Within(rule.low, rule.high, may_be_empty=some_lack_it)

    def _is_the_generators(self, rule: Rule) -> bool:
        """Whether the rule is about what the generator draws in its own way, such as who is censored when."""
        sets, named = set(rule.sets), {*rule.sets, *rule.reads}
        return bool(sets & self.protected or (sets & self.of_endpoints and len(named & self.of_endpoints) > 1))

    def add(self, rule: Rule) -> bool:
        if isinstance(rule, Formula) and rule.target in self.modelled:  # so that it is solved for another column
            return False
        rule = self._adapted(rule)
        n_breaking = int(rule.broken(self.table).any(axis=1).sum())
        often_broken = n_breaking > max(_MOST_BREAKING * len(self.table.attended), 1)
        if often_broken or self._repeats(rule) or self._is_the_generators(rule):
            return False
        return super().add(rule)


def _generalised(found: list[Rule], table: Table, remarks: list[str]) -> list[Rule]:
    """The rules, less whatever rests on too few patients. If anything does, `remarks` gains a sentence."""
    kept = []
    names = []
    for rule in found:
        columns = [*rule.sets, *rule.reads]
        general = rule.generalised(table)
        if isinstance(rule, Formula | Shares | Ordering):
            together = np.all([~np.isnan(table.values[name]) for name in columns], axis=0)
            general = None if too_few(together, table.policy) else rule
        if general:
            kept.append(general)
        if general != rule:
            names += columns
    if names:
        remarks.append(
            f"A rule on {listing(dict.fromkeys(names))} would tie together the values of fewer than "
            f"{table.policy.min_patients} patients. That part of it is not kept, and a rare level that only they have "
            "there may not come out."
        )
    return kept


def _without_harmful_swaps(rules: list[Rule], declared: list[Rule]) -> list[Rule]:
    """The rules, with an ordering kept by cutting back the lower column where a restriction sets either of its own.

    A swap comes before the restriction, and so would move a drawn value that is then thrown away into the other column.
    """
    restricted = {name for rule in rules if isinstance(rule, Restriction | Applies) for name in rule.sets}
    for rule in rules:
        if (
            isinstance(rule, Ordering)
            and not rule.by_difference
            and rule not in declared
            and restricted & set(rule.sets)
        ):
            cut_back = Within(rule.low, rule.high, may_be_empty=False)
            rules = arrange([cut_back if other is rule else other for other in rules]) or rules
    return rules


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


def _guess_follow_up(records: Records, description: Description, spared: set[str], seeks_endpoints: bool) -> None:
    """State the endpoints, the end that they put to the rows, and a schedule for each group."""
    stated, times, roles = stated_rules(records, description), row_times(records), records.form.row_roles
    table, writer = stated.table, RuleWriter(records, stated.table)
    offsets = [name for layout in records.layouts for name in layout.offsets if name in table.columns]
    set_aside = {*spared, *(roles.columns if roles else ()), *(records.form.helpers - set(offsets))}
    ends = find_ends(table.without(set_aside - {times.column}), times)
    if seeks_endpoints:
        taken = {name for rule in stated.rules.rules for name in rule.sets} | set(offsets)
        guess_endpoints(description, table.without(set_aside | taken), ends, stated.follow_up.endpoints)
    durations = [records.name_of(entry.time) for entry in description.endpoints]
    for duration in [*(name for name in durations if table.columns[name].fixed), *offsets]:
        if end := end_of_endpoint(duration, ends.get(duration), table, times):
            ends[duration] = end
    ended = {rule.duration for rule in stated.rules.rules if isinstance(rule, EndsAt)}
    own_visits = None if roles else find_own_visits(table.without(set_aside))
    for rule in filter(None, [own_visits, *(end for duration, end in ends.items() if duration not in ended)]):
        if rule not in stated.rules.rules:
            _state(description, rule, writer)


def _orders_of_helpers(records: Records, table: Table, rules: Rules) -> None:
    """The two numbers of a pair, or two of a patient's dates, that no record has out of order."""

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
        wholes.find_durations(table, found, days)
        for search in SEARCHES:
            search(table, found)


def _guess_rules(
    records: Records, description: Description, spared: set[str], modelled: Collection[str], is_searching: bool
) -> None:
    """Add to the description the rules that it does not yet declare."""
    stated = stated_rules(records, description)
    table = stated.table
    declared = stated.rules.rules
    found = _Candidates(stated, modelled)
    searched = table.without(spared)
    _orders_of_helpers(records, searched, found)
    if is_searching and searched.columns:
        _search(records, searched, found)

    new = [rule for rule in _without_harmful_swaps(found.rules, declared) if rule not in declared]
    for rule in _generalised(new, table, description.remarks):
        _state(description, rule, RuleWriter(records, table))
    if is_searching:
        description.remarks += _limits_met(table)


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

    No rule that is found sets a column that is `spared`, and no formula one that is `modelled` by a mechanism.
    """
    description = deepcopy(records.description)
    settings = description.rules
    seeks_endpoints = not description.states("endpoints")
    is_searching = settings.discover is not False
    for at, entry in enumerate(settings.forget("events")):  # as earlier releases named endpoints
        description.endpoints.append(EndpointKeys(time=entry.time, status=entry.status))
        if line := description.lines.get(("rules", "events", at)):
            description.lines["endpoints", len(description.endpoints) - 1] = line
    description.guess(("endpoints",), [], "times to an event")
    with description.blamed("rules", "remove"):
        removed = set(map(records.name_of, settings.remove))
    spared |= {own.known for own in notations_of(records.layouts) if isinstance(own, PartialDate)}
    if is_searching:
        for name in categories.find_ticks(Table.of_records(records)):
            if name not in removed | spared and DeclaredRuleKeys(tick=name) not in settings.declare:
                description.guess_rule({"tick": name}, "it has one value, and empty means no")
        _guess_follow_up(records, description, removed, seeks_endpoints)
    if is_searching or seeks_endpoints:
        _guess_rules(records, description, removed | spared, modelled, is_searching)
    _guess_groups(records, description)
    settings.forget("discover")
    description.guess(("rules", "discover"), False, "the search has run; true runs it again")
    return description


def discover(records: Records, spared: frozenset[str] = frozenset(), modelled: Collection[str] = ()) -> StudyRules:
    return stated_rules(records, with_rules(records, spared, modelled))
