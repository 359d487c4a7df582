"""Columns of dates that may be partial, and of times of day: from text to numbers, and back."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Texts
from synthcohort.tables.cells import is_date
from synthcohort.tables.dates import EPOCH, Spelling, read_dates

YEAR, MONTH, DAY, MINUTE = "year", "month", "day", "minute"  # how exactly a date is known
ISO = Spelling("%Y-%m-%d", "", padded=True, upper=False)
_UNKNOWN = r"(?:UNK?N?|UK|XX+|-+)"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# As SDTM writes them (2013, 2013-07, 2013---15), and as case report forms do (UN-JUL-2013).
_PARTIAL = (
    re.compile(rf"(?P<year>(?:19|20)\d\d)(?:-(?:(?P<month>0[1-9]|1[0-2])(?:-{_UNKNOWN})?|{_UNKNOWN}-?\w*))?", re.I),
    re.compile(rf"(?:{_UNKNOWN}[-/ ]?)?(?:(?P<month>[a-z]{{3}}|\d\d)|{_UNKNOWN})[-/ ]?(?P<year>(?:19|20)\d\d)", re.I),
)
_NOT_YET = re.compile(r"(2099|2999|9999)-.*")  # as OMOP's tools write an end that has not come
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(:[0-5]\d)?")
MIDDLE = {YEAR: 182, MONTH: 14}  # days into the period, at which a partial date is taken to lie


class DateColumn(NamedTuple):
    """A column of dates."""

    days: Floats  # since 1970, and NaN if empty
    precision: Texts  # or "" if empty
    minutes: Floats  # into the day

    @property
    def exact(self) -> Floats:
        return np.where((self.precision == DAY) | (self.precision == MINUTE), self.days, np.nan)


def read_partial(text: str) -> tuple[float, str, float] | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PARTIAL)), None)
    if not match:
        return None
    month = (match["month"] or "").lower()
    number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month) if month.isdigit() else 0
    precision = MONTH if 1 <= number <= len(_MONTHS) else YEAR
    first = datetime(int(match["year"]), number if precision == MONTH else 1, 1)
    return (first - EPOCH).days + MIDDLE[precision], precision, np.nan


def _is_whole(text: str) -> bool:
    return is_date(text) and not _NOT_YET.fullmatch(text) and not read_partial(text)


def share_of_dates(texts: Collection[str], with_years: bool) -> float:
    """Of distinct texts. A bare year counts only `with_years`, or beside a whole date."""
    n_whole = sum(map(is_date, texts))
    if not (n_whole or with_years):
        return 0.0
    return (n_whole + sum(not is_date(text) and bool(read_partial(text)) for text in texts)) / max(len(texts), 1)


def read_moments(texts: Texts, order: str | None, where: str) -> tuple[DateColumn, Spelling]:
    """A text that is no date is read as empty."""
    codes, distinct = pd.factorize(texts)
    whole = [text for text in distinct if _is_whole(text)]
    spelling, known = read_dates(whole, order, where) if whole else (ISO, {})

    def read(text: str) -> tuple[float, str, float]:
        if text not in known:
            return read_partial(text) or (np.nan, "", np.nan)
        day, minute = known[text]
        return (day, DAY, np.nan) if minute is None else (day, MINUTE, minute)

    table = np.array([read(text) for text in distinct], dtype=object).reshape(-1, 3)[codes]
    return DateColumn(table[:, 0].astype(float), table[:, 1], table[:, 2].astype(float)), spelling


def write_moments(moments: DateColumn, spelling: Spelling) -> Texts:
    """A partial date is written as ISO 8601 has it."""
    spellings = {
        YEAR: replace(ISO, day="%Y"),
        MONTH: replace(ISO, day="%Y-%m"),
        DAY: replace(spelling, clock=""),
        MINUTE: spelling,
    }
    cells = list(
        zip(np.floor(moments.days).tolist(), moments.precision, np.nan_to_num(moments.minutes).tolist(), strict=True)
    )
    written = {
        cell: spellings[cell[1]].write(cell[0], cell[2]) for cell in set(cells) if cell[1] and cell[0] == cell[0]
    }
    return np.array([written.get(cell, "") for cell in cells], dtype=object)


def is_clock(text: str) -> bool:
    return _CLOCK.fullmatch(text) is not None


def read_clock(text: str) -> float:
    """Minutes into the day."""
    match = _CLOCK.fullmatch(text)
    return 60 * int(match[1]) + int(match[2]) if match else np.nan


def write_clock(minutes: float, with_seconds: bool) -> str:
    if np.isnan(minutes):
        return ""
    hours, rest = divmod(round(minutes) % (24 * 60), 60)
    return f"{hours:02d}:{rest:02d}" + ":00" * with_seconds
