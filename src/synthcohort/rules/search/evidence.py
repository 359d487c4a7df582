"""How much evidence a rule needs, and how many exceptions it may have."""

import math

import numpy as np
from scipy.special import gammaln

from synthcohort.arrays import Floats, Mask

# For each search, the chance that a table with no rules gets one from it.
FALSE_ALARM = 0.005
NEIGHBOURS = 100  # columns that are searched together once a table has more than ALL_TOGETHER
ALL_TOGETHER = 320


def exceptions(records: int) -> int:
    """How many records may break a rule and be taken for typing errors."""
    return (records + 40) // 100


def log_choose(n: Floats | float, k: Floats | float) -> Floats:
    return gammaln(np.add(n, 1)) - gammaln(np.add(k, 1)) - gammaln(np.subtract(n, k) + 1)


def convincing(log_chance: Floats | float, tried: float) -> Mask:
    """Whether a pattern is too unlikely to have come up by chance in one of `tried` tries.

    The tries can be an integer too large for NumPy.
    """
    return np.asarray(log_chance + math.log(max(tried, 1)) < np.log(FALSE_ALARM))


def groups(names: list[str]) -> list[list[str]]:
    """The columns that are searched together: all, or in a wide table, overlapping runs of neighbours."""
    if len(names) <= ALL_TOGETHER:
        return [names] if names else []
    return [names[start : start + NEIGHBOURS] for start in range(0, len(names) - 20, NEIGHBOURS - 20)]
