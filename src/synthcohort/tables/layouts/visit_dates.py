"""Reading the date of each row as a patient's index date, her start, plus a day. `timing` writes it back."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import Cell, as_cells, label, label_key
from synthcohort.errors import InputError
from synthcohort.tables.cells import has_a_digit, is_missing
from synthcohort.tables.date_columns import is_incomplete, read_date_column
from synthcohort.tables.dates import MINUTES_A_DAY, Spelling
from synthcohort.tables.disclosure.calendar import enrolment_period, spread_evenly
from synthcohort.tables.layouts.timing import Dated, OtherDate, Timing
from synthcohort.tables.reading import NEW_ID, Reading, Settings

REAL_START = "\0start"  # a column of each patient's real first day, which layouts.patient_dates uses and removes
_NEARLY_ALL_PATIENTS = 0.9  # whose dates less their study days give one start; the rest are typing errors
_SECOND_DECIMALS = 2  # of a minute, which show the second


class Dates(NamedTuple):
    """A column of whole dates, with NaN for a missing value."""

    spelling: Spelling
    days: Floats  # since 1970
    minutes: Floats  # into the day


class DrawnColumns:
    """The columns that are drawn in place of a table's dates, as they are added."""

    def __init__(self, reading: Reading) -> None:
        self.sheet = reading.sheet
        self.cells: dict[str, list[Cell]] = {}
        self.settings: Settings = {}

    def add(self, date: str, what: str, cells: list[Cell], settings: dict[str, Any]) -> str:
        """Returns its name, such as 'death (day)'."""
        name = self.sheet.fresh_name(f"{date} ({what})")
        self.cells[name], self.settings[name] = cells, settings
        return name

    def add_start(self, date: str, starts: Floats, ids: list[str]) -> str:
        """The column that stands in for the patients' real index dates. It holds none of them."""
        first, last = enrolment_period(starts)
        settings = {"kind": "integer", "level": "patient", "fixed": True, "min": first, "max": last}
        return self.add(date, "start", as_cells(spread_evenly(starts, ids)), settings)

    def add_time_of_day(self, date: str, minutes: Floats, **settings: Any) -> str | None:
        """Unless the dates have none."""
        if not np.nansum(minutes):
            return None
        settings |= {"kind": "integer", "min": 0, "max": MINUTES_A_DAY - 1}
        if np.nansum(minutes % 1):
            settings |= {"kind": "number", "decimals": _SECOND_DECIMALS, "max": MINUTES_A_DAY}
        return self.add(date, "minute", as_cells(minutes.round(_SECOND_DECIMALS)), settings)


def dates_of(reading: Reading, name: str) -> Dates:
    """A column's whole dates. Its other cells are missing values, and are counted in the sheet's notes."""
    sheet = reading.sheet
    texts = np.array(["" if is_missing(cell) else label(cell) for cell in sheet.columns[name]], dtype=object)
    where = f"{sheet.source}, column '{name}'"
    dates, spelling = read_date_column(texts, reading.description.date_order, where, refuse_others=True)

    unread = texts[np.isnan(dates.exact) & (texts != "")]
    n_whole = np.sum(~np.isnan(dates.exact))
    n_partial = sum(map(is_incomplete, unread))
    n_words = sum(not has_a_digit(text) for text in unread)
    if not n_whole and not n_partial:
        raise InputError(f"{sheet.source}: '{name}' holds no date.")
    if n_partial >= n_whole:
        raise InputError(f"{where}: most dates lack their day or month. Complete them, or set its 'kind' to ignore.")
    for count, what in (
        (n_partial, "dates lack their day or month"),
        (n_words, "cells hold a word in place of a date"),
        (len(unread) - n_partial - n_words, "dates lie centuries away"),
    ):
        if count:
            sheet.notes.append(f"'{name}': {count} {what}, and were read as missing.")
    return Dates(spelling, dates.exact, dates.minutes)


def first_of_each(days: Floats, ids: list[str]) -> Floats:
    """On each row, its patient's earliest day."""
    return pd.Series(days).groupby(ids).transform("min").to_numpy()


def day_settings(days: Floats) -> dict[str, Any]:
    return {"kind": "number" if np.nansum(days % 1) else "integer", "level": "visit", "min": None}


def starts_by_study_day(dates: Floats, days: Floats, ids: list[str]) -> tuple[Floats, bool, bool]:
    """Each row's start; whether day 1 follows day -1, as in SDTM; and whether a patient's rows agree on her start."""
    with_day_zero = pd.Series(dates - days).groupby(ids)
    without_day_zero = pd.Series(dates - np.where(days > 0, days - 1, days)).groupby(ids)
    for starts, no_day_zero in ((with_day_zero, False), (without_day_zero, True)):
        if np.mean(starts.nunique() == 1) >= _NEARLY_ALL_PATIENTS:
            return starts.transform("first").to_numpy(), no_day_zero, True
    return with_day_zero.transform("first").to_numpy(), False, False


