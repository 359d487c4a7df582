"""Dates that belong to a patient and not to a visit, such as birth, enrolment and death.

Each is generated as days from her index date, her start, which is no real date. A birth is her start less her age.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, as_cells
from synthcohort.errors import InputError, listing
from synthcohort.tables.birth_dates import (
    AGE_DECIMALS,
    AgeScale,
    BirthDates,
    age_scale,
    age_scale_without_dates,
    exact_ages,
    in_the_right_century,
    scale_of_exact_ages,
)
from synthcohort.tables.date_columns import DAY, DateColumn, write_whole_dates
from synthcohort.tables.dates import Spelling
from synthcohort.tables.layouts.timing import Timing, numbers_or_zeros
from synthcohort.tables.layouts.visit_dates import REAL_START, Dates, DrawnColumns, dates_of, stated_column
from synthcohort.tables.reading import Reading

_HAS, _LACKS = "yes", "no"
_OF_A_PATIENT = {"level": "patient", "fixed": True}


@dataclass(frozen=True)
class PatientDate:
    """A column of dates, and the names of the columns that are drawn in its place."""

    column: str
    spelling: Spelling
    offset: str | None  # days from the start; None for the date that is itself the start
    given: str | None  # the category that says who has one, where not all do
    minute: str | None = None  # the time of day
    follows: tuple[str, ...] = ()  # the timestamps that it never precedes, as a discharge does an admission


@dataclass(frozen=True)
class PatientBirth:
    dates: BirthDates
    visit_day: str | None  # the day of each row, if the column of ages has the age at each visit
    no_day_zero: bool = False


@dataclass(frozen=True)
class PatientDates(Layout):
    reshapes: ClassVar[bool] = False

    names: tuple[str, ...]  # the table's columns before this step
    start: str  # empty if the only date is that of birth; ages then count to 1 January 1970
    dates: tuple[PatientDate, ...]
    birth: PatientBirth | None = None

    @property
    def offsets(self) -> tuple[str, ...]:
        return tuple(date.offset for date in self.dates if date.offset)

    @property
    def helpers(self) -> tuple[str, ...]:
        given = [date.given for date in self.dates]
        minutes = [date.minute for date in self.dates]
        return tuple(name for name in (self.start, *self.offsets, *given, *minutes) if name)

    @property
    def empty_where(self) -> dict[str, tuple[str, str]]:
        optional = [date for date in self.dates if date.given]
        return {name: (str(date.given), _LACKS) for date in optional for name in (date.offset, date.minute) if name}

    @property
    def own_columns(self) -> tuple[str, ...]:
        births = [self.birth.dates.column] if self.birth else []
        return (*(date.column for date in self.dates), *births)

    def _with_births(self, birth: PatientBirth, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        """Where the table has the age at each visit, the first gives her birth, and that gives the later ones."""
        dates, ids = birth.dates, frame[form.id_name].to_numpy()
        days = numbers_or_zeros(frame, birth.visit_day)
        if birth.no_day_zero:
            days = np.where(days > 0, days - 1, days)
        age_dates = np.floor(numbers_or_zeros(frame, self.start) + days)
        ages = numbers_or_zeros(frame, dates.age)
        births = pd.Series(dates.days(age_dates, ages, ids)).groupby(ids).transform("first").to_numpy()

        columns: dict[str, Any] = {dates.column: [text or None for text in dates.write(births)]}
        if birth.visit_day:
            new_ages = dates.scale.ages(age_dates - births, form.columns[form.position(dates.age)].decimals)
            new_ages = np.where(np.isnan(ages + new_ages), ages, new_ages)
            columns[dates.age] = pd.Series(new_ages, frame.index).astype(frame[dates.age].dtype)
        return frame.assign(**columns)

    def _written_dates(self, frame: pd.DataFrame) -> dict[str, list[str | None]]:
        starts = numbers_or_zeros(frame, self.start)
        days = {date.column: starts + numbers_or_zeros(frame, date.offset) for date in self.dates}
        minutes = {date.column: np.nan_to_num(numbers_or_zeros(frame, date.minute)) for date in self.dates}
        written = {}
        for date in sorted(self.dates, key=lambda date: len(date.follows)):
            name = date.column
            for earlier in date.follows:
                is_same_day = days[name] == days[earlier]
                minutes[name] = np.where(is_same_day, np.maximum(minutes[name], minutes[earlier]), minutes[name])
            written[name] = write_whole_dates(days[name], minutes[name], date.spelling)
        return written

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        only_drawn = set(self.helpers)
        if self.birth and self.birth.dates.age in frame:  # and was not left out, as too few patients have it
            frame = self._with_births(self.birth, frame, form)
            only_drawn.add(self.birth.dates.age)
        frame = frame.assign(**self._written_dates(frame))
        new_keys = [name for name in frame if name not in self.names and name not in only_drawn]
        return frame[[*new_keys, *(name for name in self.names if name in frame)]]


def _on_all_rows(values: Floats, reading: Reading) -> Floats:
    """A patient's first value, on each of her rows."""
    return pd.Series(values).groupby(reading.patients()).transform("first").to_numpy()


