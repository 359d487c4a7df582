"""Which of the rules that the searches propose are accepted, and in what form.

A rule *sets* the columns that it writes in a synthetic table, and *reads* those that it needs to do so.
"""

from collections.abc import Collection

import numpy as np

from synthcohort.errors import listing
from synthcohort.rules.bands import Applies
from synthcohort.rules.base import Rule
from synthcohort.rules.derived import Formula, Shares
from synthcohort.rules.designs import Box
from synthcohort.rules.follow_up import Within
from synthcohort.rules.levels import Restriction
from synthcohort.rules.order import Ordering
from synthcohort.rules.ruleset import Rules, arrange
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table, too_few

_MOST_BREAKING = 0.1  # the share of patients who may break a found rule; with more, it is no typing error


class AcceptedRules(Rules):
    """The rules so far. A search proposes one by calling `add`, which refuses or adapts it."""

    def __init__(self, stated: StudyRules, of_mechanism: Collection[str]) -> None:
        """`of_mechanism` are the columns that a mechanism computes."""
        super().__init__(stated.rules.rules, stated.rules.ticks, stated.rules.checks)
        self.table = stated.table
        self.of_mechanism = of_mechanism
        self.left_to_generator = stated.protected  # columns such as the rows' times, which it draws in its own way
        self.survival_times = {endpoint.duration for endpoint in stated.follow_up.endpoints}
        self.endpoint_columns = self.survival_times | {endpoint.status for endpoint in stated.follow_up.endpoints}

    def add(self, rule: Rule) -> bool:
        """Whether the rule was accepted."""
        if isinstance(rule, Formula) and rule.target in self.of_mechanism:
            return False  # the search then solves the formula for another of its columns
        rule = self._sparing_survival_times(rule)
        if self._is_often_broken(rule) or self._is_redundant(rule) or self._conflicts_with_generator(rule):
            return False
        return super().add(rule)

    def _is_often_broken(self, rule: Rule) -> bool:
        n_breaking = int(rule.broken(self.table).any(axis=1).sum())
        n_patients = len(self.table.attended)
        return n_breaking > max(_MOST_BREAKING * n_patients, 1)

    def _is_redundant(self, rule: Rule) -> bool:
        """Whether it is a restriction that says no more than a question's checkboxes do, or an earlier restriction."""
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

    def _conflicts_with_generator(self, rule: Rule) -> bool:
        """Whether the rule would overwrite what the generator models itself, such as who is censored when."""
        written = set(rule.sets)
        endpoint_columns_named = {*rule.sets, *rule.reads} & self.endpoint_columns
        sets_an_endpoint_from_another = bool(written & self.endpoint_columns) and len(endpoint_columns_named) > 1
        return bool(written & self.left_to_generator) or sets_an_endpoint_from_another

    def _sparing_survival_times(self, rule: Rule) -> Rule:
        """An ordering such as relapse_day <= survival_days, in a form that never changes the survival time.

        `Ordering` swaps a pair that is drawn out of order, which would bend the survival curve. `Within` changes only
        the lower column: it caps it, or empties it if some real patients lack it too.
        """
        if not isinstance(rule, Ordering) or self.table.columns[rule.low].levels:
            return rule
        if rule.high not in self.survival_times or rule.low in self.survival_times:
            return rule
        some_lack_it = bool(np.isnan(self.table.rows([rule.low])).any())
        return Within(rule.low, rule.high, may_be_empty=some_lack_it)


def without_harmful_swaps(rules: list[Rule], declared: list[Rule]) -> list[Rule]:
    """The rules, with a cap in place of a swap wherever another rule later overwrites one of the two columns.

    Take days_ventilated <= days_in_hospital, where days_ventilated is 0 for a patient who was never ventilated. Her
    drawn days_ventilated is thrown away in the end. A swap comes before that, and could move it into days_in_hospital.
    """
    overwritten = {name for rule in rules if isinstance(rule, Restriction | Applies) for name in rule.sets}
    for rule in list(rules):
        if not isinstance(rule, Ordering) or rule.by_difference:  # one that is drawn as a difference swaps nothing
            continue
        if rule in declared or overwritten.isdisjoint(rule.sets):
            continue
        capped = Within(rule.low, rule.high, may_be_empty=False)
        rearranged = arrange([capped if other is rule else other for other in rules])
        if rearranged:  # otherwise the rules would depend on each other in a circle, so the swap stays
            rules = rearranged
    return rules


def _disclosable_part(rule: Rule, table: Table) -> Rule | None:
    if not isinstance(rule, Formula | Shares | Ordering):
        return rule.generalised(table)  # which leaves out its rare levels or bands
    has_all_columns = np.all([~np.isnan(table.values[name]) for name in (*rule.sets, *rule.reads)], axis=0)
    return None if too_few(has_all_columns, table.policy) else rule


def disclosable(found: list[Rule], table: Table, remarks: list[str]) -> list[Rule]:
    """The rules, less whatever rests on too few patients. If anything does, `remarks` gains a sentence."""
    kept = []
    columns_affected: list[str] = []
    for rule in found:
        part = _disclosable_part(rule, table)
        if part:
            kept.append(part)
        if part != rule:
            columns_affected += [*rule.sets, *rule.reads]
    if columns_affected:
        remarks.append(
            f"A rule on {listing(dict.fromkeys(columns_affected))} would tie together the values of fewer than "
            f"{table.policy.min_patients} patients. That part of it is not kept, and a rare level that only they have "
            "there may not come out."
        )
    return kept
