"""The groups of patients whose differences a user is likely to study."""

from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.checks.pool import Pool, telling_levels
from synthcohort.cohort.columns import Column
from synthcohort.cohort.limits import MIN_PATIENTS

_MOST_GROUPS = 12  # each more costs the others some power


class Group(NamedTuple):
    trait: str
    label: str  # as in "the effect of 'arm' = treated"
    members: Floats  # (patients,): 1, 0, or NaN where the trait is not known


def traits(pool: Pool) -> list[Column]:
    """The columns that are fixed and are no outcome: first the arms, then categories, then numbers."""
    outcomes = {name for endpoint in pool.follow_up.endpoints for name in (endpoint.duration, endpoint.status)}
    fixed = [
        column for column in pool.columns if not pool.changes(column) and column.name not in outcomes | pool.helpers
    ]
    arms = pool.follow_up.arms
    return sorted(
        fixed, key=lambda column: arms.index(column.name) if column.name in arms else len(arms) + (not column.levels)
    )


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


def find_groups(pool: Pool) -> list[Group]:
    """Which they are does not depend on who is real, as a permutation test needs."""
    fewest = 2 * MIN_PATIENTS  # enough for both tables
    groups = []
    for column in traits(pool):
        for group in _splits(pool, column):
            if min(np.sum(group.members == 1), np.sum(group.members == 0)) >= fewest:
                groups.append(group)
        if len(groups) >= _MOST_GROUPS:
            break
    return groups[:_MOST_GROUPS]
