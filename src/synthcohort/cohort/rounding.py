"""Generated numbers at the precision of the real ones."""

from collections.abc import Sequence

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column


def as_recorded(values: Floats, columns: Sequence[Column], positive: Mask) -> Floats:
    """Round (..., columns) to the recorded decimals, but never across a bound, nor a `positive` column to 0."""
    scale = np.array([10.0**column.decimals for column in columns])
    lower, upper = np.array([(column.lower, column.upper) for column in columns]).T
    steps = np.rint(values * scale)
    rounded = steps / scale
    steps += (values >= lower) & (rounded < lower) | (positive & (values > 0) & (steps == 0))
    steps -= (values <= upper) & (rounded > upper)
    return steps / scale + 0.0


def restore_order(rounded: Floats, exact: Floats, columns: Sequence[Column], pairs: Sequence[tuple[int, int]]) -> None:
    """Ordered columns with different decimals can swap when rounded; the finer one gives way."""
    for low, high in list(pairs) * len(pairs):
        finer, coarser = (low, high) if columns[low].decimals > columns[high].decimals else (high, low)
        swapped = (exact[..., low] <= exact[..., high]) & (rounded[..., low] > rounded[..., high])
        rounded[swapped, finer] = rounded[swapped, coarser]
