"""Rules that say which rows a patient has, and that read the time of each."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.follow_up import ROW_COUNT
from synthcohort.rules.base import Columns, Computed, Rule
from synthcohort.rules.table import Table, patient_maximum, show

_ROUNDING = 1e-9  # relative, so that a row at the very end is not taken to follow it


@dataclass(frozen=True)
class RowCount(Rule):
    """Where there is no schedule, a patient's number of rows is fitted as a baseline covariate."""

    def describe(self, columns: Columns) -> str:
        return "each patient has her own number of rows"

    def broken(self, table: Table) -> Mask:
        return np.zeros(table.attended.shape, dtype=bool)

    def absent(self, table: Table) -> Mask:
        return ~table.attended

    def reduce(self, table: Table) -> None:
        n_rows = table.attended.shape[1]
        count = np.repeat(table.attended.sum(axis=1, keepdims=True), n_rows, axis=1)
        table.put(Column(ROW_COUNT, "integer", fixed=True, lower=1, upper=n_rows), count * 1.0)

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        table.attended = np.arange(table.attended.shape[1]) < table.values[ROW_COUNT]
        for name, column in table.columns.items():
            if not column.fixed:
                table.values[name] = np.where(table.attended, table.values[name], np.nan)


@dataclass(frozen=True)
class EndsAt(Rule):
    """No row comes after a patient's `duration`, such as her survival time.

    A row's time is that of its visit, or that in the column `time` if it is later, in the duration's unit.
    """

    duration: str
    visit_times: tuple[float, ...]  # empty where the rows have only times of their own
    time: str | None = None
    factor: float = 1.0  # the duration's units in one of `time`'s

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.duration, self.time) if self.time else (self.duration,)

    def describe(self, columns: Columns) -> str:
        return f"no visit comes after the time in '{self.duration}'"

    def times(self, table: Table) -> Floats:
        planned = np.broadcast_to(self.visit_times or np.nan, table.attended.shape)
        return np.fmax(planned, self.factor * table.values[self.time]) if self.time else planned

    def _late(self, table: Table) -> Mask:
        return self.times(table) > patient_maximum(table.values[self.duration]) * (1 + _ROUNDING)

    def broken(self, table: Table) -> Mask:
        return self._late(table) & table.attended

    def absent(self, table: Table) -> Mask:
        """Never her first row, so that a patient whose time ends before it is drawn again."""
        late = np.cumsum(self._late(table), axis=1) > 0
        return late & (np.cumsum(table.attended, axis=1) - table.attended > 0)


class RowTimes(NamedTuple):
    """What is known of the rows' times: those of the visits unless they are only counted, and a column of them."""

    of_visits: tuple[float, ...]
    column: str | None


def ends_at(duration: str, times: RowTimes, factor: float = 1.0) -> EndsAt:
    return EndsAt(duration, tuple(round(factor * time, 9) for time in times.of_visits), times.column, factor)


@dataclass(frozen=True)
class Within(Rule):
    """An ordering that leaves the higher column alone, as when a relapse cannot come after a survival time.

    If real patients lack it, one that would come too late never came, and is left empty. Otherwise it is cut back.
    """

    target: str
    limit: str
    may_be_empty: bool

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.limit,)

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' is at most '{self.limit}'"

    def broken(self, table: Table) -> Mask:
        return table.values[self.target] > table.values[self.limit]

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        scale = 10.0 ** columns[self.target].decimals
        latest = np.nan if self.may_be_empty else np.floor(table.values[self.limit] * scale + _ROUNDING) / scale
        table.values[self.target] = np.where(self.broken(table), latest, table.values[self.target])


@dataclass(frozen=True)
class Previous(Rule):
    """A column that repeats another's value from the patient's row before, as an interval's start does its stop.

    Its value in her first row is fitted as a baseline covariate.
    """

    target: str
    source: str

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.source,)

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' is the '{self.source}' of the row before"

    def broken(self, table: Table) -> Mask:
        differs = np.abs(table.values[self.target][:, 1:] - table.values[self.source][:, :-1]) > 0
        return np.pad(differs, ((0, 0), (1, 0)))

    def reduce(self, table: Table) -> None:
        values = table.values[self.target]
        table.put(replace(table.columns[self.target], fixed=True), np.repeat(values[:, :1], values.shape[1], axis=1))

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        joined = np.hstack([table.values[self.target][:, :1], table.values[self.source][:, :-1]])
        table.put(columns[self.target], np.where(table.attended, joined, np.nan))


@dataclass(frozen=True)
class LastValue(Computed):
    """A patient's column that repeats a value of her last row, as a survival time does her last interval's stop."""

    target: str
    source: str

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.source,)

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' is the '{self.source}' of the patient's last row"

    def values(self, table: Table) -> Floats:
        source = np.where(table.attended, table.values[self.source], np.nan)
        last_rows = np.where(np.isnan(source), 0, np.arange(source.shape[1])).max(axis=1, keepdims=True)
        return np.repeat(np.take_along_axis(source, last_rows, axis=1), source.shape[1], axis=1)


@dataclass(frozen=True)
class OwnVisits(Rule):
    """Each level of a baseline covariate has a schedule of its own, as each year of a field trial has."""

    given: str
    skipped: tuple[tuple[float, tuple[int, ...]], ...]  # a level, and the visits that it does not have

    def describe(self, columns: Columns) -> str:
        levels = ", ".join(show(columns[self.given], level) for level, _ in self.skipped)
        return f"where '{self.given}' is {levels}, a patient has only the visits of her own group"

    def absent(self, table: Table) -> Mask:
        given = patient_maximum(table.values[self.given])
        visits = np.arange(table.attended.shape[1])
        return np.any([(given == level) & np.isin(visits, own) for level, own in self.skipped], axis=0)

    def broken(self, table: Table) -> Mask:
        return self.absent(table) & table.attended
