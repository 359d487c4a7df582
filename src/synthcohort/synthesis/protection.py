"""Disclosure control for --min-patients K: the records, with nothing that rests on fewer than K patients.

It comes before any fit, so a model, its output and a report can show nothing finer. `common_part` leaves out the rows,
visits and cells of too few patients. `protected` then blurs the numbers and removes rare levels. Texts have already
passed `tables/disclosure/`. docs/privacy.md gives the rules.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, anywhere
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy, patients_per_value
from synthcohort.cohort.follow_up import ROW_COUNT
from synthcohort.cohort.records import Records
from synthcohort.cohort.rounding import as_recorded
from synthcohort.errors import InputError, listing
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table
from synthcohort.synthesis.gaps import seen_visits
from synthcohort.synthesis.lattices import find_lattices

_MOST_BINS = 100  # of a column; finer ones would change no model
_TUKEY = 3  # his 1.5 interquartile ranges, in distances from the median to a quartile
_OF_THE_WAY_TO_ZERO = 0.9  # that a bin of positive values may reach


def _upper_fence(values: Floats, k: int) -> float:
    """As far beyond the K-th highest patient as she is beyond the median; for a skewed column, by that ratio.

    In a small cohort she is near the median herself, so the fence is never within Tukey's.
    """
    highest = np.fmax.reduce(values, axis=1)
    highest = np.sort(highest[~np.isnan(highest)])
    kth = highest[max(len(highest) - k, 0)]
    quartile = np.quantile(highest, 0.75, method="lower")
    median = min(np.nanmedian(values), quartile)
    beyond_kth = median
    if kth > median:
        stretch = kth / median if median > 0 else 1
        beyond_kth = kth + (kth - median) * stretch
    tukeys_fence = quartile + _TUKEY * (quartile - median)
    return float(max(beyond_kth, tukeys_fence))


def _within_fences(values: Floats, k: int) -> Floats:
    """Winsorise, so that how far out a patient lies changes nothing, and she dominates no mean or SD."""
    return values.clip(-_upper_fence(-values, k), _upper_fence(values, k))


def _cuts(values: Floats, patients: Ints, k: int, fewest_rows: float) -> list[int]:
    """Where sorted rows are cut into bins of K patients or more. Equal values stay together."""
    is_last_of_a_value = np.diff(values, append=np.inf) > 0
    cuts, in_bin = [0], set()
    for row, patient in enumerate(patients):
        in_bin.add(patient)
        if is_last_of_a_value[row] and len(in_bin) >= k and row + 1 - cuts[-1] >= fewest_rows:
            cuts.append(row + 1)
            in_bin = set()
    if len(cuts) == 1:
        return []
    return [*cuts[:-1], len(values)]  # the last bin takes the rows that are left over


def _evenly_spread(values: Floats, patients: Ints, ranks: Floats) -> Floats:
    """A bin's values at even steps, with the same mean and SD. Each patient counts once, however many rows she has."""
    weights = 1 / np.bincount(patients)[patients]

    def mean_and_sd(own: Floats) -> tuple[float, float]:
        mean = float(np.average(own, weights=weights))
        return mean, float(np.sqrt(np.average((own - mean) ** 2, weights=weights)))

    mean, sd = mean_and_sd(values)
    mean_rank, sd_of_ranks = mean_and_sd(ranks)
    steps = sd * (ranks - mean_rank) / (sd_of_ranks or 1)
    room_below = _OF_THE_WAY_TO_ZERO * mean if values.min() > 0 else np.inf
    shrinkage = min(room_below / max(-steps.min(), 1e-300), 1)
    return mean + steps * shrinkage


