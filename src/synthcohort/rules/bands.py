"""Rules that hang on a number's cut-offs: a flag or band, and a value that is recorded only past one."""

from dataclasses import dataclass, replace

import numpy as np

from synthcohort.arrays import Floats, Mask, Real
from synthcohort.cohort.labels import label
from synthcohort.rules.base import Columns, Computed, Rule
from synthcohort.rules.table import Table, show, too_few


@dataclass(frozen=True)
class Bands(Computed):
    """A category that is cut from a number. A band starts at its cut, or where `above` says so, just past it.

    A level that is NaN is a band in which the category is left empty, as a laboratory's flag is for a normal result.
    """

    target: str
    number: str
    cuts: tuple[float, ...]
    above: tuple[bool, ...]
    levels: tuple[Real, ...]

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.number,)

    def spell(self, names: list[str]) -> str:
        steps = (
            f"{name} {'above' if above else 'from'} {label(cut)}"
            for name, cut, above in zip(names[1:], self.cuts, self.above, strict=True)
        )
        return f"{names[0]}, then {', '.join(steps)}"

    def in_words(self, columns: Columns) -> str:
        return self.spell([show(columns[self.target], level) for level in self.levels])

    def describe(self, columns: Columns) -> str:
        return f"'{self.target}' follows '{self.number}': {self.in_words(columns)}"

    def _band(self, table: Table) -> Floats:
        number = table.values[self.number]
        passed = sum(number > cut if above else number >= cut for cut, above in zip(self.cuts, self.above, strict=True))
        return np.where(np.isnan(number), np.nan, passed)

    def generalised(self, table: Table) -> "Bands | None":
        """A band that very few patients reach joins its neighbour, since its cut would give their number away."""
        band = self._band(table)
        rare = next((at for at in range(len(self.levels)) if too_few(band == at, table.policy)), None)
        if rare is None:
            return self
        if len(self.levels) == 2:
            return None
        cut = max(rare - 1, 0)
        return replace(
            self,
            cuts=self.cuts[:cut] + self.cuts[cut + 1 :],
            above=self.above[:cut] + self.above[cut + 1 :],
            levels=self.levels[:rare] + self.levels[rare + 1 :],
        ).generalised(table)

    def values(self, table: Table) -> Floats:
        return np.append(self.levels, np.nan)[np.nan_to_num(self._band(table), nan=-1).astype(int)]

    def empty(self, table: Table) -> Mask:
        """Where empty is a level, it is never a missing value."""
        return table.attended & bool(np.isnan(self.levels).any())

    def broken(self, table: Table) -> Mask:
        one_empty = np.isnan(table.values[self.target]) != np.isnan(self.values(table))
        return super().broken(table) | (one_empty & self.empty(table) & ~np.isnan(table.values[self.number]))

    def rare(self, table: Table) -> Mask:
        return self.in_rare_bands(table, table.values[self.target], self.broken(table))

    def in_rare_bands(self, table: Table, observed: Floats, broken: Mask) -> Mask:
        """The `broken` records that make a band of their own, which `generalised` has joined to its neighbour.

        `observed` has each record's level. A band is never inside another, so along the number it lies before the
        first of those that the rule has, between two of them, or after the last.
        """
        number, band = table.values[self.number], self._band(table)
        observed = np.nan_to_num(observed, nan=np.inf)  # so that empty is a level like any other
        levels = np.nan_to_num(self.levels, nan=np.inf)
        follows_rule = observed == np.nan_to_num(self.values(table), nan=np.inf)
        patients = np.indices(number.shape)[0]

        rare = np.zeros(broken.shape, dtype=bool)
        for edge in range(len(levels) + 1):
            start = number[follows_rule & (band < edge)].max(initial=-np.inf)
            stop = number[follows_rule & (band >= edge)].min(initial=np.inf)
            between = broken & (start < number) & (number < stop)
            neighbours = levels[max(edge - 1, 0) : edge + 1]
            for level in np.setdiff1d(observed[between], neighbours):
                records = between & (observed == level)
                # A level can have two bands, as 'abnormal' does. But one such result alone may be a mistyped number.
                n_results = len(set(zip(patients[records], number[records], strict=True)))
                is_a_band = level not in levels or n_results > 1
                if is_a_band and too_few(records, table.policy):
                    rare |= records
        return rare


