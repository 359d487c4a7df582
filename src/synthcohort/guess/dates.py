"""Which columns hold the dates of visits, and which those of a patient, such as birth, enrolment and death."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.errors import InputError
from synthcohort.guess import names
from synthcohort.tables.cells import holds_dates, is_missing, is_number
from synthcohort.tables.layouts.patient_dates import RealBirths, date_of_patients
from synthcohort.tables.layouts.visit_dates import REAL_START, Dates, dates_of, starts_by_study_day, visit_numbers
from synthcohort.tables.number_reader import looks_numeric
from synthcohort.tables.reading import Reading

_FEWEST_STEPS, _NEARLY_ALL_RISING = 3, 0.95  # between a patient's dates, for them to be those of her visits
_BIRTH = re.compile(r"birth|born|brth|\bdob|dob\b|_dob|dob_|naiss|nacim|nascita|geb", re.IGNORECASE)
_STUDY_EVENT = re.compile(
    r"enrol|rando|consent|entry|start|inclu|admi|diagnos|surg|operat|baseline|index|rfst", re.IGNORECASE
)
_TIME_OF_DAY = re.compile(r"[ T](?!0?0:00(:00)?$)\d\d?:\d\d")  # a typed date has midnight, which is none
_LIFETIME = 10 * 365  # days before the start, from which a date is taken for a birth whatever its name
_ROWS_TO_TELL = 200  # of a column, to see whether it holds dates; all are read if it does


def is_of_birth(name: str) -> bool:
    return _BIRTH.search(name) is not None


def names_an_age(name: str) -> bool:
    return any(re.fullmatch(r"a?age(yrs?|years|mo|months)?|alter|edad", word) for word in words(name))


def _holds_timestamps(reading: Reading, name: str) -> bool:
    return any(map(_TIME_OF_DAY.search, reading.sheet.labels(name)))


def _date_columns(reading: Reading) -> list[str]:
    """Those of which the user has said nothing."""
    entries = reading.description.columns
    stated = (name for name, key in reading.stated_columns().items() if entries[key].stated_keys != ["notation"])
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


def _guess_other_dates(reading: Reading, visit_date: str) -> None:
    """State the other timestamps that a patient has several of, such as one for each form of a visit."""
    others = []
    for name in _date_columns(reading):
        if name == visit_date or is_of_birth(name) or not _holds_timestamps(reading, name):
            continue
        with suppress(InputError):
            days = pd.Series(dates_of(reading.on_trial(), name).days)
            if days.groupby(reading.patients()).nunique().max() > 1:
                others.append(name)
    if others:
        reading.description.guess(("time", "other_dates"), others, "timestamps, drawn as days from the visit's date")


def guess_date_beside(reading: Reading, day: str | None = None) -> None:
    """State the `date` of each row and its study `day`. Where the visits are times, those are the only `day`."""
    guess, stated = reading.description.guess, reading.time_key("date")
    if reading.time.states("date") and (not stated or reading.time.states("day")):
        return
    times = [name for name in reading.sheet.columns if names.is_time(name) and name != reading.visit]
    free_times = [name for name in times if name not in reading.stated_columns()]
    dates = _date_columns(reading)
    named = [name for name in dates if name in times]
    timestamps = [name for name in dates if name not in times and _holds_timestamps(reading, name)]
    for name in [stated] if stated else named + timestamps:
        try:
            days = dates_of(reading.on_trial(), name).days
        except InputError:
            reading.description.remarks.append(
                f"No new dates were generated: '{name}' cannot be read. If its day and month are ambiguous, "
                "set 'date_order'."
            )
            continue
        study_day = _study_day(reading, days, [day] if day else free_times)
        follows_the_visits = study_day if day else _rise_with_visits(reading, days)
        if stated or follows_the_visits:
            guess(("time", "date"), name, "it holds dates that rise with the visits")
            guess(("time", "day"), study_day, "the date is a patient's start plus this" if study_day else "")
            _guess_other_dates(reading, name)
            return


def _guess_start_date(reading: Reading, dates: dict[str, Dates]) -> str | None:
    """State the index date of a table whose visits have no dates. It must plainly be no birth."""
    stated = reading.of_kind("date")
    n_missing = {name: np.isnan(column.days).sum() for name, column in dates.items()}
    candidates = [name for name in dates if (name in stated or _STUDY_EVENT.search(name)) and not n_missing[name]]
    if not candidates:
        timestamps = [name for name in dates if _holds_timestamps(reading, name)]
        candidates = [name for name in timestamps if n_missing[name] == min(map(n_missing.__getitem__, timestamps))]
    earliest = min(candidates, key=lambda name: np.nanmedian(dates[name].days), default=None)
    name = reading.time_key("start_date") or earliest
    if name not in dates:
        return None
    reading.description.guess(("time", "start_date"), name, "the first date that all patients have")
    return name


def _guess_birth(reading: Reading, starts: Floats | None, other_dates: list[Floats]) -> None:
    """State the first column that is named for a birth before the study, and any column of ages that agrees with it."""
    guess = reading.description.guess
    if reading.time.states("birth_date"):
        candidates = [name for name in [reading.time_key("birth_date")] if name and not reading.time.states("age")]
    else:
        candidates = list(filter(is_of_birth, _date_columns(reading)))
    for name in candidates:
        try:
            births = RealBirths(reading.on_trial(), name, starts, other_dates)
        except InputError:
            continue
        days_lived = pd.Series(births.index_dates - births.days).groupby(reading.patients()).first().dropna()
        is_before_the_study = starts is None or days_lived.median() >= 0
        if len(days_lived) >= reading.policy.min_patients and is_before_the_study:
            guess(("time", "birth_date"), name, "by its name; each is a new date, from a drawn age")
            age = _column_of_ages(births)
            guess(("time", "age"), age, "it agrees with the dates of birth" if age else "")
            return


def _column_of_ages(births: RealBirths) -> str | None:
    reading = births.reading
    for name, cells in reading.sheet.columns.items():
        is_usable = name not in (reading.id, reading.visit, *reading.of_kind("ignore"))
        if names_an_age(name) and is_usable and looks_numeric(cells):
            with suppress(InputError):  # which the column's own reader gives in its turn
                if births.scale_of(name):
                    return name
    return None


def guess_patient_dates(reading: Reading) -> None:
    """State each date that a patient has one of. `reading` has REAL_START if the visits have dates."""
    stated = reading.of_kind("date")
    unstated = [name for name in _date_columns(reading) if not is_of_birth(name)]
    dates = {}
    for name in [*stated, *unstated]:
        if name != reading.time.birth_date:
            with suppress(InputError):
                dates[name] = date_of_patients(reading.on_trial(), name)

    starts = None
    if REAL_START in reading.sheet.columns:
        starts = reading.numbers().parse(REAL_START).values
    elif dates and (start_date := _guess_start_date(reading, dates)):
        starts = dates[start_date].days

    if starts is not None:
        for name in filter(dates.__contains__, unstated):
            offsets = pd.Series(dates[name].days - starts).groupby(reading.patients()).first().dropna()
            if len(offsets) >= MIN_PATIENTS and offsets.median() >= -_LIFETIME:
                why = "one for a patient, drawn as days from her start"
                reading.description.guess(("columns", name, "kind"), "date", why)
    _guess_birth(reading, starts, [dates[name].days for name in reading.of_kind("date") if name in dates])
