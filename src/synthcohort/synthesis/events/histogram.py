"""A distribution of numbers that shows no value of fewer than `fewest()` patients."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, RealVector, Vector
from synthcohort.cohort.threshold import fewest, is_strict
from synthcohort.synthesis.protection import blurred_rows
from synthcohort.tables.rows import combined, holders

_MOST_BINS = 12  # which follow any smooth shape well enough
_ATOM_SHARE = 0.05  # of the rows, from which a value is one of its own, and not a chance tie
_REACH = np.sqrt(3)  # SDs, as in a uniform distribution
_EDGE = 1e-3  # keeps a bin's mean off its edges, where the power below would be 0 or infinite


def _bins(values: Floats, patients: Ints) -> list[Floats]:
    """The sorted values in runs of about equal length, each of at least `fewest()` patients."""
    order = np.argsort(values, kind="stable")
    cuts, seen = [0], set()
    for at, patient in enumerate(patients[order].tolist(), start=1):
        seen.add(patient)
        if len(seen) >= fewest() and at - cuts[-1] >= len(values) / _MOST_BINS:
            cuts.append(at)
            seen = set()
    return np.split(values[order], cuts[1:-1]) if len(cuts) > 1 else []


def _edges(bins: list[Floats]) -> tuple[Floats, Floats]:
    """A bin reaches a few SDs from its mean, but not past midway to the next, nor across 0. No extreme is shown."""
    means, reach = np.array([own.mean() for own in bins]), _REACH * np.array([own.std() for own in bins])
    midway = [(left[-1] + right[0]) / 2 for left, right in pairwise(bins)]
    floor, ceiling = 0 if bins[0][0] >= 0 else -np.inf, 0 if bins[-1][-1] <= 0 else np.inf
    return np.maximum(means - reach, [floor, *midway]), np.minimum(means + reach, [*midway, ceiling])


@dataclass(frozen=True)
class Histogram:
    """Bins that keep their own mean. A single value is a bin of no width, and NaN stands for an empty cell."""

    low: RealVector
    mean: RealVector
    high: RealVector
    shares: Vector

    @classmethod
    def of_levels(cls, codes: Floats) -> Self:
        levels, counts = np.unique(codes if len(codes) else [np.nan], return_counts=True)
        return cls(levels, levels, levels, counts / counts.sum())

    @classmethod
    def of_numbers(cls, values: Floats, patients: Ints) -> Self:
        values = blurred_rows(values, patients) if is_strict() else values
        codes = combined(values) + 1
        is_common = (holders(codes, patients) >= fewest()) & (np.bincount(codes) >= _ATOM_SHARE * len(values))
        is_atom = is_common[codes] | np.isnan(values)
        atoms, counts = np.unique(values[is_atom], return_counts=True, equal_nan=True)
        if not (bins := _bins(values[~is_atom], patients[~is_atom])):
            return cls.of_levels(values[is_atom])
        low, high = (np.append(atoms, edges) for edges in _edges(bins))
        mean = np.append(atoms, [own.mean() for own in bins])
        sizes = np.append(counts, [len(own) for own in bins])
        order = np.argsort(mean)
        return cls(low[order], mean[order], high[order], sizes[order] / sizes.sum())

    def quantile(self, uniform: Floats) -> Floats:
        """Within a bin, a power of a uniform number: U^g has the mean 1 / (1 + g)."""
        tops = np.cumsum(self.shares)
        at = np.minimum(np.searchsorted(tops, uniform, side="right"), len(tops) - 1)
        within = np.clip(1 - (tops[at] - uniform) / self.shares[at], 0, 1)
        width = self.high - self.low
        place = np.divide(self.mean - self.low, width, out=np.full(len(width), 0.5), where=width > 0)
        power = 1 / np.clip(place, _EDGE, 1 - _EDGE) - 1
        return self.low[at] + width[at] * within ** power[at]
