"""The planned visits behind irregular days."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.description import plain
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet

_NEARLY_ALL = 0.95  # of the rows, which a real schedule must hold
_SHARED = 0.1  # of the patients, who must have a time for it to be a planned one
FULL_GRID = 0.6  # the share of patients by times that is filled, from which the times are the visits themselves
_SPARSE_GRID = 0.2  # and the least that is, where each time is shared: a diary with most days empty
_APART = 0.2  # the share of pairs of times that never meet in a patient, from which groups have schedules of their own
_EXPECTED_TOGETHER = 3  # patients, for such a pair to count
_KEPT = 0.75  # of the rows, under which no schedule is evident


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


def find_windows(times: Floats, ids: list[str], unit: str, policy: DisclosurePolicy) -> list[dict[str, Any]]:
    """Windows as the config would give them, or none if the times show no schedule.

    A planned visit is a cluster of many patients that is narrow beside the distance to its neighbours. One
    that few patients attend must also be about as narrow as the others.
    """
    order = np.argsort(times, kind="stable")[: np.sum(~np.isnan(times))]
    times = times[order]
    patients = np.unique(ids, return_inverse=True)[1][order]
    n_patients = len(set(ids))
    fewest = max(policy.min_patients, n_patients // 7 + 1)
    runs = [run for run in _runs(times, patients, max(n_patients // 10, 1)) if len(set(patients[run])) >= fewest]
    centres = np.array([np.quantile(times[run], 0.5, method="lower") for run in runs])
    widths = np.array([np.ptp(np.quantile(times[run], [0.25, 0.75])) for run in runs])
    spans = np.array([np.ptp(np.quantile(times[run], [0.05, 0.95])) for run in runs])
    sizes = np.array([run.stop - run.start for run in runs])
    while len(centres) > 1:
        before = np.diff(centres, prepend=-np.inf)
        after = np.diff(centres, append=np.inf)
        thin = sizes < 0.3 * n_patients
        scattered = thin & (spans > 1.5 * spans[~thin].max(initial=0) + 0.03 * np.minimum(before, after))
        if not (loose := np.flatnonzero(scattered | (widths > 0.3 * np.minimum(before, after)))).size:
            break
        loosest = min(loose, key=lambda at: sizes[at] / widths[at] if widths[at] else np.inf)
        centres, widths, spans, sizes = (np.delete(part, loosest) for part in (centres, widths, spans, sizes))
    else:
        return []
    reach = np.maximum(4 * widths, 0.35 * np.minimum(before, after))
    starts = centres - np.minimum(reach, before / 2)
    stops = centres + np.minimum(reach, after / 2)
    inside = [len(set(patients[(times >= start) & (times < stop)])) for start, stop in zip(starts, stops, strict=True)]
    if sum(inside) < _KEPT * len(times):
        return []
    return [
        {
            "label": f"{unit} {label(centre)}",
            "from": plain(round(start, 6)),
            "to": plain(round(stop, 6)),
            "target": plain(centre),
        }
        for centre, start, stop in zip(centres.tolist(), starts.tolist(), stops.tolist(), strict=True)
    ]


def _schedules_differ(attended: Mask) -> bool:
    """Whether many times, (patients, times), never come together in a patient though chance would have them."""
    counts = attended.sum(axis=0)
    expected = np.outer(counts, counts) / len(attended) >= _EXPECTED_TOGETHER
    together = attended.T.astype(np.float32) @ attended.astype(np.float32)
    return bool(expected.any() and np.mean(together[expected] == 0) > _APART)


def _some_trait_explains(attended: Mask, patients: Ints, sheet: Sheet) -> bool:
    """Whether some column sorts the patients into groups, within each of which the schedule is common."""
    for cells in sheet.columns.values():
        if len(set(cells)) > len(attended) / MIN_PATIENTS:
            continue
        by_patient = pd.Series(cells).astype(str).groupby(patients)
        level = by_patient.first().to_numpy()
        groups = [attended[level == own] for own in np.unique(level)]
        if by_patient.nunique().max() > 1 or min(map(len, groups)) < MIN_PATIENTS:
            continue
        if all(group[:, group.any(axis=0)].mean() >= FULL_GRID and not _schedules_differ(group) for group in groups):
            return True
    return False


def arrangement(
    times: Floats, patients: Ints, sheet: Sheet, policy: DisclosurePolicy
) -> Literal["visits", "windows", "own"]:
    """Whether the rows' times are the visits themselves, scatter around planned visits, or are each patient's own."""
    distinct, visit = np.unique(times, return_inverse=True)
    n_patients = patients.max() + 1
    filled = len(times) / (n_patients * len(distinct))
    counted = np.array_equal(
        np.unique(times - pd.Series(times).groupby(patients).rank(method="first")), distinct[:1] - 1
    )
    if len(distinct) <= MIN_PATIENTS or counted:
        return "visits"
    shared = np.mean(np.bincount(visit)[visit] >= max(MIN_PATIENTS, _SHARED * n_patients)) >= _NEARLY_ALL
    differ = False
    if filled >= FULL_GRID or (shared and filled >= _SPARSE_GRID / 2):
        attended = np.zeros((n_patients, len(distinct)), dtype=bool)
        attended[patients, visit] = True
        differ = _schedules_differ(attended)
        if _some_trait_explains(attended, patients, sheet) if differ else filled >= FULL_GRID:
            return "visits"
    windows = find_windows(times, patients.astype(str).tolist(), "", policy)
    inside = [len(set(patients[(times >= window["from"]) & (times < window["to"])])) for window in windows]
    if sum(inside) >= _NEARLY_ALL * len(times) and len(windows) < len(distinct) * _NEARLY_ALL:
        return "windows"
    return "visits" if shared and not differ and filled >= _SPARSE_GRID else "own"


def window_for_each(days: Floats) -> list[dict[str, Any]]:
    """A window for each of the days on which all patients come."""
    distinct = np.unique(days[~np.isnan(days)]).tolist()
    return [
        {"label": f"day {label(day)}", "from": day - 0.5, "to": day + 0.5, "target": plain(day)} for day in distinct
    ]
