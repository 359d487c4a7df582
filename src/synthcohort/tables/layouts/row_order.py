"""Deciding how a patient's rows lie in time: on a grid, in windows around planned visits, or at times of her own."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.cohort.follow_up import RowRoles
from synthcohort.cohort.form import Layout
from synthcohort.cohort.labels import words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables import keys
from synthcohort.tables.layouts import own_rows, timing
from synthcohort.tables.layouts.base import Unpacked
from synthcohort.tables.layouts.own_rows import Numbers, OwnRows
from synthcohort.tables.options import Options
from synthcohort.tables.schedule import FULL_GRID, arrangement

_MOST_CODES = 6  # so few values, in a column taken for the visit by its name alone, may be a status
_DOSE_WORDS = {"evid", "amt", "dose"}
_OFTEN = 0.3  # the share of patients with two rows at one time, from which that is the design and no mistake


def _has_doses(sheet: Sheet) -> bool:
    return any(set(words(name)) & _DOSE_WORDS for name in sheet.columns)


def _arrangement(sheet: Sheet, numbers: Numbers, time: str, has_doses: bool, may_be_status: bool) -> str:
    """As schedule.arrangement, allowing for rows that share a time. It is "" where that looks like a mistake."""
    times = numbers.values[time]
    repeats = pd.DataFrame({"patient": numbers.patients, "time": times}).duplicated().to_numpy()
    if repeats.any() and (may_be_status or pd.DataFrame(sheet.columns).duplicated().sum() > repeats.sum() / 2):
        return ""
    by_design = len(set(numbers.patients[repeats])) >= max(MIN_PATIENTS, _OFTEN * (numbers.patients.max() + 1))
    if has_doses or by_design:
        return "own"
    found = arrangement(times, numbers.patients, sheet)
    return "" if repeats.any() and found != "own" else found


def _with_own_times(sheet: Sheet, id_name: str, visit: str, options: Options, forced: bool) -> list[Unpacked] | str:
    """The steps to rows at each patient's own times; or else how the times are arranged, "" if that is not known."""
    ids, steps = keys.labels_of(sheet, id_name, carry_down=True), []
    cells = sheet.columns[visit]
    if keys.holds_dates(cells):
        if not forced and len(cells) >= FULL_GRID * len(set(ids)) * len(set(cells)):
            return ""  # all patients come on the same dates
        steps.append(timing.as_days(replace(sheet, notes=list(sheet.notes)), ids, visit, options))
        sheet, visit = steps[0].sheet, steps[0].options["visit"]
    numbers = Numbers(sheet, ids, id_name, options, first=visit)
    if visit not in numbers.values or (np.isnan(numbers.values[visit]).any() and not forced):
        return ""
    if not steps and own_rows.is_duration(sheet, numbers, visit):
        return [own_rows.unpack(sheet, numbers, RowRoles())]

    kinds = own_rows.row_kinds(sheet, numbers)
    if not forced:
        may_be_status = "visit" not in options and len(set(cells)) <= _MOST_CODES and not keys.is_time(visit)
        found = _arrangement(sheet, numbers, visit, bool(kinds) and _has_doses(sheet), may_be_status)
        if found != "own":
            return "" if steps else found
    steps.append(step := own_rows.unpack(sheet, numbers, RowRoles(visit), kinds))
    dates = None if len(steps) > 1 else timing.beside_visits(step.sheet, ids, step.options["visit"], options)
    return [*steps, dates] if dates and dates.layout.time_column == visit else steps


def steps(sheet: Sheet, options: dict[str, Any], like: tuple[Layout, ...] | None) -> Iterator[Unpacked]:
    """The steps from a long table to one with a row for each patient and visit. They settle the keys in `options`.

    `like` are the layouts of a real table, where this is a synthetic one that must be read in the same way.
    """
    real_rows = next((layout for layout in like or () if isinstance(layout, OwnRows)), None)
    real_timing = next((layout for layout in like or () if isinstance(layout, timing.Timing)), None)
    own_times = options.get("own_times") and (like is None or real_rows)
    if real_timing and (real_timing.windows or real_rows) and "visit" not in options and sheet.find(real_timing.column):
        options["visit"] = real_timing.column
    elif real_rows and real_rows.roles.time and sheet.find(real_rows.roles.time):
        options["visit"] = real_rows.roles.time

    id_name = keys.find_id(sheet, options)
    ids = keys.labels_of(sheet, id_name, carry_down=True) if id_name else []
    if own_times and id_name and len(set(ids)) < len(ids) and options.get("visit") != keys.NONE:
        numbers = Numbers(sheet, ids, id_name, options)
        roles = real_rows.roles if real_rows and (real_rows.roles.stop or not real_rows.roles.time) else None
        if roles and not all(name in numbers.values for name in (roles.time, roles.stop) if name):
            roles = None
        if roles := roles or own_rows.find_intervals(sheet, numbers):
            options["id"] = id_name
            yield own_rows.unpack(sheet, numbers, roles)
            return

    id_name, visit = keys.find_keys(sheet, options)
    if not (id_name and visit):
        return
    found = _with_own_times(sheet, id_name, visit, options, forced=bool(real_rows)) if own_times else ""
    if isinstance(found, list):
        options["id"] = id_name
        yield from found
        return
    on_grid = like is not None and not (real_timing and real_timing.windows)
    options["times"] = "grid" if on_grid else found
    if step := timing.unpack(sheet, id_name, visit, options, real_timing):
        options |= {"id": id_name, "visit": visit}
        yield step
