"""What a table's columns hold and what their names say, before anything is known of its role."""

import re
from functools import cache, cached_property

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.cohort.labels import words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.cohort.time import unit_named
from synthcohort.guess import names
from synthcohort.tables.date_columns import is_clock, share_of_dates
from synthcohort.tables.events import ids_in
from synthcohort.tables.rows import as_numbers, as_texts, combined, first_row, holders

FEW_LEVELS = 8  # up to which numbers are a category's levels, as grades and planned doses are
MOSTLY, NEARLY_ALL = 0.8, 0.98
_TEXTS_TRIED = 200  # distinct ones, which show what a column holds
_START = r"start|onset|begin|began|from|admi(t|tted|ssion)|\w*st(dtc?|dy|dtm|dat)"
_END = r"end|stop|to|until|resol\w+|discharged?|\w*en(dtc?|dy|dtm|dat)"
_LENGTH = r"\w*dur\w*|length|supply|los|stay|age|since|ago|nights?"
_IDS = ("SPID", "SUBJID", "SITEID", "REFID", "GRPID", "LNKID", "INVID", "subjid", "siteid", "spid")  # SDTM's
_SEQUENCE = r"\w*seq|sequence|instance"
_CODE = r"concept|code|\w*cd|icd|atc|loinc|snomed|rxnorm"


def _has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(name))


def names_a_start(name: str) -> bool:
    return _has_word(name, _START)


def names_an_end(name: str) -> bool:
    return _has_word(name, _END)


def names_a_sequence(name: str) -> bool:
    return _has_word(name, _SEQUENCE)


def names_a_code(name: str) -> bool:
    return _has_word(name, _CODE)


def names_a_key(name: str) -> bool:
    return (_has_word(name, "id|key|identifier") or name.endswith(_IDS)) and not names_a_code(name)


def names_a_birth(name: str) -> bool:
    return _has_word(name, r"birth\w*|brth\w*|dob|born")


def names_a_time(name: str) -> bool:
    """A point in time, as a number."""
    is_time = (
        names.is_time(name)
        or unit_named(name)
        or _has_word(name, r"(?!study)\w*dy|\w*time|fu|followup|onset|start|stop|end")
    )
    return bool(is_time) and not _has_word(name, f"{_LENGTH}|body|study(?=$)x|birth|per|rate|score")


class Profile:
    def __init__(self, sheet: Sheet, id_name: str) -> None:
        self.sheet, self.id = sheet, id_name
        self.ids = ids_in(sheet, id_name)
        self.patient: Ints = pd.factorize(np.array(self.ids, dtype=object))[0]
        self.n_rows, self.n_patients = len(self.ids), int(self.patient.max()) + 1
        self.names = [name for name in sheet.columns if name != id_name]
        self.texts = cache(self._texts)
        self.codes, self.numbers = cache(lambda name: combined(self.texts(name))), cache(self._numbers)
        self.levels, self.holds = cache(self._levels), cache(self._holds)

    def _texts(self, name: str) -> Texts:
        cells = self.sheet.ids(name, carry_down=False) if names_a_key(name) else self.sheet.columns[name]
        return as_texts(cells)

    def _numbers(self, name: str) -> Floats:
        return as_numbers(self.texts(name))

    def _levels(self, name: str) -> list[str]:
        return [text for text in pd.unique(self.texts(name)) if text]

    def _holds(self, name: str) -> str:
        """One of empty, date, clock, number and text."""
        tried = self.levels(name)[:_TEXTS_TRIED]
        if not tried:
            return "empty"
        if share_of_dates(tried, with_years=_has_word(name, r"date|\w*dtc")) >= MOSTLY:
            return "date"
        if all(map(is_clock, tried)):
            return "clock"
        is_padded = any(re.fullmatch(r"0\d+", text) for text in tried)
        are_numbers = np.mean(~np.isnan(self.numbers(name)[self.texts(name) != ""])) >= MOSTLY
        return "number" if are_numbers and not is_padded else "text"

    def n_distinct(self, *columns: str, within_patients: bool = True) -> int:
        return int(combined(*[self.patient] * within_patients, *map(self.codes, columns)).max()) + 1

    def is_trait(self, name: str) -> bool:
        return self.n_distinct(name) == self.n_patients

    def is_unique(self, name: str) -> bool:
        return len(self.levels(name)) == self.n_rows

    def follows(self, name: str, cause: str) -> bool:
        """Whether each level of the cause always has the same value of the column."""
        return bool(np.all(self.codes(name) == self.codes(name)[first_row(self.codes(cause))]))

    def holders_of_rows(self, name: str) -> Ints:
        """For each row, how many patients have its text."""
        return holders(self.codes(name), self.patient)[self.codes(name)]

    def share_common(self, name: str) -> float:
        return float(np.mean(self.holders_of_rows(name)[self.texts(name) != ""] >= MIN_PATIENTS))

    def counts_rows(self, name: str) -> bool:
        """Whether it numbers each patient's rows, from 1 and with no gap unless its name says what it is."""
        if self.holds(name) != "number" or self.n_rows == self.n_patients:
            return self.holds(name) == "number" and names_a_sequence(name)
        numbers = pd.Series(self.numbers(name)).groupby(self.patient)
        is_dense = np.mean(numbers.max() == numbers.size()) >= NEARLY_ALL and self.n_distinct(name) == self.n_rows
        return names_a_sequence(name) or bool(is_dense)

    @cached_property
    def times(self) -> list[str]:
        """The columns of dates, and of numbers that are named as times."""
        return [
            name
            for name in self.names
            if (self.holds(name) == "date" and not names_a_birth(name))
            or (self.holds(name) == "number" and names_a_time(name))
        ]

    @cached_property
    def changing_times(self) -> list[str]:
        return [name for name in self.times if self.n_rows == self.n_patients or not self.is_trait(name)]
