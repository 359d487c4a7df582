"""Days and dates of visits. They are generated as numbers, beside the other columns, and written back in order."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables import keys
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.dates import EPOCH, LAST_YEAR, Spelling, is_partial, read_dates
from synthcohort.tables.gate.calendar import enrolment_period, spread_evenly
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options
from synthcohort.tables.schedule import FULL_GRID, find_windows, window_for_each
from synthcohort.tables.visits import order_visits, place_in_windows, visit_labels

REAL_START = "\0start"  # a column of each patient's real first day, which layouts.patient_dates uses and removes


@dataclass(frozen=True)
class Dated:
    """A date is a patient's start, plus the day, plus a time of day."""

    column: str
    spelling: Spelling
    start: str
    minute: str | None
    no_day_zero: bool = False  # as in SDTM, where day 1 follows day -1


@dataclass(frozen=True)
class Timing(Layout):
    reshapes: ClassVar[bool] = False

    names: tuple[str, ...]
    day: str
    dated: Dated | None
    windows: tuple[dict[str, Any], ...]  # empty where the table names its visits

    @property
    def column(self) -> str:
        return self.dated.column if self.dated and self.day not in self.names else self.day

    @property
    def helpers(self) -> tuple[str, ...]:
        return (self.day, *(filter(None, (self.dated.start, self.dated.minute)) if self.dated else ()))

    @property
    def time_column(self) -> str:
        return self.day

    @property
    def earliest_times(self) -> tuple[float, ...]:
        return tuple(window["from"] for window in self.windows)

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        column, patients = form.columns[form.position(self.day)], frame[form.id_name]
        days, unit = frame[self.day].to_numpy(dtype=float, na_value=np.nan), 10.0**-column.decimals
        if self.windows:
            edges = (
                frame[form.visit_name].map({w["label"]: at for at, w in enumerate(self.windows)}).to_numpy(dtype=int)
            )
            low, high = (np.array([window[key] for window in self.windows])[edges] / unit for key in ("from", "to"))
            days = days.clip(np.ceil(low) * unit, (np.ceil(high) - 1) * unit)
        elif not form.row_roles:  # whose times are drawn in order
            steps = unit * patients.groupby(patients).cumcount().to_numpy()
            days = pd.Series(days - steps).groupby(patients.to_numpy()).cummax().to_numpy() + steps
        days = days.round(column.decimals)
        frame = frame.assign(
            **{
                self.day: days
                if column.decimals
                else pd.array(days, dtype="Int64" if np.isnan(days).any() else "int64")
            }
        )
        if dated := self.dated:
            minutes = frame[dated.minute].astype(float).fillna(0) if dated.minute in frame else np.zeros(len(frame))
            moments = zip(
                frame[dated.start].astype(float) + days - dated.no_day_zero * (days > 0), minutes, strict=True
            )
            frame[dated.column] = [
                None if np.isnan(day) else dated.spelling.write(day, minute) for day, minute in moments
            ]
        return frame[
            [
                name
                for name in dict.fromkeys([*self.names, *frame])
                if name in frame and (name in self.names or name not in (*self.helpers, form.visit_name))
            ]
        ]


def as_cells(values: Floats) -> list[Cell]:
    return ["" if np.isnan(value) else value for value in values.tolist()]


def dates_of(sheet: Sheet, name: str, options: Options) -> tuple[Spelling, Floats, Floats]:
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
    return spelling, days, minutes


