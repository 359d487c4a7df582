"""Edit checks on times: equal and ordered times, bounds that go with a level, and intervals."""

from collections.abc import Iterator

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.limits import SMALL_GROUP
from synthcohort.guess.edit_checks.candidates import (
    Found,
    common_levels,
    drawn_times,
    fewest_for_a_check,
    n_patients,
    tables_of_patients,
)
from synthcohort.guess.profile import names_a_birth, names_a_start, names_an_end
from synthcohort.tables.edit_checks.checks import APART, JOIN, EditCheck, Source, next_rows
from synthcohort.tables.edit_checks.notation import holds_years
from synthcohort.tables.events import Linked
from synthcohort.tables.rows import Rows, by_patient

_BY_CHANCE = 1e-4  # under which a pattern counts, allowing for some hundreds that are tried
_LEAST_RIVALS = 0.1  # the share of other rows that lie beyond a bound; with fewer, it says nothing of the level
_MARGIN = 0.05  # of the days, by which a bound lies outside the real ones, so that it is no patient's own


def _fewest(study: Linked) -> int:
    return max(SMALL_GROUP, study.policy.min_patients)


def _times_of_patients(rows: Rows, study: Linked) -> list[Source]:
    """Those that are known when these rows are drawn, and so not one that is computed from events."""
    sources = []
    for other in tables_of_patients(study):
        if other is not rows:
            names = [*drawn_times(other), *filter(None, [other.plan.birth])]
            sources += [Source(other.plan.name, name) for name in names]
            years = [name for name in other.texts if names_a_birth(name) and name not in other.plan.fields]
            sources += [Source(other.plan.name, name, is_a_year=True) for name in years if holds_years(other, name)]
    return sources


def _conditions(rows: Rows, study: Linked) -> Iterator[tuple[Source | None, str, Mask]]:
    """All rows, and then those of each kind, as a disposition table has."""
    yield None, "", np.ones(len(rows), dtype=bool)
    if rows.plan.kinds:
        for level in common_levels(Source(rows.plan.name, rows.plan.kinds), rows, study, _fewest(study)):
            yield level.source, level.text, level.rows


def equal_times(rows: Rows, study: Linked) -> Iterator[Found]:
    """Each time is tied to the first that it always equals."""
    name = rows.plan.name
    for column in drawn_times(rows):
        if (name, column) == study.plan.origin:
            continue
        days = rows.values(column)
        for where, level, applies in _conditions(rows, study):
            for other in _times_of_patients(rows, study):
                differences = np.where(applies, days - other.values(rows, study.tables), np.nan)
                n_compared = n_patients(rows, ~np.isnan(differences))
                if n_compared >= _fewest(study) and not np.nan_to_num(differences).any():
                    check = EditCheck(name, "equals", (column,), other=other, where=where, where_level=level)
                    yield Found(check, f"it is so for all {n_compared} patients")
                    days = np.where(applies, np.nan, days)
                    break


def _is_a_real_limit(days: Floats, limits: Floats, rows: Rows, sign: int) -> bool:
    """Whether the patients would have passed each other's limits. If not, the order is only that of the calendar."""
    is_known = ~np.isnan(days - limits)
    extremes = by_patient(sign * np.where(is_known, days, np.nan), rows.patient, len(rows.origins), "min")
    own_limits = by_patient(sign * np.where(is_known, limits, np.nan), rows.patient, len(rows.origins), "min")
    extremes, own_limits = (values[~np.isnan(values)] for values in (extremes, own_limits))
    shares_kept = np.searchsorted(np.sort(own_limits), extremes, side="right") / len(own_limits)
    return bool(np.sum(np.log(shares_kept)) < np.log(_BY_CHANCE))


