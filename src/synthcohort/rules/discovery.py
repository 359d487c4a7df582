"""All of a table's rules: those that its config declares, and those that its records show."""

from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.follow_up import FollowUp
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing
from synthcohort.rules.bands import Applies
from synthcohort.rules.base import Rule
from synthcohort.rules.declared import about_time, declared_rule
from synthcohort.rules.derived import Formula, Shares
from synthcohort.rules.follow_up import Previous, Within
from synthcohort.rules.levels import Restriction
from synthcohort.rules.order import Ordering
from synthcohort.rules.ruleset import Rules, arrange
from synthcohort.rules.search import algebra, bands, categories, designs, order, restrictions, states
from synthcohort.rules.search.evidence import ALL_TOGETHER, NEIGHBOURS
from synthcohort.rules.structure import Structure, find_structure, row_times
from synthcohort.rules.table import Table, is_quantity, too_few

_MOST_BREAKING = 0.1  # the share of patients who may break a found rule; with more, it is no typing error
_SEARCHES = (
    algebra.find_formulas,
    designs.find_schedules,
    states.find_absorbing,
    states.find_leaving,
    bands.find_bands,
    designs.find_choices,
    order.find_trends,
    order.find_orderings,
    restrictions.find_restrictions,
    bands.find_conditions,
    bands.inherit_conditions,
)


@dataclass(frozen=True)
class Discovery:
    rules: Rules
    table: Table  # the real one, as the rules view it
    warnings: list[str]
    follow_up: FollowUp


class _Candidates(Rules):
    """The rules so far, as a search sees them. They refuse one that adds nothing, or that many patients break."""

    def __init__(self, rules: Rules, table: Table, structure: Structure) -> None:
        super().__init__(rules.rules, rules.ticks, rules.checks)
        self.table, self.structure = table, structure

    def _repeats(self, rule: Rule) -> bool:
        earlier = (other for other in self.rules if isinstance(other, Restriction) and other.sets == rule.sets)
        return isinstance(rule, Restriction) and any(
            other.given == rule.given and set(rule.allowed) <= set(other.allowed) for other in earlier
        )

    def add(self, rule: Rule) -> bool:
        rule = self.structure.adapted(rule, self.table)
        n_breaking = int(rule.broken(self.table).any(axis=1).sum())
        often_broken = n_breaking > max(_MOST_BREAKING * len(self.table.attended), 1)
        return not (often_broken or self._repeats(rule) or self.structure.takes_over(rule)) and super().add(rule)


def _rows(records: Records, broken: Mask) -> str:
    numbers = sorted({records.sheet.row_numbers[row] for row in records.rows[broken]})
    unquoted = listing(numbers).replace("'", "")
    return f"rows {unquoted}" if len(numbers) > 1 else f"row {unquoted}"


def _checked(rule: Rule, table: Table, records: Records) -> Rule:
    if (broken := rule.broken(table)).any():
        raise InputError(
            f"{records.sheet.source}, {_rows(records, broken)}: the declared rule that {rule.describe(table.columns)} "
            "is broken. Correct the records, or the rule."
        )
    return rule


def _declare(rule: Rule, rules: Rules, table: Table, records: Records) -> None:
    if rules.add(_checked(rule, table, records)):
        return
    if not isinstance(rule, Ordering):
        raise InputError(
            f"The declared rule that {rule.describe(table.columns)} sets a column that another sets, or forms a circle "
            "with others. Remove one."
        )
    if not rules.add(swap := Ordering(rule.low, rule.high)):
        rules.checks.append(swap)


