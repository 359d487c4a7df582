"""The Rows type: one table of a linked study, real or synthetic, as text. Its numbers are read from that."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label, to_cell
from synthcohort.cohort.threshold import policy_in_force
from synthcohort.tables.cells import is_missing
from synthcohort.tables.date_columns import DateColumn, read_clock, read_moments
from synthcohort.tables.dates import Spelling
from synthcohort.tables.plan import Field, TablePlan

_MOST_DECIMALS = 6  # more are what a computer left, and no precision of measurement


def as_texts(cells: Any) -> Texts:
    """Cells or a DataFrame's values as labels, with "" for each missing one."""
    codes, distinct = pd.factorize(pd.Series(cells, dtype=object))
    texts = [label(to_cell(cell)) for cell in distinct]
    return np.array([*("" if is_missing(text) else text for text in texts), ""], dtype=object)[codes]


def filled(n_rows: int, text: str = "") -> Texts:
    return np.full(n_rows, text, dtype=object)


def as_numbers(texts: Texts) -> Floats:
    """NaN for a text that is no number. A comma is a decimal mark unless three digits follow it."""
    codes, distinct = pd.factorize(texts)
    spelt = pd.Series(distinct, dtype=object).str.replace(r"^(-?\d+),(\d{1,2}|\d{4,})$", r"\1.\2", regex=True)
    numbers = pd.to_numeric(spelt, errors="coerce").to_numpy(dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)[codes]


def decimals_of(numbers: Floats) -> int:
    given = np.unique(numbers[~np.isnan(numbers)])
    fitting = (n for n in range(_MOST_DECIMALS) if np.allclose(given.round(n), given, rtol=0, atol=1e-9))
    return next(fitting, _MOST_DECIMALS)


def write_numbers(numbers: Floats, decimals: int) -> Texts:
    return as_texts(numbers.round(decimals) + 0.0)  # adding 0 takes the sign from a zero


def to_days(numbers: Floats, own: Field) -> Floats:
    """A time as it is written, in days from the origin."""
    return (numbers - (own.from_one & (numbers > 0))) * own.days_a_unit


def from_days(days: Floats, own: Field) -> Floats:
    return days / own.days_a_unit + (own.from_one & (days >= 0))


def combined(*columns: Any) -> Ints:
    """A code for each distinct row of the columns, from 0 in the order of their first rows."""
    codes = pd.factorize(columns[0])[0]
    for column in columns[1:]:
        own = column if getattr(column, "dtype", None) == np.int64 else pd.factorize(column)[0]
        codes = pd.factorize(codes * (own.max(initial=0) + 2) + own)[0]
    return codes


def is_first(codes: Ints) -> Mask:
    return ~pd.Series(codes).duplicated().to_numpy()


def first_row(codes: Ints) -> Ints:
    """For each row, the first that has its code. The codes are `combined` ones."""
    return np.flatnonzero(is_first(codes))[codes]


def holders(codes: Ints, patients: Ints) -> Ints:
    """For each code, how many patients have it."""
    return np.bincount(codes[is_first(combined(codes, patients))], minlength=codes.max(initial=-1) + 1)


def by_patient(values: Floats, patients: Ints, n_patients: int, statistic: str) -> Floats:
    """A statistic of each patient's values, by pandas' name for it. NaN for one who has no row."""
    found = pd.Series(values).groupby(patients).agg(statistic)
    return found.reindex(range(n_patients)).to_numpy(dtype=float)


def first_onsets(onsets: Floats, patients: Ints, n_patients: int) -> Floats:
    """Each patient's first, from her origin on."""
    return by_patient(np.where(onsets >= 0, onsets, np.nan), patients, n_patients, "min")


@dataclass
class Rows:
    plan: TablePlan
    patient: Ints  # of each row, as a position among the study's patients
    texts: dict[str, Texts]
    origins: Floats  # of each of the study's patients, in days since 1970
    date_order: str | None = None
    policy: DisclosurePolicy = field(default_factory=policy_in_force)
    spellings: dict[str, Spelling] = field(default_factory=dict)
    _moments: dict[str, DateColumn] = field(default_factory=dict)
    _numbers: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.patient)

    def set(self, name: str, texts: Texts, moments: DateColumn | None = None) -> None:
        self.texts[name] = texts
        self._moments.pop(name, None)
        self._numbers.pop(name, None)
        if moments:
            self._moments[name] = moments

    def moments(self, name: str) -> DateColumn:
        if name not in self._moments:
            where = f"The table '{self.plan.name}', column '{name}'"
            self._moments[name], self.spellings[name] = read_moments(self.texts[name], self.date_order, where)
        return self._moments[name]

    def values(self, name: str, exact: bool = True) -> Floats:
        """A column's numbers, and a time's days from the origin. A partial date has none, unless not `exact`."""
        own = self.plan.fields.get(name, Field("number"))
        if own.kind == "date":
            moments = self.moments(name)
            return (moments.exact if exact else moments.days) - self.origins[self.patient]
        if own.kind == "clock":
            return np.array([read_clock(text) for text in self.texts[name]], dtype=float)
        if name not in self._numbers:
            self._numbers[name] = as_numbers(self.texts[name])
        numbers = self._numbers[name]
        return to_days(numbers, own) if own.kind == "day" else numbers

    def onsets(self) -> Floats:
        """A partial date lies in the middle of its period, or at the row's end if that is earlier."""
        start, end = self.plan.start, self.plan.end
        if not start:
            return np.full(len(self), np.nan)
        days = self.values(start, exact=False)
        is_partial = np.isnan(self.values(start)) & ~np.isnan(days)
        return np.where(is_partial, np.fmin(days, self.values(end)), days) if end and end in self.texts else days

    def of_patients(self, name: str) -> Texts:
        """For each of the study's patients, the first text that she has in the column."""
        texts, found = self.texts[name], filled(len(self.origins))
        given = np.flatnonzero(texts != "")[::-1]
        found[self.patient[given]] = texts[given]
        return found
