"""Which columns could be the visit, once a column is supposed to be the id.

A visit either has values that the patients share, or rises within each patient like a clock. The weights were set so
that a name which the rows bear out always wins, and were checked on the benchmark's real studies, with and without
their names.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from synthcohort.cohort.labels import words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.status import names_a_status
from synthcohort.guess.key_columns import CodedColumns, levels_in_each, n_distinct
from synthcohort.guess.second_factor import find_second_factor
from synthcohort.guess.signs import Sign, Signs

_NEARLY_ALL, _MOST = 0.9, 0.75
_FEW_LEVELS = 6  # which a status may have, and a clock must exceed
_MANY_ROWS = 30  # from which a full grid, or a column that never falls, is no chance


@dataclass(frozen=True)
class VisitPattern:
    """How a column's values lie within patients. A step leads from one of a patient's rows to the next, in the file."""

    is_number: bool  # in every row
    is_date: bool
    factor: tuple[str, ...]  # the second factor, if a patient has several rows at a value

    is_key: bool  # with the id and any factor, it tells nearly all rows apart
    repeats: bool  # within a patient, and no factor explains that
    mostly_repeats: bool  # in over half of the steps

    is_shared: bool  # a value belongs to several patients, on average
    is_complete: bool  # and some patient has every value
    has_one_order: bool  # and the values come in the same order in all patients
    fills_grid: bool  # nearly every patient has every value, once

    rises: bool  # in most steps; dates count as rising in any order of rows
    always_rises: bool  # in every step in which it changes
    never_falls: bool  # likewise, in so many steps that no chance or sorting explains it
    starts_alike: bool  # the patients have values of their own, but the same least one
    only_counts: bool  # 1, 2, 3 and so on


class VisitCandidate(NamedTuple):
    name: str
    pattern: VisitPattern
    signs: Signs

    @property
    def is_a_schedule(self) -> bool:
        """Whether the patients share its values, and none has a value twice."""
        return self.pattern.is_shared and not self.pattern.repeats

    @property
    def is_borne_out(self) -> bool:
        """By its values, whatever its name."""
        return _moves_like_time(self.pattern) and not self.pattern.repeats


def _moves_like_time(pattern: VisitPattern) -> bool:
    return pattern.rises or pattern.is_shared or pattern.starts_alike


def _pattern(name: str, id_name: str, columns: CodedColumns) -> VisitPattern:
    groups, codes = columns.groups(id_name), columns.codes(name)
    n_rows, n_groups, n_levels = columns.n_rows, n_distinct(groups), columns.n_levels(name)
    n_samples = n_distinct(groups, codes)
    factor = find_second_factor(id_name, name, columns)

    numbers = columns.numbers(name)
    is_date = numbers is None and columns.holds_dates(name)
    is_number = numbers is not None and not np.isnan(numbers).any()
    if numbers is None or not is_number:
        numbers = np.zeros(n_rows)  # which never rise

    by_patient = np.argsort(groups, kind="stable")
    is_a_step = np.diff(groups[by_patient]) == 0
    code_steps = np.diff(codes[by_patient])
    is_a_change = is_a_step & (code_steps != 0)
    goes_up = np.diff(numbers[by_patient])[is_a_change] > 0
    mostly_rises = bool(np.mean(goes_up) >= _MOST)
    goes_on = goes_up if mostly_rises else code_steps[is_a_change] > 0

    is_shared = n_levels * min(MIN_PATIENTS, n_groups) <= n_samples
    has_own_numbers = is_number and not is_shared
    # A measurement by which the whole file is sorted rises within any groups.
    sorts_the_file = has_own_numbers and bool(np.all(np.diff(numbers) >= 0))
    return VisitPattern(
        is_number=is_number,
        is_date=is_date,
        factor=factor,
        is_key=bool(factor) or n_samples >= _NEARLY_ALL * n_rows,
        repeats=not factor and n_samples < n_rows,
        mostly_repeats=not factor and bool(is_a_change.sum() < is_a_step.sum() / 2),
        is_shared=is_shared,
        is_complete=is_shared and bool(levels_in_each(groups, codes).max() == n_levels),
        has_one_order=is_shared and bool(np.mean(goes_on) >= (_MOST if factor else _NEARLY_ALL)),
        fills_grid=n_samples == n_rows and n_rows >= max(_NEARLY_ALL * n_groups * n_levels, _MANY_ROWS),
        rises=is_date or (mostly_rises and not sorts_the_file),
        always_rises=bool(goes_up.all()),
        never_falls=bool(goes_up.all()) and len(goes_up) >= _MANY_ROWS and not (is_shared or sorts_the_file),
        starts_alike=has_own_numbers and pd.Series(numbers).groupby(groups).min().nunique() == 1,
        only_counts=is_number and np.array_equal(np.unique(numbers), 1 + np.arange(n_levels)),
    )


def _is_named_as_time(name: str, pattern: VisitPattern, columns: CodedColumns) -> bool:
    """Dates need no name."""
    if name in columns.named_visits:
        return name not in columns.named_labels
    return pattern.is_date


def _is_a_survival_time(name: str, pattern: VisitPattern, columns: CodedColumns) -> bool:
    """A survival time is named as a time too, but comes with a status, and is no clock."""
    if not _is_named_as_time(name, pattern, columns) or pattern.rises or pattern.is_complete or pattern.starts_alike:
        return False
    return any(names_a_status(other) and 1 < columns.n_levels(other) <= _FEW_LEVELS for other in columns.tried)


def _could_be_the_visit(name: str, pattern: VisitPattern, columns: CodedColumns) -> bool:
    is_named = name in columns.named_visits
    if is_named and "event" not in words(name):  # an event may be a status
        return True
    if pattern.is_key:
        is_planned = pattern.has_one_order or (pattern.is_complete and not pattern.repeats)
        is_labelled = bool(pattern.factor) and pattern.is_shared and columns.tells_times(name)
        if is_named or pattern.is_date or is_planned or is_labelled:
            return True

    n_levels = columns.n_levels(name)
    numbers_the_rows = pattern.only_counts and n_levels == columns.n_rows
    if numbers_the_rows or pattern.mostly_repeats or n_levels <= _FEW_LEVELS:
        return False
    return pattern.always_rises or (pattern.starts_alike and not pattern.repeats)


def as_visit(name: str, id_name: str, columns: CodedColumns) -> VisitCandidate | None:
    """The evidence that a column is the visit of these patients, or None if it cannot be."""
    if columns.is_fixed_within(name, columns.groups(id_name)) or columns.holds_births(name):
        return None
    pattern = _pattern(name, id_name, columns)
    if _is_a_survival_time(name, pattern, columns) or not _could_be_the_visit(name, pattern, columns):
        return None

    is_a_time = _is_named_as_time(name, pattern, columns) and _moves_like_time(pattern)
    has_time_labels = pattern.factor and name not in columns.named_visits and columns.tells_times(name)
    signs = Signs(
        Sign("is named as a visit", 5, name in columns.named_labels),
        Sign("has labels that tell times", 8, has_time_labels),  # enough to beat a column that numbers the rows
        Sign("holds dates" if pattern.is_date else "is named as a time", 4, is_a_time),
        Sign("rises within each patient", 2.5, pattern.rises),
        Sign("never falls", 1.5, pattern.never_falls),
        Sign("starts alike in all patients", 1, pattern.starts_alike),
        Sign("has values that the patients share", 2, pattern.is_shared),
        Sign("is complete in some patient", 1, pattern.is_complete),
        Sign("fills a grid of patients and visits", 2.5, pattern.fills_grid),
        Sign("has one order in all patients", 1.5, pattern.has_one_order),
        Sign("is a number", 1, pattern.is_number),
        Sign("is a date, where a study day would be better", -0.6, pattern.is_date),
        Sign("only counts from 1, where a time would be better", -0.6, pattern.only_counts),
        Sign("repeats within a patient", -1.5, pattern.repeats),
        Sign("mostly repeats", -3, pattern.mostly_repeats),
    )
    return VisitCandidate(name, pattern, signs)


def _ranked(candidates: list[str], id_name: str, columns: CodedColumns) -> list[VisitCandidate]:
    """The best first. Of equals, that is the one with more levels, since a second factor has few."""
    weighed = [as_visit(name, id_name, columns) for name in candidates if name != id_name]
    possible = [visit for visit in weighed if visit]
    return sorted(possible, key=lambda visit: (-visit.signs.points, -columns.n_levels(visit.name)))


def visit_candidates(id_name: str, columns: CodedColumns) -> list[VisitCandidate]:
    """The possible visits, best first. If the rows bear out a named column, only the named ones are tried."""
    named = _ranked(columns.named_visits, id_name, columns)
    if named and named[0].is_borne_out:
        return named
    return _ranked(columns.tried, id_name, columns)
