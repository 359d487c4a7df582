"""The gate for --min-patients: the records, with nothing in them that rests on fewer patients. docs/privacy.md has it.

It comes before any fit, so a model, its output and a report can show nothing finer. Texts have passed `tables.gate`.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, anywhere
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import patients_per_value
from synthcohort.cohort.follow_up import ROW_COUNT
from synthcohort.cohort.records import Records
from synthcohort.cohort.rounding import as_recorded
from synthcohort.cohort.threshold import fewest, is_strict
from synthcohort.errors import InputError, listing
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table
from synthcohort.synthesis.gaps import seen_visits
from synthcohort.synthesis.lattices import find_lattices

_MOST_BINS = 100  # of a column; finer ones would change no model
_TUKEY = 3  # his 1.5 interquartile ranges, in distances from the median to a quartile
_OF_THE_WAY_TO_ZERO = 0.9  # that a bin of positive values may reach


def _upper_fence(values: Floats) -> float:
    """As far beyond the K-th highest patient as she is beyond the median; for a skewed column, by that ratio.

    In a small cohort she is near the median herself, so the fence is never within Tukey's.
    """
    highest = np.fmax.reduce(values, axis=1)
    highest = np.sort(highest[~np.isnan(highest)])
    kth, quartile = highest[max(len(highest) - fewest(), 0)], np.quantile(highest, 0.75, method="lower")
    median = min(np.nanmedian(values), quartile)
    beyond_kth = kth + (kth - median) * (kth / median if median > 0 else 1) if kth > median else median
    return float(max(beyond_kth, quartile + _TUKEY * (quartile - median)))


def _within_fences(values: Floats) -> Floats:
    """So that how far out a patient lies changes nothing, and she dominates no mean or SD."""
    return values.clip(-_upper_fence(-values), _upper_fence(values))


def _cuts(values: Floats, patients: Ints, least_rows: float) -> list[int]:
    """Where sorted rows are cut into bins of K patients or more. Equal values stay together."""
    cuts, seen = [0], set()
    for at, (patient, is_last_of_a_value) in enumerate(zip(patients, np.diff(values, append=np.inf) > 0, strict=True)):
        seen.add(patient)
        if is_last_of_a_value and len(seen) >= fewest() and at + 1 - cuts[-1] >= least_rows:
            cuts.append(at + 1)
            seen = set()
    return [*cuts[:-1], len(values)] if len(cuts) > 1 else []


def _evenly_spread(values: Floats, patients: Ints, ranks: Floats) -> Floats:
    """A bin's values at even steps, with the same mean and SD. Each patient counts once, however many rows she has."""
    weights = 1 / np.bincount(patients)[patients]

    def mean_and_sd(own: Floats) -> tuple[float, float]:
        mean = float(np.average(own, weights=weights))
        return mean, float(np.sqrt(np.average((own - mean) ** 2, weights=weights)))

    (mean, sd), (middle, width) = mean_and_sd(values), mean_and_sd(ranks)
    steps = sd * (ranks - middle) / (width or 1)
    room = _OF_THE_WAY_TO_ZERO * mean if values.min() > 0 else np.inf
    return mean + steps * min(room / max(-steps.min(), 1e-300), 1)


def blurred(values: Floats) -> Floats:
    """Microaggregation that keeps the variance (Defays and Nanopoulos, 1993), of a number of shape (patients, rows).

    A value that K patients have stays. Any other keeps only its rank. Too few for a bin join the nearest that stays.
    """
    distinct, n_holders = patients_per_value(values)
    common = distinct[n_holders >= fewest()]
    patients, rows = np.nonzero(~np.isnan(values) & ~np.isin(values, common))
    order = np.argsort(values[patients, rows], kind="stable")
    patients, rows = patients[order], rows[order]
    exact, fenced = values[patients, rows], _within_fences(values)[patients, rows]
    ranks, result = pd.Series(exact).rank().to_numpy(), values.copy()
    for run in np.split(np.arange(len(exact)), np.flatnonzero(np.diff(common.searchsorted(exact))) + 1):
        bins = [run[start:stop] for start, stop in pairwise(_cuts(exact[run], patients[run], len(exact) / _MOST_BINS))]
        if bins:
            spread = np.sort(np.concatenate([_evenly_spread(fenced[own], patients[own], ranks[own]) for own in bins]))
            ends = np.concatenate([[-np.inf], common, [np.inf]])[common.searchsorted(exact[run[0]]) :]
            result[patients[run], rows[run]] = pd.Series(spread.clip(*ends[:2])).groupby(ranks[run]).transform("mean")
        elif run.size:
            nearest = common[np.abs(exact[run, None] - common).argmin(axis=1)] if common.size else np.nan
            result[patients[run], rows[run]] = nearest
    return result


def blurred_rows(values: Floats, patients: Ints) -> Floats:
    """Likewise for a table of events, with the patient of each value."""
    if np.isnan(values).all():
        return values
    cells = pd.factorize(patients)[0], pd.Series(patients).groupby(patients).cumcount().to_numpy()
    grid = np.full([places.max() + 1 for places in cells], np.nan)
    grid[cells] = values
    return blurred(grid)[cells]


