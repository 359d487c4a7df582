"""How close synthetic patients come to real ones. Rows are on a common scale."""

import numpy as np
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats, Ints, Scaling, unit_rows, varies

_BLOCK = 4_000_000  # distances held at once


def nearest(rows: Floats, others: Floats | None = None) -> tuple[Floats, Ints]:
    """Each row's distance to the closest of `others`, and which that is. By default, of the other rows."""
    pool = rows if others is None else others
    step = max(_BLOCK // len(pool), 1)
    distance = np.empty(len(rows))
    index = np.empty(len(rows), dtype=int)
    for start in range(0, len(rows), step):
        block = scipy.spatial.distance.cdist(rows[start : start + step], pool)
        if others is None:
            np.fill_diagonal(block[:, start:], np.inf)
        distance[start : start + step], index[start : start + step] = block.min(axis=1), block.argmin(axis=1)
    return distance, index


def median_closest(rows: Floats, others: Floats | None = None) -> float:
    """DCR: the median distance to the closest record."""
    return float(np.median(nearest(rows, others)[0]))


def novelty(scores: Floats, memories: Floats) -> Floats:
    """1 less each row's largest cosine with a memory."""
    return 1 - (unit_rows(scores) @ unit_rows(memories).T).max(axis=1)


def membership_auc(member_distances: Floats, other_distances: Floats) -> float:
    """The chance that a training patient is closer to the synthetic cohort than a held-out one. Ties count half."""
    return float(np.mean(np.sign(other_distances - member_distances[:, None])) / 2 + 0.5)


def span_distance(rows: Floats, synthetic: Floats, rank: int) -> Floats:
    """Each row's distance from the synthetic rows' leading `rank` components, in their z-scores."""
    scaling, varying = Scaling.of(synthetic), varies(synthetic)
    axes = np.linalg.svd(scaling.apply(synthetic), full_matrices=False)[2][:rank]
    standard = scaling.apply(rows) * varying
    return np.linalg.norm(standard - standard @ axes.T @ axes, axis=1)
