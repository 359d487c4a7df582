"""The Rows type: one table of a study with events, real or synthetic. It holds each cell as text.

Its numbers and dates are read from that text by `number_reader`, `notations` and `date_columns`, as in any table.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import Cell, label, to_cell
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.cells import is_missing
from synthcohort.tables.date_columns import DateColumn, read_date_column
from synthcohort.tables.dates import Spelling
from synthcohort.tables.notations.base import Notation
from synthcohort.tables.number_reader import MOST_DECIMALS, NumberReader, Parsed, most_decimals
from synthcohort.tables.plan import Field, TablePlan

_CENSORING = ("<", ">", "≤", "≥")
_TRUE_DECIMALS = 9  # beyond which a computed value holds rounding error


def as_texts(cells: Any) -> Texts:
    """Cells or a DataFrame's values as labels, with "" for each missing one."""
    codes, distinct = pd.factorize(pd.Series(cells, dtype=object))
    texts = [label(to_cell(cell)) for cell in distinct]
    texts = ["" if is_missing(text) else text for text in texts]
    return np.array([*texts, ""], dtype=object)[codes]  # NaN has the code -1, and so takes the last entry


def filled(n_rows: int, text: str = "") -> Texts:
    return np.full(n_rows, text, dtype=object)


def as_numbers(texts: Texts) -> Floats:
    """The numbers among any texts, with NaN for the others and for one such as '<0.5'. This never refuses.

    Where nothing tells whether the comma of '1,234' is a decimal mark, it separates thousands.
    """
    codes, distinct = pd.factorize(texts)
    cells: list[Cell] = ["" if text.startswith(_CENSORING) else text for text in distinct]
    sheet = Sheet("", {"": cells}, list(range(len(cells))))
    try:
        return NumberReader(sheet, skips_others=True).parse("").values[codes]
    except InputError:
        return NumberReader(sheet, ".", skips_others=True).parse("").values[codes]


def decimals_of(numbers: Floats) -> int:
    """The decimal places that the numbers need, up to MOST_DECIMALS. Some may be missing, or computed."""
    known = numbers[~np.isnan(numbers)].round(_TRUE_DECIMALS)
    return min(most_decimals(known), MOST_DECIMALS)


def write_numbers(numbers: Floats, decimals: int) -> Texts:
    return as_texts(numbers.round(decimals) + 0.0)  # adding 0 takes the sign from a zero


def to_days(numbers: Floats, time: Field) -> Floats:
    """A time as it is written, in days from the index date. Where days count from one, day 1 is the index date."""
    if time.from_one:
        numbers = np.where(numbers > 0, numbers - 1, numbers)
    return numbers * time.days_a_unit


def from_days(days: Floats, time: Field) -> Floats:
    numbers = days / time.days_a_unit
    return np.where(days >= 0, numbers + 1, numbers) if time.from_one else numbers


def combined(*columns: Any) -> Ints:
    """A code for each distinct row of the columns, from 0 in the order of their first rows."""
    codes = pd.factorize(columns[0])[0]
    for column in columns[1:]:
        is_coded = getattr(column, "dtype", None) == np.int64
        next_codes = column if is_coded else pd.factorize(column)[0]
        n_codes = next_codes.max(initial=0) + 2  # with -1, for a missing value
        codes = pd.factorize(codes * n_codes + next_codes)[0]
    return codes


def is_first(codes: Ints) -> Mask:
    return ~pd.Series(codes).duplicated().to_numpy()


def first_row(codes: Ints) -> Ints:
    """For each row, the first that has its code. The codes are `combined` ones."""
    return np.flatnonzero(is_first(codes))[codes]


def patients_per_code(codes: Ints, patients: Ints) -> Ints:
    """For each code, how many patients have it."""
    once_a_patient = codes[is_first(combined(codes, patients))]
    return np.bincount(once_a_patient, minlength=codes.max(initial=-1) + 1)


def by_patient(values: Floats, patients: Ints, n_patients: int, statistic: str) -> Floats:
    """A statistic of each patient's values, by pandas' name for it. NaN for one who has no row."""
    found = pd.Series(values).groupby(patients).agg(statistic)
    return found.reindex(range(n_patients)).to_numpy(dtype=float)


