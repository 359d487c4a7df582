"""The groups of patients whose differences a user is likely to study."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.checks.pool import Pool, telling_levels
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.limits import MIN_PATIENTS

_MOST_GROUPS = 12  # each more costs the others some power
_MOST_CROSSED = 4  # groups, whose interactions are checked


class Group(NamedTuple):
    covariate: str
    label: str  # as in "the effect of 'arm' = treated"
    members: Floats  # (patients,): 1, 0, or NaN where the covariate is not known


def baseline_covariates(pool: Pool) -> list[Column]:
    """The columns that are fixed and are no outcome: first the arms, then categories, then numbers."""
    outcomes = {name for endpoint in pool.follow_up.endpoints for name in (endpoint.duration, endpoint.status)}
    fixed = [
        column for column in pool.columns if not pool.changes(column) and column.name not in outcomes | pool.helpers
    ]
    arms = pool.follow_up.arms

    def importance(column: Column) -> int:
        if column.name in arms:
            return arms.index(column.name)
        return len(arms) if column.levels else len(arms) + 1

    return sorted(fixed, key=importance)


def _splits(pool: Pool, column: Column) -> list[Group]:
    """Each level against the others; or for a number, the upper half against the lower."""
    if column.levels:
        return [
            Group(column.name, f"'{column.name}' = {column.levels[code]}", pool.indicator(column, code)[:, 0])
            for code in telling_levels(column)
        ]
    values = pool.of_column(column.name)[:, 0]
    if len(pool.visits) == 1 or np.isnan(values).all():  # with one visit, the correlations tell as much
        return []
    upper_half = np.where(np.isnan(values), np.nan, values > np.nanmedian(values))
    return [Group(column.name, f"a high '{column.name}'", upper_half)]


def _is_large_enough(group: Group, policy: DisclosurePolicy) -> bool:
    """Whether the group and the rest are, in the two tables together."""
    return bool(
        min(np.sum(group.members == 1), np.sum(group.members == 0)) >= max(2 * MIN_PATIENTS, policy.min_patients)
    )


def find_groups(pool: Pool) -> list[Group]:
    """Which they are does not depend on who is real, as a permutation test needs."""
    groups: list[Group] = []
    for column in baseline_covariates(pool):
        groups += [group for group in _splits(pool, column) if _is_large_enough(group, pool.policy)]
        if len(groups) >= _MOST_GROUPS:
            break
    return groups[:_MOST_GROUPS]


def find_curves_and_interactions(pool: Pool) -> list[Group]:
    """A number's outer quarters against its middle; and those in both or neither of two groups against the rest."""
    found = []
    for column in baseline_covariates(pool):
        values = pool.of_column(column.name)[:, 0]
        if not column.levels and not np.isnan(values).all():
            low, high = np.nanquantile(values, [0.25, 0.75])
            outer = np.where(np.isnan(values), np.nan, (values < low) | (values > high))
            found.append(Group(column.name, f"a '{column.name}' at either extreme", outer))
    for one, other in combinations(find_groups(pool)[:_MOST_CROSSED], 2):
        if one.covariate != other.covariate:
            alike = 1 - np.abs(one.members - other.members)
            found.append(Group(one.covariate, f"the interaction of {one.label} with {other.label}", alike))
    return [group for group in found if _is_large_enough(group, pool.policy)][-_MOST_GROUPS:]
