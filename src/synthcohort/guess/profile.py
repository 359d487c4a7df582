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
from synthcohort.tables.cells import has_a_digit, is_compact_date
from synthcohort.tables.date_columns import share_of_dates
from synthcohort.tables.event_cells import with_one_spelling
from synthcohort.tables.events import ids_in
from synthcohort.tables.notations.time_of_day import is_time_of_day
from synthcohort.tables.number_reader import looks_numeric
from synthcohort.tables.rows import as_numbers, as_texts, combined, first_row, patients_per_code

FEW_LEVELS = 8  # up to which numbers are a category's levels, as grades and planned doses are
MOSTLY, NEARLY_ALL = 0.8, 0.98
_MOST_LABELS = 30  # distinct texts of a fixed list, such as one of doses
_ORDINARY_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_TEXTS_TRIED = 200  # distinct ones, which show what a column holds
_START = r"start(ed)?|onset|begin|began|from|admi(t|tted|ssion)|\w*st(dtc?|dy|dtm|dat)"
_END = r"end(ed)?|stop(ped)?|finish(ed)?|to|until|resol\w+|discharged?|\w*en(dtc?|dy|dtm|dat)"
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
    return bool(is_time) and not _has_word(name, f"{_LENGTH}|body|birth|per|rate|score")


class Profile:
    """One table's columns. Each of the cached methods takes a column's name."""

    def __init__(self, sheet: Sheet, id_name: str) -> None:
        self.sheet = sheet
        self.id = id_name
        self.ids = ids_in(sheet, id_name)
        self.patient: Ints = pd.factorize(np.array(self.ids, dtype=object))[0]
        self.n_rows = len(self.ids)
        self.n_patients = int(self.patient.max()) + 1
        self.names = [name for name in sheet.columns if name != id_name]

        self.texts = cache(self._texts)
        self.codes = cache(self._codes)
        self.numbers = cache(self._numbers)
        self.levels = cache(self._levels)
        self.holds = cache(self._holds)
        self.n_distinct = cache(self._n_distinct)
        self._first_rows = cache(lambda name: first_row(self.codes(name)))

    def _texts(self, name: str) -> Texts:
        if names_a_key(name):
            return as_texts(self.sheet.ids(name, carry_down=False))
        return with_one_spelling(as_texts(self.sheet.columns[name]))

    def _codes(self, name: str) -> Ints:
        return combined(self.texts(name))

    def _numbers(self, name: str) -> Floats:
        return as_numbers(self.texts(name))

    def _levels(self, name: str) -> list[str]:
        return [text for text in pd.unique(self.texts(name)) if text]

    def _holds_dates(self, name: str, tried: list[str]) -> bool:
        """Words among them, such as UNK or 'ongoing', are missing values."""
        with_digits = list(filter(has_a_digit, tried))
        if 2 * len(with_digits) <= len(tried):
            return False
        if share_of_dates(with_digits, with_years=_has_word(name, r"date|\w*dtc")) >= MOSTLY:
            return True
        return all(map(is_compact_date, with_digits)) and not (names_a_key(name) or names_a_code(name))

    def _holds_numbers(self, name: str, tried: list[str]) -> bool:
        """Ordinary ones; or such as '1,707.11', '93.0 kg' and '<0.4', unless those are a list of labels."""
        if any(re.fullmatch(r"0\d+", text) for text in tried):  # as only codes are padded
            return False
        texts = self.texts(name)[self.texts(name) != ""]
        ordinary = set(filter(_ORDINARY_NUMBER.fullmatch, self.levels(name)))
        if np.mean([text in ordinary for text in texts]) >= MOSTLY:
            return True
        is_varied = sum(map(has_a_digit, tried)) > FEW_LEVELS
        return is_varied and not self.is_a_list_of_labels(name) and looks_numeric(texts.tolist())

    def _holds(self, name: str) -> str:
        """One of empty, date, clock, number and text."""
        tried = self.levels(name)[:_TEXTS_TRIED]
        if not tried:
            return "empty"
        if self._holds_dates(name, tried):
            return "date"
        if all(map(is_time_of_day, tried)):
            return "clock"
        return "number" if self._holds_numbers(name, tried) else "text"

    def n_spellings(self, name: str) -> int:
        """The distinct texts as they were typed, of which `levels` has one for all that differ by case or spacing."""
        return len(set(as_texts(self.sheet.columns[name])) - {""})

    def _n_distinct(self, *columns: str, within_patients: bool = True) -> int:
        """The number of distinct combinations of these columns' texts, and by default of the patient."""
        codes = [self.codes(name) for name in columns]
        if within_patients:
            codes.insert(0, self.patient)
        return int(combined(*codes).max()) + 1

    def is_fixed(self, name: str) -> bool:
        """Whether each patient has one value of it, as of a baseline covariate."""
        return self.n_distinct(name) == self.n_patients

    def is_unique(self, name: str) -> bool:
        return len(self.levels(name)) == self.n_rows

    def follows(self, name: str, cause: str) -> bool:
        """Whether each level of the cause always has the same value of the column."""
        return bool(np.all(self.codes(name) == self.codes(name)[self._first_rows(cause)]))

    def patient_counts(self, name: str) -> Ints:
        """For each row, how many patients have its text."""
        return patients_per_code(self.codes(name), self.patient)[self.codes(name)]

    def share_common(self, name: str) -> float:
        """The share of the filled rows whose text is not rare."""
        return float(np.mean(self.patient_counts(name)[self.texts(name) != ""] >= MIN_PATIENTS))

    def is_a_list_of_labels(self, name: str) -> bool:
        """Whether a few texts, which patients share, fill the column. It is then a category, however they look."""
        return len(self.levels(name)) <= _MOST_LABELS and self.share_common(name) >= MOSTLY

    def counts_rows(self, name: str) -> bool:
        """Whether it is named as a sequence number, or numbers each patient's rows from 1 with none skipped."""
        if self.holds(name) != "number":
            return False
        if names_a_sequence(name):
            return True
        if self.n_rows == self.n_patients or self.n_distinct(name) < self.n_rows:
            return False
        numbers = pd.Series(self.numbers(name)).groupby(self.patient)
        return bool(np.mean(numbers.max() == numbers.size()) >= NEARLY_ALL)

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
        return [name for name in self.times if self.n_rows == self.n_patients or not self.is_fixed(name)]