def blurred(values: Floats, policy: DisclosurePolicy) -> Floats:
    """Microaggregation that keeps the variance (Defays and Nanopoulos, 1993), of a number of shape (patients, rows).

    A common value, which K patients have, stays. Any other keeps only its rank. Where too few for a bin lie between
    two common values, each becomes the nearer of those.
    """
    k = policy.min_patients
    distinct, n_patients = patients_per_value(values)
    common = distinct[n_patients >= k]

    # The cells with a rare value, in rising order
    patients, rows = np.nonzero(~np.isnan(values) & ~np.isin(values, common))
    order = np.argsort(values[patients, rows], kind="stable")
    patients, rows = patients[order], rows[order]
    exact = values[patients, rows]
    fenced = _within_fences(values, k)[patients, rows]
    ranks = pd.Series(exact).rank().to_numpy()

    # A run is all those that lie between two neighbouring common values.
    ends = np.concatenate([[-np.inf], common, [np.inf]])
    run_numbers = common.searchsorted(exact)
    result = values.copy()
    for number in np.unique(run_numbers):
        run = np.flatnonzero(run_numbers == number)
        cuts = _cuts(exact[run], patients[run], k, fewest_rows=len(exact) / _MOST_BINS)
        bins = [run[start:stop] for start, stop in pairwise(cuts)]
        if bins:
            spread = np.concatenate([_evenly_spread(fenced[cells], patients[cells], ranks[cells]) for cells in bins])
            spread = np.sort(spread).clip(ends[number], ends[number + 1])
            new_values = pd.Series(spread).groupby(ranks[run]).transform("mean").to_numpy()  # ties stay tied
        elif common.size:
            new_values = common[np.abs(exact[run, None] - common).argmin(axis=1)]
        else:
            new_values = np.full(len(run), np.nan)
        result[patients[run], rows[run]] = new_values
    return result


def blurred_rows(values: Floats, patients: Ints, policy: DisclosurePolicy) -> Floats:
    """`blurred`, for a column of a table of events. `patients` has the patient of each value."""
    if np.isnan(values).all():
        return values
    patient_numbers = pd.factorize(patients)[0]
    row_numbers = pd.Series(patients).groupby(patients).cumcount().to_numpy()
    grid = np.full((patient_numbers.max() + 1, row_numbers.max() + 1), np.nan)
    grid[patient_numbers, row_numbers] = values
    return blurred(grid, policy)[patient_numbers, row_numbers]


