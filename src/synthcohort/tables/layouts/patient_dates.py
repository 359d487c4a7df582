"""Dates that belong to a patient and not to a visit, such as enrolment and death.

Each is generated as days from her start, which is no real date. Birth dates stay out.
"""

import re
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables import keys
from synthcohort.tables.dates import Spelling
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.layouts.timing import Timing
from synthcohort.tables.layouts.visit_dates import REAL_START, as_cells, blurred_starts, dates_of
from synthcohort.tables.options import Options

_BIRTH = re.compile(r"birth|born|brth|\bdob|dob\b|_dob|dob_|naiss|nacim|nascita|geb", re.IGNORECASE)
_STUDY_EVENT = re.compile(
    r"enrol|rando|consent|entry|start|inclu|admi|diagnos|surg|operat|baseline|index|rfst", re.IGNORECASE
)
_LIFETIME = 10 * 365  # days before the start, from which a date is taken for a birth whatever its name
_ROWS_TO_TELL = 200  # of a column, to see whether it holds dates; all are read if it does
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


class Found(NamedTuple):
    spelling: Spelling
    days: Floats  # since 1970, on each of the patient's rows


def _of_patients(sheet: Sheet, ids: list[str], options: Options) -> dict[str, Found]:
    """The columns that hold one date for a patient, on all her rows or on her first, and are not named as births."""
    declared = {sheet.find(str(name)) for name in options.get("columns", {})}
    found = {}
    keyed = {sheet.find(options[key]) for key in ("id", "visit") if key in options}
    for name, cells in sheet.columns.items():
        given = [cell for cell in cells if cell != ""][:_ROWS_TO_TELL] if isinstance(cells[0], str) else []
        if name in declared | keyed or _BIRTH.search(name) or not (given and keys.holds_dates(given)):
            continue
        try:
            spelling, days, _ = dates_of(replace(sheet, notes=[]), name, options)
        except InputError:
            continue
        own = pd.Series(days).groupby(ids).transform("first").to_numpy()
        is_first_row = ~pd.Series(ids).duplicated().to_numpy()
        on_every_row = np.array_equal(own, days, equal_nan=True)
        only_on_the_first = np.isnan(days[~is_first_row]).all()
        n_patients = np.sum(~np.isnan(own[is_first_row]))
        if (on_every_row or only_on_the_first) and n_patients >= MIN_PATIENTS:
            found[name] = Found(spelling, own)
    return found


def _anchor(found: dict[str, Found]) -> str | None:
    """With no dates of visits: the earliest date that all patients have, and that is plainly no birth."""
    never_empty = [name for name, date in found.items() if not np.isnan(date.days).any()]
    study_events = filter(_STUDY_EVENT.search, never_empty)
    return min(study_events, key=lambda name: np.median(found[name].days), default=None)


def _orderings(offsets: dict[str, Floats]) -> list[list[str]]:
    """The pairs of dates that every patient has in one order, and of which the earlier is not a fixed offset."""
    found = []
    for pair in combinations(offsets, 2):
        for earlier, later in (pair, pair[::-1]):
            in_order = np.any(offsets[earlier] < offsets[later]) and not np.any(offsets[earlier] > offsets[later])
            if in_order and np.nanmax(offsets[earlier]) > np.nanmin(offsets[earlier]):
                found.append([earlier, later])
    return found


def unpack(sheet: Sheet, ids: list[str], layouts: tuple[Layout, ...], options: Options) -> Unpacked | None:
    """`sheet` has REAL_START where the visits have dates. The caller removes it."""
    found = _of_patients(sheet, ids, options)
    dated = next((layout.dated for layout in layouts if isinstance(layout, Timing) and layout.dated), None)
    anchor = None if dated else _anchor(found)
    if not found or not (dated or anchor):
        return None
    columns = dict(sheet.columns)
    settings = dict[str, dict[str, Any]]()
    dates = []
    if anchor:
        start = fresh_name(f"{anchor} (start)", columns)
        real_start = found[anchor].days
        columns[start], settings[start] = blurred_starts(real_start, ids)
        dates.append(PatientDate(anchor, found.pop(anchor).spelling, None, None))
    else:
        assert dated is not None
        start = dated.start
        real_start = np.array([np.nan if cell == "" else cell for cell in columns[REAL_START]])

    offsets, rules = dict[str, Floats](), []
    for name, (spelling, days) in found.items():
        offset = days - real_start
        if np.sum(~np.isnan(offset)) < MIN_PATIENTS or np.nanmedian(offset) < -_LIFETIME:
            continue
        helper, given = fresh_name(f"{name} (day)", columns), None
        offsets[helper], columns[helper] = offset, as_cells(offset)
        bounds = {"min": 0 if np.nanmin(offset) >= 0 else None, "max": 0 if np.nanmax(offset) <= 0 else None}
        settings[helper] = {"kind": "integer", "fixed": True} | bounds
        if np.isnan(offset).any():  # an empty date of death is no gap
            given = fresh_name(f"{name} (given)", columns)
            columns[given] = [_LACKS if np.isnan(day) else _HAS for day in offset]
            settings[given] = {"kind": "category", "fixed": True}
            rules.append({"column": helper, "is": None, "when": {given: _LACKS}})
        dates.append(PatientDate(name, spelling, helper, given))
    if not dates:
        return None

    sheet.notes.append(
        f"{', '.join(repr(date.column) for date in dates)}: generated as days from each patient's start."
    )
    replaced = {date.column for date in dates}
    kept = {name: cells for name, cells in columns.items() if name not in replaced}
    layout = PatientDates(tuple(sheet.columns), start, tuple(dates))
    overrides = {"columns": settings, "declare": rules, "orderings": _orderings(offsets)}
    return Unpacked(replace(sheet, columns=kept), layout, overrides)
