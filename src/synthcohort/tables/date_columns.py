"""The one codec for a column of dates, in any table: from text to days since 1970, and back.

A date may lack its day or its month, or have a time of day. `dates` knows how whole dates are spelt.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.tables.cells import has_a_digit, is_compact_date, is_date
from synthcohort.tables.dates import EPOCH, LAST_YEAR, MINUTES_A_DAY, Spelling, read_dates

YEAR, MONTH, DAY, MINUTE = "year", "month", "day", "minute"  # how exactly a date is known
MIDDLE = {YEAR: 182, MONTH: 14}  # days into the period, at which a partial date is taken to lie
ISO = Spelling("%Y-%m-%d", "", padded=True, upper=False)
ISO_TEMPLATES = {YEAR: ISO.year_only, MONTH: ISO.month_only}

_UNKNOWN = r"(?:UNK?N?|UK|XX+|-+)"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# As SDTM writes them (2013, 2013-07, 2013---15), and as case report forms do (UN-JUL-2013).
_PARTIAL = (
    re.compile(rf"(?P<year>(?:19|20)\d\d)(?:-(?:(?P<month>0[1-9]|1[0-2])(?:-{_UNKNOWN})?|{_UNKNOWN}-?\w*))?", re.I),
    re.compile(rf"(?:{_UNKNOWN}[-/ ]?)?(?:(?P<month>[a-z]{{3}}|\d\d)|{_UNKNOWN})[-/ ]?(?P<year>(?:19|20)\d\d)", re.I),
)
_INCOMPLETE = re.compile(r"\d{4}(-\d\d?|---\d\d?|-(\d\d|UNK?)-(UNK?|-))?(T.*)?")  # also 2013-7, or with a time of day
_NOT_YET = re.compile(r"(2099|2999|9999)-.*")  # as OMOP's tools write an end that has not come
_LAST_DAY = (datetime(LAST_YEAR, 1, 1) - EPOCH).days


class DateColumn(NamedTuple):
    """A column of dates, with an entry for each row."""

    days: Floats  # since 1970, and NaN if empty
    precision: Texts  # YEAR, MONTH, DAY or MINUTE, and "" if empty
    minutes: Floats  # into the day, with any seconds as a fraction

    @property
    def exact(self) -> Floats:
        """The days, with NaN for a partial date."""
        return np.where((self.precision == DAY) | (self.precision == MINUTE), self.days, np.nan)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.days[rows], self.precision[rows], self.minutes[rows])


def read_partial(text: str) -> tuple[float, str] | None:
    """The day in the middle of a partial date's period, and its precision. None for any other text."""
    match = _PARTIAL[0].fullmatch(text) or _PARTIAL[1].fullmatch(text)
    if not match:
        return None
    month = (match["month"] or "").lower()
    if month in _MONTHS:
        precision, number = MONTH, _MONTHS.index(month) + 1
    elif month.isdigit() and 1 <= int(month) <= len(_MONTHS):
        precision, number = MONTH, int(month)
    else:
        precision, number = YEAR, 1
    first_day = datetime(int(match["year"]), number, 1)
    return (first_day - EPOCH).days + MIDDLE[precision], precision


def is_incomplete(text: str) -> bool:
    return bool(_INCOMPLETE.fullmatch(text) or read_partial(text))


def share_of_dates(texts: Collection[str], with_years: bool) -> float:
    """The share of distinct texts that are dates. A bare year counts only `with_years`, or beside a whole date."""
    n_whole = sum(map(is_date, texts))
    if not (n_whole or with_years):
        return 0.0
    n_partial = sum(not is_date(text) and bool(read_partial(text)) for text in texts)
    return (n_whole + n_partial) / max(len(texts), 1)