def first_onsets(onsets: Floats, patients: Ints, n_patients: int) -> Floats:
    """Each patient's first onset on or after her index date."""
    return by_patient(np.where(onsets >= 0, onsets, np.nan), patients, n_patients, "min")


@dataclass
class Rows:
    plan: TablePlan
    patient: Ints  # of each row, as a position among the study's patients
    texts: dict[str, Texts]
    origins: Floats  # the index date of each of the study's patients, in days since 1970
    date_order: str | None = None
    policy: DisclosurePolicy = field(kw_only=True)
    notations: dict[str, Notation] = field(default_factory=dict)  # by column
    parsed: dict[str, Parsed] = field(default_factory=dict)  # the columns of numbers that have been read so far
    parts: dict[str, Floats] = field(default_factory=dict)  # the numbers that the cells in a notation stand for
    _dates: dict[str, DateColumn] = field(default_factory=dict)
    spellings: dict[str, Spelling] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.patient)

    def take(self, rows: Ints) -> "Rows":
        """Only those rows. Their dates are read as the whole column's are."""
        dated = [name for name, own in self.plan.fields.items() if own.kind == "date" and name in self.texts]
        dates = [(name, self.moments(name)) for name in dated]
        return replace(
            self,
            patient=self.patient[rows],
            texts={name: texts[rows] for name, texts in self.texts.items()},
            parsed={},
            parts={name: numbers[rows] for name, numbers in self.parts.items()},
            _dates={name: DateColumn(own.days[rows], own.precision[rows], own.minutes[rows]) for name, own in dates},
        )

    def set(self, name: str, texts: Texts, dates: DateColumn | None = None) -> None:
        """Give a column new cells. `dates` are what they say, if that is known."""
        self.texts[name] = texts
        self._dates.pop(name, None)
        self.parsed.pop(name, None)
        if dates:
            self._dates[name] = dates

    def moments(self, name: str) -> DateColumn:
        if name not in self._dates:
            where = f"The table '{self.plan.name}', column '{name}'"
            self._dates[name], self.spellings[name] = read_date_column(self.texts[name], self.date_order, where)
        return self._dates[name]

    def spelling(self, name: str) -> Spelling:
        """Of a real column of dates."""
        self.moments(name)
        return self.spellings[name]

    def numbers(self, name: str) -> Floats:
        """A column's numbers as they are written, with NaN for any other cell."""
        if name not in self.parsed:
            values = as_numbers(self.texts[name])
            self.parsed[name] = Parsed(values, decimals_of(values), [])
        return self.parsed[name].values

    def decimals(self, name: str) -> int:
        """To which a column's numbers were recorded."""
        self.numbers(name)
        return self.parsed[name].decimals

    def values(self, name: str, exact: bool = True) -> Floats:
        """A column's numbers, or a time's days from the index date. A partial date has none, unless not `exact`."""
        column = self.plan.fields.get(name, Field("number"))
        if column.kind == "date":
            dates = self.moments(name)
            days = dates.exact if exact else dates.days
            return days - self.origins[self.patient]
        if column.kind == "day":
            return to_days(self.numbers(name), column)
        return self.numbers(name)

    def onsets(self) -> Floats:
        """The day on which each row starts. A partial date lies in the middle of its period, or at an earlier end."""
        start, end = self.plan.start, self.plan.end
        if not start:
            return np.full(len(self), np.nan)
        days = self.values(start, exact=False)
        if not end or end not in self.texts:
            return days
        is_partial = np.isnan(self.values(start)) & ~np.isnan(days)
        return np.where(is_partial, np.fmin(days, self.values(end)), days)

    def of_patients(self, name: str) -> Texts:
        """For each of the study's patients, the first text that she has in the column."""
        texts, found = self.texts[name], filled(len(self.origins))
        last_to_first = np.flatnonzero(texts != "")[::-1]
        found[self.patient[last_to_first]] = texts[last_to_first]
        return found
