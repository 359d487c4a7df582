"""Reading the days or dates of visits: as windows where nothing else marks a visit, or beside its name."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import Cell, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables import keys
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.dates import EPOCH, LAST_YEAR, Spelling, is_partial, read_dates
from synthcohort.tables.gate.calendar import enrolment_period, spread_evenly
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.layouts.timing import Dated, Timing
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options
from synthcohort.tables.schedule import FULL_GRID, find_windows, window_for_each
from synthcohort.tables.visits import order_visits, place_in_windows, visit_labels

REAL_START = "\0start"  # a column of each patient's real first day, which layouts.patient_dates uses and removes
_SCATTERED_NUMBERS = 0.3  # the share of a grid filled, under which even numbers that are not named as times are such
_FEWEST_STEPS, _NEARLY_ALL_RISING = 3, 0.95  # between a patient's dates, for them to be those of her visits
_NEARLY_ALL_PATIENTS = 0.9  # whose dates less their study days give one start; the rest are typing errors
_MINUTES_A_DAY = 24 * 60


class Dates(NamedTuple):
    """A column of dates, with NaN for a gap."""

    spelling: Spelling
    days: Floats
    minutes: Floats


def as_cells(values: Floats) -> list[Cell]:
    return ["" if np.isnan(value) else value for value in values.tolist()]


def dates_of(sheet: Sheet, name: str, options: Options) -> Dates:
    texts = ["" if is_missing(cell) else label(cell) for cell in sheet.columns[name]]
    partial = [text for text in texts if is_partial(text)]
    if partial and len(partial) < sum(map(bool, texts)) / 2:
        sheet.notes.append(f"'{name}': {len(partial)} dates lack their day or month, and were read as missing.")
        texts = ["" if is_partial(text) else text for text in texts]
    spelling, moments = read_dates(
        filter(None, set(texts)), options.get("date_order"), f"{sheet.source}, column '{name}'"
    )
    days, minutes = np.array([moments.get(text, (None, None)) for text in texts], dtype=float).T
    if (far := days > (LAST_YEAR - EPOCH.year) * 365).any():
        sheet.notes.append(f"'{name}': {far.sum()} dates lie centuries away, and were read as missing.")
        days[far] = np.nan
    return Dates(spelling, days, minutes)


class _Parts(NamedTuple):
    """A column of dates, taken apart."""

    dated: Dated
    columns: dict[str, list[Cell]]  # the sheet's, with the start and the time of day in place of the date
    settings: dict[str, Any]  # of those new columns


def blurred_starts(starts: Floats, ids: list[str]) -> tuple[list[Cell], dict[str, Any]]:
    """The column that stands in for the patients' real first days, and its settings."""
    first, last = enrolment_period(starts)
    return as_cells(spread_evenly(starts, ids)), {"kind": "integer", "fixed": True, "min": first, "max": last}


def _taken_apart(sheet: Sheet, name: str, ids: list[str], dates: Dates, starts: Floats) -> _Parts:
    start_name = fresh_name(f"{name} (start)", sheet.columns)
    columns = {other: cells for other, cells in sheet.columns.items() if other != name}
    columns[REAL_START] = as_cells(starts)
    settings: dict[str, Any] = {}
    columns[start_name], settings[start_name] = blurred_starts(starts, ids)
    minute_name = fresh_name(f"{name} (minute)", sheet.columns) if np.nansum(dates.minutes) else None
    if minute_name:
        columns[minute_name] = as_cells(dates.minutes)
        settings[minute_name] = {"kind": "integer", "min": 0, "max": _MINUTES_A_DAY - 1}
    return _Parts(Dated(name, dates.spelling, start_name, minute_name), columns, settings)


def _day_settings(days: Floats) -> dict[str, Any]:
    return {"kind": "number" if np.nansum(days % 1) else "integer", "fixed": False, "min": None}


def _first_of_each(days: Floats, ids: list[str]) -> Floats:
    return pd.Series(days).groupby(ids).transform("min").to_numpy()


def _holds_numbers(cells: list[Cell]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in cells)


