"""What a study's design or its forms settle: a schedule for each arm, periods, and sets of boxes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask, Real
from synthcohort.errors import listing
from synthcohort.rules.base import Columns, Computed, Rule
from synthcohort.rules.table import Table, has_rare_level, show, too_few, with_stand_ins


@dataclass(frozen=True)
class ByVisit(Computed):
    """A column that only repeats the visit, under another name or in another unit."""

    target: str
    schedule: tuple[Real, ...]

    def describe(self, columns: Columns) -> str:
        return (
            f"visit by visit, '{self.target}' is {', '.join(show(columns[self.target], own) for own in self.schedule)}"
        )

    def values(self, table: Table) -> Floats:
        return np.tile(self.schedule, (len(table.attended), 1))


@dataclass(frozen=True)
class TreatmentSchedule(Computed):
    """A value for each level of `given` at each visit, as in a crossover or a rising dose."""

    target: str
    given: str
    schedules: tuple[tuple[float, tuple[float, ...]], ...]
    stand_ins: tuple[tuple[float, float], ...] = ()  # a rare level, and the common one whose trajectory it is given

    def describe(self, columns: Columns) -> str:
        cases = (
            f"{', '.join(show(columns[self.target], value) for value in schedule)} where '{self.given}' is "
            + show(columns[self.given], level)
            for level, schedule in self.schedules
        )
        return f"visit by visit, '{self.target}' is {'; '.join(cases)}"

    def generalised(self, table: Table) -> "TreatmentSchedule | None":
        given = table.values[self.given]
        common = {level: schedule for level, schedule in self.schedules if not too_few(given == level, table.policy)}
        if not common:
            return None
        commonest = max(common, key=lambda level: np.sum(given == level))
        stand_ins = tuple((level, commonest) for level, _ in self.schedules if level not in common)
        return replace(self, schedules=tuple(common.items()), stand_ins=stand_ins)

    def values(self, table: Table) -> Floats:
        levels, schedules = zip(*self.schedules, strict=True)
        given = with_stand_ins(table.values[self.given], self.stand_ins)
        return np.select([given == level for level in levels], list(map(np.array, schedules)), np.nan)

    def broken(self, table: Table) -> Mask:
        return super().broken(table) & ~np.isin(table.values[self.given], [rare for rare, _ in self.stand_ins])

    def rare(self, table: Table) -> Mask:
        return self.broken(table) & has_rare_level(self.target, table)


@dataclass(frozen=True)
class OneOf(Rule):
    """Exactly one of the parts is `on`. They are drawn as one category."""

    parts: tuple[str, ...]
    on: float
    off: float

    @property
    def sets(self) -> tuple[str, ...]:
        return self.parts

    @property
    def _helper(self) -> str:
        return f"{self.parts[0]}\0which"

    def describe(self, columns: Columns) -> str:
        return f"exactly one of {listing(self.parts, 30)} is {show(columns[self.parts[0]], self.on)}"

    def _ticked(self, table: Table) -> Floats:
        values = np.array([table.values[name] for name in self.parts])
        return np.where(np.isnan(values), np.nan, values == self.on)

    def broken(self, table: Table) -> Mask:
        return np.abs(self._ticked(table).sum(axis=0) - 1) > 0

    def reduce(self, table: Table) -> None:
        ticked = self._ticked(table)
        levels = tuple(map(str, range(len(self.parts))))
        which = replace(table.columns[self.parts[0]], name=self._helper, levels=levels, ranks=(), lower=0, upper=np.inf)
        table.put(which, np.where(ticked.sum(axis=0) == 1, ticked.argmax(axis=0), np.nan))
        for name in self.parts:
            table.drop(name)

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        which = table.values[self._helper]
        for at, name in enumerate(self.parts):
            table.put(columns[name], np.select([which == at, which >= 0], [self.on, self.off], np.nan))


@dataclass(frozen=True)
class Box(Rule):
    """One of a set of boxes, which follows from the others where they settle it, and is drawn elsewhere.

    "None of these" is `alone`. If the set `needs_one`, this box is ticked where no other is.
    """

    target: str
    others: tuple[str, ...]
    on: float
    off: float
    alone: bool
    needs_one: bool
    unless: tuple[str, tuple[float, ...]] | None = None  # a category, and its levels at which the form was not opened

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self.others, self.unless[0]) if self.unless else self.others

    def describe(self, columns: Columns) -> str:
        alone = f"'{self.target}' is never ticked beside {listing(self.others, 30)}"
        needs_one = f"at least one of {listing([*self.others, self.target], 30)} is ticked"
        if self.alone and self.needs_one:
            return f"'{self.target}' is ticked just where none of {listing(self.others, 30)} is"
        return alone if self.alone else needs_one

    def _settled(self, table: Table) -> Floats:
        """Its value, or NaN where it is free."""
        others = np.array([table.values[name] for name in self.others])
        is_opened = ~np.isin(table.values[self.unless[0]], self.unless[1]) if self.unless else True
        has_another, has_none = np.any(others == self.on, axis=0), np.all(others == self.off, axis=0) & is_opened
        return np.select([has_another & self.alone, has_none & self.needs_one], [self.off, self.on], np.nan)

    def broken(self, table: Table) -> Mask:
        return np.abs(table.values[self.target] - self._settled(table)) > 0

    def reduce(self, table: Table) -> None:
        table.values[self.target] = np.where(np.isnan(self._settled(table)), table.values[self.target], np.nan)

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        settled = self._settled(table)
        table.values[self.target] = np.where(np.isnan(settled), table.values[self.target], settled)


@dataclass(frozen=True)
class Periods(Rule):
    """A column that is fixed within each period of visits. In a crossover, no period repeats an earlier one's value.

    The column stays among those that are drawn, so that its effects are kept. A patient who repeats is drawn again.
    """

    target: str
    periods: tuple[int, ...]  # of each visit
    each_once: bool

    def describe(self, columns: Columns) -> str:
        sentence = f"'{self.target}' is fixed within a period"
        if self.each_once:
            sentence += ", and no patient has a value in two"
        return sentence

    def _firsts(self, table: Table) -> Floats:
        """At each visit, her first value in its period."""
        by_visit = pd.DataFrame(table.values[self.target].T)
        return by_visit.groupby(np.array(self.periods)).transform("first").to_numpy().T

    def broken(self, table: Table) -> Mask:
        values, periods = table.values[self.target], np.array(self.periods)
        repeats = (values[:, :, None] == values[:, None, :]) & (periods[:, None] > periods) & self.each_once
        return np.asarray((np.abs(values - self._firsts(table)) > 0) | repeats.any(axis=2))

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        table.values[self.target] = np.where(np.isnan(table.values[self.target]), np.nan, self._firsts(table))
