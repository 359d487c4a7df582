"""The cut-offs of a number that give a category's levels.

Sorted by the number, such levels fall in runs. The evidence is that of a runs test: the chance that patients with those
levels would fall in one given order is the reciprocal of a multinomial coefficient.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.rules.bands import Bands
from synthcohort.rules.evidence import exceptions
from synthcohort.rules.table import Table

EMPTY = -1e300  # stands for an empty cell, where that is tried as a level
_WITHIN_VISITS = 0.05  # the chance of an order there, which is tested only for the few that pass otherwise
_DECIMAL_PLACES = range(-9, 16)  # from billions to the last digit of a double
_FEWEST_NEIGHBOURS = 8  # pairs of records that are next to each other along a number


class Cut(NamedTuple):
    at: float
    strict: bool  # whether the upper band starts only past it


class FoundBands(NamedTuple):
    rule: Bands
    log_chance: float


def _roundest_cut(low: float, high: float) -> Cut:
    """The roundest number from `low` to `high`; of equally round ones, that nearest the middle."""
    for places in _DECIMAL_PLACES:
        for step in (10.0**-places, 10.0**-places / 2):
            highest_multiple = round(np.floor(high / step + 1e-9) * step, 15)
            middle_multiple = round(np.rint((low + high) / 2 / step) * step, 15)
            inside = [cut for cut in (highest_multiple, middle_multiple) if low <= cut <= high]
            if inside:
                cut = min(inside, key=lambda cut: (cut == low, abs(2 * cut - low - high)))
                return Cut(float(cut), bool(cut == low))
    return Cut(high, False)


def _count_patients(patients: Ints, levels: Floats) -> Ints:
    """How many patients have each level."""
    return np.array([len(np.unique(patients[levels == level])) for level in np.unique(levels)], dtype=int)


def _log_chance_of_runs(counts: Ints) -> float:
    return float(gammaln(counts + 1).sum() - gammaln(counts.sum() + 1))


def _log_chance_of_order(n_patients: Ints, visits: Ints, levels: Floats) -> float:
    """That levels held by so many patients fall in one given order.

    Time alone puts many columns in order, so an order that does not show within the visits too is no evidence.
    """
    by_visit = (np.unique_counts(levels[visits == visit]).counts for visit in np.unique(visits))
    if sum(map(_log_chance_of_runs, by_visit)) >= np.log(_WITHIN_VISITS):
        return 0.0
    return _log_chance_of_runs(n_patients)


def _lone_records(levels: Floats) -> Mask:
    """Those whose two nearest neighbours agree with each other and not with them."""
    first = levels[0] != levels[1] == levels[2]
    middle = (levels[:-2] == levels[2:]) & (levels[1:-1] != levels[2:])
    last = levels[-1] != levels[-2] == levels[-3]
    return np.r_[first, middle, last]


def fit_bands(name: str, number: str, grid_of_levels: Floats, table: Table) -> FoundBands | None:
    """The bands of a number that give the levels, if any do. One level may have two bands, as 'abnormal' does."""
    known = ~np.isnan(grid_of_levels + table.values[number])
    places = np.argwhere(known)
    values = table.values[number][known]
    levels = grid_of_levels[known]
    if len(values) < 3:
        return None
    order = np.lexsort((levels, values))
    lone = _lone_records(levels[order])
    kept = order[~lone] if lone.sum() <= exceptions(len(values)) else order
    (patients, visits), values, levels = places[kept].T, values[kept], levels[kept]

    n_patients = _count_patients(patients, levels)
    edges = np.flatnonzero(np.diff(levels))
    n_levels = len(n_patients)
    n_extra_bands = len(edges) + 1 - n_levels
    if n_levels < 2 or n_extra_bands not in (0, 1) or (values[edges] == values[edges + 1]).any():
        return None
    # Any order of the levels would have done, with an extra band or an exception at any place.
    n_placed = n_extra_bands + len(order) - len(kept)
    log_n_ways = gammaln(n_levels + 1) + n_placed * np.log(n_patients.sum())

    cuts = [_roundest_cut(values[at], values[at + 1]) for at in edges]
    level_of_band = np.where(levels == EMPTY, np.nan, levels)[[0, *(edges + 1)]]
    rule = Bands(
        name, number, tuple(cut.at for cut in cuts), tuple(cut.strict for cut in cuts), tuple(level_of_band.tolist())
    )
    return FoundBands(rule, log_n_ways + _log_chance_of_order(n_patients, visits, levels))


class SortedColumns:
    """Some numeric columns, each kept in order, to see along which of them a level changes least often."""

    def __init__(self, names: Sequence[str], table: Table) -> None:
        self.names = names
        self.table = table
        self.rows = table.rows(names)
        self.fixed = np.array([table.columns[name].fixed for name in names], dtype=bool)
        self._sorted_for: bytes | None = None

    def _sort(self, known: Mask) -> None:
        """Sorting takes most of the time, and most categories are known in the same records."""
        if self._sorted_for != known.tobytes():
            self._sorted_for = known.tobytes()
            self._order = np.argsort(self.rows[known], axis=0)
            self._steps = np.diff(np.take_along_axis(self.rows[known], self._order, axis=0), axis=0)

    def suspects(self, grid_of_levels: Floats, allowed: Mask) -> list[str]:
        """Those of the `allowed` numbers that may settle the levels, the likeliest first."""
        levels = grid_of_levels[self.table.attended]
        known = ~np.isnan(levels)
        n_known = int(known.sum())
        counts = np.unique_counts(levels[known]).counts
        self._sort(known)
        changed = np.diff(levels[known][self._order], axis=0) != 0
        n_neighbours = np.sum(self._steps >= 0, axis=0)
        n_changes = np.sum(changed & (self._steps >= 0), axis=0)
        n_changes_at_ties = np.sum(changed & (self._steps == 0), axis=0)

        n_allowed = 2 * exceptions(n_known)  # an exception makes two changes
        level_varies = n_known - counts.max(initial=0) > n_allowed
        well_measured = n_neighbours >= max(n_known / 2, _FEWEST_NEIGHBOURS)
        usable = allowed & well_measured & (n_changes_at_ties < n_changes) & level_varies
        settles = usable & (n_changes <= len(counts) + n_allowed) & (n_changes_at_ties <= n_allowed)
        return [self.names[at] for at in np.argsort(n_changes, kind="stable") if settles[at]]
