"""The kinds of edit check. A row that lacks a value, or has only part of a date, breaks none."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.labels import label_key
from synthcohort.errors import listing
from synthcohort.tables.rows import Rows, by_patient, combined, is_first

Tables = Mapping[str, Rows]
Kind = Literal["never", "at_least", "at_most", "equals", "not_before", "not_after", "intervals", "implies", "unique"]
ORDERS = ("equals", "not_before", "not_after")
BOUNDS = ("at_least", "at_most")
JOIN, APART = "join", "apart"

_ROUNDING = 1e-6


def is_among(texts: Texts, levels: tuple[str, ...]) -> Mask:
    """Whatever the letter case, and whether 81 is written as 81.0."""
    keys = set(map(label_key, levels))
    codes, distinct = pd.factorize(texts)
    return np.array([label_key(text) in keys for text in distinct], dtype=bool)[codes]


def next_rows(patients: Ints, starts: Floats) -> Ints:
    """For each row, the patient's row that starts next, or -1. A row with no start has none, and is none."""
    order = np.lexsort((starts, patients))
    order = order[~np.isnan(starts[order])]
    has_next = patients[order[:-1]] == patients[order[1:]]
    following = np.full(len(patients), -1)
    following[order[:-1][has_next]] = order[1:][has_next]
    return following


@dataclass(frozen=True)
class Source:
    """A column of the row's own table, or of a table with one row a patient."""

    table: str
    column: str
    is_a_year: bool = False  # of birth, which as a time stands for its first day

    def is_in(self, tables: Tables) -> bool:
        return self.table in tables and self.column in tables[self.table].texts

    def texts(self, rows: Rows, tables: Tables) -> Texts:
        if self.table == rows.plan.name:
            return rows.texts[self.column]
        return tables[self.table].of_patients(self.column)[rows.patient]

    def values(self, rows: Rows, tables: Tables) -> Floats:
        """Numbers; or for a time, days from the index date."""
        if self.table == rows.plan.name:
            return rows.values(self.column)
        other = tables[self.table]
        values = by_patient(other.values(self.column), other.patient, len(rows.origins), "first")
        if self.is_a_year:
            years = (np.nan_to_num(values) - 1970).astype(int).astype("datetime64[Y]")
            values = np.where(np.isnan(values), np.nan, years.astype("datetime64[D]").astype(float)) - rows.origins
        return values[rows.patient]


@dataclass(frozen=True)
class EditCheck:
    """One check on the rows of `table`. Each kind uses a few of the fields.

    | `kind` | What holds |
    |---|---|
    | never | The column has none of the `levels` |
    | at_least, at_most | The column keeps to the `bound`, which for a time is in days from the index date |
    | equals, not_before, not_after | The column's time stands so to the `other` |
    | intervals | A row, from the first column to the second, ends by the start of the patient's next. With the level
      JOIN, the next starts `bound` days after it. |
    | implies | The patient has a row in the table of the `other` |
    | unique | No two rows of a patient are the same in the columns |
    """

    table: str
    kind: Kind
    columns: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    bound: float = 0.0
    other: Source | None = None
    where: Source | None = None  # the check is only on the rows in which this has the `where_level`
    where_level: str = ""

    @property
    def sources(self) -> list[Source]:
        """The columns that it reads."""
        others = [source for source in (self.other, self.where) if source and source.column]
        return [*(Source(self.table, name) for name in self.columns), *others]

    def can_run_on(self, tables: Tables) -> bool:
        return self.table in tables and all(source.is_in(tables) for source in self.sources)

    def applies(self, rows: Rows, tables: Tables) -> Mask:
        if self.where is None:
            return np.ones(len(rows), dtype=bool)
        return is_among(self.where.texts(rows, tables), (self.where_level,))

    def limits(self, rows: Rows, tables: Tables) -> tuple[Floats, Floats]:
        """The least and the greatest value that the last of the `columns` may have in each row, or NaN for none."""
        none = np.full(len(rows), np.nan)
        applies = self.applies(rows, tables)
        if self.kind == "intervals":
            starts = np.where(applies, rows.values(self.columns[0]), np.nan)
            latest = np.append(starts, np.nan)[next_rows(rows.patient, starts)] - self.bound
            return (latest if self.levels == (JOIN,) else none), latest
        limit = self.other.values(rows, tables) if self.other else np.full(len(rows), self.bound)
        limit = np.where(applies, limit, np.nan)
        least = none if self.kind in ("at_most", "not_after") else limit
        greatest = none if self.kind in ("at_least", "not_before") else limit
        return least, greatest

    def broken(self, rows: Rows, tables: Tables) -> Mask:
        """`rows` are some or all of its table's, and `tables` has the others."""
        if self.kind == "never":
            return self.applies(rows, tables) & is_among(rows.texts[self.columns[0]], self.levels)
        if self.kind == "implies":
            assert self.other is not None
            implied = tables[self.other.table].patient if self.other.table in tables else np.zeros(0, dtype=int)
            return self.applies(rows, tables) & ~np.isin(rows.patient, implied)
        if self.kind == "unique":
            applies = self.applies(rows, tables)
            texts = [rows.texts[name] for name in self.columns]
            is_filled = np.all([own != "" for own in texts], axis=0)
            return np.asarray(applies & is_filled & ~is_first(combined(rows.patient, applies, *texts)))
        least, greatest = self.limits(rows, tables)
        values = rows.values(self.columns[-1])
        return (values < least - _ROUNDING) | (values > greatest + _ROUNDING)

    @property
    def text(self) -> str:
        """As the end of a sentence such as 'They break the check that ...'."""
        condition = f", where '{self.where.column}' is '{self.where_level}'" if self.where else ""
        return f"in '{self.table}'{condition}, {self._claim()}"

    def _claim(self) -> str:
        if self.kind == "unique":
            return f"no two rows of a patient have the same {listing(self.columns)}"
        if self.kind == "intervals":
            relation = "join" if self.levels == (JOIN,) else "do not overlap"
            return f"a patient's intervals from '{self.columns[0]}' to '{self.columns[1]}' {relation}"
        if self.kind == "never":
            return f"'{self.columns[0]}' is never {listing(self.levels)}"
        if self.other is None:
            return f"'{self.columns[0]}' is {self.kind.replace('_', ' ')} {self.bound:g}"
        if self.kind == "implies":
            return f"the patient has a row in '{self.other.table}'"
        relation = "equals" if self.kind == "equals" else f"is {self.kind.replace('_', ' ')}"
        return f"'{self.columns[0]}' {relation} '{self.other.column}'"
