"""A patient's trajectory as a row of numbers: its levels, trends and steps, the attendance, and how it ended.

This is the analysis of summary measures (Matthews, Altman, Campbell and Royston, 1990). Patients are independent
though their visits are not, so a test on such a row needs no model of the trajectory.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, evenly
from synthcohort.checks.pool import Pool, mean_of_known, telling_levels
from synthcohort.cohort.columns import Column
from synthcohort.ranks import normal_scores

_MOST_VISITS = 12  # at which a column is checked singly; between them its trend and steps stand guard
_ROUNDING = 9  # decimals kept of a computed feature, so that floating-point error does not break ties


class Feature(NamedTuple):
    kind: str  # a key of checks.wording.KINDS
    column: str | None = None
    level: str | None = None
    visit: str | None = None


Measured = Iterator[tuple[Feature, Floats]]  # features, each with every patient's value


@dataclass(frozen=True)
class Features:
    names: list[Feature]
    values: Floats  # (patients, features), in the column's own units
    scores: Floats  # their normal scores among all patients, real and synthetic

    @classmethod
    def of(cls, pool: Pool) -> Self:
        """Every feature that varies between the patients."""
        measured = [*_of_numbers(pool), *_of_categories(pool), *_of_attendance(pool), *_of_endpoints(pool)]
        values = np.array([values for _, values in measured], dtype=float).reshape(len(measured), len(pool.values)).T
        values = np.where(np.isfinite(values), values, np.nan)
        largest = np.fmax.reduce(np.abs(values), axis=0)
        relative = np.round(values / np.where(largest > 0, largest, 1), _ROUNDING)
        varying = np.flatnonzero(np.fmax.reduce(relative, axis=0) > np.fmin.reduce(relative, axis=0))
        return cls([measured[at][0] for at in varying], values[:, varying], normal_scores(relative[:, varying]))

    def take(self, positions: Sequence[int] | Ints) -> Self:
        return type(self)([self.names[at] for at in positions], self.values[:, positions], self.scores[:, positions])

    def of_kinds(self, kinds: Sequence[str]) -> Self:
        return self.take([at for at, name in enumerate(self.names) if name.kind in kinds])


def previous(values: Floats) -> Floats:
    """At each visit, the last value known before it."""
    known = np.full_like(values, np.nan, dtype=float)
    for visit in range(1, values.shape[1]):
        before = values[:, visit - 1]
        known[:, visit] = np.where(np.isnan(before), known[:, visit - 1], before)
    return known


def _first_known(values: Floats) -> Floats:
    return np.take_along_axis(values, np.argmax(~np.isnan(values), axis=1, keepdims=True), axis=1)


def _slopes(values: Floats, times: Floats) -> Floats:
    """Each patient's least-squares slope on time, shape (patients, columns)."""
    times = np.where(np.isnan(values), np.nan, times[..., None])
    centred_times = times - mean_of_known(times, axis=1)[:, None]
    squares = np.nansum(centred_times**2, axis=1)
    return np.nansum(centred_times * values, axis=1) / np.where(squares > 0, squares, np.nan)


def _root_mean_square(values: Floats) -> Floats:
    return np.sqrt(mean_of_known(values**2, axis=1))


def spreads_of(values: Floats) -> Floats:
    """Each patient's mean distance from the medians of her visits, as in Brown and Forsythe's test (1974)."""
    medians = np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)
    return mean_of_known(np.abs(values - medians), axis=1)


def _checked_visits(pool: Pool) -> list[tuple[int, str]]:
    return [(at, pool.visits[at]) for at in evenly(len(pool.visits), _MOST_VISITS).tolist()]


