"""A table's columns in the form that the search for its id and visit needs: as codes, numbers and dates.

A column's *codes* number its distinct cells from 0, in the order of their first rows. *Groups* are the codes of a
column that is tried as the id, so that each group would be one patient.
"""

import re
from functools import cache

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.labels import label
from synthcohort.cohort.time import DAYS_IN
from synthcohort.errors import InputError
from synthcohort.guess import names
from synthcohort.guess.dates import is_of_birth
from synthcohort.guess.identifiers import are_serial_numbers
from synthcohort.tables.cells import holds_dates, is_missing, is_plain
from synthcohort.tables.layouts.visit_dates import dates_of
from synthcohort.tables.reading import Reading

_MOST_COLUMNS = 60  # that are tried besides the named ones
_FIRST_ROWS = 60  # which show what kind of cell a column has
_MOST_TIME_LABELS = 60  # distinct ones; a column with more is not read label by label
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
# A date is of birth if adding an age to it leaves under this share of its SD, and that SD is at least so many years.
_LEFT_BY_AGE, _SPREAD_OF_BIRTHS = 0.5, 2.0


def combine(*codes: Ints) -> Ints:
    """A code for each distinct combination of these codes."""
    combined = np.zeros(len(codes[0]), dtype=np.int64)
    for part in codes:
        combined = pd.factorize(combined * (part.max() + 1) + part)[0]
    return combined


def n_distinct(*codes: Ints) -> int:
    """The number of distinct combinations of these codes."""
    combined = codes[0] if len(codes) == 1 else combine(*codes)
    return int(combined.max()) + 1


def levels_in_each(groups: Ints, codes: Ints) -> Ints:
    """For each group, how many distinct codes its rows have."""
    first_rows = np.unique(groups * n_distinct(codes) + codes, return_index=True)[1]
    return np.bincount(groups[first_rows])


def _is_plain_number(text: str) -> bool:
    has_exponent = text[-4:-2] in ("e-", "e+")
    return has_exponent or is_plain(text.removeprefix("-"))


class CodedColumns:
    """The columns of one table. Each form of a column is worked out when it is first asked for, and then kept."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.sheet = reading.sheet
        self.n_rows = len(self.sheet.row_numbers)

        self.named_persons = names.person_columns(self.sheet)
        self.named_ids = names.id_columns(self.sheet)  # which include the persons
        self.named_labels = names.visit_label_columns(self.sheet)
        self.named_visits = names.visit_columns(self.sheet)  # which include the labels

        self.codes = cache(self._codes)
        self.groups = cache(self._groups)
        self.n_levels = cache(self._n_levels)
        self.n_combinations = cache(self._n_combinations)
        self.numbers = cache(self._numbers)
        self.ranks = cache(self._ranks)
        self.holds_dates = cache(self._holds_dates)
        self.days = cache(self._days)
        self.holds_births = cache(self._holds_births)
        self.tells_times = cache(self._tells_times)

        self.tried = self._worth_trying()

    def _worth_trying(self) -> list[str]:
        """The named columns, and then the others. Of a wide panel, only those that look most like keys."""
        likeliest = list(self.sheet.columns)
        if len(likeliest) > _MOST_COLUMNS:
            likeliest.sort(key=self._unlikeness_to_a_key)
        chosen = set(likeliest[:_MOST_COLUMNS])
        others = [name for name in self.sheet.columns if name in chosen]
        return list(dict.fromkeys([*self.named_ids, *self.named_visits, *others]))

    def _unlikeness_to_a_key(self, name: str) -> tuple[bool, bool, int]:
        """Keys repeat their values more than measurements do, and seldom have decimals or one commonest value."""
        texts = [label(cell) for cell in self.sheet.columns[name][:_FIRST_ROWS]]
        has_decimals = any("." in text and is_plain(text.removeprefix("-")) for text in texts)
        counts = np.bincount(self.codes(name))
        return has_decimals, counts.max() > self.n_rows / 2, len(counts)

    def levels(self, name: str) -> list[str]:
        """The text of each code."""
        return [label(cell) for cell in pd.unique(np.array(self.sheet.columns[name], dtype=object))]

    def _codes(self, name: str) -> Ints:
        return pd.factorize(np.array(self.sheet.columns[name], dtype=object))[0]

    def _groups(self, name: str) -> Ints:
        """The codes of an id, which an export may write in a patient's first row alone."""
        if "" not in self.sheet.columns[name]:
            return self.codes(name)
        return pd.factorize(np.array(self.sheet.labels(name, carry_down=True), dtype=object))[0]

    def _n_levels(self, name: str) -> int:
        return n_distinct(self.codes(name))

    def _n_combinations(self, *columns: str) -> int:
        return n_distinct(*map(self.codes, columns))

    def _numbers(self, name: str) -> Floats | None:
        """The values, if each cell is a plain number, with a decimal point or comma, or is missing."""
        texts = []
        for text in self.levels(name):
            if _DECIMAL_COMMA.fullmatch(text):
                text = text.replace(",", ".")
            if not (_is_plain_number(text) or is_missing(text)):
                return None
            texts.append(text)
        values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(dtype=float)
        return values[self.codes(name)]

    def _ranks(self, name: str) -> Floats | None:
        """The ranks of a column of numbers, scaled from 0 to 1."""
        numbers = self.numbers(name)
        if numbers is None:
            return None
        return pd.Series(numbers).rank(pct=True).to_numpy()

    def _holds_dates(self, name: str) -> bool:
        return holds_dates(self.sheet.columns[name][:_FIRST_ROWS])

    def _days(self, name: str) -> Floats | None:
        """A column's dates as days since 1970, if it holds dates that can be read."""
        if not self.holds_dates(name):
            return None
        try:
            return dates_of(self._reading.on_trial(), name).days
        except InputError:  # which the column's own reading reports, if it is used
            return None

    def _holds_births(self, name: str) -> bool:
        """Whether it holds dates of birth: by its name, or since it falls by a year for each year of some age."""
        if not self.holds_dates(name) or name in self.named_visits:
            return False
        if is_of_birth(name):
            return True
        days = self.days(name)
        if days is None:
            return False
        years = pd.Series(days / DAYS_IN["year"])
        if not years.std() >= _SPREAD_OF_BIRTHS:
            return False
        ages = [numbers for numbers in map(self.numbers, self.tried) if numbers is not None]
        return any((years + age).std() < _LEFT_BY_AGE * years.std() for age in ages)

    def _tells_times(self, name: str) -> bool:
        """Whether its labels read as visits, such as 'wk2'."""
        return self.n_levels(name) <= _MOST_TIME_LABELS and names.tell_times(self.levels(name))

    def is_serial(self, name: str) -> bool:
        """Whether its distinct values lie as close together as the numbers that are given to patients."""
        numbers = self.numbers(name)
        if numbers is None:
            return False
        return are_serial_numbers(np.unique(numbers[~np.isnan(numbers)]))

    def is_fixed_within(self, name: str, groups: Ints) -> bool:
        return n_distinct(groups, self.codes(name)) == n_distinct(groups)
