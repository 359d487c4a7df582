"""A patient's date of which only the year or the month may be known, such as 2019 or 2019-03.

It is drawn as a whole date, beside how exactly it is known.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.tables.cells import holds_dates, is_date
from synthcohort.tables.date_columns import (
    DAY,
    MIDDLE,
    MONTH,
    YEAR,
    DateColumn,
    partial_templates,
    read_date_column,
    read_partial,
    write_partial,
)
from synthcohort.tables.dates import Spelling
from synthcohort.tables.layouts.visit_dates import REAL_START
from synthcohort.tables.notations.base import NEARLY_ALL, Notation, Parts, Written
from synthcohort.tables.reading import Settings

_LAST_DAY = {YEAR: 364, MONTH: 27}  # into the period, that every such period has
_ROWS_TO_TELL = 50  # whether a column holds dates


def _dates(written: Written) -> tuple[DateColumn, Spelling]:
    order, source = written.reading.description.date_order, written.reading.sheet.source
    return read_date_column(np.array(written.texts, dtype=object), order, f"{source}, column '{written.name}'")


def _other_dates(written: Written) -> list[Floats]:
    """The days of her start and of her other whole dates."""
    reading, found = written.reading, []
    for name, cells in reading.sheet.columns.items():
        if name == REAL_START:
            found.append(reading.numbers().parse(name).values)
        elif name != written.name and holds_dates(list(filter(None, cells))[:_ROWS_TO_TELL]):
            dates = pd.to_datetime(pd.Series(cells), errors="coerce", format="ISO8601")
            found.append((dates - pd.Timestamp(0)).dt.days.to_numpy(float))
    return found


@dataclass(frozen=True)
class PartialDate(Notation):
    name, meaning = "partial date", "dates of which some lack their day or month"

    known: str  # the part that says how exactly
    spelling: Spelling  # of a whole date
    templates: dict[str, str]  # of the others

    @classmethod
    def learn(cls, written: Written) -> Self | None:
        if not any(map(read_partial, written.distinct)):
            return None
        _, spelling = _dates(written)
        return cls(written.name, written.part("known to"), spelling, partial_templates(written.distinct))

    @property
    def parts(self) -> Settings:
        return {self.column: {}, self.known: {"kind": "category", "level": "patient", "fixed": True}}

    def reads(self, text: str) -> bool:
        return is_date(text) or bool(read_partial(text))

    def is_evident(self, written: Written) -> bool:
        """Years alone are numbers, and a date that changes within a patient is that of her visits."""
        by_patient = pd.Series(written.texts).replace("", None).groupby(written.reading.patients()).nunique()
        are_dates = np.mean(list(map(self.reads, written.distinct))) >= NEARLY_ALL
        return bool(are_dates and by_patient.max() == 1 and not all(map(str.isdigit, written.distinct)))

    def read(self, written: Written) -> Parts:
        """In the middle of its period, or as near that as keeps its usual order with her other dates."""
        (days, precision, _), _ = _dates(written)
        first = days - [MIDDLE.get(own, 0) for own in precision]
        last = first + [_LAST_DAY.get(own, 0) for own in precision]
        for other in _other_dates(written):
            n_after, n_before = np.sum(first > other), np.sum(last < other)
            if bool(n_after) != bool(n_before):
                nearer = np.fmax(days, other) if n_after else np.fmin(days, other)
                days = np.clip(nearer, first, last)
        known = [own if own in (YEAR, MONTH, "") else DAY for own in precision]
        return {
            self.column: ["" if np.isnan(day) else self.spelling.write(day, 0) for day in days],
            self.known: [*known],
        }

    def _text(self, whole: Any, precision: Any) -> str | None:
        if not isinstance(whole, str):
            return None
        if not isinstance(precision, str) or precision not in self.templates:
            return whole
        date = datetime.strptime(whole, self.spelling.day + self.spelling.clock)
        return write_partial(date, self.templates[precision])

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        precisions = frame.get(self.known, [DAY] * len(frame))
        return {self.column: list(map(self._text, frame[self.column], precisions))}
