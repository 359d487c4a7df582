"""Dates: of each visit, and of a patient, such as enrolment and death. Birth dates stay out."""

import re

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.errors import InputError
from synthcohort.guess import names
from synthcohort.tables.cells import holds_dates, is_missing, is_number
from synthcohort.tables.layouts.patient_dates import date_of_patients
from synthcohort.tables.layouts.visit_dates import REAL_START, dates_of, starts_by_study_day, visit_numbers
from synthcohort.tables.reading import Reading

_FEWEST_STEPS, _NEARLY_ALL_RISING = 3, 0.95  # between a patient's dates, for them to be those of her visits
_BIRTH = re.compile(r"birth|born|brth|\bdob|dob\b|_dob|dob_|naiss|nacim|nascita|geb", re.IGNORECASE)
_STUDY_EVENT = re.compile(
    r"enrol|rando|consent|entry|start|inclu|admi|diagnos|surg|operat|baseline|index|rfst", re.IGNORECASE
)
_LIFETIME = 10 * 365  # days before the start, from which a date is taken for a birth whatever its name
_ROWS_TO_TELL = 200  # of a column, to see whether it holds dates; all are read if it does


def is_of_birth(name: str) -> bool:
    return _BIRTH.search(name) is not None


def _date_columns(reading: Reading) -> list[str]:
    """Those of which the user has said nothing."""
    entries = reading.description.get("columns", {})
    stated = (name for name, key in reading.stated_columns().items() if entries[key].keys() != {"notation"})
    taken = {reading.id, reading.visit, *stated}
    texts = (name for name, cells in reading.sheet.columns.items() if name not in taken and isinstance(cells[0], str))
    return [name for name in texts if holds_dates(list(filter(None, reading.sheet.columns[name]))[:_ROWS_TO_TELL])]


def _rise_with_visits(reading: Reading, days: Floats) -> bool:
    in_visit_order = pd.Series(days)[visit_numbers(reading).sort_values(kind="stable").index]
    steps = in_visit_order.groupby(pd.Series(reading.patients())).diff().dropna()
    return len(steps) >= _FEWEST_STEPS and bool(np.mean(steps > 0) >= _NEARLY_ALL_RISING)


def _study_day(reading: Reading, days: Floats, candidates: list[str]) -> str | None:
    """The column that the dates are a patient's start plus."""
    for name in candidates:
        if all(is_number(cell) or is_missing(cell) for cell in reading.sheet.columns[name]):
            *_, agree = starts_by_study_day(days, reading.numbers().parse(name).values, reading.patients())
            if agree:
                return name
    return None


def guess_date_beside(reading: Reading, day: str | None = None) -> None:
    """State the `date` of each row and its study `day`. Where the visits are times, those are the only `day`."""
    guess, stated = reading.description.guess, reading.time_key("date")
    if "date" in reading.time and (not stated or "day" in reading.time):
        return
    times = [name for name in reading.sheet.columns if names.is_time(name) and name != reading.visit]
    for name in [stated] if stated else filter(times.__contains__, _date_columns(reading)):
        try:
            days = dates_of(reading.on_trial(), name).days
        except InputError:
            reading.description.remarks.append(
                f"No new dates were generated: '{name}' cannot be read. If its day and month are ambiguous, "
                "set 'date_order'."
            )
            continue
        free = [other for other in times if other not in reading.stated_columns()]
        study_day = _study_day(reading, days, [day] if day else free)
        if stated or (study_day if day else _rise_with_visits(reading, days)):
            guess(("time", "date"), name, "it holds dates that rise with the visits")
            guess(("time", "day"), study_day, "the date is a patient's start plus this" * bool(study_day))
            return


def guess_patient_dates(reading: Reading) -> None:
    """State the kind of each date that a patient has one of. `reading` has REAL_START if the visits have dates."""
    description, found = reading.description, {}
    stated = reading.of_kind("date")
    for name in [*stated, *(name for name in _date_columns(reading) if not is_of_birth(name))]:
        try:
            found[name] = date_of_patients(reading.on_trial(), name)[1]
        except InputError:
            continue
    if not found:
        return
    if REAL_START in reading.sheet.columns:
        start = reading.numbers().parse(REAL_START).values
    else:  # the earliest that all patients have, and that is plainly no birth
        events = (
            name for name in found if (name in stated or _STUDY_EVENT.search(name)) and not np.isnan(found[name]).any()
        )
        anchor = reading.time_key("start_date") or min(events, key=lambda name: np.median(found[name]), default=None)
        if anchor not in found:
            return
        description.guess(("time", "start_date"), anchor, "the first date that all patients have")
        start = found[str(anchor)]
    for name, days in found.items():
        offsets = pd.Series(days - start).groupby(reading.patients()).first().dropna()
        if name not in stated and len(offsets) >= MIN_PATIENTS and offsets.median() >= -_LIFETIME:
            description.guess(("columns", name, "kind"), "date", "one for a patient, drawn as days from her start")
