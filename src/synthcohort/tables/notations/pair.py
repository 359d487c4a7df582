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

    def read(self, written: Written) -> Parts:
        matches = list(map(_PAIR.fullmatch, written.texts))
        groups = {self.first: 1, self.second: 3}
        return {name: [float(match[group]) if match else "" for match in matches] for name, group in groups.items()}

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        pairs = zip(numbers_of(frame, self.first), numbers_of(frame, self.second), strict=True)
        cells = [None if np.isnan(a + b) else f"{label(a)}{self.joint}{label(b)}{self.unit}" for a, b in pairs]
        return {self.column: cells}
