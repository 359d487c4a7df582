"""Times of day, such as 23:45, 07:30:15 or 9:05 pm.

They lie on a circle, which is cut open where no time is near. So 23:45 is drawn as a neighbour of 00:15.
A length of time, such as 2:05:06, is written alike. So times that all lie before noon are never drawn below 0:00.
"""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import as_cells
from synthcohort.tables.notations.base import Notation, Parts, Written, numbers_of
from synthcohort.tables.reading import Settings

_TIME = re.compile(r"(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?(?P<half> ?[ap]m)?", re.I)
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400  # seconds
_NOON = 12


def is_time_of_day(text: str) -> bool:
    return _TIME.fullmatch(text) is not None


def _seconds(text: str) -> float:
    if not (match := _TIME.fullmatch(text)):
        return np.nan
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % _NOON + _NOON * ("p" in match["half"].lower())
    return (_HOUR * hour + _MINUTE * int(match["minute"]) + int(match["second"] or 0)) % _DAY


def _quietest_hour(seconds: Floats) -> int:
    """The whole hour nearest to the middle of the longest stretch with no time in it."""
    times = np.unique(seconds)
    intervals = np.diff(times, append=times[0] + _DAY)
    return round((times[intervals.argmax()] + intervals.max() / 2) / _HOUR) % (_DAY // _HOUR)


@dataclass(frozen=True)
class TimeOfDay(Notation):
    name, meaning = "time of day", "times of day, or lengths of time"

    cut: int  # the hour at which the circle is opened
    starts_the_day_before: bool  # so that most values are counted from the midnight of their own day
    tick: int  # seconds in the unit that is drawn: 60, or 1 if the seconds vary
    shows_seconds: bool
    is_padded: bool
    morning: str  # ' am' as the table spells it, or empty for a clock of 24 hours

    @classmethod
    def learn(cls, written: Written) -> Self | None:
        matches = [match for match in map(_TIME.fullmatch, written.distinct) if match]
        if not matches:
            return None
        seconds = np.array([_seconds(match[0]) for match in matches])
        could_be_lengths = not matches[0]["half"] and seconds.max() < _NOON * _HOUR
        cut = 0 if could_be_lengths else _quietest_hour(seconds)
        return cls(
            written.name,
            cut,
            starts_the_day_before=bool(np.mean(seconds < cut * _HOUR) > 0.5),
            tick=1 if np.any(seconds % _MINUTE) else _MINUTE,
            shows_seconds=any(match["second"] for match in matches),
            is_padded=all(len(match["hour"]) == 2 for match in matches),
            morning=(matches[0]["half"] or "").replace("p", "a").replace("P", "A"),
        )

    @property
    def day(self) -> range:
        """The numbers as which times are drawn."""
        start = self.cut * _HOUR - _DAY * self.starts_the_day_before
        return range(start // self.tick, (start + _DAY) // self.tick)

    @property
    def parts(self) -> Settings:
        return {self.column: {"kind": "integer", "min": 0 if self.cut == 0 else None, "missing": []}}

    def reads(self, text: str) -> bool:
        return is_time_of_day(text)

    def read(self, written: Written) -> Parts:
        ticks, day = np.array(list(map(_seconds, written.texts))) / self.tick, self.day
        return {self.column: as_cells(day.start + (ticks - day.start) % len(day))}

    def _text(self, seconds: int) -> str:
        hour, minute, second = seconds // _HOUR, seconds % _HOUR // _MINUTE, seconds % _MINUTE
        half = self.morning if hour < _NOON else self.morning.replace("a", "p").replace("A", "P")
        hour = (hour - 1) % _NOON + 1 if half else hour
        text = f"{hour:02d}:{minute:02d}" if self.is_padded else f"{hour}:{minute:02d}"
        if self.shows_seconds:
            text += f":{second:02d}"
        return text + half

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        seconds = numbers_of(frame, self.column).round() * self.tick % _DAY
        return {self.column: [None if np.isnan(own) else self._text(int(own)) for own in seconds]}
