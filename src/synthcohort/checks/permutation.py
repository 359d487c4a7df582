"""The worst of many statistics, judged by dealing the patients out to the two tables at random.

This is Westfall and Young's (1993) single-step max-T test. It is exact at any sample size if the synthetic patients
are a second real sample, and it allows both for the number of statistics and for their correlation.
"""

from collections.abc import Callable

import numpy as np

from synthcohort.arrays import Floats, Mask

N_PERMUTATIONS = 999  # so that p-values come in steps of 0.001
_BATCH = 111  # permutations at a time; a second real sample is usually cleared by the first batch

# From labellings of the patients as real, shape (labellings, patients), to statistics, (labellings, statistics).
Statistics = Callable[[Floats], Floats]


def adjusted_p_values(
    statistics: Statistics, is_real: Mask, observed: Floats, level: float, rng: np.random.Generator
) -> Floats:
    """For each `observed` statistic, the chance that the largest of all would be as large. Above `level` it is 1."""
    n_as_large = np.ones(len(observed))  # the real labelling counts as one
    too_many = level * (N_PERMUTATIONS + 1)
    labels = np.tile(is_real.astype(np.float32), (_BATCH, 1))
    for _ in range(N_PERMUTATIONS // _BATCH):
        if not np.any((n_as_large <= too_many) & (observed > 0)):
            return np.ones(len(observed))
        largest = statistics(rng.permuted(labels, axis=1)).max(axis=1)
        # Single precision must not turn a tie into a win.
        n_as_large += np.sum(largest[:, None] >= observed * (1 - 1e-4), axis=0)
    return np.where(n_as_large <= too_many, n_as_large / (N_PERMUTATIONS + 1), 1.0)
