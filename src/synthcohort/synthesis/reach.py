"""Telling from a small pilot sample that a subgroup cannot be drawn, so that the user does not wait for a long search.

Each test errs towards searching on: a subgroup that is only rare must still be drawn.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.columns import Column
from synthcohort.cohort.subgroups import Condition, meet_all
from synthcohort.rules.base import Rule
from synthcohort.rules.levels import Restriction
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table

# How many tenfold steps in rarity the tail is extended past its 99th percentile. That ends at 1 in a million for a
# power law, which leaves room for the pilot's noise, and at about 10 SD for a normal distribution.
_DECADES = 4


def _highest(values: Floats, step: float) -> float:
    """A value that hardly any patient will pass, from the pilot's highest value of each. `step` is the rounding."""
    origin = values.min() - step
    q90, q99, top = np.log(np.maximum(np.quantile(values, [0.9, 0.99, 1]) - origin, step))
    decade = max(q99 - q90, (top - q99) / 2)
    if decade == 0:  # nearly all patients have one value, which says nothing of the tail
        return np.inf
    return float(origin + np.exp(max(q99 + _DECADES * decade, top + decade)) + step)


def _range(column: Column, values: Floats) -> tuple[float, float]:
    """Within the column's bounds. `values` is (patients, visits)."""
    values = values[~np.isnan(values).all(axis=1)]
    if not len(values):
        return column.lower, column.upper
    step = 10.0**-column.decimals
    lowest = -_highest(-np.nanmin(values, axis=1), step)
    highest = _highest(np.nanmax(values, axis=1), step)
    return max(lowest, column.lower), min(highest, column.upper)


def _candidates(column: Column, values: Floats, limits: Sequence[float]) -> Floats:
    """Values that the column can take, among which some meet and some fail the conditions if any can."""
    if column.levels:
        return np.arange(len(column.levels), dtype=float)
    lowest, highest = _range(column, values)
    step = 10.0**-column.decimals
    near_limits = np.round(np.add.outer(limits, [-step, 0, step]).ravel(), column.decimals)
    in_range = near_limits[(near_limits >= lowest) & (near_limits <= highest)]
    return np.concatenate([in_range, np.unique(values[~np.isnan(values)])])


def _as_patients(candidates: Floats, n_columns: int) -> Floats:
    """A patient of one visit for each candidate, who has that value in every column."""
    return np.broadcast_to(candidates[:, None, None], (len(candidates), 1, n_columns))


def _are_ruled_out(pair: Sequence[Condition], columns: Sequence[Column], rules: Sequence[Rule], pilot: Floats) -> bool:
    """Whether a rule forbids all values that meet two conditions, as with 'sex=M' and 'pregnant=yes'."""
    own_columns = [columns[condition.position] for condition in pair]
    if pilot.shape[1] > 1 and not any(column.fixed for column in own_columns):  # they may be met at different visits
        return False
    names = {column.name for column in own_columns}
    restrictions = [rule for rule in rules if isinstance(rule, Restriction) and {rule.target, rule.given} == names]
    if not restrictions:
        return False
    meeting = []
    for condition, column in zip(pair, own_columns, strict=True):
        candidates = _candidates(column, pilot[..., condition.position], [condition.limit])
        meeting.append(candidates[condition.holds(_as_patients(candidates, len(columns)))])
    pairs_of_values = np.stack(np.meshgrid(*meeting), axis=-1).reshape(-1, 1, 2)
    table = Table.of(own_columns, pairs_of_values)
    return any(rule.broken(table).all() for rule in restrictions)


def is_out_of_reach(
    conditions: Sequence[Condition], pilot: Floats, meeting: bool, columns: Sequence[Column], rules: Rules
) -> bool:
    """Whether no patient will meet all the conditions; or if `meeting` is false, whether none will fail one.

    `pilot` is (patients, visits, columns), and holds no such patient.
    """
    can_meet, can_fail = True, False
    for position in {condition.position for condition in conditions}:
        own = [condition for condition in conditions if condition.position == position]
        candidates = _candidates(columns[position], pilot[..., position], [condition.limit for condition in own])
        patients = _as_patients(candidates, len(columns))
        if columns[position].fixed or pilot.shape[1] == 1:
            can_meet &= bool(meet_all(own, patients).any())
        else:  # each condition may be met at another visit
            can_meet &= all(condition.holds(patients).any() for condition in own)
        may_have_no_value = bool(np.isnan(pilot[..., position]).any(axis=0).all())
        can_fail |= may_have_no_value or not meet_all(own, patients).all()
    # A rule sees a column of ticks under other levels than a condition does.
    plain = [condition for condition in conditions if columns[condition.position].name not in rules.ticks]
    can_meet &= not any(_are_ruled_out(pair, columns, rules.rules, pilot) for pair in combinations(plain, 2))
    return not (can_meet if meeting else can_fail)
