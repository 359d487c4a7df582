"""Bounds and orderings, kept by writing each assay relative to the room that it has."""

import math
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError, listing

Bounds = Mapping[str, tuple[float | None, float | None]]
Orderings = Sequence[tuple[str, str]]


def put_in_order(values: Floats, pairs: Sequence[tuple[int, int]], lower: Floats, upper: Floats) -> None:
    """Swap, in place, the values of each pair of columns that are out of order, and keep them within bounds."""
    for low, high in list(pairs) * len(pairs):  # a swap can undo another, so there are as many passes as pairs
        wrong = values[..., low] > values[..., high]
        small, large = values[wrong, high], values[wrong, low]
        values[wrong, low], values[wrong, high] = np.maximum(small, lower[low]), np.minimum(large, upper[high])


class Constraints:
    """Turns assays into offsets that are free, positive, or between 0 and 1, and back.

    An assay's floor is its lower bound, or the largest assay that is ordered below it. An assay with no
    declared bounds is at least 0 if it is never negative. No bound comes from a patient's extreme.
    """

    def __init__(self, cohort: Cohort, bounds: Bounds, orderings: Orderings) -> None:
        self.assays = cohort.assays
        position = {name: at for at, name in enumerate(cohort.assays)}
        named = {*bounds, *(name for pair in orderings for name in pair)}
        unknown = sorted(named - set(position))
        if unknown:
            raise InputError(f"Constraints name {listing(unknown)}, but the assays are {listing(cohort.assays)}.")
        self.lower = np.where((cohort.values < 0).any(axis=(0, 1)), -math.inf, 0.0)
        self.upper = np.full(len(position), math.inf)
        for name, (lower, upper) in bounds.items():
            self.lower[position[name]] = -math.inf if lower is None else lower
            self.upper[position[name]] = math.inf if upper is None else upper
        self.pairs = tuple((position[low], position[high]) for low, high in orderings)
        below: dict[int, list[int]] = {}
        for low, high in self.pairs:
            below.setdefault(high, []).append(low)
        try:
            self.below = {at: below[at] for at in TopologicalSorter(below).static_order() if at in below}
        except CycleError as error:
            cycle = listing(cohort.assays[at] for at in error.args[1])
            raise InputError(f"The orderings form a circle: {cycle}. Remove one.") from error
        for at, lows in reversed(self.below.items()):
            self.upper[lows] = np.minimum(self.upper[lows], self.upper[at])
        floored = np.isfinite(self.lower)
        self.capped = np.isfinite(self.upper)
        floored[list(self.below)] = True
        self.floored = floored
        self.fraction = floored & self.capped
        self.positive = floored ^ self.capped

    def _frame(self, floor: Floats, at: int | slice) -> tuple[Floats, Floats]:
        """Origin and unit, such that value = origin + unit * offset."""
        floored, capped, upper = self.floored[at], self.capped[at], self.upper[at]
        origin = np.where(floored, floor, np.where(capped, upper, 0.0))
        return origin, np.where(floored & capped, upper - origin, np.where(capped, -1.0, 1.0))

    def _floor(self, values: Floats, at: int) -> Floats:
        return np.maximum(self.lower[at], values[..., self.below[at]].max(axis=-1))

    def offsets(self, values: Floats) -> Floats:
        """Offsets with the shape of `values`, (patients, visits, assays)."""
        floor = np.broadcast_to(self.lower, values.shape).copy()
        for at in self.below:
            floor[..., at] = self._floor(values, at)
        broken = ((values < floor) | (values > self.upper)).any(axis=(0, 1))
        if broken.any():
            names = listing(np.array(self.assays)[broken])
            raise InputError(f"The real values of {names} break their bounds or orderings. Correct either.")
        origin, unit = self._frame(floor, slice(None))
        return (values - origin) / np.where(unit == 0, 1.0, unit)

    def values(self, offsets: Floats) -> Floats:
        """Undo `offsets`."""
        origin, unit = self._frame(np.where(np.isfinite(self.lower), self.lower, 0.0), slice(None))
        values = origin + unit * offsets
        for at in self.below:
            origin, unit = self._frame(self._floor(values, at), at)
            values[..., at] = origin + unit * offsets[..., at]
        return values