def _generalise(rules: Rules, declared: list[Rule], table: Table) -> tuple[list[Rule], list[str]]:
    """Take out of the found rules whatever rests on too few patients. Returns the changed rules, and what to log."""
    kept, changed, names = [], [], []
    for rule in rules.rules:
        general = rule if rule in declared else rule.generalised(table)
        if isinstance(rule, Formula | Shares | Ordering) and rule not in declared:
            together = np.all([~np.isnan(table.values[name]) for name in (*rule.sets, *rule.reads)], axis=0)
            general = None if too_few(together) else rule
        if general is not None:
            kept.append(general)
        if general != rule:
            changed += [general] if general else []
            names += [*rule.sets, *rule.reads]
    rules.rules = kept
    note = (
        f"A rule on {listing(dict.fromkeys(names))} would tie together the values of fewer than {MIN_PATIENTS} "
        "patients. That part of it is not kept, and a rare level that only they have there may not come out."
    )
    return changed, [note] if names else []


def _without_harmful_swaps(rules: list[Rule], declared: list[Rule]) -> list[Rule]:
    """The rules, with an ordering kept by cutting back the lower column where a restriction sets either of its own.

    A swap comes before the restriction, and so would move a drawn value that is then thrown away into the other column.
    """
    restricted = {name for rule in rules if isinstance(rule, Restriction | Applies) for name in rule.sets}
    for rule in rules:
        if isinstance(rule, Ordering) and not rule.by_gap and rule not in declared and restricted & set(rule.sets):
            cut_back = Within(rule.low, rule.high, may_be_empty=False)
            rules = arrange([cut_back if other is rule else other for other in rules]) or rules
    return rules


def _limits_met(table: Table) -> list[str]:
    notes = []
    if sum(map(is_quantity, table.columns.values())) > ALL_TOGETHER:
        notes.append(f"formulas and orderings were sought only among runs of {NEIGHBOURS} neighbouring columns")
    if len(categories.categories(table)) > categories.MOST_CATEGORIES:
        notes.append(f"only the first {categories.MOST_CATEGORIES} categories were tried as causes")
    return [f"The table is wide, so the search for rules was cut short: {', and '.join(notes)}."] if notes else []


def discover(records: Records, spared: frozenset[str] = frozenset()) -> Discovery:
    """Follow the records' `rules` settings. No discovered rule sets a column that is `spared`."""
    settings = records.rule_settings

    def find(name: str) -> str:
        return records.columns[records.position(str(name))].name

    spared |= frozenset(map(find, settings.get("remove", ())))
    searching = settings.get("discover", True)
    table = Table.of(records.columns, records.table.values, records.rows >= 0)
    rules = Rules(ticks={k: v for k, v in categories.find_ticks(table).items() if searching and k not in spared})
    table = rules.view(table)
    times = row_times(records)
    declared = [
        about_time(entry, table, find, records.visit_name, times) or declared_rule(entry, table, find)
        for entry in settings.get("declare", ())
    ]
    declared += [order.ordering(low, high, table) for low, high in records.orderings]
    structure = find_structure(records, table, declared, find)
    for rule in structure.rules:
        rules.add(rule)
    for rule in declared:
        if set(rule.sets) & structure.protected and not isinstance(rule, Previous):
            rules.checks.append(_checked(rule, table, records))
        else:
            _declare(rule, rules, table, records)
    if not searching:
        return Discovery(rules, table, structure.warnings, structure.follow_up)

    given = [rule for rule in [*rules.rules, *rules.checks] if rule not in structure.rules]
    searched = table.without(spared)
    found = _Candidates(rules, table, structure)
    with np.errstate(all="ignore"):  # most candidates are undefined somewhere
        for search in _SEARCHES if searched.columns else ():
            search(searched, found)
    rules.rules = _without_harmful_swaps(found.rules, given)
    exempt, notes = _generalise(rules, given, table)
    warnings = [
        f"{records.sheet.source}, {_rows(records, broken)}: unlike the other records, this breaks the rule that "
        f"{rule.describe(table.columns)}. Check it for a typing error."
        for rule, broken in rules.breaches(table)
        if rule not in [*given, *exempt] and broken.any()
    ]
    return Discovery(rules, table, [*warnings, *notes, *structure.warnings, *_limits_met(table)], structure.follow_up)