def as_days(sheet: Sheet, ids: list[str], name: str, options: Options) -> Unpacked:
    """A column of dates as the days since each patient's first."""
    dates = dates_of(sheet, name, options)
    starts = _first_of_each(dates.days, ids)
    parts = _taken_apart(sheet, name, ids, dates, starts)
    day_name = fresh_name(f"{name} (day)", sheet.columns)
    tidy = replace(sheet, columns={day_name: as_cells(dates.days - starts)} | parts.columns)
    layout = Timing(tuple(sheet.columns), day_name, parts.dated, ())
    return Unpacked(tidy, layout, {"visit": day_name, "columns": parts.settings})


def _share_of_grid_filled(cells: list[Cell], ids: list[str]) -> float:
    return len(cells) / (len(set(ids)) * len(set(cells)))


def _in_windows(
    sheet: Sheet,
    ids: list[str],
    name: str,
    days: Floats,
    windows: list[dict[str, Any]],
    parts: _Parts | None,
    since: str,
) -> Unpacked:
    spans = (f"'{window['label']}' from {window['from']:g} up to {window['to']:g}" for window in windows)
    sheet.notes.append(f"'{name}' was grouped into visits{since}: {'; '.join(spans)}. Set 'windows' to change them.")
    day_name = fresh_name(f"{name} (day)", sheet.columns) if parts else name
    columns = parts.columns if parts else sheet.columns
    visit_name = fresh_name("visit", columns)
    labels = place_in_windows(sheet, name, ids, days, windows)
    tidy = replace(sheet, columns=columns | {day_name: as_cells(days), visit_name: list(labels)})
    settled = {
        "visit": visit_name,
        "visit_order": [window["label"] for window in windows],
        "columns": (parts.settings if parts else {}) | {day_name: _day_settings(days)},
    }
    layout = Timing(tuple(sheet.columns), day_name, parts.dated if parts else None, tuple(windows))
    return Unpacked(tidy.take([row for row, text in enumerate(labels) if text]), layout, settled)


def _dates_in_windows(
    sheet: Sheet, ids: list[str], name: str, options: Options, like: Timing | None
) -> Unpacked | None:
    cells = sheet.columns[name]
    dates = dates_of(sheet, name, options)
    on_shared_dates = not like and _share_of_grid_filled(cells, ids) >= FULL_GRID
    if on_shared_dates and len(np.unique(dates.days)) < len(set(cells)):
        return None  # times of day tell the visits apart, so they stay labels
    starts = np.full(len(cells), np.nanmin(dates.days)) if on_shared_dates else _first_of_each(dates.days, ids)
    days = dates.days - starts
    if like:
        windows = list(like.windows)
    else:
        windows = window_for_each(days) if on_shared_dates else find_windows(days, ids, "day")
    if not windows:
        return None
    whose = "the study's" if on_shared_dates else "each patient's"
    parts = _taken_apart(sheet, name, ids, dates, starts)
    return _in_windows(sheet, ids, name, days, windows, parts, since=f", in days since {whose} first date")


def _numbers_in_windows(
    sheet: Sheet, ids: list[str], name: str, options: Options, like: Timing | None
) -> Unpacked | None:
    cells = sheet.columns[name]
    is_scattered = _share_of_grid_filled(cells, ids) < (FULL_GRID if keys.is_time(name) else _SCATTERED_NUMBERS)
    wants_windows = options.get("times") == "windows" or (is_scattered and options.get("times") != "grid")
    if not (like or wants_windows) or not _holds_numbers(cells):
        return None
    days = NumberReader(sheet, options.get("decimal")).read(name)[0]
    windows = list(like.windows) if like else find_windows(days, ids, name)
    if not windows or (not like and len(windows) >= len(set(cells))):
        return None
    return _in_windows(sheet, ids, name, days, windows, parts=None, since="")


def _rise_with_visits(days: Floats, ids: list[str], visit_numbers: pd.Series) -> bool:
    in_visit_order = pd.Series(days)[visit_numbers.sort_values(kind="stable").index]
    steps = in_visit_order.groupby(pd.Series(ids)).diff().dropna()
    return len(steps) >= _FEWEST_STEPS and bool(np.mean(steps > 0) >= _NEARLY_ALL_RISING)


