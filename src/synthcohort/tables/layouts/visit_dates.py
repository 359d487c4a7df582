"""Reading the date of each row as a patient's start plus a day. `timing` writes it back."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import Cell, as_cells, label, label_key
from synthcohort.errors import InputError
from synthcohort.tables.cells import is_missing
from synthcohort.tables.dates import EPOCH, LAST_YEAR, Spelling, is_partial, read_dates
from synthcohort.tables.disclosure.calendar import enrolment_period, spread_evenly
from synthcohort.tables.layouts.timing import Dated, Timing
from synthcohort.tables.reading import NEW_ID, Reading

REAL_START = "\0start"  # a column of each patient's real first day, which layouts.patient_dates uses and removes
_NEARLY_ALL_PATIENTS = 0.9  # whose dates less their study days give one start; the rest are typing errors
_MINUTES_A_DAY = 24 * 60


class Dates(NamedTuple):
    """A column of dates, with NaN for a gap."""

    spelling: Spelling
    days: Floats  # since 1970
    minutes: Floats


def dates_of(reading: Reading, name: str) -> Dates:
    sheet = reading.sheet
    texts = ["" if is_missing(cell) else label(cell) for cell in sheet.columns[name]]
    partial = [text for text in texts if is_partial(text)]
    if partial and len(partial) < sum(map(bool, texts)) / 2:
        sheet.notes.append(f"'{name}': {len(partial)} dates lack their day or month, and were read as missing.")
        texts = ["" if is_partial(text) else text for text in texts]
    if not any(texts):
        raise InputError(f"{sheet.source}: '{name}' holds no date.")
    where = f"{sheet.source}, column '{name}'"
    spelling, moments = read_dates(filter(None, set(texts)), reading.description.get("date_order"), where)
    days, minutes = np.array([moments.get(text, (None, None)) for text in texts], dtype=float).T
    if (far := days > (LAST_YEAR - EPOCH.year) * 365).any():
        sheet.notes.append(f"'{name}': {far.sum()} dates lie centuries away, and were read as missing.")
        days[far] = np.nan
    return Dates(spelling, days, minutes)


def first_of_each(days: Floats, ids: list[str]) -> Floats:
    return pd.Series(days).groupby(ids).transform("min").to_numpy()


def blurred_starts(starts: Floats, ids: list[str]) -> tuple[list[Cell], dict[str, Any]]:
    """The column that stands in for the patients' real first days, and its settings."""
    first, last = enrolment_period(starts)
    settings = {"kind": "integer", "level": "patient", "fixed": True, "min": first, "max": last}
    return as_cells(spread_evenly(starts, ids)), settings


def day_settings(days: Floats) -> dict[str, Any]:
    return {"kind": "number" if np.nansum(days % 1) else "integer", "level": "visit", "min": None}


def starts_by_study_day(dates: Floats, days: Floats, ids: list[str]) -> tuple[Floats, bool, bool]:
    """Each row's start; whether day 1 follows day -1, as in SDTM; and whether a patient's rows agree on her start."""
    options = {skips: pd.Series(dates - days + skips * (days > 0)).groupby(ids) for skips in (False, True)}
    agreement = {skips: np.mean(starts.nunique() == 1) >= _NEARLY_ALL_PATIENTS for skips, starts in options.items()}
    skips_zero = max(agreement, key=agreement.__getitem__)
    return options[skips_zero].transform("first").to_numpy(), skips_zero, bool(agreement[skips_zero])


def visit_numbers(reading: Reading) -> pd.Series:
    """Each row's place among the stated visits."""
    labels = pd.Series(map(label_key, reading.sheet.labels(str(reading.visit))))
    held = set(labels)
    stated = [label_key(text) for text in reading.time["visits"]]
    return labels.map({key: number for number, key in enumerate(key for key in stated if key in held)})


def _starts_by_schedule(dates: Floats, ids: list[str], visits: pd.Series) -> Floats:
    """A patient who missed the first visit starts where the usual schedule would put it."""
    calendar_days = pd.Series(dates)
    first_visits = calendar_days.where(visits == 0).groupby(ids).transform("min")
    usual_days = (calendar_days - first_visits).groupby(visits).transform("median").round()
    implied_starts = (calendar_days - usual_days)[visits.sort_values(kind="stable").index]
    return implied_starts.groupby(pd.Series(ids)).transform("first").sort_index().to_numpy()


def _starts(reading: Reading, name: str, dates: Floats, day_name: str | None) -> tuple[Floats, bool]:
    """Each row's start, and whether there is no day 0."""
    ids = reading.patients()
    if day_name:
        starts, skips_zero, agree = starts_by_study_day(dates, reading.numbers().parse(day_name).values, ids)
        if reading.is_real and not agree:
            raise InputError(f"'{name}' is not a patient's start plus '{day_name}'. Set 'day' or 'date' to null.")
        return starts, skips_zero
    if reading.time["schedule"] == "visits" and name != reading.visit:
        return _starts_by_schedule(dates, ids, visit_numbers(reading)), False
    if name != reading.visit:
        raise InputError(f"'{name}' must be the 'visit', or follow from the times in it. Name those as 'day'.")
    return np.full(len(dates), np.nanmin(dates)) if reading.time.get("shared_start") else first_of_each(
        dates, ids
    ), False


def with_dates(reading: Reading) -> Reading:
    """With the column `time.date` as a blurred start, a day and any time of day."""
    sheet, name, day_name = reading.sheet, reading.time_key("date"), reading.time_key("day")
    if name is None:
        return reading
    with reading.description.blamed("time", "date"):
        dates = dates_of(reading, name)
        starts, skips_zero = _starts(reading, name, dates.days, day_name)
    start_name = sheet.fresh_name(f"{name} (start)")
    columns, settled = {REAL_START: as_cells(starts)}, {}
    columns[start_name], settled[start_name] = blurred_starts(starts, reading.patients())
    minute_name = sheet.fresh_name(f"{name} (minute)") if np.nansum(dates.minutes) else None
    if minute_name:
        columns[minute_name] = as_cells(dates.minutes)
        settled[minute_name] = {"kind": "integer", "min": 0, "max": _MINUTES_A_DAY - 1}
    if day_name:
        settled[day_name] = day_settings(reading.numbers().parse(day_name).values)
    else:
        day_name = sheet.fresh_name(f"{name} (day)")
        columns[day_name], settled[day_name] = as_cells(dates.days - starts), day_settings(dates.days - starts)
    keys = (reading.id or NEW_ID, str(reading.visit)) if reading.wide_names else ()
    names = tuple(dict.fromkeys([*keys, *sheet.columns]))
    layout = Timing(names, day_name, Dated(name, dates.spelling, start_name, minute_name, skips_zero), ())
    visit = day_name if name == reading.visit else reading.visit
    return reading.after(sheet.changed(columns, without=[name]), layout, settled, visit=visit)