def _without_new_spikes(recorded: Floats, exact: Floats, column: Column, policy: DisclosurePolicy) -> Floats:
    """Two bins may meet at one rounded value, which then looks common. The lower patients there move down a step."""
    real_values, real_counts = patients_per_value(exact)
    common = real_values[real_counts >= policy.min_patients]
    values, counts = patients_per_value(recorded)
    step = 10.0**-column.decimals
    result = recorded.copy()
    for value in np.setdiff1d(values[counts >= policy.min_patients], common):
        is_there = recorded == value
        distinct = np.unique(exact[is_there])
        lower = round(value - step, column.decimals)
        if len(distinct) > 1 and lower >= column.lower and (lower > 0 or np.any(exact <= 0)):
            result[is_there & (exact < distinct[len(distinct) // 2])] = lower
    return result


def protected_column(column: Column, values: Floats, policy: DisclosurePolicy) -> Floats:
    """A category without its rare levels, or a number blurred, at its own precision."""
    if np.isnan(values).all():
        return values
    if column.levels:
        distinct, n_patients = patients_per_value(values)
        rare_levels = distinct[n_patients < policy.min_patients]
        return np.where(np.isin(values, rare_levels), np.nan, values)
    is_positive = not np.any(values <= 0)
    new = blurred(values, policy).clip(column.lower, column.upper)
    lattices = find_lattices(values[..., None], [column])
    for lattice in lattices:
        new = lattice.nearest(new, is_positive)
    recorded = as_recorded(new[..., None], [column], np.array([is_positive]))[..., 0]
    return recorded if lattices else _without_new_spikes(recorded, values, column, policy)


def protect_helpers(free: Table, records: Records) -> None:
    """Protect, in place, what the rules make of the records, such as the visit at which a state is reached."""
    if not records.policy.is_strict:
        return
    for name, column in free.columns.items():
        if name not in records.table.assays and name != ROW_COUNT:
            free.values[name] = protected_column(column, free.values[name], records.policy)


def _is_small_cell(known: Mask, k: int) -> Mask:
    """Where some patients have a value, but fewer than K. The patients lie along the first axis."""
    n_patients = known.sum(axis=0)
    return np.asarray((n_patients > 0) & (n_patients < k))


def _with_values(records: Records, values: Floats) -> Records:
    return replace(records, table=replace(records.table, values=values))


def _without_short_records(records: Records, k: int) -> Records:
    """Where patients have rows of their own, the number of rows is drawn, and cannot be blurred."""
    n_rows = np.sum(records.rows >= 0, axis=1, keepdims=True).astype(float)
    is_outlier = (n_rows < _within_fences(n_rows, k))[:, 0]
    if not (records.form.row_roles and is_outlier.any()):
        return records
    records.sheet.notes.append(f"Under {k} patients have far fewer rows than the others, and were left out.")
    return records.take(~is_outlier)


def _without_small_cells(records: Records, k: int) -> Records:
    """Empty a variable at each visit where fewer than K patients have it."""
    if records.form.row_roles:  # whose model pools the rows
        return records
    varies = [not column.fixed for column in records.columns]
    is_small = _is_small_cell(~np.isnan(records.table.values), k) & varies
    if not is_small.any():
        return records
    names = np.array(records.table.assays)[anywhere(is_small, 0)]
    records.sheet.notes.append(f"At some visits under {k} patients have {listing(names)}. Those were left out.")
    return _with_values(records, np.where(is_small, np.nan, records.table.values))


def _without_rare_visits(records: Records, k: int) -> Records:
    kept = seen_visits(records).sum(axis=0) >= k
    if kept.all():
        return records
    if not kept.any():
        raise InputError(f"{records.sheet.source}: no visit has {k} patients. Lower --min-patients.")
    what = "A patient's last rows, where" if records.form.row_roles else "The visits at which"
    records.sheet.notes.append(f"{what} under {k} patients were seen, were left out.")
    return records.at_visits(kept)


def _without_rare_columns(records: Records, k: int) -> Records:
    n_patients = anywhere(~np.isnan(records.table.values), 1).sum(axis=0)
    rare = np.array(records.table.assays)[n_patients < k].tolist()
    if not rare:
        return records
    return records.without(rare, f"fewer than {k} patients have a value")


def common_part(records: Records) -> Records:
    """The first step, before rules are sought: leave out the rows, cells, visits and columns of too few patients."""
    if not records.policy.is_strict:
        return records
    k = records.policy.min_patients
    records = _without_short_records(records, k)
    records = _without_small_cells(records, k)
    records = _without_rare_visits(records, k)
    return _without_rare_columns(records, k)


def _empty_small_cells_of_arms(values: Floats, records: Records, arm: str) -> None:
    """In place. The model has a mean for each arm at each visit, which must also rest on K patients."""
    position = records.position(arm)
    if not records.columns[position].levels or records.form.row_roles:
        return
    is_trajectory = [
        not (column.fixed or column.levels or column.name in records.form.helpers) for column in records.columns
    ]
    codes = values[:, 0, position]
    for code in np.unique(codes[~np.isnan(codes)]):
        members = codes == code
        is_small = _is_small_cell(~np.isnan(values[members]), records.policy.min_patients) & is_trajectory
        values[members] = np.where(is_small, np.nan, values[members])


def protected(records: Records, found: StudyRules) -> tuple[Records, StudyRules]:
    """The second step, once the exact values have shown the rules: blur the numbers, and remove rare levels."""
    if not records.policy.is_strict:
        return records, found
    by_column = [
        protected_column(column, records.table.values[..., position], records.policy)
        for position, column in enumerate(records.columns)
    ]
    values = np.stack(by_column, axis=2)
    if found.follow_up.arms:
        _empty_small_cells_of_arms(values, records, found.follow_up.arms[0])
    records = _with_values(records, values)
    return records, replace(found, table=found.rules.view(Table.of_records(records)))


def dominated_columns(records: Records) -> list[str]:
    """The numbers in which one patient makes up over half of the sum of squares, and so can be read from their SD."""
    values = records.table.values
    squares = np.nansum((values - np.nanmean(values, axis=(0, 1))) ** 2, axis=1)
    is_dominated = squares.max(axis=0) > squares.sum(axis=0) / 2
    return [c.name for c, own in zip(records.columns, is_dominated, strict=True) if own and not c.levels]


def too_rare_levels(records: Records) -> list[str]:
    """The categories with a level that fewer than K patients have."""
    names = []
    for position, column in enumerate(records.columns):
        if column.levels:
            _, n_patients = patients_per_value(records.table.values[..., position])
            if np.any(n_patients < records.policy.min_patients):
                names.append(column.name)
    return names
