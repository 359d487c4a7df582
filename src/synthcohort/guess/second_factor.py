"""Tables with several rows for a patient's visit: one for each eye, say, or for each of several rating scales.

The column that tells those rows apart is the *second factor*. A table that has one is read as a row a result, with the
factor naming the test. A *sample* is one patient's visit.

The visit and the factor are crossed, so the rows alone do not say which is which. `signs_of_time` weighs that.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.guess import names
from synthcohort.guess.key_columns import CodedColumns, combine, levels_in_each, n_distinct
from synthcohort.guess.signs import Sign, Signs

_MOST_KEYS_A_ROW = 0.75  # distinct keys for each row, under which repeated keys are the design and no mistake
_FEW_LEVELS = 12  # up to which any column may be a factor; with more, it could be the patients
_MOST_CODED_LEVELS = 30  # of a factor that is numbered, as a questionnaire's items are
_NEARLY_ALL = 0.9
_TOLD_APART = 0.98  # of the rows; the rest are duplicates, which the layout then names
_USUAL_LEVELS = 0.5  # the share of a factor's levels that a patient has, on average
_PLANNED = 0.4  # the share of a visit's patients who have a test there, from which it was planned
_THINNEST_DESIGN = 0.15  # of all patients' planned results, that are there despite dropout
_MOST_PAIRED = 8  # columns of text, whose pairs are tried as a factor
_FAR_MORE = 4  # times the variance


def _is_at_every_visit(factor: str, samples: Ints, columns: CodedColumns) -> bool:
    """Whether the column has a few levels, and nearly every sample has each of them once."""
    n_levels = columns.n_levels(factor)
    if not 1 < n_levels <= _FEW_LEVELS or _NEARLY_ALL * n_levels * n_distinct(samples) > columns.n_rows:
        return False
    return n_distinct(samples, columns.codes(factor)) == columns.n_rows


def _share_planned(factor: Ints, visits: Ints, groups: Ints) -> float:
    """The share of the rows whose level of the factor is usual among the patients who came to that visit."""
    cells = combine(visits, factor)
    n_at_visit = levels_in_each(visits, groups)[visits]
    n_with_level = np.bincount(cells)[cells]
    return float(np.mean(n_with_level >= np.maximum(_PLANNED * n_at_visit, MIN_PATIENTS)))


def _is_at_some_visits(factor: tuple[str, ...], visit: str, groups: Ints, columns: CodedColumns) -> bool:
    """Whether the columns name tests that most patients have several times, though not at every visit."""
    n_groups, n_rows = n_distinct(groups), columns.n_rows
    n_levels = columns.n_combinations(*factor)
    if n_levels < 2 or _USUAL_LEVELS * n_levels * n_groups > _MOST_KEYS_A_ROW * n_rows:
        return False
    is_text = all(columns.numbers(name) is None for name in factor)
    n_possible_rows = columns.n_combinations(visit, *factor) * n_groups
    if n_possible_rows < _TOLD_APART * n_rows:
        return False
    if not is_text and (n_levels > _MOST_CODED_LEVELS or n_rows < _THINNEST_DESIGN * n_possible_rows):
        return False

    codes = combine(*map(columns.codes, factor))
    n_series = n_distinct(groups, codes)  # a series is one patient's results of one test
    if not _USUAL_LEVELS * n_levels * n_groups <= n_series < _MOST_KEYS_A_ROW * n_rows:
        return False
    if n_distinct(groups, columns.codes(visit), codes) < _TOLD_APART * n_rows:
        return False
    # A measurement may tell rows apart by chance, so numbers must also follow a plan that the patients share.
    return is_text or _share_planned(codes, columns.codes(visit), groups) >= _NEARLY_ALL


def find_second_factor(id_name: str, visit: str, columns: CodedColumns) -> tuple[str, ...]:
    """The column that tells apart a patient's rows at one visit; or two, such as a scale and its item; or none."""
    groups = columns.groups(id_name)
    samples = combine(groups, columns.codes(visit))
    if n_distinct(samples) >= _MOST_KEYS_A_ROW * columns.n_rows:
        return ()
    candidates = [name for name in columns.tried if name not in (id_name, visit) and not names.marks_doses(name)]
    for name in candidates:
        if _is_at_every_visit(name, samples, columns):
            return (name,)

    if id_name not in columns.named_ids:
        if n_distinct(groups) <= _FEW_LEVELS and not columns.tells_times(visit):  # more likely a table of counts
            return ()
        # A column with more levels than the supposed id is more likely the id.
        candidates = [name for name in candidates if columns.n_levels(name) < n_distinct(groups)]
    texts = [name for name in candidates if columns.numbers(name) is None and not columns.holds_dates(name)]
    numbers = [name for name in candidates if columns.numbers(name) is not None]
    factors: list[tuple[str, ...]] = [(name,) for name in texts + numbers]
    if visit in columns.named_visits or columns.tells_times(visit):
        varying = [name for name in texts if not columns.is_fixed_within(name, samples)]
        factors += combinations(varying[:_MOST_PAIRED], 2)
    for factor in factors:
        if _is_at_some_visits(factor, visit, groups, columns):
            return factor
    return ()


