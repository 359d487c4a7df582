"""Dates in the spellings that exports use, read so that they can be written the same way."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

import pandas as pd

from synthcohort.errors import InputError

EPOCH = datetime(1970, 1, 1)
FIRST_YEAR, LAST_YEAR = 1800, 2200  # a date outside these is a code, as 9999-12-31 is for "not yet"
_ORDERS = {"ymd": ["%Y {m} %d"], "dmy": ["%d {m} %Y", "%d {m} %y"], "mdy": ["{m} %d %Y", "{m} %d %y"]}
_DAYS = [
    (order if month == "%m" else "ymd", pattern.format(m=month).replace(" ", joint))
    for order, patterns in _ORDERS.items()
    for pattern in patterns
    for month, joints in (("%m", "-/."), ("%b", ("-", " ", "", "/")), ("%B", " "))
    for joint in joints
] + [("ymd", "%b %d, %Y"), ("ymd", "%B %d, %Y"), ("ymd", "%Y%m%d")]
_CLOCK = re.compile(r"(.+?)(?:([ T])(\d\d?):(\d\d)(:\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?)?")
_PARTIAL = re.compile(
    r"\d{4}(-\d\d?|---\d\d?|-(\d\d|UNK?)-(UNK?|-))?(T.*)?"
)  # with its day or month unknown, as in SDTM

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


def is_partial(text: str) -> bool:
    return _PARTIAL.fullmatch(text) is not None


@dataclass(frozen=True)
class Spelling:
    day: str  # a strftime pattern
    clock: str  # likewise, or empty
    padded: bool
    upper: bool

    def write(self, days: float, minutes: float) -> str:
        moment = EPOCH + timedelta(days=days, minutes=minutes)
        pattern = self.day if self.padded else self.day.replace("%d", str(moment.day)).replace("%m", str(moment.month))
        text = moment.strftime(pattern + self.clock)
        return text.upper() if self.upper else text


@cache
def _day(text: str, pattern: str) -> int | None:
    try:
        moment = datetime.strptime(text, pattern)
    except ValueError:
        return None
    return (moment - EPOCH).days if moment.year > FIRST_YEAR else None


def read_dates(
    texts: Iterable[str], order: str | None, where: str
) -> tuple[Spelling, dict[str, tuple[int, int | None]]]:
    """The spelling that all share, and each text's day since 1970 and minute of the day."""
    parts = {text: match for text in texts if (match := _CLOCK.fullmatch(text))}
    days = sorted({match[1] for match in parts.values()})
    fitting: dict[tuple[int | None, ...], str] = {}
    for its_order, pattern in _DAYS:
        if its_order in ("ymd", order or its_order) and all(_day(text, pattern) is not None for text in days):
            fitting.setdefault(tuple(_day(text, pattern) for text in days), pattern)
    if len(fitting) > 1:
        raise InputError(
            f"{where}: in dates such as '{days[0]}', the day and the month are ambiguous. Set 'date_order' "
            "to dmy or mdy in the config."
        )
    if not fitting:
        usual = max(
            (pattern for _, pattern in _DAYS),
            key=lambda pattern: sum(_day(text, pattern) is not None for text in days[:50]),
        )
        odd = next((text for text in days if _day(text, usual) is None), days[0])
        raise InputError(f"{where}: '{odd}' is not a date spelt like the others. Correct it.")
    [pattern], timed = fitting.values(), [match for match in parts.values() if match[2]]
    clock = ""
    if timed:
        separator, seconds = timed[0][2], timed[0][5]
        clock = f"{separator}%H:%M:%S" if seconds else f"{separator}%H:%M"
    padded = not any(re.search(r"(?<!\d)\d(?!\d)", text) for text in days)
    spelling = Spelling(pattern, clock, padded, "%b" in pattern and days[0].isupper())
    return spelling, {
        text: (_day(match[1], pattern) or 0, 60 * int(match[3]) + int(match[4]) if match[2] else None)
        for text, match in parts.items()
    }
