"""How a patient's rows lie in time: at shared visits, in windows around planned ones, or at times of her own."""

from collections import defaultdict
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.description import plain
from synthcohort.cohort.labels import fold, label, label_key, natural_key
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.time import COUNTED, in_time_order, unit_named, visit_times
from synthcohort.errors import InputError, listing
from synthcohort.guess import names
from synthcohort.guess.dates import guess_date_beside
from synthcohort.guess.rows import NumericColumns, find_doses, find_restarts, guess_intervals, has_zeros_for_gaps
from synthcohort.guess.schedule import FULL_GRID, arrangement, find_windows, window_for_each
from synthcohort.tables.cells import holds_dates
from synthcohort.tables.layouts.periods import periods_of
from synthcohort.tables.layouts.visit_dates import dates_of, first_of_each
from synthcohort.tables.placing import refuse_irregular
from synthcohort.tables.reading import Reading

_OFTEN = 0.3  # the share of patients with two rows at one time, from which that is the design and no mistake
_SCATTERED_NUMBERS = 0.3  # the share of a grid filled, under which even numbers that are not named as times are such
_WHY = {
    "visits": "the patients share their visits",
    "windows": "the times cluster around planned visits",
    "own": "no schedule that the patients share, so every row is used",
    "intervals": "each row starts where the one before stops",
}
# What each schedule reads under `time`. The rest would be left over from another, and is removed.
_READS = {
    "visits": {"visits"},
    "windows": {"windows", "shared_start"},
    "own": {"doses", "restarts", "zero_is_empty", "shared_start"},
    "intervals": {"start", "stop", "status", "censored"},
}


def _share_of_grid_filled(reading: Reading) -> float:
    cells = reading.sheet.columns[str(reading.visit)]
    return len(cells) / (len(set(reading.patients())) * len(set(cells)))


def _has_shared_start(reading: Reading) -> bool:
    """Whether all patients come on the same dates, so that time counts from the study's first."""
    if reading.time.shared_start is not None:
        return reading.time.shared_start
    return _share_of_grid_filled(reading) >= FULL_GRID


def _is_plainly_a_grid(reading: Reading) -> bool:
    """Whether every patient has each named visit once, and no name speaks of doses or intervals."""
    sheet = reading.sheet
    if reading.visit not in names.visit_label_columns(sheet) or _share_of_grid_filled(reading) != 1:
        return False
    return not any("start" in fold(name) or names.speaks_of_doses(name) for name in sheet.columns)


def _times(reading: Reading, numbers: NumericColumns) -> Floats | None:
    """If the visit is a number or a date. Dates count from the patient's first, or if shared from the study's."""
    if not (reading.visit and holds_dates(cells := reading.sheet.columns[reading.visit])):
        return numbers.values.get(str(reading.visit))
    days = dates_of(reading.on_trial(), reading.visit).days
    if not _has_shared_start(reading):
        return days - first_of_each(days, reading.patients())
    times_of_day_tell_them_apart = len(np.unique(days)) < len(set(cells))
    return None if times_of_day_tell_them_apart else days - np.nanmin(days)


def _arrangement(reading: Reading, numbers: NumericColumns, times: Floats) -> str | None:
    """As schedule.arrangement, allowing for rows that share a time. It is None where the times do not say."""
    repeats = pd.DataFrame({"patient": numbers.patients, "time": times}).duplicated().to_numpy()
    whole_rows_are_copied = repeats.any() and pd.DataFrame(reading.sheet.columns).duplicated().sum() > repeats.sum() / 2
    if np.isnan(times).any() or whole_rows_are_copied:
        return None
    has_doses = any(map(names.speaks_of_doses, reading.sheet.columns)) and find_doses(numbers)
    if has_doses or len(set(numbers.patients[repeats])) >= max(MIN_PATIENTS, _OFTEN * (numbers.patients.max() + 1)):
        return "own"
    found = arrangement(times, numbers.patients, reading.sheet, reading.policy)
    return None if repeats.any() and found != "own" else found


def _windows(reading: Reading, times: Floats) -> list[dict[str, object]]:
    name = str(reading.visit)
    if not holds_dates(reading.sheet.columns[name]):
        windows = find_windows(times, reading.patients(), name, reading.policy)
        return windows if len(windows) < len(set(times.tolist())) else []
    if _has_shared_start(reading):
        return window_for_each(times)
    return find_windows(times, reading.patients(), "day", reading.policy)


