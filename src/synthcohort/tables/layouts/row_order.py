"""Deciding how a patient's rows lie in time: on a grid, in windows around planned visits, or at times of her own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synthcohort.cohort.follow_up import RowRoles
from synthcohort.cohort.labels import words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.tables import keys
from synthcohort.tables.layouts import own_rows, timing, visit_dates
from synthcohort.tables.layouts.own_rows import Numbers
from synthcohort.tables.schedule import FULL_GRID, arrangement
from synthcohort.tables.stages import Keyed

_DOSE_WORDS = {"evid", "amt", "dose"}
_OFTEN = 0.3  # the share of patients with two rows at one time, from which that is the design and no mistake


def _numbers(keyed: Keyed) -> Numbers:
    return Numbers(keyed.sheet, keyed.patient_of_rows(), str(keyed.id), keyed.options, first=keyed.visit)


def _in_days(keyed: Keyed) -> Keyed:
    """With a column of dates as the days since each patient's first."""
    if not (keyed.visit and keys.holds_dates(keyed.sheet.columns[keyed.visit])):
        return keyed
    sheet = replace(keyed.sheet, notes=list(keyed.sheet.notes))  # as this reading may not be the one that is kept
    return keyed.after(visit_dates.as_days(sheet, keyed.patient_of_rows(), keyed.visit, keyed.options))


def _arrangement(keyed: Keyed, numbers: Numbers) -> str:
    """As schedule.arrangement, allowing for rows that share a time. It is "" where the times do not say."""
    sheet = keyed.sheet
    times = numbers.values.get(str(keyed.visit))
    if times is None or np.isnan(times).any():
        return ""
    repeats = pd.DataFrame({"patient": numbers.patients, "time": times}).duplicated().to_numpy()
    if repeats.any() and pd.DataFrame(sheet.columns).duplicated().sum() > repeats.sum() / 2:
        return ""  # whole rows are copied, which is a mistake
    has_doses = any(set(words(name)) & _DOSE_WORDS for name in sheet.columns) and own_rows.row_kinds(sheet, numbers)
    if has_doses or len(set(numbers.patients[repeats])) >= max(MIN_PATIENTS, _OFTEN * (numbers.patients.max() + 1)):
        return "own"
    found = arrangement(times, numbers.patients, sheet)
    return "" if repeats.any() and found != "own" else found


def _at_own_times(keyed: Keyed, numbers: Numbers) -> Keyed:
    """`keyed.visit` holds numbers. A date beside them follows from them."""
    time = keyed.visit
    kinds = own_rows.row_kinds(keyed.sheet, numbers)
    keyed = keyed.after(own_rows.unpack(keyed.sheet, numbers, RowRoles(time), kinds))
    dates = visit_dates.beside_visits(keyed.sheet, keyed.patient_of_rows(), str(keyed.visit), keyed.options)
    return keyed.after(dates if dates and dates.layout.time_column == time else None)


def _is_plainly_a_grid(keyed: Keyed) -> bool:
    """Whether every patient has each named visit once, and no name speaks of doses or intervals."""
    if keyed.visit not in keys.visit_label_columns(keyed.sheet):
        return False
    ids = keyed.patient_of_rows()
    visits = keyed.sheet.columns[keyed.visit]
    complete = len(ids) == len(set(zip(ids, visits, strict=True))) == len(set(ids)) * len(set(visits))
    return complete and not any(
        "start" in name.casefold() or set(words(name)) & _DOSE_WORDS for name in keyed.sheet.columns
    )


def _off_the_grid(keyed: Keyed) -> Keyed | str:
    """The table with each patient's rows numbered; or else what `_arrangement` says of its times."""
    ids, numbers = keyed.patient_of_rows(), _numbers(keyed)
    if intervals := own_rows.find_intervals(keyed.sheet, numbers):
        return keyed.after(own_rows.unpack(keyed.sheet, numbers, intervals))
    if not keyed.visit:
        return keyed.after(own_rows.unpack(keyed.sheet, numbers, RowRoles()))
    cells = keyed.sheet.columns[keyed.visit]
    if not keys.holds_dates(cells):
        found = _arrangement(keyed, numbers)
        return _at_own_times(keyed, numbers) if found == "own" else found
    if len(cells) >= FULL_GRID * len(set(ids)) * len(set(cells)):
        return ""  # all patients come on the same dates
    in_days = _in_days(keyed)
    numbers = _numbers(in_days)
    return _at_own_times(in_days, numbers) if _arrangement(in_days, numbers) == "own" else ""


def _like_the_real(keyed: Keyed, roles: RowRoles) -> Keyed:
    keyed = _in_days(keyed) if roles.time and not roles.stop else keyed
    numbers = _numbers(keyed)
    if not all(name in numbers.values for name in (roles.time, roles.stop) if name):
        roles = RowRoles()
    if roles.time and not roles.stop:
        return _at_own_times(keyed, numbers)
    status = roles.status if roles.status in keyed.sheet.columns else None
    return keyed.after(own_rows.unpack(keyed.sheet, numbers, replace(roles, status=status)))


def arrange_in_time(keyed: Keyed) -> Keyed:
    """The table with a visit for each row that is a planned one, or else the row's number."""
    reading, real = keyed.reading, keyed.reading.real
    if not keyed.id or reading.options.get("windows"):
        return keyed
    if real and real.form.row_roles:
        return replace(_like_the_real(keyed, real.form.row_roles), sparse=True)

    found: Keyed | str = ""
    has_repeats = len(set(keyed.patient_of_rows())) < len(keyed.sheet.row_numbers)
    if reading.own_times and not real and has_repeats and reading.options.get("visit") != keys.NONE:
        found = "grid" if _is_plainly_a_grid(keyed) else _off_the_grid(keyed)
    if isinstance(found, Keyed):
        return replace(found, sparse=True)
    if not keyed.visit:
        return keyed
    like = next((layout for layout in real.layouts if isinstance(layout, timing.Timing)), None) if real else None
    found = "grid" if real and not (like and like.windows) else found
    step = visit_dates.unpack(keyed.sheet, keyed.id, keyed.visit, {**keyed.options, "times": found}, like)
    return replace(keyed.after(step), sparse=found == "grid" and not real)