@dataclass(frozen=True)
class GroupedBands(Computed):
    """Bands whose cuts differ with the level of `given`, as a reference range does by sex."""

    target: str
    given: str
    cases: tuple[tuple[float, Bands], ...]

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.cases[0][1].number, self.given)

    def describe(self, columns: Columns) -> str:
        cases = (
            f"where '{self.given}' is {show(columns[self.given], level)}, {bands.in_words(columns)}"
            for level, bands in self.cases
        )
        return f"'{self.target}' follows '{self.reads[0]}': {'; '.join(cases)}"

    def _select(self, table: Table, parts: list[Floats] | list[Mask], default: float) -> Floats:
        return np.select([table.values[self.given] == level for level, _ in self.cases], parts, default)

    def values(self, table: Table) -> Floats:
        return self._select(table, [bands.values(table) for _, bands in self.cases], np.nan)

    def empty(self, table: Table) -> Mask:
        return self.cases[0][1].empty(table)

    def broken(self, table: Table) -> Mask:
        return self._select(table, [bands.broken(table) for _, bands in self.cases], 0) > 0


# No search finds this rule, but models of format versions 1 and 2 may hold it.
@dataclass(frozen=True)
class EitherBand(Computed):
    """A flag that is `raised` if any of several numbers passes its cut, as for high blood pressure."""

    target: str
    raised: float
    parts: tuple[Bands, ...]

    @property
    def reads(self) -> tuple[str, ...]:
        return tuple(part.number for part in self.parts)

    def describe(self, columns: Columns) -> str:
        signs = {(1, True): "above", (1, False): "at least", (0, True): "at most", (0, False): "under"}
        cases = (
            f"'{part.number}' is {signs[part.levels.index(self.raised), part.above[0]]} {label(part.cuts[0])}"
            for part in self.parts
        )
        return (
            f"'{self.target}' is {show(columns[self.target], self.raised)} only, and always, where {' or '.join(cases)}"
        )

    def values(self, table: Table) -> Floats:
        each = np.array([part.values(table) for part in self.parts])
        return np.where((each == self.raised).any(axis=0), self.raised, each.max(axis=0))


@dataclass(frozen=True)
class Applies(Rule):
    """The target applies only in some bands of a number, as a follow-up test does. `where` is 1 in those."""

    where: Bands
    zero: bool = False  # whether it is otherwise 0, and not empty

    @property
    def sets(self) -> tuple[str, ...]:
        return self.where.sets

    @property
    def reads(self) -> tuple[str, ...]:
        return self.where.reads

    def describe(self, columns: Columns) -> str:
        names = ["recorded" if level else "0" if self.zero else "empty" for level in self.where.levels]
        return f"'{self.where.target}' follows '{self.where.number}': {self.where.spell(names)}"

    def generalised(self, table: Table) -> "Applies | None":
        where = self.where.generalised(table)
        return replace(self, where=where) if where else None

    def barred(self, table: Table) -> Mask:
        return self.where.values(table) == 0

    def empty(self, table: Table) -> Mask:
        return self.barred(table) & (not self.zero)

    def broken(self, table: Table) -> Mask:
        values = table.values[self.where.target]
        return self.barred(table) & (np.abs(values) > 0 if self.zero else ~np.isnan(values))

    def rare(self, table: Table) -> Mask:
        values = table.values[self.where.target]
        applies = np.abs(values) > 0 if self.zero else ~np.isnan(values)
        return self.where.in_rare_bands(table, applies.astype(float), self.broken(table))

    def reduce(self, table: Table) -> None:
        table.values[self.where.target] = np.where(self.barred(table), np.nan, table.values[self.where.target])

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        otherwise = 0 if self.zero else np.nan
        table.values[self.where.target] = np.where(self.barred(table), otherwise, table.values[self.where.target])
