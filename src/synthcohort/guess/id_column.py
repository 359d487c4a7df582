"""Which columns could be the id: those within which other columns stay fixed and times do not repeat.

A measurement repeats its values too, and a file may be sorted by it. `_shows_patients` tells the two apart.
"""

from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Ints
from synthcohort.cohort.labels import words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.guess.key_columns import CodedColumns, n_distinct
from synthcohort.guess.signs import Sign, Signs
from synthcohort.guess.visit_column import VisitCandidate, as_visit, visit_candidates
from synthcohort.tables.cells import is_missing

ENOUGH = 6.5  # points for an id and its visit together, under which each row is taken for a patient
_ROWS_A_GROUP = 1.2  # on average, from which a column groups the rows
_ROWS_A_RUN = 3  # on average, from which a column keeps its rows together though each value has several runs
_MANY_GROUPS = 6  # with fewer, and times that they do not share, the groups are more likely arms than patients
_MORE_THAN_A_FACTOR = 20  # groups; a factorial experiment seldom has a factor with so many levels
_FEWEST_REPEATS = 10  # rows beyond a group's first; among fewer, some column stays fixed by chance
_EVEN_SIZES = 0.5  # the variance of the groups' sizes over their mean; ties of a measurement give 1 or more
_BEYOND_CHANCE = 3.0  # standard errors: one column in 700 passes by chance
_IN_ORDER = 0.9  # of the steps within a patient, in which her dates rise or else fall


class IdCandidate(NamedTuple):
    name: str
    signs: Signs  # its own
    visit: VisitCandidate | None  # the best one for it
    points: float  # with those of the visit; 0 if it cannot be the id
    may_be_measured: bool  # whether the file could as well be sorted by two measurements, with a row a patient


def _could_group(name: str, columns: CodedColumns) -> bool:
    """Whether a column with no telling name could be an id. A few patients may have one row."""
    if not MIN_PATIENTS <= n_distinct(columns.groups(name)) <= columns.n_rows / _ROWS_A_GROUP:
        return False
    cells = columns.sheet.columns[name]
    # An empty cell below the first may be an id that is carried down.
    has_missing_values = cells[0] == "" or any(is_missing(cell) for cell in set(cells) - {""})
    numbers = columns.numbers(name)
    has_fractions = numbers is not None and np.nansum(numbers % 1) > 0
    return not (has_missing_values or has_fractions or columns.holds_dates(name))


def _fixed_columns(groups: Ints, columns: CodedColumns) -> list[str]:
    """The columns that differ between groups and never within one, as baseline covariates do."""
    n_groups = n_distinct(groups)
    if columns.n_rows - n_groups < _FEWEST_REPEATS:
        return []
    coarser = [name for name in columns.tried if 1 < columns.n_levels(name) < n_groups]
    return [name for name in coarser if columns.is_fixed_within(name, groups)]


def _in_order_of(name: str, columns: CodedColumns) -> Ints:
    """The rows, sorted by the column's number or else by its first appearance."""
    numbers = columns.numbers(name)
    if numbers is None or np.isnan(numbers).any():
        return np.argsort(columns.groups(name), kind="stable")
    return np.argsort(numbers, kind="stable")


def _is_a_band_of(name: str, other: str, columns: CodedColumns) -> bool:
    """Whether `other` only says in which range `name` lies, as 'preterm' does of a gestational age."""
    if not all(text[:1].isdigit() for text in columns.levels(name)):
        return False
    n_changes = np.count_nonzero(np.diff(columns.codes(other)[_in_order_of(name, columns)]))
    return bool(n_changes < columns.n_levels(other))


def _rows_are_alike(name: str, visit: str | None, columns: CodedColumns) -> bool:
    """Whether some measurement differs less between two rows of a group than between the rows of adjacent groups.

    Comparing neighbours leaves out any smooth trend, such as that of birth weight with gestational age.
    """
    order = _in_order_of(name, columns)
    is_within = np.diff(columns.groups(name)[order]) == 0
    for other in columns.tried:
        ranks = columns.ranks(other)
        if ranks is None or other == visit or columns.is_fixed_within(other, columns.groups(name)):
            continue
        jumps = np.abs(np.diff(ranks[order]))
        is_known = ~np.isnan(jumps)
        within, between = jumps[is_known & is_within], jumps[is_known & ~is_within]
        if not (within.size and between.size):
            continue
        standard_error = jumps[is_known].std() * np.sqrt(1 / within.size + 1 / between.size)
        if between.mean() - within.mean() > _BEYOND_CHANCE * standard_error:
            return True
    return False


def _shows_patients(name: str, visit: VisitCandidate | None, fixed: list[str], columns: CodedColumns) -> bool:
    """Whether the groups show anything that the ties of a measurement would not."""
    if visit and (visit.is_a_schedule or visit.pattern.starts_alike):
        return True
    if any(not _is_a_band_of(name, other, columns) for other in fixed):
        return True
    sizes = np.bincount(columns.groups(name))
    if sizes.var() < _EVEN_SIZES * (sizes.mean() - 1):  # each group has a first row, whatever it is
        return True
    return _rows_are_alike(name, visit.name if visit else None, columns)


def _is_in_time_order(visit: VisitCandidate, groups: Ints, columns: CodedColumns) -> bool:
    """Whether the file has each group's rows in the order of the visit. Dates may also run from the latest."""
    if not visit.pattern.is_date:
        return visit.pattern.rises
    days = columns.days(visit.name)
    if days is None:  # they cannot be read yet, and the user will be asked for the order of day and month
        return True
    order = np.argsort(groups, kind="stable")
    steps = np.diff(days[order])[np.diff(groups[order]) == 0]
    return bool(max(np.mean(~(steps < 0)), np.mean(~(steps > 0))) >= _IN_ORDER)


