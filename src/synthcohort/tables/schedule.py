"""The planned visits behind irregular days."""

import re
from typing import Any

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.labels import label
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables import keys

_UNSCHEDULED = re.compile(r"(?i)\bunsch|^unplanned")
_KEPT = 0.75  # of the rows, under which no schedule is evident


def without_unscheduled(sheet: Sheet) -> Sheet:
    labels = [keys.labels_of(sheet, name) for name in keys.visit_columns(sheet) if not keys.is_time(name)]
    extra = {row for column in labels for row, text in enumerate(column) if _UNSCHEDULED.search(text)}
    if not extra:
        return sheet
    labels += [keys.labels_of(sheet, name) for name in keys.id_columns(sheet)]
    visits = {tuple(cells[row] for cells in labels) for row in extra}
    sheet.notes.append(f"{len(visits)} unscheduled visits, in {len(extra)} rows, were left out.")
    return sheet.take([row for row in range(len(sheet.row_numbers)) if row not in extra])


def _runs(times: Floats, patients: Ints, reach: int) -> list[slice]:
    """The sorted times, cut at their thinnest stretches until hardly a patient is in a piece twice."""
    pending, done = [slice(0, len(times))], []
    while pending:
        run = pending.pop()
        own, who = times[run], patients[run]
        if len(own) <= 1.1 * len(set(who)) or len(own) < 2 * reach or own[0] == own[-1]:
            done.append(run)
            continue
        stretch = int(np.argmax(own[reach:] - own[:-reach]))
        cut = stretch + int(np.argmax(np.diff(own[stretch : stretch + reach + 1]))) + 1
        if len(set(who[:cut]) & set(who[cut:])):
            pending += [slice(run.start + cut, run.stop), slice(run.start, run.start + cut)]
        else:
            done.append(run)
    return done


def find_windows(times: Floats, ids: list[str], unit: str) -> list[dict[str, Any]]:
    """Windows as the config would give them, or none if the times show no schedule.

    A planned visit is a cluster of many patients that is narrow beside the distance to its neighbours. One
    that few patients attend must also be about as narrow as the others.
    """
    order = np.argsort(times, kind="stable")[: np.sum(~np.isnan(times))]
    times, patients = times[order], np.unique(ids, return_inverse=True)[1][order]
    fewest = max(MIN_PATIENTS, len(set(ids)) // 7 + 1)
    runs = [run for run in _runs(times, patients, max(len(set(ids)) // 10, 1)) if len(set(patients[run])) >= fewest]
    while len(runs) > 1:
        centres = np.array([np.quantile(times[run], 0.5, method="lower") for run in runs])
        widths = np.array([np.ptp(np.quantile(times[run], [0.25, 0.75])) for run in runs])
        before, after = np.diff(centres, prepend=-np.inf), np.diff(centres, append=np.inf)
        spans = np.array([np.ptp(np.quantile(times[run], [0.05, 0.95])) for run in runs])
        thin = np.array([run.stop - run.start for run in runs]) < 0.3 * len(set(ids))
        scattered = thin & (spans > 1.5 * spans[~thin].max(initial=0) + 0.03 * np.minimum(before, after))
        if not (loose := np.flatnonzero(scattered | (widths > 0.3 * np.minimum(before, after)))).size:
            break
        del runs[min(loose, key=lambda at: (runs[at].stop - runs[at].start) / widths[at])]
    else:
        return []
    reach = np.maximum(4 * widths, 0.35 * np.minimum(before, after))
    starts, stops = centres - np.minimum(reach, before / 2), centres + np.minimum(reach, after / 2)
    inside = [len(set(patients[(times >= start) & (times < stop)])) for start, stop in zip(starts, stops, strict=True)]
    if sum(inside) < _KEPT * len(times):
        return []
    return [
        {"label": f"{unit} {label(centre)}", "from": round(start, 6), "to": round(stop, 6), "target": centre}
        for centre, start, stop in zip(centres.tolist(), starts.tolist(), stops.tolist(), strict=True)
    ]


def window_for_each(days: Floats) -> list[dict[str, Any]]:
    """A window for each of the days on which all patients come."""
    distinct = np.unique(days[~np.isnan(days)]).tolist()
    return [{"label": f"day {label(day)}", "from": day - 0.5, "to": day + 0.5, "target": day} for day in distinct]