def _find_schedule(reading: Reading, numbers: NumericColumns, times: Floats | None, needs_grid: bool) -> str:
    if not needs_grid and guess_intervals(numbers):
        return "intervals"
    if times is None:
        return "visits" if reading.visit or needs_grid else "own"
    name, filled = str(reading.visit), _share_of_grid_filled(reading)
    is_dated = holds_dates(reading.sheet.columns[name])
    found = None if needs_grid or (is_dated and filled >= FULL_GRID) else _arrangement(reading, numbers, times)
    if found == "own" or (found == "visits" and not is_dated):
        return found
    is_scattered = found or is_dated or filled < (FULL_GRID if names.is_time(name) else _SCATTERED_NUMBERS)
    if is_scattered and _windows(reading, times):
        return "windows"
    refuse_irregular(reading)
    return "visits"


def _guess_unit_and_dates(reading: Reading, is_dated: bool) -> None:
    guess = reading.description.guess
    if is_dated:
        guess(("time", "date"), reading.visit, "the visits are dates")
        guess(("time", "shared_start"), _has_shared_start(reading), "whether all come on the same dates")
        guess(("time", "unit"), "day")
    elif reading.visit:
        guess(("time", "unit"), unit_named(reading.visit), "by the column's name")
        guess_date_beside(reading, day=reading.visit)


def _guess_windows(reading: Reading, times: Floats) -> None:
    reading.description.guess(("time", "windows"), _windows(reading, times), "clusters of the times")
    spans = (f"'{window.label}' from {window.start:g} up to {window.end:g}" for window in reading.time.windows)
    reading.description.remarks.append(f"'{reading.visit}' was grouped into visits: {'; '.join(spans)}.")


def _guess_doses_and_periods(
    reading: Reading, numbers: NumericColumns, times: Floats | None, is_dated: bool
) -> Floats | None:
    """For rows at a patient's own times. Returns the times, counted on through any periods in which they restart."""
    guess = reading.description.guess
    doses = guess(("time", "doses"), find_doses(numbers), "what tells rows of doses from rows of samples")
    if isinstance(doses, list):
        guess(("time", "zero_is_empty"), has_zeros_for_gaps(reading))
    if times is None:
        return None
    span = None if is_dated else find_restarts(numbers, times)
    if span:
        guess(("time", "restarts"), span, "the time starts again with each period, and none is longer than this")
    if reading.time.restarts:
        return times + reading.time.restarts * periods_of(times, numbers.patients)
    return times


def _guess_off_the_grid(reading: Reading, numbers: NumericColumns, times: Floats | None) -> None:
    """State what a schedule other than shared visits needs."""
    time, guess = reading.time, reading.description.guess
    is_dated = reading.visit is not None and holds_dates(reading.sheet.columns[reading.visit])
    if time.schedule == "intervals":
        if not time.states("start", "stop"):
            guess_intervals(numbers)
        guess(("time", "status"), None)
        guess(("time", "unit"), unit_named(time.stop or ""))
        times = numbers.values.get(time.start or "")
    else:
        _guess_unit_and_dates(reading, is_dated)

    if time.schedule == "windows":
        if times is not None and not time.states("windows"):
            _guess_windows(reading, times)
        return
    if time.schedule == "own":
        times = _guess_doses_and_periods(reading, numbers, times, is_dated)
    taken = {time.start or reading.visit, time.stop, time.status, *reading.stated_columns()}
    for name in numbers.counters(times):
        if name not in taken:
            guess(("columns", name, "kind"), "counter", "it numbers each patient's rows")


def _state_evident_schedule(reading: Reading) -> None:
    """Where it follows from the other statements, or needs no look at the times."""
    description, time = reading.description, reading.time
    has_repeats = len(set(reading.patients())) < len(reading.sheet.row_numbers)
    if description.windows:
        time.schedule = "visits"  # which are the windows' labels
    elif time.states("stop"):
        time.schedule = time.schedule or "intervals"
    elif time.states("windows"):
        time.schedule = time.schedule or "windows"
    elif not has_repeats:
        description.guess(("time", "schedule"), "visits", "each patient has one")
    elif reading.wide_names or time.states("visits") or _is_plainly_a_grid(reading):
        description.guess(("time", "schedule"), "visits", _WHY["visits"])


