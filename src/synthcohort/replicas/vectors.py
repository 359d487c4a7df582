"""Each candidate's balancing vector, from the statistics that a replica is balanced on.

Her entry for a statistic is the sum of her terms less its target. So a table has all its targets exactly if its
patients' vectors add up to zero.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.replicas.pool import Pool
from synthcohort.replicas.statistics import Priority, Statistic, statistics_to_balance
from synthcohort.synthesis.training import TrainingData

_RIDGE = 0.05  # added to each standardised variance, so that a contrast which hardly varies is not magnified
_LEAST_SD = 1e-6  # of a statistic's terms; with less, it is the same in every table
_MOST_STATISTICS = 1500  # the time of whitening grows with their cube
_ROOM_A_PATIENT = 2  # statistics, past which details are left out: each would loosen the balance on all the others


class _Departures(NamedTuple):
    """Of one statistic."""

    of_pool: Floats  # each candidate's sum of departures from the target, over their SD
    excess_variance: float  # of the real patients' sums, in the same unit
    weight: float
    is_of_real: bool


def _departures(statistics: Iterable[Statistic], n_real: int, policy: DisclosurePolicy) -> Iterator[_Departures]:
    n_statistics = 0
    for terms, priority, is_of_real in statistics:
        if priority is Priority.DETAIL and n_statistics >= _ROOM_A_PATIENT * n_real:
            return
        totals = np.nansum(terms, axis=1)
        counts = np.sum(~np.isnan(terms), axis=1)
        if not counts[n_real:].any():
            continue
        pool_mean = totals[n_real:].sum() / counts[n_real:].sum()
        sd = np.std(totals[n_real:] - pool_mean * counts[n_real:])
        if sd < _LEAST_SD:
            continue

        # The mean of very few patients would be their own values.
        is_of_real = is_of_real and not policy.is_rare(int(np.count_nonzero(counts[:n_real])))
        target, excess_variance = pool_mean, 0.0
        if is_of_real:
            target = totals[:n_real].sum() / counts[:n_real].sum()
            excess_variance = max(np.var(totals[:n_real] - pool_mean * counts[:n_real]) / sd**2 - 1, 0)
        n_statistics += 1
        yield _Departures(
            (totals[n_real:] - target * counts[n_real:]) / sd, excess_variance, priority.value, is_of_real
        )


def balancing_vectors(data: TrainingData, real: Pool, pool: Pool, real_arms: Ints, pool_arms: Ints) -> Floats:
    """Shape (candidates, statistics). The sum over a table is its weighted error, in standard errors."""
    statistics = statistics_to_balance(data, real, pool, np.concatenate([real_arms, pool_arms]))
    departures = list(islice(_departures(statistics, len(real), data.records.policy), _MOST_STATISTICS))
    if not departures:
        return np.zeros((len(pool), 1), dtype=np.float32)

    # Whitening gives each contrast, such as a regression's coefficient, the weight of its own standard error. With
    # Cholesky's factor, each statistic is taken net of those before it, so the most important go first.
    departures.sort(key=lambda own: (not own.is_of_real, -own.weight))
    columns, excess_variances, weights, are_of_real = map(np.array, zip(*departures, strict=True))
    # A statistic that a few real outliers set varies more among the real patients, and is followed less.
    covariance = np.atleast_2d(np.cov(columns)) + np.diag(_RIDGE + excess_variances)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), columns)

    # A statistic with no real target should be what the pool predicts from the others, and not the pool's plain mean.
    whitened[~are_of_real] -= whitened[~are_of_real].mean(axis=1, keepdims=True)
    return np.ascontiguousarray(whitened.T * weights / np.sqrt(len(real)), dtype=np.float32)
