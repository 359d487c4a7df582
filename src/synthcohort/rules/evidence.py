"""How much evidence a rule needs, and how many exceptions it may have.

Every search asks one question: how likely is a table with no rule to show this pattern by accident? That chance, times
the number of patterns that were tried, must be small. This is Bonferroni's correction. Chances are held as logs.
"""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from synthcohort.arrays import Floats, Mask

# For each of about ten searches, the chance that a table with no rules gets one from it; so about 0.05 in all.
FALSE_ALARM = 0.005
ALL_TOGETHER = 320  # columns; the search for formulas of three grows with the cube of their number
NEIGHBOURS = 100  # columns that are searched together in a wider table
_OVERLAP = 20  # columns that two such runs share, so that a formula of close neighbours is never cut in two
_RECORDS_AN_EXCEPTION = 100  # typed records commonly have about one error in a hundred values
_FIRST_EXCEPTION_AT = 60  # records; with fewer, one exception would let chance patterns through
_RECORDS_A_FORMULA_EXCEPTION = 25


def exceptions(n_records: Any) -> Any:
    """How many records may break a rule and be taken for typing errors. It takes a count, or an array of them."""
    return (n_records + (_RECORDS_AN_EXCEPTION - _FIRST_EXCEPTION_AT)) // _RECORDS_AN_EXCEPTION


def formula_exceptions(n_records: int) -> int:
    """Chance all but never gives a formula, so it may have more exceptions than other rules."""
    return n_records // _RECORDS_A_FORMULA_EXCEPTION


def log_choose(n: Floats | float, k: Floats | float) -> Floats:
    return gammaln(np.add(n, 1)) - gammaln(np.add(k, 1)) - gammaln(np.subtract(n, k) + 1)


def log_coin_tosses(n_tosses: Any, n_heads: Any) -> Floats:
    """The log chance of so many heads from a fair coin, as in a sign test."""
    return log_choose(n_tosses, n_heads) - n_tosses * np.log(2)


def convincing(log_chance: Floats | float, n_tried: float) -> Mask:
    """Whether a pattern is too unlikely to have come up by chance in one of `n_tried` tries.

    The tries can be an integer too large for NumPy.
    """
    return np.asarray(log_chance + math.log(max(n_tried, 1)) < np.log(FALSE_ALARM))


def column_groups(names: list[str]) -> list[list[str]]:
    """The columns that are searched together: all, or in a wide table, overlapping runs of neighbours."""
    if len(names) <= ALL_TOGETHER:
        return [names] if names else []
    starts = range(0, len(names) - _OVERLAP, NEIGHBOURS - _OVERLAP)
    return [names[start : start + NEIGHBOURS] for start in starts]
