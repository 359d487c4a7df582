"""Dates that belong to a patient and not to a visit, such as enrolment and death.

Each is generated as days from her start, which is no real date.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import as_cells
from synthcohort.errors import InputError, listing
from synthcohort.tables.dates import Spelling
from synthcohort.tables.layouts.timing import Timing
from synthcohort.tables.layouts.visit_dates import REAL_START, blurred_starts, dates_of
from synthcohort.tables.reading import Reading, Settings

_HAS, _LACKS = "yes", "no"


@dataclass(frozen=True)
class PatientDate:
    column: str
    spelling: Spelling
    offset: str | None  # None for the date that is itself the start
    given: str | None  # the category that says who has one, where not all do


@dataclass(frozen=True)
class PatientDates(Layout):
    reshapes: ClassVar[bool] = False

    names: tuple[str, ...]
    start: str
    dates: tuple[PatientDate, ...]

    @property
    def offsets(self) -> tuple[str, ...]:
        return tuple(date.offset for date in self.dates if date.offset)

    @property
    def helpers(self) -> tuple[str, ...]:
        return (self.start, *self.offsets, *(date.given for date in self.dates if date.given))

    @property
    def empty_where(self) -> dict[str, tuple[str, str]]:
        return {str(date.offset): (date.given, _LACKS) for date in self.dates if date.given}

    @property
    def own_columns(self) -> tuple[str, ...]:
        return tuple(date.column for date in self.dates)

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        def days(name: str | None) -> Floats:
            return frame[name].to_numpy(dtype=float, na_value=np.nan) if name else np.zeros(len(frame))

        written = {}
        for date in self.dates:
            calendar_days = days(self.start) + days(date.offset)
            written[date.column] = [None if np.isnan(day) else date.spelling.write(day, 0) for day in calendar_days]
        frame = frame.assign(**written)
        first = [name for name in frame if name not in (*self.names, *self.helpers)]
        return frame[[*first, *(name for name in self.names if name in frame)]]


def date_of_patients(reading: Reading, name: str) -> tuple[Spelling, Floats]:
    """The days since 1970, on each of a patient's rows. A table may give it on all of them, or on her first."""
    spelling, days, _ = dates_of(reading, name)
    by_patient = pd.Series(days).groupby(reading.patients())
    if reading.is_real and by_patient.nunique().max() > 1:
        raise InputError(f"'{name}' changes within a patient. Name it as 'date' under 'time', or ignore it.")
    return spelling, by_patient.transform("first").to_numpy()


def unpack(reading: Reading) -> Reading:
    """With each column of the kind `date` as days from the visits' start, or else from `time.start_date`."""
    sheet, found = reading.sheet, {}
    for name in reading.of_kind("date"):
        with reading.description.blamed("columns", name):
            found[name] = date_of_patients(reading, name)
    without = [REAL_START, *found]
    if not found:
        return replace(reading, sheet=sheet.changed(without=without))
    columns, settled, dates = {}, Settings(), []
    if dated := next((layout.dated for layout in reading.layouts if isinstance(layout, Timing)), None):
        start, real_start = dated.start, reading.numbers().parse(REAL_START).values
    elif (anchor := reading.time_key("start_date")) in found:
        start = sheet.fresh_name(f"{anchor} (start)")
        spelling, real_start = found.pop(anchor)
        columns[start], settled[start] = blurred_starts(real_start, reading.patients())
        dates.append(PatientDate(anchor, spelling, None, None))
    else:
        with reading.description.blamed("columns", next(iter(found))):
            raise InputError("A patient's dates count from her start. Name one of them as 'start_date' under 'time'.")
    for name, (spelling, days) in found.items():
        offset = days - real_start
        helper, given = sheet.fresh_name(f"{name} (day)"), None
        columns[helper] = as_cells(offset)
        bounds = {"min": None if np.any(offset < 0) else 0, "max": None if np.any(offset > 0) else 0}
        settled[helper] = {"kind": "integer", "level": "patient", "fixed": True} | bounds
        if np.isnan(offset).any():  # an empty date of death is no gap
            given = sheet.fresh_name(f"{name} (given)")
            columns[given] = [_LACKS if np.isnan(day) else _HAS for day in offset]
            settled[given] = {"kind": "category", "level": "patient", "fixed": True}
        dates.append(PatientDate(name, spelling, helper, given))
    sheet.notes.append(f"{listing(date.column for date in dates)}: generated as days from each patient's start.")
    layout = PatientDates(tuple(name for name in sheet.columns if name != REAL_START), start, tuple(dates))
    return reading.after(sheet.changed(columns, without), layout, settled)
