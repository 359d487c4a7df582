"""Each row's visit: its label, or the window that its time lies in."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.description_keys import WindowKeys
from synthcohort.cohort.labels import as_cells, fold, label
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.cells import holds_dates, is_missing, is_number
from synthcohort.tables.disclosure.calendar import without_dates
from synthcohort.tables.disclosure.texts import TextControl, patients_per_text
from synthcohort.tables.layouts.timing import Timing
from synthcohort.tables.layouts.visit_dates import dates_of, day_settings, first_of_each
from synthcohort.tables.reading import Reading


def _spelling_key(text: str) -> str:
    return fold(text).removesuffix(".") or text


def unify_spellings(sheet: Sheet, name: str, labels: list[str]) -> list[str]:
    """Give labels that differ only by case, spacing or a closing full stop their commonest spelling."""
    counts = Counter(labels)
    chosen: dict[str, str] = {}
    for spelling in sorted(counts, key=lambda spelling: (-counts[spelling], spelling)):
        if (first := chosen.setdefault(_spelling_key(spelling), spelling)) != spelling:
            sheet.notes.append(f"'{name}': read '{spelling}' as '{first}' ({counts[spelling]}).")
    return [chosen[_spelling_key(spelling)] for spelling in labels]


def _with_visits(reading: Reading, name: str, labels: Sequence[str]) -> Reading:
    """Less the rows whose label is empty."""
    sheet, ids = reading.sheet, reading.patients()
    kept = [row for row, text in enumerate(labels) if text]
    if lost := sorted(set(ids) - {ids[row] for row in kept}):
        sheet.notes.append(f"{len(lost)} patients were left out: none of their rows is of a planned visit.")
    columns = {name: labels} | ({reading.id: ids} if reading.id and len(kept) < len(ids) else {})
    sheet = sheet.changed(columns)
    return replace(reading, sheet=sheet.take(kept) if len(kept) < len(ids) else sheet, visit=name)


def _labels_of_windows(reading: Reading, name: str) -> list[str]:
    """For a config's top-level `windows`, whose labels replace the times. Dates count from a patient's first."""
    if holds_dates(reading.sheet.columns[name]):
        dates = dates_of(reading, name)
        moments = dates.days + np.nan_to_num(dates.minutes) / (24 * 60)
        times: Floats = moments - first_of_each(moments, reading.patients())
    else:
        times = reading.numbers().read(name)[0]
    with reading.description.blamed("windows"):
        return _window_of_rows(reading, name, times, reading.description.windows)


def with_visit_labels(reading: Reading) -> Reading:
    """With one spelling for each visit, days in place of dates, and no row whose label disclosure control withholds."""
    sheet, name = reading.sheet, reading.visit
    if reading.description.windows:
        if name is None:
            raise InputError("'windows' need a column of visit times. Name it with --visit.")
        return _with_visits(reading, name, _labels_of_windows(reading, name))
    if name is None or reading.wide_names:
        return reading
    for row, cell in enumerate(sheet.columns[name]):
        if is_missing(cell):
            raise InputError(f"{sheet.at(row)} has no visit in column '{name}'. Fill it in or remove the row.")
    labels = unify_spellings(sheet, name, [re.sub(r"^(-?\d+)[.,]0+$", r"\1", text) for text in sheet.labels(name)])
    strays = [row for row, text in enumerate(labels) if not is_number(text)]
    if 0 < len(strays) < MIN_PATIENTS < len(labels) - len(strays):
        sheet.notes.append(
            f"{sheet.at(strays[0])}: '{name}' is no number there, so the visits were read as labels. Check it."
        )
    undated = without_dates(set(labels), reading.description.date_order) if holds_dates(labels) else {}
    labels = [undated.get(text, text) for text in labels]
    if not reading.is_real:
        return _with_visits(reading, name, labels)
    stated = reading.description.column(reading.stated_columns().get(name))
    is_vouched_for = stated.rare_text == "keep" if stated.rare_text else stated.kind == "category"
    patient_counts = patients_per_text(labels, reading.patients())
    control = TextControl.of(reading)
    withheld = control.withhold(name, patient_counts, is_vouched_for, "their rows were left out")
    control.warn_of_rare(
        name, {text: n for text, n in patient_counts.items() if text not in withheld and not is_number(text)}
    )
    return _with_visits(reading, name, ["" if text in withheld else text for text in labels])


def in_windows(reading: Reading) -> Reading:
    """For `time.windows`. The times stay, as a column that is generated."""
    sheet, name = reading.sheet, reading.visit
    if name is None or not reading.time.windows:
        raise InputError("The schedule 'windows' needs a column of times as 'visit', and 'windows' under 'time'.")
    days = reading.numbers().read(name)[0]
    windows = sorted(reading.time.windows, key=lambda window: window.start)
    with reading.description.blamed("time", "windows"):
        labels = _window_of_rows(reading, name, days, windows)
    for at, own in enumerate(reading.time.windows):
        with reading.description.blamed("time", "windows", at):
            if not own.start <= own.planned_time < own.end:
                raise InputError("A window's 'target' must lie within it. Correct it.")
    timing = Timing(tuple(sheet.columns), name, None, ())
    if reading.layouts and isinstance(dated := reading.layouts[-1], Timing):
        timing, reading = dated, replace(reading, layouts=reading.layouts[:-1])
    stored = tuple(
        {"label": label(window.label), "from": window.start, "to": window.end, "target": window.planned_time}
        for window in windows
    )
    reading = reading.after(
        sheet.changed({name: as_cells(days)}), replace(timing, windows=stored), {name: day_settings(days)}
    )
    return _with_visits(reading, sheet.fresh_name("visit"), labels)


def _window_of_rows(reading: Reading, name: str, times: Floats, windows: Sequence[WindowKeys]) -> list[str]:
    """The window of each row, or "" for a row that is left out.

    A window holds the times from `from` up to, not including, `to`. Of a patient's rows in one window, the
    nearest to `target` (by default the middle) is kept, and the earlier of two that are equally near.
    """
    sheet, ids = reading.sheet, reading.patients()
    ordered = sorted(windows, key=lambda window: window.start)
    edges = [edge for window in ordered for edge in (window.start, window.end)]
    names = [label(window.label) for window in ordered]
    if any(left > right for left, right in pairwise(edges)) or len(set(names)) < len(names):
        raise InputError("'windows' need distinct labels and 'from' below 'to', and must not overlap.")
    seen: dict[tuple[str, float], int] = {}
    for row, key in enumerate(zip(ids, times.tolist(), strict=True)):
        if (first := seen.setdefault(key, row)) != row:
            raise InputError(
                f"{sheet.at(first)} and row {sheet.row_numbers[row]} are both patient '{key[0]}' at "
                f"the same '{name}'. Keep one, or merge them."
            )
    assigned, inside = [""] * len(ids), 0
    for window, window_name in zip(ordered, names, strict=True):
        rows = np.flatnonzero((times >= window.start) & (times < window.end)).tolist()
        inside += len(rows)
        nearest_last = sorted(rows, key=lambda row: (abs(times[row] - window.planned_time), times[row]), reverse=True)
        for row in {ids[row]: row for row in nearest_last}.values():
            assigned[row] = window_name
    kept = sum(map(bool, assigned))
    sheet.notes.append(
        f"'{name}': {kept} rows were assigned to windows. Left out as unscheduled: {len(ids) - inside} "
        f"outside every window, and {inside - kept} where the patient had a row nearer to the window's target."
    )
    return assigned