def read_date_column(
    texts: Texts, order: str | None, where: str, refuse_others: bool = False
) -> tuple[DateColumn, Spelling]:
    """The dates, and how the whole ones are spelt. `order` is 'dmy' or 'mdy' if known, and `where` starts a message.

    A word, such as REDCap's code UNK, is a missing value, and so is a date that stands for "not yet". Any other text
    that is no date is missing too, or with `refuse_others`, an error.
    """
    codes, distinct = pd.factorize(texts)
    could_be_whole: Callable[[str], bool] = is_date if any(map(is_date, distinct)) else is_compact_date
    if refuse_others:
        could_be_whole = has_a_digit
    whole = [text for text in distinct if could_be_whole(text) and not (is_incomplete(text) or _NOT_YET.match(text))]
    spelling, known = read_dates(whole, order, where) if whole else (ISO, {})
    templates = partial_templates(text for text in distinct if text not in known)
    spelling = replace(spelling, year_only=templates[YEAR], month_only=templates[MONTH])

    n_distinct = len(distinct)
    dates = DateColumn(np.full(n_distinct, np.nan), np.full(n_distinct, "", object), np.full(n_distinct, np.nan))
    for at, text in enumerate(distinct):
        if text in known and known[text][0] <= _LAST_DAY:
            day, minute = known[text]
            dates.days[at] = day
            dates.precision[at] = DAY if minute is None else MINUTE
            dates.minutes[at] = np.nan if minute is None else minute
        elif partial := read_partial(text):
            dates.days[at], dates.precision[at] = partial
    return dates.take(codes), spelling


def _template(text: str, precision: str) -> str:
    """A partial date with its year and month taken out: 'UN-MAR-2019' gives 'UN-{MON}-{year}'."""
    template = re.sub(r"\d{4}", "{year}", text)
    if precision == MONTH:
        template = re.sub(r"\d\d", "{month}", template)
        template = re.sub("|".join(_MONTHS), "{MON}" if text.isupper() else "{Mon}", template, flags=re.IGNORECASE)
    rest = re.sub(rf"{{\w+}}|{_UNKNOWN}|[-/ ]", "", template, flags=re.IGNORECASE)
    return ISO_TEMPLATES[precision] if rest else template  # which would hold a real day, or a stray word


def partial_templates(texts: Iterable[str]) -> dict[str, str]:
    """How a column usually writes a date of which only the year is known, and one of which the month is too."""
    counts: Counter[tuple[str, str]] = Counter()
    for text in dict.fromkeys(texts):
        if partial := read_partial(text):
            _, precision = partial
            counts[precision, _template(text, precision)] += 1
    commonest_last = [pair for pair, _ in reversed(counts.most_common())]
    return ISO_TEMPLATES | dict(commonest_last)


def write_partial(date: datetime, template: str) -> str:
    parts = {"year": f"{date:%Y}", "month": f"{date:%m}", "Mon": f"{date:%b}", "MON": f"{date:%b}".upper()}
    return re.sub(r"{(\w+)}", lambda match: parts.get(match[1], ""), template)


def write_date_column(dates: DateColumn, spelling: Spelling) -> Texts:
    """The inverse of `read_date_column`."""

    def write(day: float, precision: str, minute: float) -> str:
        if np.isnan(day) or not precision:
            return ""
        if precision == MINUTE:
            return spelling.write(day, minute)
        if precision == DAY:
            return spelling.without_clock().write(day, 0)
        template = spelling.year_only if precision == YEAR else spelling.month_only
        return write_partial(EPOCH + timedelta(days=day), template)

    days, minutes = np.floor(dates.days).tolist(), np.nan_to_num(dates.minutes).tolist()
    cells = list(zip(days, dates.precision, minutes, strict=True))
    written = {cell: write(*cell) for cell in set(cells)}
    return np.array([written[cell] for cell in cells], dtype=object)


def write_whole_dates(days: Floats, minutes: Floats | None, spelling: Spelling) -> list[str | None]:
    """As a DataFrame holds them, with None for a missing one. With no `minutes`, any time of day is midnight."""
    precision = np.full(len(days), MINUTE, dtype=object)
    dates = DateColumn(days, precision, np.zeros(len(days)) if minutes is None else minutes)
    return [text or None for text in write_date_column(dates, spelling)]


def write_clock(minutes: float, with_seconds: bool) -> str:
    """An event's time of day, as models up to release 0.4.0 hold it. Later ones use notations.time_of_day."""
    if np.isnan(minutes):
        return ""
    hours, rest = divmod(round(minutes) % MINUTES_A_DAY, 60)
    return f"{hours:02d}:{rest:02d}:00" if with_seconds else f"{hours:02d}:{rest:02d}"