def _starts_like_a_numbering(name: str, columns: CodedColumns) -> bool:
    """As 1, 101 and 2000 do. Text counts too, since no measurement is text."""
    numbers = columns.numbers(name)
    return numbers is None or bool(np.nanmin(numbers) % 100 <= 1)


def _visit_for(name: str, columns: CodedColumns, stated_visit: str | None) -> VisitCandidate | None:
    if stated_visit:
        return as_visit(stated_visit, name, columns)
    return next(iter(visit_candidates(name, columns)), None)


def _as_id(name: str, columns: CodedColumns, stated_visit: str | None) -> IdCandidate:
    groups = columns.groups(name)
    n_rows, n_groups = columns.n_rows, n_distinct(groups)
    is_named = name in columns.named_ids
    visit = _visit_for(name, columns, stated_visit)

    n_runs = np.count_nonzero(np.diff(groups)) + 1
    # Any column with empty cells has runs, once its values are carried down.
    runs_are_its_own = is_named or "" not in columns.sheet.columns[name]
    is_in_runs = runs_are_its_own and (n_runs == n_groups or n_runs <= n_rows / _ROWS_A_RUN)
    fixed = [] if is_named else _fixed_columns(groups, columns)
    is_unexplained = not (visit or is_named)

    # Of three crossed columns, the one with the most levels holds the patients.
    is_largest_of_three = is_smaller_than_its_visit = False
    if visit and visit.pattern.factor and visit.is_a_schedule and not is_named:
        n_visits, n_tests = columns.n_levels(visit.name), columns.n_combinations(*visit.pattern.factor)
        is_like_a_trial = columns.tells_times(visit.name) or (n_visits > 2 and n_groups >= _MORE_THAN_A_FACTOR)
        is_largest_of_three = is_like_a_trial and n_groups > max(n_visits, n_tests, _MANY_GROUPS)
        is_smaller_than_its_visit = n_visits > 2 * n_groups and visit.name not in columns.named_visits

    signs = Signs(
        Sign("is named as a patient", ENOUGH + 8, name in columns.named_persons),
        Sign("is named as an id", ENOUGH + 6, is_named and name not in columns.named_persons),
        Sign("keeps its rows together", 1.5, is_in_runs),
        Sign("has one run of rows for each value", 1, is_in_runs and n_runs == n_groups),
        Sign("holds other columns fixed", 3, fixed),
        Sign("is crossed with a visit and a second factor", 2.5, is_largest_of_three),
        Sign("is text", 1, columns.numbers(name) is None),
        Sign("numbers its groups in a series", 0.4, columns.is_serial(name)),
        Sign("has more values than rows for each", 1.5, n_groups**2 > n_rows),
        Sign("has far fewer values than its visit", -4, is_smaller_than_its_visit),
        Sign("has no visit to explain its rows", -0.5, is_unexplained),
        Sign("also leaves some rows alone", -1.5, is_unexplained and np.bincount(groups).min() == 1),
    )
    points = signs.points + (visit.signs.points if visit else 0)
    if is_named:
        return IdCandidate(name, signs, visit, points, may_be_measured=False)

    impossible = IdCandidate(name, signs, visit, 0, may_be_measured=False)
    has_support = fixed or (visit and visit.is_a_schedule) or (is_in_runs and n_groups >= _MANY_GROUPS)
    if not has_support or (stated_visit and not visit):
        return impossible
    if stated_visit or _shows_patients(name, visit, fixed, columns):
        return IdCandidate(name, signs, visit, points, may_be_measured=False)
    if visit and _is_in_time_order(visit, groups, columns):
        is_in_doubt = visit.name not in columns.named_visits and not _starts_like_a_numbering(name, columns)
        return IdCandidate(name, signs, visit, points, may_be_measured=is_in_doubt)
    return impossible


def id_candidates(columns: CodedColumns, stated_visit: str | None) -> list[IdCandidate]:
    """The possible ids, with only the best of any that group the rows alike.

    Columns with no telling name are tried unless one is named for a patient, or is named as an id and repeats.
    """
    candidates = sorted(columns.named_ids, key=lambda name: "name" in words(name))
    only_number_the_rows = all(n_distinct(columns.groups(name)) == columns.n_rows for name in columns.named_ids)
    if only_number_the_rows and not columns.named_persons:
        taken = {*columns.named_ids, *columns.named_visits, stated_visit}
        candidates += [name for name in columns.tried if name not in taken and _could_group(name, columns)]

    weighed = [_as_id(name, columns, stated_visit) for name in candidates]
    weighed.sort(key=lambda own: 0 if own.name in columns.named_ids else -own.points)
    best_of_grouping: dict[bytes, IdCandidate] = {}
    for candidate in weighed:
        best_of_grouping.setdefault(columns.groups(candidate.name).tobytes(), candidate)
    return list(best_of_grouping.values())


def serial_number_column(columns: CodedColumns) -> str | None:
    """In a table with a row a patient, an id with no telling name. A count from 0 or 1 may only number the rows."""
    for name in columns.tried:
        numbers = columns.numbers(name)
        if numbers is None or name in columns.named_visits or columns.n_levels(name) < columns.n_rows:
            continue
        if numbers.min() > 1 and columns.is_serial(name):
            return name
    return None
