"""Finding synthetic rows that copy, or nearly copy, real ones. Rows are z-scores, with NaN for a missing value."""

from typing import NamedTuple

import numpy as np
from sklearn.metrics.pairwise import nan_euclidean_distances

from synthcohort.arrays import Floats, Mask

COPY, NEAR_COPY = 0.02, 1 / 3  # as fractions of the median distance between nearest real rows
_BLOCK = 4_000_000  # distances at a time, which is 32 MB
_SAME = 1e-6  # a distance that is only rounding error


class Copies(NamedTuple):
    to_real: Floats  # from each synthetic row to the nearest real one
    between: Floats  # from each real row to the nearest other
    copied: Mask
    near: Mask  # near, and not copied
    share_near_among_real: float  # what chance gives
    share_copied_among_real: float  # likewise


def _closest(rows: Floats, pool: Floats, least_shared: int, skip_self: bool) -> Floats:
    """Distances over shared values, scaled to the full width. A pair must share half of the values of the first."""
    closest = np.empty(len(rows))
    step = max(_BLOCK // len(pool), 1)
    known_in_pool = (~np.isnan(pool)).astype(float)
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        known = (~np.isnan(block)).astype(float)
        n_shared = known @ known_in_pool.T
        n_needed = np.maximum(known.sum(axis=1, keepdims=True) / 2, least_shared)
        distances = np.where(n_shared < n_needed, np.nan, nan_euclidean_distances(block, pool))
        if skip_self:
            np.fill_diagonal(distances[:, start:], np.nan)
        closest[start : start + step] = np.fmin.reduce(distances, axis=1)
    return closest


def find_copies(real: Floats, synthetic: Floats, least_shared: int = 1) -> Copies:
    """Two rows are compared only if they have `least_shared` values in common."""
    to_real = _closest(synthetic, real, least_shared, skip_self=False)
    between = _closest(real, real, least_shared, skip_self=True)
    apart = between[between > _SAME]
    typical = np.median(apart) if apart.size else 1.0
    copied = to_real <= COPY * typical
    return Copies(
        to_real,
        between,
        copied,
        (to_real <= NEAR_COPY * typical) & ~copied,
        float(np.mean(between <= NEAR_COPY * typical)),
        float(np.mean(between <= COPY * typical)),
    )
