"""Two numbers in one cell, such as a blood pressure of 120/80."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.cohort.labels import label
from synthcohort.tables.dates import mentions_date
from synthcohort.tables.notations.base import Notation, Parts, Written, numbers_of
from synthcohort.tables.reading import Settings

_PAIR = re.compile(r"((?:0|[1-9]\d{0,2})(?:\.\d+)?)( ?/ ?)((?:0|[1-9]\d{0,2})(?:\.\d+)?)( ?mm ?hg)?", re.IGNORECASE)
_MONTHS, _DAYS, _SHORT_YEARS = range(1, 13), range(1, 32), range(10, 100)


def _could_be_dates(first: set[float], second: set[float]) -> bool:
    """As 8/29, 29/8 and 1/86 could. With one number constant, as in 6/9 or 7/10, they are acuities or scores."""
    if len(first) == 1 or len(second) == 1:
        return False
    forms = [(_MONTHS, _DAYS), (_DAYS, _MONTHS), (_MONTHS, _SHORT_YEARS)]
    return any(first <= set(left) and second <= set(right) for left, right in forms)


@dataclass(frozen=True)
class Pair(Notation):
    name, meaning = "pair", "two numbers a cell"

    first: str
    second: str
    joint: str
    unit: str

    @classmethod
    def learn(cls, written: Written) -> Self | None:
        example = next(filter(None, map(_PAIR.fullmatch, written.distinct)), None)
        if not example:
            return None
        return cls(written.name, written.part("first"), written.part("second"), example[2], example[4] or "")

    @property
    def parts(self) -> Settings:
        return {self.first: {"min": 0}, self.second: {"min": 0}}

    def reads(self, text: str) -> bool:
        return bool(_PAIR.fullmatch(text)) and not mentions_date(text)

    def is_evident(self, written: Written) -> bool:
        matches = [match for match in map(_PAIR.fullmatch, written.distinct) if match]
        first, second = ({float(match[group]) for match in matches} for group in (1, 3))
        return super().is_evident(written) and not _could_be_dates(first, second)

    def read(self, written: Written) -> Parts:
        matches = list(map(_PAIR.fullmatch, written.texts))
        groups = {self.first: 1, self.second: 3}
        return {name: [float(match[group]) if match else "" for match in matches] for name, group in groups.items()}

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        pairs = zip(numbers_of(frame, self.first), numbers_of(frame, self.second), strict=True)
        cells = [None if np.isnan(a + b) else f"{label(a)}{self.joint}{label(b)}{self.unit}" for a, b in pairs]
        return {self.column: cells}