def _of_numbers(pool: Pool) -> Measured:
    columns, values = pool.numbers()
    if not columns:
        return
    # Less each visit's mean, so that a patient who leaves early is compared with others at the visits that she had.
    departures = values - mean_of_known(values, axis=0)
    overall_means = mean_of_known(values.reshape(-1, len(columns)), axis=0)
    levels = overall_means + mean_of_known(departures, axis=1)
    spreads = spreads_of(values)

    steps = values - previous(values)
    own_steps = departures - previous(departures)
    since_first = np.where(np.isnan(steps), np.nan, values - _first_known(values))
    first_to_last = np.where(np.isnan(steps).all(axis=1), np.nan, np.nansum(steps, axis=1).round(_ROUNDING))
    over_time = {
        "trend": _slopes(values, pool.times),
        "change": mean_of_known(since_first, axis=1),
        "steps": _root_mean_square(own_steps),
        "jaggedness": _root_mean_square(own_steps - previous(own_steps)),
        "responders": np.heaviside(first_to_last, 0),
        "rises": mean_of_known(np.heaviside(steps, 0), axis=1),
        "wandering": _root_mean_square(departures - mean_of_known(departures, axis=1)[:, None]),
        "unchanged": mean_of_known(np.where(np.isnan(steps), np.nan, steps == 0), axis=1),
    }
    checked_visits = _checked_visits(pool)
    for at, column in enumerate(columns):
        if column.name == pool.own_time:
            yield Feature("first time", column.name), _first_known(values[..., at])[:, 0]
            yield Feature("last time", column.name), np.fmax.reduce(values[..., at], axis=1)
            yield Feature("time between rows", column.name), mean_of_known(steps[..., at], axis=1)
            continue
        yield Feature("level", column.name), levels[:, at]
        yield Feature("spread", column.name), spreads[:, at]
        if column.limit > 0:
            own = values[..., at]
            below = np.where(np.isnan(own), np.nan, (own > 0) & (own < column.limit))
            yield Feature("below limit", column.name), mean_of_known(below, axis=1)
        if pool.changes(column):
            for kind, feature in over_time.items():
                yield Feature(kind, column.name), feature[:, at]
            for visit, label in checked_visits:
                yield Feature("value", column.name, visit=label), values[:, visit, at]


def _of_category(pool: Pool, column: Column) -> Measured:
    for code in telling_levels(column):
        level = column.levels[code]
        indicator = pool.indicator(column, code)
        yield Feature("share", column.name, level), mean_of_known(indicator, axis=1)
        if pool.changes(column):
            yield Feature("share's trend", column.name, level), _slopes(indicator[..., None], pool.times)[:, 0]
            for visit, label in _checked_visits(pool):
                yield Feature("share at a visit", column.name, level, label), indicator[:, visit]
    if pool.changes(column):
        codes = pool.of_column(column.name)
        moves = codes - previous(codes)
        yield Feature("switches", column.name), mean_of_known(np.where(np.isnan(moves), np.nan, moves != 0), axis=1)


def _of_categories(pool: Pool) -> Measured:
    for column in pool.columns:
        if column.levels:
            yield from _of_category(pool, column)


def _of_attendance(pool: Pool) -> Measured:
    if pool.follow_up.rows:
        yield Feature("rows"), pool.seen.sum(axis=1)
        return
    if pool.seen.shape[1] == 1:  # nobody can leave
        return
    comes_again = np.cumsum(pool.seen[:, ::-1], axis=1)[:, ::-1] > 0
    due = pool.seen | ~pool.ended
    yield Feature("dropout"), np.any(due & ~comes_again, axis=1)
    yield Feature("missed"), mean_of_known(np.where(due & comes_again, ~pool.seen, np.nan), axis=1)
    for visit, label in _checked_visits(pool):
        yield Feature("attendance", visit=label), np.where(due[:, visit], pool.seen[:, visit], np.nan)


def log_rank_scores(durations: Floats, events: Floats) -> Floats:
    """Each patient's event less her Nelson-Aalen cumulative hazard. A group's sum is its log-rank statistic."""
    known = ~np.isnan(durations + events)
    times, position = np.unique(durations[known], return_inverse=True)
    n_at_risk = np.cumsum(np.bincount(position, minlength=len(times))[::-1])[::-1]
    hazard = np.bincount(position, events[known], len(times)) / n_at_risk
    scores = np.full(len(durations), np.nan)
    scores[known] = events[known] - np.cumsum(hazard)[position]
    return scores


def _of_endpoints(pool: Pool) -> Measured:
    """The hazard of each way to end, censoring among them."""
    for endpoint in pool.follow_up.endpoints:
        if pool.has(endpoint.duration, endpoint.status):
            status = next(column for column in pool.columns if column.name == endpoint.status)
            visit = endpoint.visit or 0
            label = None if endpoint.visit is None else pool.visits[visit]
            durations = pool.of_column(endpoint.duration)[:, visit]
            for code, level in enumerate(status.levels):
                scores = log_rank_scores(durations, pool.indicator(status, code)[:, visit])
                yield Feature("hazard", status.name, level, label), scores