def is_fully_crossed(groups: Ints, one: str, other: str, columns: CodedColumns) -> bool:
    """Whether nearly every patient has each level of the one column at each level of the other."""
    return columns.n_rows >= _NEARLY_ALL * n_distinct(groups) * columns.n_levels(one) * columns.n_levels(other)


def _patients_lacking_a_level(name: str, groups: Ints, columns: CodedColumns) -> int:
    return int(np.sum(levels_in_each(groups, columns.codes(name)) < columns.n_levels(name)))


def _variance_between_levels(name: str, results: list[str], columns: CodedColumns) -> float:
    """Of the ranks of the `results`, summed. Scales differ in their range, far more than visits do."""
    total = 0.0
    for result in results:
        means = pd.Series(columns.ranks(result)).groupby(columns.codes(name)).transform("mean")
        total += float(np.nan_to_num(means.var()))
    return total


def _has_a_baseline_level(name: str, results: list[str], columns: CodedColumns) -> bool:
    """Whether some result is 0 for everyone at just one of the column's levels, as a change from baseline is."""
    for result in results:
        is_zero = pd.Series(columns.numbers(result)) == 0
        if is_zero.groupby(columns.codes(name)).all().sum() == 1 and is_zero.mean() < _MOST_KEYS_A_ROW:
            return True
    return False


def signs_of_time(name: str, other: str, groups: Ints, columns: CodedColumns) -> Signs:
    """The evidence that of two crossed columns, `name` is the visit and `other` the second factor."""
    numbers = columns.numbers(name)
    n_levels = columns.n_levels(name)
    only_counts = numbers is not None and np.array_equal(np.unique(numbers), 1 + np.arange(n_levels))

    # The numbers that differ within a patient, and are no other name for a level of either column.
    results = [
        result
        for result in columns.tried
        if columns.numbers(result) is not None
        and not columns.is_fixed_within(result, groups)
        and columns.n_combinations(name, other, result) > columns.n_combinations(name, other)
    ]
    series = combine(groups, columns.codes(other))
    own_variance = _variance_between_levels(name, results, columns)
    other_variance = _variance_between_levels(other, results, columns)
    n_lacking = _patients_lacking_a_level(name, groups, columns)
    n_lacking_other = _patients_lacking_a_level(other, groups, columns)
    return Signs(
        Sign("has labels that tell times", 5, columns.tells_times(name)),
        Sign("is named like a visit", 3, names.hints_at_a_visit(name)),
        Sign("is named like a test", -4, names.hints_at_a_test(name)),
        Sign("is a number", 2 if n_levels > 2 else 1, numbers is not None),
        Sign("is spaced as times are", 1, numbers is not None and n_levels > 2 and not only_counts),
        Sign("has a level at which a change is 0", 2, _has_a_baseline_level(name, results, columns)),
        Sign("leaves a baseline value fixed", 1, any(columns.is_fixed_within(result, series) for result in results)),
        Sign("has levels that some patients miss", 1.5, n_lacking >= MIN_PATIENTS + 2 * n_lacking_other),
        Sign("changes the values less than the other factor", 1, other_variance > _FAR_MORE * own_variance),
    )