def ordered_times(rows: Rows, study: Linked) -> Iterator[Found]:
    """An end is not before its start, and nothing is before birth. Any other order needs the evidence of numbers."""
    plan, times = rows.plan, drawn_times(rows)
    if plan.start in times and plan.end in times:
        check = EditCheck(plan.name, "not_before", (str(plan.end),), other=Source(plan.name, str(plan.start)))
        if not check.broken(rows, study.tables).any():
            yield Found(check, "no row ends before it starts")
    if plan.role != "events" or plan.start not in times:
        return

    days = rows.values(str(plan.start))
    for other in _times_of_patients(rows, study):
        limits = other.values(rows, study.tables)
        n_compared = n_patients(rows, ~np.isnan(days - limits))
        is_birth = other.is_a_year or study.plan[other.table].birth == other.column
        if n_compared < fewest_for_a_check(study):
            continue
        if not np.any(days < limits) and (is_birth or _is_a_real_limit(days, limits, rows, 1)):
            check = EditCheck(plan.name, "not_before", (str(plan.start),), other=other)
            yield Found(check, f"it is so for all {n_compared} patients")
        elif not np.any(days > limits) and _is_a_real_limit(days, limits, rows, -1):
            check = EditCheck(plan.name, "not_after", (str(plan.start),), other=other)
            yield Found(check, f"it is so for all {n_compared} patients")


def _rounded_down(day: float) -> float:
    """With a margin, and to two significant digits."""
    day -= _MARGIN * abs(day)
    step = 10.0 ** max(np.floor(np.log10(max(abs(day), 1))) - 1, 0)
    return float(np.floor(day / step) * step)


def bounds_by_level(rows: Rows, study: Linked) -> Iterator[Found]:
    """A level that comes only late, as completing the study does, or the visit of week 26.

    Only such a lower bound is sought. A visit may be put off for months, so an upper one would not hold for long.
    """
    plan = rows.plan
    if plan.role == "patients":
        columns = [name for name in drawn_times(rows) if names_an_end(name) and not names_a_start(name)]
    else:
        columns = [name for name in drawn_times(rows) if name == plan.start]
    labels = [plan.visit] if plan.role == "visits" and plan.visit else plan.drawn("category")
    for column in columns:
        days = rows.values(column)
        for name in labels:
            for level in common_levels(Source(plan.name, name), rows, study, _fewest(study)):
                own, others = days[level.rows & ~np.isnan(days)], days[~level.rows & (days > 0)]
                n_own = n_patients(rows, level.rows & ~np.isnan(days))
                if n_own < _fewest(study) or not others.size:
                    continue
                bound = _rounded_down(own.min())
                share_below = np.mean(others < bound)
                if share_below >= _LEAST_RIVALS and (1 - share_below) ** n_own < _BY_CHANCE:
                    check = EditCheck(
                        plan.name, "at_least", (column,), bound=bound, where=level.source, where_level=level.text
                    )
                    yield Found(check, f"it is so for all {n_own} such patients")


def intervals(rows: Rows, study: Linked) -> Iterator[Found]:
    """Courses of treatment, or stays. Events of one day would be apart by chance, so most must last longer."""
    plan, times = rows.plan, drawn_times(rows)
    if plan.role != "events" or plan.start not in times or plan.end not in times:
        return
    columns = str(plan.start), str(plan.end)
    starts, ends = map(rows.values, columns)
    gaps = np.append(starts, np.nan)[next_rows(rows.patient, starts)] - ends
    is_known = ~np.isnan(gaps)
    n_compared = n_patients(rows, is_known)
    if n_compared < fewest_for_a_check(study) or np.any(gaps < 0):
        return

    evidence = f"it is so for all {n_compared} patients with several"
    if np.ptp(gaps[is_known]) == 0 and gaps[is_known][0] <= 1:
        yield Found(EditCheck(plan.name, "intervals", columns, (JOIN,), bound=float(gaps[is_known][0])), evidence)
        return
    # The chance that a row would end in time, if it were as long as any other.
    lengths = np.sort((ends - starts)[~np.isnan(ends - starts)])
    shares_in_time = np.searchsorted(lengths, (gaps + ends - starts)[is_known], side="right") / len(lengths)
    if np.sum(np.log(shares_in_time)) < np.log(_BY_CHANCE):
        least_gap = float(gaps[is_known].min() >= 1)  # whether one may start on the day on which the last ends
        yield Found(EditCheck(plan.name, "intervals", columns, (APART,), bound=least_gap), evidence)