def protected_column(column: Column, values: Floats) -> Floats:
    """A category without its rare levels, or a number blurred, at its own precision."""
    if np.isnan(values).all():
        return values
    if column.levels:
        distinct, n_holders = patients_per_value(values)
        return np.where(np.isin(values, distinct[n_holders < fewest()]), np.nan, values)
    is_positive = not np.any(values <= 0)
    new = blurred(values).clip(column.lower, column.upper)
    for lattice in find_lattices(values[..., None], [column]):
        new = lattice.nearest(new, is_positive)
    return as_recorded(new[..., None], [column], np.array([is_positive]))[..., 0]


def protect_helpers(free: Table, records: Records) -> None:
    """What the rules make of the records, such as the visit at which a state is reached, passes the gate too."""
    for name, column in free.columns.items() if is_strict() else ():
        if name not in records.table.assays and name != ROW_COUNT:
            free.values[name] = protected_column(column, free.values[name])


def _is_thin(known: Mask) -> Mask:
    """Where some patients have a value, but too few. They lie along the first axis."""
    n_holders = known.sum(axis=0)
    return np.asarray((n_holders > 0) & (n_holders < fewest()))


def _with_values(records: Records, values: Floats) -> Records:
    return replace(records, table=replace(records.table, values=values))


def _without_short_records(records: Records) -> Records:
    """Among rows of a patient's own, her number of rows is drawn, and cannot be blurred."""
    n_rows = np.sum(records.rows >= 0, axis=1, keepdims=True) * 1.0
    is_apart = (n_rows < _within_fences(n_rows))[:, 0]
    if not (records.form.row_roles and is_apart.any()):
        return records
    records.sheet.notes.append(f"Under {fewest()} patients have far fewer rows than the others, and were left out.")
    return records.take(~is_apart)


def _without_thin_cells(records: Records) -> Records:
    is_thin = _is_thin(~np.isnan(records.table.values)) & [not column.fixed for column in records.columns]
    if not is_thin.any() or records.form.row_roles:  # whose model pools the rows
        return records
    names = np.array(records.table.assays)[anywhere(is_thin, 0)]
    records.sheet.notes.append(f"At some visits under {fewest()} patients have {listing(names)}. Those were left out.")
    return _with_values(records, np.where(is_thin, np.nan, records.table.values))


def _without_thin_visits(records: Records) -> Records:
    kept = seen_visits(records).sum(axis=0) >= fewest()
    if kept.all():
        return records
    if not kept.any():
        raise InputError(f"{records.sheet.source}: no visit has {fewest()} patients. Lower --min-patients.")
    what = "A patient's last rows, where" if records.form.row_roles else "The visits at which"
    records.sheet.notes.append(f"{what} under {fewest()} patients were seen, were left out.")
    return records.at_visits(kept)


def common_part(records: Records) -> Records:
    """The first half of the gate, before rules are sought: less the rows, visits and cells of too few patients."""
    if not is_strict():
        return records
    records = _without_thin_visits(_without_thin_cells(_without_short_records(records)))
    n_holders = anywhere(~np.isnan(records.table.values), 1).sum(axis=0)
    rare = np.array(records.table.assays)[n_holders < fewest()].tolist()
    return records.without(rare, f"fewer than {fewest()} patients have a value") if rare else records


def protected(records: Records, found: StudyRules) -> tuple[Records, StudyRules]:
    """The second half, once the exact values have shown the rules."""
    if not is_strict():
        return records, found
    values = np.stack([protected_column(c, records.table.values[..., at]) for at, c in enumerate(records.columns)], 2)
    are_courses = [
        not (c.fixed or c.levels or records.form.row_roles or c.name in records.form.helpers) for c in records.columns
    ]
    for arm in (name for name in found.follow_up.arms[:1] if records.columns[records.position(name)].levels):
        codes = values[:, 0, records.position(arm)]
        for members in (codes == code for code in np.unique(codes[~np.isnan(codes)])):
            values[members] = np.where(_is_thin(~np.isnan(values[members])) & are_courses, np.nan, values[members])
    table = found.rules.view(Table.of(records.columns, values, records.rows >= 0))
    return _with_values(records, values), replace(found, table=table)


def dominated_columns(records: Records) -> list[str]:
    """The numbers in which one patient makes up over half of the sum of squares, and so can be read from their SD."""
    values = records.table.values
    squares = np.nansum((values - np.nanmean(values, axis=(0, 1))) ** 2, axis=1)
    is_dominated = squares.max(axis=0) > squares.sum(axis=0) / 2
    return [c.name for c, own in zip(records.columns, is_dominated, strict=True) if own and not c.levels]


def too_rare_levels(records: Records) -> list[str]:
    """The categories with a level that the gate would not let pass."""
    grids = zip(records.columns, np.moveaxis(records.table.values, 2, 0), strict=True)
    return [column.name for column, codes in grids if column.levels and np.any(patients_per_value(codes)[1] < fewest())]
