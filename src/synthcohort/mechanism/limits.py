"""An assay's floor and ceiling: results beyond a limit are all recorded as one value, on whatever scale."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.rules.table import too_few
from synthcohort.tables.notations.censored import round_down

FLOOR, CEILING = 1, -1
_NEIGHBOURS = 3  # the values next to an extreme one, whose counts show how often rounding alone makes ties
_SPIKE = 2  # times as many results as each of those has


@dataclass(frozen=True)
class AssayLimit:
    """A result beyond `limit` is `recorded` as one value.

    A model seldom gives just the real share of such results. So a simulated one counts as beyond the limit from `cut`,
    and those from there to `knot` are spread evenly over the range from the limit to `knot`.
    """

    side: int  # FLOOR or CEILING
    limit: float
    recorded: float
    cut: float
    knot: float

    @classmethod
    def at(cls, side: int, limit: float, recorded: float) -> Self:
        return cls(side, limit, recorded, cut=limit, knot=limit)

    def hides(self, measured: Floats) -> Mask:
        return self.side * measured < self.side * self.limit

    def with_real_share(self, measured: Floats, simulated: Floats) -> Self:
        """The arrays hold the results of like samples, and no NaN. The `simulated` ones have met no limit."""
        upward = self.side * simulated
        cut = float(np.quantile(upward, np.mean(self.hides(measured))))
        knot = max(cut, self.side * self.limit) + abs(cut - self.side * self.limit)  # so the density at most doubles
        return replace(self, cut=self.side * cut, knot=self.side * knot)

    def record(self, simulated: Floats) -> Floats:
        upward = self.side * simulated
        cut, limit, knot = (self.side * own for own in (self.cut, self.limit, self.knot))
        spread = np.where(upward < knot, np.interp(upward, [cut, knot], [limit, knot]), upward)
        return np.where(upward < cut, self.recorded, self.side * spread)


def _spike(side: int, column: Column, results: Floats, policy: DisclosurePolicy) -> AssayLimit | None:
    """The limit that a spike on the most extreme value shows. `results` has shape (patients, visits)."""
    values, counts = np.unique(side * results[~np.isnan(results)], return_counts=True)
    if len(values) < 2 or too_few(side * results == values[0], policy):
        return None
    extreme, nearest = float(values[0]), float(values[1])
    if side == FLOOR and extreme >= 0 and nearest >= 2 * extreme:  # so it is 0, or half of the limit
        return AssayLimit.at(side, 2 * extreme or round_down(nearest), extreme)
    if counts[0] <= _SPIKE * counts[1 : 1 + _NEIGHBOURS].mean():
        return None
    half_a_step = min(10.0**-column.decimals, nearest - extreme) / 2
    return AssayLimit.at(side, side * (extreme + half_a_step), side * extreme)


def _stated_floor(limit: float, column: Column, results: Floats, policy: DisclosurePolicy) -> AssayLimit:
    """What lies under it is recorded as most such real results are, or else as half of it."""
    values, counts = np.unique(results[results <= limit], return_counts=True)
    if not len(values) or too_few(results == values[counts.argmax()], policy):
        return AssayLimit.at(FLOOR, limit, limit / 2 if limit > 0 else limit)
    recorded = float(values[counts.argmax()])
    return AssayLimit.at(FLOOR, limit + 10.0**-column.decimals / 2 if recorded == limit else limit, recorded)


def find_limits(
    column: Column, results: Floats, stated: float | None, policy: DisclosurePolicy
) -> tuple[AssayLimit, ...]:
    """`stated` is the mechanism file's limit of quantification. `results` has shape (patients, visits)."""
    floor: AssayLimit | None
    if stated is not None:
        floor = _stated_floor(stated, column, results, policy)
    elif np.any(results < column.limit):
        floor = AssayLimit.at(FLOOR, column.limit, column.limit / 2)
    else:
        floor = _spike(FLOOR, column, results, policy)
    return tuple(filter(None, (floor, _spike(CEILING, column, results, policy))))


def with_real_shares(limits: tuple[AssayLimit, ...], measured: Floats, simulated: Floats) -> tuple[AssayLimit, ...]:
    """`measured` has shape (patients, visits), and `simulated` several replicates of that.

    The few patients who stay to the end are unlike the rest, so only visits that half of them reach are compared.
    """
    is_compared = ~np.isnan(measured) & ~np.isnan(simulated).all(axis=0)
    n_measured = is_compared.sum(axis=0)
    is_compared &= 2 * n_measured >= n_measured.max()
    like = simulated[:, is_compared]
    return tuple(own.with_real_share(measured[is_compared], like[~np.isnan(like)]) for own in limits)


def as_limited(limits: tuple[AssayLimit, ...], simulated: Floats) -> Floats:
    """The simulated results as the assay records them."""
    results = simulated
    for limit in limits:
        changed = limit.record(simulated)
        results = np.where((changed != simulated) & (results == simulated), changed, results)
    return results
