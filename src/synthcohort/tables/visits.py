"""Visits: their order, and the windows that put irregular times on a grid."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import fold, label, natural_key, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.cells import is_date, is_missing
from synthcohort.tables.dates import read_dates
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options

_STAGES = {"screening": -2, "baseline": -1, "bl": -1, "pre": -1, "before": -1, "start": -1}
_STAGES |= {"post": 1, "after": 1, "follow": 2, "followup": 2, "end": 3, "final": 3}
_COUNTED = {
    word: place
    for series in (
        "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth",
        "one two three four five six seven eight nine ten eleven twelve",
        "i ii iii iv v vi vii viii ix x xi xii",
    )
    for place, word in enumerate(series.split(), start=1)
}
DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "wk": 7.0, "month": 30.44, "mo": 30.44, "year": 365.25}


def _visit_key(visit: str) -> tuple[int, float, Any]:
    parts = words(visit)
    stage = next((_STAGES[part] for part in parts if part in _STAGES), 0)
    unit = next((DAYS_IN[part.removesuffix("s")] for part in parts if part.removesuffix("s") in DAYS_IN), 0.0)
    if not re.search(r"\d", visit):
        visit = " ".join(str(_COUNTED.get(part, part)) for part in parts) + f" {visit}"
    number = re.search(r"((?<!\w)-)?\d+(\.\d+)?", visit)
    return stage, unit * float(number[0]) if number else 0.0, natural_key(visit)


def order_visits(visits: Iterable[str], declared: Sequence[Any] | None = None) -> tuple[str, ...]:
    """Visits in the declared order, or in the order that their labels suggest, whatever the rows' order."""
    distinct = set(visits)
    if declared is None:
        return tuple(sorted(distinct, key=_visit_key))
    rank = {fold(label(visit)): position for position, visit in enumerate(declared)}
    if unlisted := sorted(visit for visit in distinct if fold(visit) not in rank):
        raise InputError(f"'visit_order' leaves out {listing(unlisted)}. List every visit.")
    return tuple(sorted(distinct, key=lambda visit: rank[fold(visit)]))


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


def visit_labels(sheet: Sheet, name: str) -> list[str]:
    for row, cell in enumerate(sheet.columns[name]):
        if is_missing(cell):
            raise InputError(f"{sheet.at(row)} has no visit in column '{name}'. Fill it in or remove the row.")
    labels = [re.sub(r"^(-?\d+)[.,]0+$", r"\1", label(cell)) for cell in sheet.columns[name]]
    return unify_spellings(sheet, name, labels)


def _times(sheet: Sheet, name: str, ids: list[str], numbers: NumberReader, date_order: str | None) -> Floats:
    """The column as numbers. Dates become days since the patient's first one."""
    cells = sheet.columns[name]
    if not any(map(is_date, cells)):
        return numbers.read(name)[0]
    texts = pd.Series(["" if is_missing(cell) else label(cell) for cell in cells])
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if (dates.isna() & (texts != "")).any():
        moments = read_dates(filter(None, texts), date_order, f"{sheet.source}, column '{name}'")[1]
        dates = pd.to_datetime(
            texts.map({text: day * 1440 + (minute or 0) for text, (day, minute) in moments.items()}), unit="m"
        )
    return np.asarray((dates - dates.groupby(np.array(ids)).transform("min")) / pd.Timedelta(days=1))


def assign_windows(sheet: Sheet, name: str, ids: list[str], options: Options, numbers: NumberReader) -> list[str]:
    """The window of each row, by the config's `windows`."""
    return place_in_windows(
        sheet, name, ids, _times(sheet, name, ids, numbers, options.get("date_order")), options["windows"]
    )


def place_in_windows(
    sheet: Sheet, name: str, ids: list[str], times: Floats, windows: Sequence[dict[str, Any]]
) -> list[str]:
    """The window of each row, or "" for a row that is left out.

    A window holds the times from `from` up to, not including, `to`. Of a patient's rows in one window, the
    nearest to `target` (by default the middle) is kept, and the earlier of two that are equally near.
    """
    ordered = sorted(windows, key=lambda window: window["from"])
    edges = [edge for window in ordered for edge in (window["from"], window["to"])]
    names = [label(window["label"]) for window in ordered]
    if any(left > right for left, right in pairwise(edges)) or len(set(names)) < len(names):
        raise InputError("'windows' need distinct labels and 'from' below 'to', and must not overlap.")
    seen: dict[tuple[str, float], int] = {}
    for row, key in enumerate(zip(ids, times.tolist(), strict=True)):
        if (first := seen.setdefault(key, row)) != row:
            raise InputError(
                f"{sheet.at(first)} and row {sheet.row_numbers[row]} are both patient '{key[0]}' at "
                f"{name} {key[1]:g}. Keep one, or merge them."
            )
    assigned, inside = [""] * len(ids), 0
    for window, window_name in zip(ordered, names, strict=True):
        target = window.get("target", (window["from"] + window["to"]) / 2)
        rows = np.flatnonzero((times >= window["from"]) & (times < window["to"])).tolist()
        inside += len(rows)
        nearest_last = sorted(rows, key=lambda row: (abs(times[row] - target), times[row]), reverse=True)
        for row in {ids[row]: row for row in nearest_last}.values():
            assigned[row] = window_name
    kept = sum(map(bool, assigned))
    sheet.notes.append(
        f"'{name}': {kept} rows were assigned to windows. Left out as unscheduled: {len(ids) - inside} "
        "outside every window, "
        f"and {inside - kept} where the patient had a row nearer to the window's target."
    )
    return assigned
