"""The test that one column stays at or below another because it must.

Two free columns can be in order in every record just because they are far apart, or closely correlated. So a rule
needs records that stay in order where the columns' own distributions and correlation would often have them cross.
The number that do cross is then put to a binomial test.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtr, ndtri

from synthcohort.arrays import Floats, unit_rows
from synthcohort.ranks import RANKIT, normal_scores
from synthcohort.rules.evidence import convincing

_MOST_CORRELATED = 0.999  # so that the copula keeps some variance
_FEWEST_AT_A_VISIT = 3  # records, from which a correlation is defined
_FEW_TRIES = 12
_MODEL_ERROR = 4  # counts as so many more tries, since the rate of crossing rests on a normal approximation


class CrossingRates(NamedTuple):
    """How often the lower column would pass the higher if nothing forbade it."""

    if_independent: float
    if_as_correlated: float


def _chance_of_a_negative(differences: Floats) -> float:
    """Under a normal distribution fitted to the differences that are not negative."""
    differences = differences[differences >= 0]
    return ndtr(-differences.mean() / differences.std()) if len(differences) and differences.std() else 0


def _crossing_rates(low: Floats, high: Floats) -> CrossingRates:
    """The rates at one visit.

    The second is the least of what a Gaussian copula, a normal difference and a normal log ratio give.
    """
    share_of_high_below = np.searchsorted(np.sort(high), low) / len(low)
    scores = normal_scores(np.column_stack([low, high]), offset=RANKIT).T
    directions = unit_rows(scores - scores.mean(axis=1, keepdims=True))
    r = np.clip(directions[0] @ directions[1], -_MOST_CORRELATED, _MOST_CORRELATED)
    by_copula = np.mean(ndtr((ndtri(share_of_high_below) - r * scores[0]) / np.sqrt(1 - r**2)))
    rates = [by_copula, _chance_of_a_negative(high - low)]
    if min(low.min(), high.min()) > 0:
        rates.append(_chance_of_a_negative(np.log(high / low)))
    return CrossingRates(float(share_of_high_below.mean()), float(min(rates)))


def in_order_beyond_chance(low: Floats, high: Floats, n_crossing: int, n_tried: int) -> bool:
    """The columns have shape (patients, visits)."""
    known = ~np.isnan(low + high) & ((low != 0) | (high != 0))  # to be 0 together is another rule
    if not known.any():
        return False
    by_visit = [
        _crossing_rates(low[rows, visit], high[rows, visit])
        if rows.sum() >= _FEWEST_AT_A_VISIT
        else CrossingRates(0, 0)
        for visit, rows in enumerate(known.T)
    ]
    rates = np.average(by_visit, axis=0, weights=known.sum(axis=0))
    # A patient's rows partly repeat each other, so the count lies half way between patients and rows.
    n_effective = int(known.sum() + known.any(axis=1).sum()) // 2
    if_independent, if_as_correlated = np.log(np.maximum(bdtr(n_crossing, n_effective, rates), 1e-300))
    if convincing(if_as_correlated, _MODEL_ERROR * n_tried):
        return True
    # Among very few tries, wide overlap is enough. Among more, correlation alone would give it to some.
    return bool(n_crossing == 0 and n_tried <= _FEW_TRIES and convincing(if_independent, n_tried**2))