def date_of_patients(reading: Reading, name: str) -> Dates:
    """The date on each of a patient's rows. A table may give it on all of them, or on her first."""
    spelling, days, minutes = dates_of(reading, name)
    if reading.is_real and pd.Series(days).groupby(reading.patients()).nunique().max() > 1:
        raise InputError(f"'{name}' changes within a patient. Name it as 'date' under 'time', or ignore it.")
    return Dates(spelling, _on_all_rows(days, reading), _on_all_rows(minutes, reading))


def _timing_of(reading: Reading) -> Timing | None:
    """The layout of the visits' dates, if they have any."""
    return next((layout for layout in reading.layouts if isinstance(layout, Timing) and layout.dated), None)


class RealBirths:
    """A table's dates of birth, beside the dates that an age may refer to. `starts` is None if it has no others."""

    def __init__(self, reading: Reading, name: str, starts: Floats | None, other_dates: list[Floats]) -> None:
        self.reading, self.starts, self.other_dates = reading, starts, other_dates
        self.spelling, days, _ = date_of_patients(reading, name)
        self.days = in_the_right_century(days, self.spelling, starts)
        self.index_dates = np.zeros(len(days)) if starts is None else starts

    def visit_day(self, age: str) -> str | None:
        """The column with each row's day, if the ages change from visit to visit."""
        ages = pd.Series(self.reading.numbers().parse(age).values)
        timing = _timing_of(self.reading)
        return timing.day if timing and ages.groupby(self.reading.patients()).nunique().max() > 1 else None

    def scale_of(self, age: str) -> AgeScale | None:
        """How that column follows from the dates of birth, or None if it does not."""
        numbers = self.reading.numbers()
        ages = numbers.parse(age).values
        if day := self.visit_day(age):
            return age_scale(self.days, ages, self.index_dates + numbers.parse(day).values)
        rows = ~pd.Series(self.reading.patients()).duplicated().to_numpy()
        births, ages = self.days[rows], _on_all_rows(ages, self.reading)[rows]
        if self.starts is None:
            return age_scale_without_dates(births, ages, index_date=0)
        return age_scale(births, ages, self.index_dates[rows], [days[rows] for days in self.other_dates])


def _birth(real: RealBirths, name: str, drawn: DrawnColumns) -> PatientBirth | None:
    """With the table's own column of ages as the drawn one, if `time.age` names one. Otherwise one is added."""
    reading = real.reading
    age = stated_column(reading, reading.time.age)
    if age and not reading.is_real:
        return None  # its ages are compared in their own column
    if age:
        scale, visit_day = real.scale_of(age), real.visit_day(age)
        if scale is None:
            raise InputError(f"'{age}' is not the age that '{name}' gives. Set 'age' under 'time' to null.")
    else:
        settings = {"kind": "number", "decimals": AGE_DECIMALS, "min": None, **_OF_A_PATIENT}
        ages = exact_ages(real.days, real.index_dates)
        if not np.any(ages < 0):
            settings["min"] = 0
        age = drawn.add(name, "years before 1970" if real.starts is None else "age", as_cells(ages), settings)
        scale, visit_day = scale_of_exact_ages(real.days, real.index_dates), None

    precision = np.where(np.isnan(real.days), "", DAY).astype(object)
    dates = BirthDates.of(name, DateColumn(real.days, precision, real.days), real.spelling, age, scale)
    timing = _timing_of(reading)
    no_day_zero = bool(visit_day and timing and timing.dated and timing.dated.no_day_zero)
    return PatientBirth(dates, visit_day, no_day_zero)


