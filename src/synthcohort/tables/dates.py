"""Dates in the spellings that exports use, read so that they can be written the same way."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

from synthcohort.errors import InputError

EPOCH = datetime(1970, 1, 1)
_ORDERS = {"ymd": ["%Y {m} %d"], "dmy": ["%d {m} %Y", "%d {m} %y"], "mdy": ["{m} %d %Y", "{m} %d %y"]}
_DAYS = [
    (order if month == "%m" else "ymd", pattern.format(m=month).replace(" ", joint))
    for order, patterns in _ORDERS.items()
    for pattern in patterns
    for month, joints in (("%m", "-/."), ("%b", ("-", " ", "", "/")), ("%B", " "))
    for joint in joints
] + [("ymd", "%b %d, %Y"), ("ymd", "%B %d, %Y"), ("ymd", "%Y%m%d")]
_CLOCK = re.compile(r"(.+?)(?:([ T])(\d\d?):(\d\d)(:\d\d(?:\.\d+)?)?)?")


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
    return (moment - EPOCH).days if moment.year > 1800 else None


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
    clock = f"{timed[0][2]}%H:%M" + ":%S" * bool(timed[0][5]) if timed else ""
    padded = not any(re.search(r"(?<!\d)\d(?!\d)", text) for text in days)
    spelling = Spelling(pattern, clock, padded, "%b" in pattern and days[0].isupper())
    return spelling, {
        text: (_day(match[1], pattern) or 0, 60 * int(match[3]) + int(match[4]) if match[2] else None)
        for text, match in parts.items()
    }