def _forget_keys_of_other_schedules(reading: Reading, users_keys: set[str]) -> None:
    """If the user changed the schedule, they are left over. If she stated only such a key, it is refused."""
    time = reading.time
    unread = set().union(*_READS.values()) - _READS[str(time.schedule)]
    for key in sorted(unread):
        if time.forget(key) and key in users_keys and "schedule" not in users_keys:
            with reading.description.blamed("time", key):
                raise InputError(
                    f"'{key}' can have no effect where the schedule is '{time.schedule}'. Remove it, or state "
                    "the 'schedule' that it belongs to."
                )


def guess_schedule(reading: Reading, needs_grid: bool) -> None:
    """State all that `to_visits` needs."""
    description, time = reading.description, reading.time
    users_keys = {key for key in time.stated_keys if ("time", key) not in description.evidence}
    _state_evident_schedule(reading)
    if needs_grid and time.schedule in ("own", "intervals"):
        with description.blamed("time", "schedule"):
            raise InputError("This method needs visits that all patients share. Use `synthcohort describe --grid`.")
    if time.schedule != "visits":
        numbers = NumericColumns(reading)
        times = _times(reading, numbers)
        schedule = time.schedule or _find_schedule(reading, numbers, times, needs_grid)
        description.guess(("time", "schedule"), schedule, _WHY[schedule])
        if schedule != "visits":
            _guess_off_the_grid(reading, numbers, times)
    _forget_keys_of_other_schedules(reading, users_keys)


def _order_in_the_table(reading: Reading, labels: list[str]) -> list[str]:
    """The order of the visits in which every patient's rows have them, if there is one."""
    rows = pd.DataFrame({"patient": reading.patients(), "visit": labels})
    previous = rows.groupby("patient", sort=False).visit.shift()
    comes_after = defaultdict[str, list[str]](list)
    for earlier, later in dict.fromkeys(zip(previous, rows.visit, strict=True)):
        comes_after[later] += [earlier] if isinstance(earlier, str) and earlier != later else []
    with suppress(CycleError):
        return list(TopologicalSorter(comes_after).static_order())
    return []


def _in_declared_order(reading: Reading, labels: set[str], declared: list[object]) -> list[str]:
    rank = {label_key(label(visit)): position for position, visit in enumerate(declared)}  # type: ignore[arg-type]
    if unlisted := sorted((text for text in labels if label_key(text) not in rank), key=natural_key):
        with reading.description.blamed("visit_order"):
            raise InputError(f"'visit_order' leaves out {listing(unlisted)}. List every visit.")
    return sorted(labels, key=lambda text: rank[label_key(text)])


def guess_visits(reading: Reading) -> None:
    """State the visits' times and their unit. `reading` has its visits' labels."""
    description, time = reading.description, reading.time
    declared = description.forget("visit_order")
    if time.schedule != "visits" or reading.visit is None:
        if declared and ("time", "schedule") in description.evidence and reading.visit:
            with description.blamed("visit_order"):
                raise InputError(
                    f"'visit_order' can have no effect where the schedule is '{time.schedule}'. Remove it, or "
                    "set the 'schedule' under 'time' to visits."
                )
        return
    if windows := description.windows:
        declared = [window.label for window in sorted(windows, key=lambda window: window.start)]
    elif declared is not None:
        time.forget("visits")
    if not time.states("visits"):
        labels = reading.sheet.labels(reading.visit)
        if declared is None:
            order, source = in_time_order(list(dict.fromkeys(labels)), _order_in_the_table(reading, labels))
        else:
            order, source = _in_declared_order(reading, set(labels), declared), "config"
        times, unit = visit_times(order, time.unit)
        if unit == COUNTED:
            time.forget("unit")
            description.guess(("time", "unit"), COUNTED, "the labels tell no times")
        description.guess(("time", "unit"), unit or unit_named(reading.visit))
        why = "nothing tells their order" if source == "default" else f"in the order of the {source}"
        description.guess(
            ("time", "visits"), dict(zip(order, map(plain, times), strict=True)), why, source == "default"
        )
        if source == "default" and len(order) > 2:  # of two, the order hardly matters to the model
            description.remarks.append(
                f"Nothing tells the order of the visits, so {listing(order)} is assumed. Set 'visit_order'."
            )
    if not windows:
        guess_date_beside(reading)