def visit_numbers(reading: Reading) -> pd.Series:
    """Each row's place among the stated visits that the table has."""
    labels = pd.Series(map(label_key, reading.sheet.labels(str(reading.visit))))
    held = set(labels)
    in_order = [key for key in map(label_key, reading.time.visits) if key in held]
    return labels.map({key: number for number, key in enumerate(in_order)})


def _starts_by_schedule(dates: Floats, ids: list[str], visits: pd.Series) -> Floats:
    """The date of the first visit that has dates. A patient who missed it starts where the usual schedule puts it."""
    calendar_days = pd.Series(dates)
    first_dated_visit = visits[calendar_days.notna()].min()  # a row of enrolment may come before it
    first_dates = calendar_days.where(visits == first_dated_visit).groupby(ids).transform("min")
    usual_days = (calendar_days - first_dates).groupby(visits).transform("median").round()
    implied_starts = (calendar_days - usual_days)[visits.sort_values(kind="stable").index]
    return implied_starts.groupby(pd.Series(ids)).transform("first").sort_index().to_numpy()


def _starts(reading: Reading, name: str, dates: Floats, day_name: str | None) -> tuple[Floats, bool]:
    """Each row's start, and whether there is no day 0."""
    ids = reading.patients()
    if day_name:
        starts, no_day_zero, agree = starts_by_study_day(dates, reading.numbers().parse(day_name).values, ids)
        if reading.is_real and not agree:
            raise InputError(f"'{name}' is not a patient's start plus '{day_name}'. Set 'day' or 'date' to null.")
        return starts, no_day_zero
    if reading.time.schedule == "visits" and name != reading.visit:
        return _starts_by_schedule(dates, ids, visit_numbers(reading)), False
    if name != reading.visit:
        raise InputError(f"'{name}' must be the 'visit', or follow from the times in it. Name those as 'day'.")
    if reading.time.shared_start:
        return np.full(len(dates), np.nanmin(dates)), False
    return first_of_each(dates, ids), False


def stated_column(reading: Reading, name: str | None) -> str | None:
    """The column of dates that `time` names, unless it is ignored. A synthetic table may lack it, or its dates."""
    if not name:
        return None
    found = reading.sheet.require(name) if reading.is_real else reading.sheet.find(name)
    if not found or found in reading.of_kind("ignore") or not any(reading.sheet.columns[found]):
        return None
    return found


def _other_dates(reading: Reading, visit_dates: Dates, drawn: DrawnColumns) -> tuple[OtherDate, ...]:
    """Those of `time.other_dates`, each as days from the date of its visit."""
    others = []
    for stated in reading.time.other_dates:
        name = stated_column(reading, stated)
        if name:
            dates = dates_of(reading, name)
            lags = dates.days - visit_dates.days
            settings = {"kind": "integer", "level": "visit", "min": None if np.any(lags < 0) else 0}
            lag = drawn.add(name, "day", as_cells(lags), settings)
            minute = drawn.add_time_of_day(name, dates.minutes, level="visit")
            is_earlier = (lags < 0) | ((lags == 0) & (dates.minutes < visit_dates.minutes))
            others.append(OtherDate(name, dates.spelling, lag, minute, is_later=not is_earlier.any()))
    return tuple(others)


def with_dates(reading: Reading) -> Reading:
    """With the column `time.date` as a blurred start, a day and any time of day."""
    sheet, name, day_name = reading.sheet, reading.time_key("date"), reading.time_key("day")
    if name is None:
        return reading
    with reading.description.blamed("time", "date"):
        dates = dates_of(reading, name)
        starts, no_day_zero = _starts(reading, name, dates.days, day_name)

    drawn = DrawnColumns(reading)
    drawn.cells[REAL_START] = as_cells(starts)
    start_name = drawn.add_start(name, starts, reading.patients())
    minute_name = drawn.add_time_of_day(name, dates.minutes)
    if day_name:
        drawn.settings[day_name] = day_settings(reading.numbers().parse(day_name).values)
    else:
        days = dates.days - starts
        day_name = drawn.add(name, "day", as_cells(days), day_settings(days))
    with reading.description.blamed("time", "other_dates"):
        others = _other_dates(reading, dates, drawn)

    keys = (reading.id or NEW_ID, str(reading.visit)) if reading.wide_names else ()
    names = tuple(dict.fromkeys([*keys, *sheet.columns]))
    dated = Dated(name, dates.spelling, start_name, minute_name, no_day_zero, others)
    without_dates = sheet.changed(drawn.cells, without=[name, *(other.column for other in others)])
    visit = day_name if name == reading.visit else reading.visit
    return reading.after(without_dates, Timing(names, day_name, dated, ()), drawn.settings, visit=visit)
