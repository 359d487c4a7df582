"""The distribution of each assay at each visit: a bin of equal chance around each real value, and two tails."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.generators.pooled.scores import runs

_NEIGHBOURS = 3  # gaps that set the spacing on one side of a value
_PILE = 3, 0.1  # the count and the share from which a value is a pile
_FEWEST_FOR_A_FENCE = 8
_CROWD = 0.97


def _ordered(cube: Floats) -> Floats:
    """Each visit and assay sorted down a column, gaps last. One with too few values takes the assay's others."""
    cube = cube.copy()
    for visit, assay in np.argwhere((~np.isnan(cube)).sum(axis=0) < MIN_PATIENTS):
        pool = np.sort(cube[..., assay][~np.isnan(cube[..., assay])])
        size = min(len(pool), len(cube))
        cube[:, visit, assay] = np.nan
        cube[:size, visit, assay] = pool[((np.arange(size) + 0.5) * len(pool) / size).astype(int)]
    return np.sort(cube.reshape(len(cube), -1), axis=0)


def ceilings(cube: Floats, declared: Floats) -> Floats:
    """Each assay's upper limit: its largest value if several patients pile up there, or else the declared one.

    Values that crowd just under 1 or 100 are taken for shares, which stop there.
    """
    top = np.fmax.reduce(cube, axis=(0, 1))
    held = cube == top
    for whole in (1, 100):
        crowded = (top <= whole) & (np.sum(cube > _CROWD * whole, axis=(0, 1)) >= _PILE[0])
        declared = np.where(crowded & (declared == np.inf), whole, declared)
    return np.where((held.sum(axis=(0, 1)) >= _PILE[0]) & (held.any(axis=1).sum(axis=0) > 1), top, declared)


def _upward(ordered: Floats, count: Ints, piled: Mask, limit: Floats) -> tuple[Floats, Floats]:
    """How far each value's bin reaches upward; and the largest value, drawn in if it is an outlier.

    A bin reaches halfway to the next value, but not far past the spacing below it, so an empty stretch stays so.
    """
    columns, place = np.arange(ordered.shape[1]), np.arange(len(ordered))[:, None]
    top, second, median = (ordered[np.maximum(at, 0), columns] for at in (count - 1, count - 2, (count - 1) // 2))
    stretch = np.maximum(2, np.divide(second, median, out=np.zeros(len(columns)), where=median > 0))
    fenced = (count >= _FEWEST_FOR_A_FENCE) & (second > median) & (top < limit)
    top = np.where(fenced, np.minimum(top, second + stretch * (second - median)), top)
    back = np.minimum(place, _NEIGHBOURS)
    spacing = np.where(back > 0, (ordered - ordered[(place - back)[:, 0]]) / np.maximum(back, 1), np.inf)
    halfway = (np.minimum(np.roll(ordered, -1, axis=0), top) - ordered) / 2
    return np.where(piled | (place >= count - 1), 0, np.minimum(halfway, 1.5 * spacing)), top


@dataclass(frozen=True)
class Margins:
    """Edges have shape (bins, visits * assays). A bin with equal edges is a pile. The first and the last are tails."""

    left: Floats
    right: Floats
    count: Ints

    @classmethod
    def of(cls, cube: Floats, lower: Floats, upper: Floats, discrete: Mask) -> Self:
        """The limits and `discrete`, which allows no value but those seen, have an entry for each assay."""
        ordered, visits = _ordered(cube), cube.shape[1]
        count, columns = (~np.isnan(ordered)).sum(axis=0), np.arange(ordered.shape[1])
        floor, ceiling = np.tile(-ceilings(-cube, -lower), visits), np.tile(ceilings(cube, upper), visits)
        start, stop = runs(ordered)
        piled = (stop - start >= np.maximum(_PILE[0], _PILE[1] * count)) | (stop - start == count)
        piled |= np.tile(discrete, visits) | (ordered == floor) | (ordered == ceiling)

        # The lower side is the upper side of the values' negatives.
        mirror = np.maximum(count - 1 - np.arange(len(ordered))[:, None], 0), columns
        up, top = _upward(ordered, count, piled, ceiling)
        down, bottom = _upward(-ordered[mirror], count, piled[mirror], -floor)
        left, right = ordered - down[mirror], ordered + up
        for sign, near, far, at, extreme, limit in (
            (1, left, right, count - 1, top, ceiling),
            (-1, right, left, 0 * count, -bottom, floor),
        ):
            inner, deeper = (ordered[np.clip(at - sign * step, 0, count - 1), columns] for step in (1, _NEIGHBOURS))
            # A tail thins out in a straight line. Its mean is the extreme, or near it, and it ends inside the limit.
            begin, free = (extreme + inner) / 2, ~piled[at, columns]
            mean = np.maximum(sign * (extreme - begin), sign * (extreme - deeper) / (2 * _NEIGHBOURS))
            near[at, columns] = np.where(free, begin, near[at, columns])
            far[at, columns] = np.where(
                free, begin + sign * np.minimum(3 * mean, sign * (limit - begin)), far[at, columns]
            )
        return cls(np.nan_to_num(left), np.nan_to_num(right), count)

    def bins(self, levels: Floats) -> Ints:
        return np.minimum((levels * self.count).astype(int), self.count - 1)

    def quantiles(self, levels: Floats) -> Floats:
        """The values at `levels` between 0 and 1, shape (n, visits * assays)."""
        bins = self.bins(levels)
        within, places = (levels * self.count - bins).ravel(), bins * len(self.count) + np.arange(len(self.count))
        first, last = np.flatnonzero(bins == 0), np.flatnonzero(bins == self.count - 1)
        within[last] = 1 - np.sqrt(1 - within[last])
        within[first] = np.sqrt(within[first])
        left, right = self.left.take(places), self.right.take(places)
        return np.minimum(left + within.reshape(levels.shape) * (right - left), right)
