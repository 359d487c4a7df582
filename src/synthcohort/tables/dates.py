"""How whole dates are spelt: finding them within any text, and reading a column's so that they can be written alike.

`date_columns` builds the codec for a whole column on this.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from typing import Self

import pandas as pd

from synthcohort.errors import InputError

EPOCH = datetime(1970, 1, 1)
FIRST_YEAR, LAST_YEAR = 1800, 2200  # a date outside these is a code, as 9999-12-31 is for "not yet"
MINUTES_A_DAY = 24 * 60

_UNAMBIGUOUS = "ymd"  # as the order of a pattern whose day cannot be taken for its month
_DATES_TRIED = 50  # to find the usual spelling, for a message


def _day_patterns() -> Iterator[tuple[str, str]]:
    """Each strftime pattern that is tried, with the `date_order` that it belongs to."""
    orders = {"ymd": ["%Y {m} %d"], "dmy": ["%d {m} %Y", "%d {m} %y"], "mdy": ["{m} %d %Y", "{m} %d %y"]}
    joints_by_month = {"%m": ["-", "/", "."], "%b": ["-", " ", "", "/"], "%B": [" "]}
    for order, patterns in orders.items():
        for pattern in patterns:
            for month, joints in joints_by_month.items():
                for joint in joints:
                    yield order if month == "%m" else _UNAMBIGUOUS, pattern.format(m=month).replace(" ", joint)
    for pattern in ("%b %d, %Y", "%B %d, %Y", "%Y%m%d"):
        yield _UNAMBIGUOUS, pattern


_DAY_PATTERNS = list(_day_patterns())
_TIMESTAMP = re.compile(
    r"(?P<day>.+?)"
    r"(?:(?P<joint>[ T])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?)?"
)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_YEAR, _NUMBERED_MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0?[1-9]|1[0-2])", r"(?:0?[1-9]|[12]\d|3[01])"
_WHOLE_DATES = (
    rf"{_YEAR}[-/._]{_NUMBERED_MONTH}[-/._]{_DAY}",
    rf"{_YEAR}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])",
    rf"{_DAY}[-/._]{_DAY}[-/._]{_YEAR}",
    rf"(?:{_DAY}/{_NUMBERED_MONTH}|{_NUMBERED_MONTH}/{_DAY})/\d\d",
    rf"{_DAY}[-/ ]?{_MONTH}[-/ ]?(?:{_YEAR}|\d\d)",
    rf"{_MONTH} {_DAY},? {_YEAR}",
)
_PARTIAL_DATES = (
    rf"{_YEAR}[-/](?:0[1-9]|1[0-2])",
    rf"{_NUMBERED_MONTH}[-/]{_YEAR}",
    rf"\b{_MONTH}[-/. ]*(?:{_YEAR}|{_DAY})",
    rf"{_DAY}(?:st|nd|rd|th)?[-/. ]*(?:of )?{_MONTH}\b",
    rf"{_DAY}[-.]{_DAY}[-.]\d\d",
)
_WHOLE_DATE = re.compile(rf"(?<!\d)(?<!\d\.)(?:{'|'.join(_WHOLE_DATES)})(?!\d)", re.IGNORECASE)
_ANY_DATE = re.compile(rf"(?<!\d)(?<!\d\.)(?:{'|'.join(_WHOLE_DATES + _PARTIAL_DATES)})(?!\d)", re.IGNORECASE)


def mentions_day(text: str) -> bool:
    """Whether a whole calendar date stands anywhere in the text."""
    return _WHOLE_DATE.search(text) is not None


def mentions_date(text: str) -> bool:
    """Likewise, but the date may lack its day or its year."""
    return _ANY_DATE.search(text) is not None


def whole_dates(text: str) -> list[str]:
    return _WHOLE_DATE.findall(text)


def replace_days(text: str, replacement: Callable[[str], str]) -> str:
    return _WHOLE_DATE.sub(lambda match: replacement(match[0]), text)


def days_within(texts: Iterable[str], order: str | None) -> dict[str, int]:
    """The day since 1970 of each whole date that stands in the texts, however it is spelt.

    Unlike `read_dates`, this never refuses. With no `order`, the day comes first unless some date rules that out.
    """
    dates = sorted({date for text in texts for date in whole_dates(text)})
    month_first = order == "mdy" or (not order and any(re.match(r"\d\d?\D(1[3-9]|[23]\d)\D", date) for date in dates))
    days = {}
    for date in dates:
        day_first = not month_first and not re.match(r"\d{4}", date)
        moment = pd.to_datetime(date.replace("_", "-"), format="mixed", dayfirst=day_first, errors="coerce")
        days[date] = 0 if pd.isna(moment) else (moment - EPOCH).days
    return days


@dataclass(frozen=True)
class Spelling:
    day: str  # a strftime pattern
    clock: str  # likewise, or empty
    padded: bool  # whether the day and the month have two digits
    upper: bool  # whether a month's name is in capitals
    year_only: str = "{year}"  # how a date is written of which only the year is known, such as 'UN-UNK-{year}'
    month_only: str = "{year}-{month}"  # and one that lacks only its day

    def without_clock(self) -> Self:
        return replace(self, clock="")

    def write(self, days: float, minutes: float) -> str:
        """The date so many days after 1970, and so many minutes into that day."""
        seconds = min(round(60 * minutes), 60 * MINUTES_A_DAY - 1)
        moment = EPOCH + timedelta(days=days, seconds=seconds)
        pattern = self.day
        if not self.padded:
            pattern = pattern.replace("%d", str(moment.day)).replace("%m", str(moment.month))
        text = moment.strftime(pattern + self.clock)
        return text.upper() if self.upper else text


@cache
def _day(text: str, pattern: str) -> int | None:
    """Since 1970, or None if the text is not spelt so."""
    try:
        moment = datetime.strptime(text, pattern)
    except ValueError:
        return None
    return (moment - EPOCH).days if moment.year > FIRST_YEAR else None


def _shared_pattern(days: list[str], order: str | None, where: str) -> str:
    """The pattern that reads all these dates. It is an error if there is none, or if two read them differently."""
    pattern_by_result: dict[tuple[int | None, ...], str] = {}
    for its_order, pattern in _DAY_PATTERNS:
        is_allowed = order is None or its_order in (_UNAMBIGUOUS, order)
        if is_allowed and all(_day(text, pattern) is not None for text in days):
            pattern_by_result.setdefault(tuple(_day(text, pattern) for text in days), pattern)
    if len(pattern_by_result) == 1:
        return next(iter(pattern_by_result.values()))
    if pattern_by_result:
        raise InputError(
            f"{where}: in dates such as '{days[0]}', the day and the month are ambiguous. Set 'date_order' "
            "to dmy or mdy in the config."
        )

    def n_read(pattern: str) -> int:
        return sum(_day(text, pattern) is not None for text in days[:_DATES_TRIED])

    usual = max((pattern for _, pattern in _DAY_PATTERNS), key=n_read)
    odd = next((text for text in days if _day(text, usual) is None), days[0])
    raise InputError(f"{where}: '{odd}' is not a date spelt like the others. Correct it.")


def _minutes(timestamp: re.Match[str]) -> float | None:
    if not timestamp["hour"]:
        return None
    return 60 * int(timestamp["hour"]) + int(timestamp["minute"]) + int(timestamp["second"] or 0) / 60


def read_dates(
    texts: Iterable[str], order: str | None, where: str
) -> tuple[Spelling, dict[str, tuple[int, float | None]]]:
    """The spelling that all share, and each text's day since 1970 and minutes into that day."""
    matches = [match for match in map(_TIMESTAMP.fullmatch, texts) if match]
    days = sorted({match["day"] for match in matches})
    pattern = _shared_pattern(days, order, where)

    clock = ""
    timed = next((match for match in matches if match["hour"]), None)
    if timed:
        clock = timed["joint"] + ("%H:%M:%S" if timed["second"] else "%H:%M")
    has_a_lone_digit = any(re.search(r"(?<!\d)\d(?!\d)", text) for text in days)
    spelling = Spelling(pattern, clock, padded=not has_a_lone_digit, upper="%b" in pattern and days[0].isupper())
    return spelling, {match[0]: (_day(match["day"], pattern) or 0, _minutes(match)) for match in matches}