def _as_offset(name: str, dates: Dates, starts: Floats, drawn: DrawnColumns) -> PatientDate:
    offsets = dates.days - starts
    bounds = {"min": None if np.any(offsets < 0) else 0, "max": None if np.any(offsets > 0) else 0}
    offset = drawn.add(name, "day", as_cells(offsets), {"kind": "integer"} | _OF_A_PATIENT | bounds)
    given = None
    if np.isnan(offsets).any():  # an empty date of death is no missing value
        levels: list[Cell] = [_LACKS if np.isnan(day) else _HAS for day in offsets]
        given = drawn.add(name, "given", levels, {"kind": "category"} | _OF_A_PATIENT)
    return PatientDate(name, dates.spelling, offset, given)


def _with_time_of_day(date: PatientDate, real: dict[str, Dates], drawn: DrawnColumns) -> PatientDate:
    ours = real[date.column]
    minute = drawn.add_time_of_day(date.column, ours.minutes, **_OF_A_PATIENT)
    if minute is None:
        return date
    follows = []
    for other, theirs in real.items():
        is_same_day = ours.days == theirs.days
        is_after = (ours.days > theirs.days) | (is_same_day & (ours.minutes > theirs.minutes))
        is_before = (ours.days < theirs.days) | (is_same_day & (ours.minutes < theirs.minutes))
        if is_after.any() and not is_before.any():
            follows.append(other)
    return replace(date, minute=minute, follows=tuple(follows))


def _start(reading: Reading, real: dict[str, Dates], drawn: DrawnColumns) -> tuple[str, Floats | None, str | None]:
    """The drawn column of starts, the real starts, and the patient's date that is itself the start, if one is."""
    timing = _timing_of(reading)
    if timing and timing.dated:
        return timing.dated.start, reading.numbers().parse(REAL_START).values, None
    if not real:
        return "", None, None
    name = reading.time_key("start_date")
    if name is None or name not in real:
        with reading.description.blamed("columns", next(iter(real))):
            raise InputError("A patient's dates count from her start. Name one of them as 'start_date' under 'time'.")
    return drawn.add_start(name, real[name].days, reading.patients()), real[name].days, name


def unpack(reading: Reading) -> Reading:
    """With each column of the kind `date` as days from the start, and `time.birth_date` as an age.

    The start is that of the visits' dates, or else `time.start_date`.
    """
    sheet, description = reading.sheet, reading.description
    with description.blamed("time", "birth_date"):
        birth_name = stated_column(reading, reading.time.birth_date)
    real = {}
    for name in reading.of_kind("date"):
        if name != birth_name:
            with description.blamed("columns", name):
                real[name] = date_of_patients(reading, name)
    without_dates = [REAL_START, birth_name, *real]
    if not real and not birth_name:
        return replace(reading, sheet=sheet.changed(without=without_dates))

    drawn = DrawnColumns(reading)
    start, starts, start_date = _start(reading, real, drawn)
    dates = [PatientDate(start_date, real[start_date].spelling, None, None)] if start_date else []
    if starts is not None:
        dates += [_as_offset(name, real[name], starts, drawn) for name in real if name != start_date]
    dates = [_with_time_of_day(date, real, drawn) for date in dates]
    if dates:
        sheet.notes.append(f"{listing(date.column for date in dates)}: generated as days from each patient's start.")

    birth = None
    if birth_name:
        with description.blamed_together(("time", "birth_date"), ("time", "age")):
            births = RealBirths(reading, birth_name, starts, [column.days for column in real.values()])
            birth = _birth(births, birth_name, drawn)
    if birth:
        sheet.notes.append(f"'{birth_name}': each is a new date, from the drawn '{birth.dates.age}'.")

    names = tuple(name for name in sheet.columns if name != REAL_START)
    layout = PatientDates(names, start, tuple(dates), birth)
    return reading.after(sheet.changed(drawn.cells, without_dates), layout, drawn.settings)
