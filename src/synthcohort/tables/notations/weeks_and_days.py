"""An age in weeks and days, such as a gestation of 28+3, 28w3d or 28 3/7. It is drawn in days."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.tables.notations.base import NEARLY_ALL, Notation, Parts, Written, numbers_of
from synthcohort.tables.reading import Settings

_AGE = re.compile(
    r"(?P<weeks>\d{1,3})(?P<joint> ?\+ ?| ?(?:w|wks?|weeks?|sa)[ ,+]*| (?=\d/7))"
    r"(?P<days>[0-6])(?P<end> ?d(?:ays?)?|j|/7)?",
    re.IGNORECASE,
)
_WHOLE_WEEKS = re.compile(r"(\d{1,3})(?: ?(?:w|wks?|weeks?)|/40)?", re.IGNORECASE)
_HIGHEST_GRADE = 5  # of Gleason's, whose 3+4 is no age
_FEWEST_AGES = 4
_DAYS_A_WEEK = 7


def _days(text: str) -> float | None:
    if match := _AGE.fullmatch(text):
        return float(_DAYS_A_WEEK * int(match["weeks"]) + int(match["days"]))
    return _DAYS_A_WEEK * float(match[1]) if (match := _WHOLE_WEEKS.fullmatch(text)) else None


@dataclass(frozen=True)
class WeeksAndDays(Notation):
    name, meaning = "weeks and days", "weeks and days, and is drawn in days"

    joint: str
    end: str

    @classmethod
    def learn(cls, written: Written) -> Self | None:
        example = next(filter(None, map(_AGE.fullmatch, written.distinct)), None)
        return cls(written.name, example["joint"], example["end"] or "") if example else None

    @property
    def parts(self) -> Settings:
        return {self.column: {"kind": "integer", "min": 0, "missing": []}}

    def reads(self, text: str) -> bool:
        return _days(text) is not None

    def is_evident(self, written: Written) -> bool:
        weeks = [int(match["weeks"]) for match in map(_AGE.fullmatch, written.distinct) if match]
        are_ages = len(weeks) >= max(_FEWEST_AGES, len(written.distinct) / 2) and max(weeks) > _HIGHEST_GRADE
        return are_ages and bool(np.mean(list(map(self.reads, written.distinct))) >= NEARLY_ALL)

    def read(self, written: Written) -> Parts:
        return {self.column: ["" if days is None else days for days in map(_days, written.texts)]}

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        weeks, days = np.divmod(numbers_of(frame, self.column).round(), _DAYS_A_WEEK)
        ages = zip(weeks, days, strict=True)
        return {self.column: [None if np.isnan(w) else f"{w:.0f}{self.joint}{d:.0f}{self.end}" for w, d in ages]}