def _with_dates(
    sheet: Sheet, name: str, ids: list[str], spelling: Spelling, start: Floats, minutes: Floats
) -> tuple[Dated, dict[str, Any], dict[str, list[Cell]]]:
    """The date's parts, their settings, and the sheet's columns with the parts in place of the date."""
    dated = Dated(
        name, spelling, fresh_name(f"{name} (start)", sheet.columns), fresh_name(f"{name} (minute)", sheet.columns)
    )
    columns = {other: cells for other, cells in sheet.columns.items() if other != name}
    columns[REAL_START] = as_cells(start)
    columns[dated.start] = as_cells(spread_evenly(start, ids))
    first, last = enrolment_period(start)
    settings: dict[str, Any] = {dated.start: {"kind": "integer", "fixed": True, "min": first, "max": last}}
    if dated.minute and np.nansum(minutes):
        columns[dated.minute], settings[dated.minute] = as_cells(minutes), {"kind": "integer", "min": 0, "max": 1439}
        return dated, settings, columns
    return replace(dated, minute=None), settings, columns


def _day_settings(days: Floats) -> dict[str, Any]:
    return {"kind": "number" if np.nansum(days % 1) else "integer", "fixed": False, "min": None}


def as_days(sheet: Sheet, ids: list[str], name: str, options: Options) -> Unpacked:
    """A column of dates as the days since each patient's first."""
    spelling, dates, minutes = dates_of(sheet, name, options)
    start = pd.Series(dates).groupby(ids).transform("min").to_numpy()
    dated, settings, columns = _with_dates(sheet, name, ids, spelling, start, minutes)
    day = fresh_name(f"{name} (day)", sheet.columns)
    tidy = replace(sheet, columns={day: as_cells(dates - start)} | columns)
    return Unpacked(tidy, Timing(tuple(sheet.columns), day, dated, ()), {"visit": day, "columns": settings})


def _clustered(sheet: Sheet, ids: list[str], name: str, options: Options, like: Timing | None) -> Unpacked | None:
    """The visit column holds days or dates that differ between patients."""
    cells = sheet.columns[name]
    is_dates, filled = keys.holds_dates(cells), len(cells) / (len(set(ids)) * len(set(cells)))
    scattered = options.get("times") == "windows" or filled < (FULL_GRID if keys.is_time(name) else 0.3)
    if not (like or is_dates or (scattered and options.get("times") != "grid")):
        return None
    if not is_dates and not all(is_number(cell) or is_missing(cell) for cell in cells):
        return None
    by_calendar = is_dates and not like and filled >= FULL_GRID  # all patients come on the same dates
    dated, settings, columns, day = None, dict[str, Any](), dict(sheet.columns), name
    if is_dates:
        spelling, days, minutes = dates_of(sheet, name, options)
        start = pd.Series(days).groupby(ids).transform("min").to_numpy()
        if by_calendar:
            if len(np.unique(days)) < len(set(cells)):
                return None  # times of day tell the visits apart, so they stay labels
            start = np.full(len(days), np.nanmin(days))
        dated, settings, columns = _with_dates(sheet, name, ids, spelling, start, minutes)
        days, day = days - start, fresh_name(f"{name} (day)", sheet.columns)
    else:
        days = NumberReader(sheet, options.get("decimal")).read(name)[0]
    if like:
        windows = list(like.windows)
    else:
        windows = window_for_each(days) if by_calendar else find_windows(days, ids, "day" if is_dates else name)
    if not windows or (not like and not is_dates and len(windows) >= len(set(cells))):
        return None
    spans = (f"'{w['label']}' from {w['from']:g} up to {w['to']:g}" for w in windows)
    whose = "the study's" if by_calendar else "each patient's"
    since = f", in days since {whose} first date" if is_dates else ""
    sheet.notes.append(f"'{name}' was grouped into visits{since}: {'; '.join(spans)}. Set 'windows' to change them.")
    visit, labels = fresh_name("visit", columns), place_in_windows(sheet, name, ids, days, windows)
    columns |= {day: as_cells(days), visit: list(labels)}
    tidy = replace(sheet, columns=columns).take([row for row, text in enumerate(labels) if text])
    settled = {
        "visit": visit,
        "visit_order": [w["label"] for w in windows],
        "columns": settings | {day: _day_settings(days)},
    }
    return Unpacked(tidy, Timing(tuple(sheet.columns), day, dated, tuple(windows)), settled)