def _with_study_day(
    sheet: Sheet, ids: list[str], name: str, dates: Dates, day_name: str, options: Options
) -> Unpacked | None:
    """The dates as a start plus the table's own column of study days, if they are that."""
    days = NumberReader(replace(sheet, notes=[]), options.get("decimal")).read(day_name)[0]
    for no_day_zero in (False, True):
        starts = pd.Series(dates.days - days + no_day_zero * (days > 0)).groupby(ids)
        if np.mean(starts.nunique() == 1) >= _NEARLY_ALL_PATIENTS:
            parts = _taken_apart(sheet, name, ids, dates, starts.transform("first").to_numpy())
            layout = Timing(tuple(sheet.columns), day_name, replace(parts.dated, no_day_zero=no_day_zero), ())
            settings = parts.settings | {day_name: _day_settings(days)}
            return Unpacked(replace(sheet, columns=parts.columns), layout, {"columns": settings})
    return None


def _with_new_day(sheet: Sheet, ids: list[str], name: str, dates: Dates, visit_numbers: pd.Series) -> Unpacked:
    """A patient who missed the first visit starts where the usual schedule would put it."""
    calendar_days = pd.Series(dates.days)
    first_visits = calendar_days.where(visit_numbers == 0).groupby(ids).transform("min")
    usual_days = (calendar_days - first_visits).groupby(visit_numbers).transform("median").round()
    implied_starts = (calendar_days - usual_days)[visit_numbers.sort_values(kind="stable").index]
    starts = implied_starts.groupby(pd.Series(ids)).transform("first").sort_index().to_numpy()

    parts = _taken_apart(sheet, name, ids, dates, starts)
    day_name = fresh_name(f"{name} (day)", sheet.columns)
    days = dates.days - starts
    tidy = replace(sheet, columns=parts.columns | {day_name: as_cells(days)})
    layout = Timing(tuple(sheet.columns), day_name, parts.dated, ())
    return Unpacked(tidy, layout, {"columns": parts.settings | {day_name: _day_settings(days)}})


def beside_visits(sheet: Sheet, ids: list[str], visit: str, options: Options) -> Unpacked | None:
    """The table names its visits, and has the date of each."""
    declared = {sheet.find(str(name)) for name in options.get("columns", {})}
    times = [name for name in sheet.columns if name != visit and name not in declared and keys.is_time(name)]
    date_names = [name for name in times if keys.holds_dates(sheet.columns[name])]
    if not date_names:
        return None
    labels = visit_labels(replace(sheet, notes=[]), visit)
    ordered = order_visits(labels, options.get("visit_order"))
    visit_numbers = pd.Series(labels).map({text: number for number, text in enumerate(ordered)})
    for name in date_names:
        try:
            dates = dates_of(sheet, name, options)
        except InputError as error:
            sheet.notes.append(f"No new dates were generated. {error}")
            continue
        if not _rise_with_visits(dates.days, ids, visit_numbers):
            continue
        for day_name in (other for other in times if _holds_numbers(sheet.columns[other])):
            if unpacked := _with_study_day(sheet, ids, name, dates, day_name, options):
                return unpacked
        return _with_new_day(sheet, ids, name, dates, visit_numbers)
    return None


def _with_dates_beside(windowed: Unpacked, id_name: str, options: Options) -> Unpacked:
    """Where days were grouped into windows, a date beside them follows from the day."""
    layout = cast(Timing, windowed.layout)
    ids = keys.labels_of(windowed.sheet, id_name)
    in_order = {**options, "visit_order": windowed.options["visit_order"]}
    dated = beside_visits(windowed.sheet, ids, windowed.options["visit"], in_order)
    if not dated or cast(Timing, dated.layout).day != layout.day:
        return windowed
    return Unpacked(
        dated.sheet, replace(layout, dated=cast(Timing, dated.layout).dated), windowed.options | dated.options
    )


def unpack(sheet: Sheet, id_name: str, visit: str, options: Options, like: Timing | None) -> Unpacked | None:
    """`like` is how the real table was read, whose windows a synthetic one must share."""
    ids = keys.labels_of(sheet, id_name, carry_down=True)
    if "" in sheet.columns[id_name]:
        sheet = replace(sheet, columns=sheet.columns | {id_name: list(ids)})
    if like and not (like.windows and like.column == visit):
        like = None
    if keys.holds_dates(sheet.columns[visit]):
        if windowed := _dates_in_windows(sheet, ids, visit, options, like):
            return windowed
    elif windowed := _numbers_in_windows(sheet, ids, visit, options, like):
        return _with_dates_beside(windowed, id_name, options)
    return beside_visits(sheet, ids, visit, options)
