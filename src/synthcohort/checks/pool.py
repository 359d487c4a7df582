"""Real and synthetic patients in one array, so that both are described in exactly the same way."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Mask, evenly
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.follow_up import FollowUp
from synthcohort.cohort.records import Records

_MOST_PATIENTS = 500  # of each table; with so many, any difference that is large enough to matter is already clear


class PatientSample(NamedTuple):
    """One table's patients, laid out like the real table."""

    values: Floats  # (patients, visits, columns), with NaN for a missing value
    seen: Mask  # (patients, visits): the visits that she came to
    ended: Mask  # (patients, visits): those that a rule takes away, as when they follow her death


def mean_of_known(values: Floats, axis: int) -> Floats:
    """`np.nanmean`, with no warning where nothing is known."""
    n_known = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(n_known > 0, n_known, np.nan)


def _on_one_scale(column: Column, values: Floats) -> Floats:
    """A column's values with an unknown level as missing, and all results below a limit as one value."""
    if column.levels:
        return np.where(values < 0, np.nan, values)
    return np.where((values > 0) & (values < column.limit), column.limit / 2, values)


@dataclass(frozen=True)
class Pool:
    """The real patients, and then the synthetic ones."""

    columns: tuple[Column, ...]
    visits: tuple[str, ...]
    values: Floats  # (patients, visits, columns); a baseline covariate is known at the first visit only
    seen: Mask
    ended: Mask
    is_real: Mask  # (patients,)
    follow_up: FollowUp
    helpers: frozenset[str]  # the columns that a layout made, such as the day of a date
    policy: DisclosurePolicy

    @classmethod
    def of(cls, records: Records, real: PatientSample, synthetic: PatientSample, follow_up: FollowUp) -> Self:
        real_chosen = evenly(len(real.values), _MOST_PATIENTS)
        synthetic_chosen = evenly(len(synthetic.values), _MOST_PATIENTS)
        values = np.concatenate([real.values[real_chosen], synthetic.values[synthetic_chosen]])
        seen = np.concatenate([real.seen[real_chosen], synthetic.seen[synthetic_chosen]])
        ended = np.concatenate([real.ended[real_chosen], synthetic.ended[synthetic_chosen]])
        is_real = np.arange(len(values)) < len(real_chosen)
        for at, column in enumerate(records.columns):
            values[..., at] = _on_one_scale(column, values[..., at])
            if column.fixed:
                values[:, 0, at] = np.fmax.reduce(values[..., at], axis=1)
                values[:, 1:, at] = np.nan
        if not follow_up.rows:  # what no real patient has at a visit cannot be compared
            values[:, np.isnan(values[is_real]).all(axis=0)] = np.nan
        return cls(
            records.columns,
            records.table.visits,
            values,
            seen,
            ended,
            is_real,
            follow_up,
            records.form.helpers,
            records.policy,
        )

    def of_column(self, name: str) -> Floats:
        """Shape (patients, visits)."""
        return self.values[..., [column.name for column in self.columns].index(name)]

    def has(self, *names: str | None) -> bool:
        return set(names) <= {column.name for column in self.columns}

    def changes(self, column: Column) -> bool:
        """Whether the column changes over time."""
        return not column.fixed and len(self.visits) > 1

    @property
    def changing_columns(self) -> set[str]:
        return {column.name for column in self.columns if self.changes(column)}

    @property
    def own_time(self) -> str | None:
        """The column that holds each row's time, where the table has no common schedule."""
        roles = self.follow_up.rows
        return roles.time if roles and self.has(roles.time) else None

    @property
    def times(self) -> Floats:
        """Of each patient's visits, shape (patients, visits)."""
        if self.own_time:
            return self.of_column(self.own_time)
        return np.broadcast_to(self.follow_up.times, self.seen.shape)

    def numbers(self) -> tuple[list[Column], Floats]:
        """The numbers and ordered scores, and their values; a score's are the ranks of its levels."""
        positions = [at for at, column in enumerate(self.columns) if not column.levels or len(column.ranks) > 2]
        columns = [self.columns[at] for at in positions]
        values = self.values[..., positions]
        for at, column in enumerate(columns):
            if column.levels:
                codes = np.nan_to_num(values[..., at], nan=-1).astype(int)
                values[..., at] = np.append(column.ranks, np.nan)[codes]
        return columns, values

    def indicator(self, column: Column, code: int) -> Floats:
        """1 where a category has that level, 0 for another, and NaN if it is missing; shape (patients, visits)."""
        values = self.of_column(column.name)
        return np.where(np.isnan(values), np.nan, values == code)


def telling_levels(column: Column) -> range:
    """The codes of a category's levels. Of two, the second tells all."""
    return range(1, 2) if len(column.levels) == 2 else range(len(column.levels))