def beside_visits(sheet: Sheet, ids: list[str], visit: str, options: Options) -> Unpacked | None:
    """The table names its visits, and has the date of each."""
    declared = {sheet.find(str(name)) for name in options.get("columns", {})}
    times = [name for name in sheet.columns if name != visit and name not in declared and keys.is_time(name)]
    if not (named := [name for name in times if keys.holds_dates(sheet.columns[name])]):
        return None
    labels = visit_labels(replace(sheet, notes=[]), visit)
    place = pd.Series(labels).map(
        {text: at for at, text in enumerate(order_visits(labels, options.get("visit_order")))}
    )
    for name in named:
        try:
            spelling, dates, minutes = dates_of(sheet, name, options)
        except InputError as error:
            sheet.notes.append(f"No new dates were generated. {error}")
            continue
        steps = pd.Series(dates)[place.sort_values(kind="stable").index].groupby(pd.Series(ids)).diff().dropna()
        if len(steps) < 3 or np.mean(steps > 0) < 0.95:
            continue
        for day in (
            other for other in times if all(is_number(cell) or is_missing(cell) for cell in sheet.columns[other])
        ):
            days = NumberReader(replace(sheet, notes=[]), options.get("decimal")).read(day)[0]
            for no_day_zero in (False, True):
                starts = pd.Series(dates - days + no_day_zero * (days > 0)).groupby(ids)
                if np.mean(starts.nunique() == 1) >= 0.9:
                    dated, settings, columns = _with_dates(
                        sheet, name, ids, spelling, starts.transform("first").to_numpy(), minutes
                    )
                    layout = Timing(tuple(sheet.columns), day, replace(dated, no_day_zero=no_day_zero), ())
                    return Unpacked(
                        replace(sheet, columns=columns), layout, {"columns": settings | {day: _day_settings(days)}}
                    )
        # A patient who missed the first visit starts where the usual schedule would put it.
        usual = (
            (pd.Series(dates) - pd.Series(dates).where(place == 0).groupby(ids).transform("min"))
            .groupby(place)
            .transform("median")
        )
        start = (
            (pd.Series(dates) - usual.round())[place.sort_values(kind="stable").index]
            .groupby(pd.Series(ids))
            .transform("first")
            .sort_index()
        )
        dated, settings, columns = _with_dates(sheet, name, ids, spelling, start.to_numpy(), minutes)
        day, days = fresh_name(f"{name} (day)", sheet.columns), dates - start.to_numpy()
        tidy = replace(sheet, columns=columns | {day: as_cells(days)})
        return Unpacked(
            tidy, Timing(tuple(sheet.columns), day, dated, ()), {"columns": settings | {day: _day_settings(days)}}
        )
    return None


def unpack(sheet: Sheet, id_name: str, visit: str, options: Options, like: Timing | None) -> Unpacked | None:
    """`like` is how the real table was read, whose windows a synthetic one must share."""
    ids = keys.labels_of(sheet, id_name, carry_down=True)
    sheet = replace(sheet, columns=sheet.columns | {id_name: list(ids)}) if "" in sheet.columns[id_name] else sheet
    shared = like if like and like.windows and like.column == visit else None
    if not (step := _clustered(sheet, ids, visit, options, shared)):
        return beside_visits(sheet, ids, visit, options)
    # Where days were clustered, a date beside them follows from the day.
    grouped = cast(Timing, step.layout)
    ids, settled = keys.labels_of(step.sheet, id_name), dict(options) | {"visit_order": step.options["visit_order"]}
    dates = None if grouped.dated else beside_visits(step.sheet, ids, step.options["visit"], settled)
    if not dates or (beside := cast(Timing, dates.layout)).day != grouped.day:
        return step
    return Unpacked(dates.sheet, replace(grouped, dated=beside.dated), step.options | dates.options)
