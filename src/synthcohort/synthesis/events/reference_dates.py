"""How a real column of times relates to the reference dates: which it equals, stays near, and never passes."""

from collections.abc import Iterable

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.predictors import INDEX_DATE, LAST_SEEN, Predictors

MIN_SHARE_WITHIN_A_BOUND = 0.99  # of the real rows, so that a typing error does not hide a bound
_TIE_OFFSETS = (0.0, -1.0, 1.0)  # in days; one course of treatment may end on the day before the next begins
_MIN_TIED_SHARE = 0.15  # of the rows that have no tie yet; fewer may fall on a reference date by chance
_MIN_KNOWN_SHARE = 0.9  # of the rows, which must have a reference date for intervals to be counted from it

Tie = tuple[str, float]  # the name of a reference date, and the days after it
NO_TIE = -1


def _possible_ties(days: Floats, predictors: Predictors, policy: DisclosurePolicy) -> dict[Tie, Mask]:
    """The rows that each tie would explain. The reference date that was added last comes first."""
    possible = {}
    for name, reference in reversed(predictors.reference_dates.items()):
        for offset in _TIE_OFFSETS:
            is_equal = days == reference + offset
            if is_equal.sum() >= policy.min_patients:
                possible[name, offset] = is_equal
    return possible


def _best_tie(possible: dict[Tie, Mask], is_unexplained: Mask) -> Tie:
    """The one that explains most rows. Among equals the index date wins, and LAST_SEEN, a copy of others, loses."""

    def merit(tie: Tie) -> tuple[int, bool, bool]:
        name, _ = tie
        n_explained = int(np.sum(possible[tie] & is_unexplained))
        return n_explained, name != LAST_SEEN, name == INDEX_DATE

    return max(possible, key=merit)


def find_ties(days: Floats, predictors: Predictors, policy: DisclosurePolicy) -> tuple[list[Tie], Ints]:
    """The reference dates that many of the days equal, as a fatal event ends on the date of death.

    Returns the ties, the commonest first, and each row's position in that list or NO_TIE.
    """
    possible = _possible_ties(days, predictors, policy)
    ties: list[Tie] = []
    tie_of_row = np.full(len(days), NO_TIE)
    while possible:
        is_unexplained = (tie_of_row == NO_TIE) & ~np.isnan(days)
        best = _best_tie(possible, is_unexplained)
        is_explained = possible.pop(best) & is_unexplained
        has_too_few_patients = policy.is_rare(predictors.n_patients(is_explained))
        may_be_chance = is_explained.sum() < _MIN_TIED_SHARE * is_unexplained.sum()
        if has_too_few_patients or may_be_chance:
            break
        tie_of_row[is_explained] = len(ties)
        ties.append(best)
    return ties, tie_of_row


def steadiest_reference(days: Floats, predictors: Predictors) -> str:
    """The reference date from which the intervals vary least, by their mean absolute deviation from the median."""
    min_rows = max(_MIN_KNOWN_SHARE * len(days), 1)
    deviations = {}
    for name, reference in predictors.reference_dates.items():
        intervals = (days - reference)[~np.isnan(reference)]
        if len(intervals) >= min_rows:
            deviations[name] = np.abs(intervals - np.median(intervals)).mean()
    return min(deviations, key=lambda name: deviations[name], default=INDEX_DATE)


def _is_a_bound(margins: Floats, predictors: Predictors, policy: DisclosurePolicy) -> bool:
    """`margins` has the days by which each row keeps to the bound, or NaN if either date is missing."""
    is_known = ~np.isnan(margins)
    if policy.is_rare(predictors.n_patients(is_known)):
        return False
    return bool(np.mean(margins[is_known] >= 0) >= MIN_SHARE_WITHIN_A_BOUND)


def lower_bounds(days: Floats, predictors: Predictors, policy: DisclosurePolicy) -> tuple[str, ...]:
    """The reference dates that the days do not precede."""
    references = predictors.reference_dates
    return tuple(name for name in references if _is_a_bound(days - references[name], predictors, policy))


def upper_bounds(days: Floats, predictors: Predictors, policy: DisclosurePolicy) -> tuple[str, ...]:
    """The reference dates that the days do not follow."""
    references = predictors.reference_dates
    return tuple(name for name in references if _is_a_bound(references[name] - days, predictors, policy))


def latest_of(names: Iterable[str], predictors: Predictors) -> Floats:
    """For each row, the latest of these reference dates, or minus infinity if it has none."""
    latest = np.full(len(predictors), -np.inf)
    for name in names:
        latest = np.fmax(latest, predictors.reference_dates[name])
    return latest


def earliest_of(names: Iterable[str], predictors: Predictors) -> Floats:
    """For each row, the earliest of these reference dates, or infinity if it has none."""
    earliest = np.full(len(predictors), np.inf)
    for name in names:
        earliest = np.fmin(earliest, predictors.reference_dates[name])
    return earliest
