"""Survival times and start-and-stop rows, read as spells and written back as the table's own columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Positions, PositionsOrNone, RealMatrix, Vector
from synthcohort.generators.pooled.covariates import Covariate
from synthcohort.generators.pooled.effects import Wanted
from synthcohort.generators.pooled.spells import NO_SPELL, History, Spells, States

ALL_VISITS = -1
_LONGEST = 0.9  # the quantile of follow-up past which most patients are censored, and so show which status means that


def _status_of_the_longest(durations: Floats, statuses: Floats) -> float:
    found = np.unique_counts(statuses[durations >= np.quantile(durations, _LONGEST, method="lower")])
    return float(found.values[found.counts.argmax()])


def _states(outcomes: Ints, state_after: Ints) -> States:
    """The moves that real patients made. `state_after` each spell is 0 at her last."""
    exists = outcomes != NO_SPELL
    before = np.pad(state_after[:, :-1], ((0, 0), (1, 0)))
    shape = state_after.max() + 1, outcomes.max() + 1
    states = States(np.zeros(shape, dtype=int), np.zeros(shape, dtype=bool))
    states.following[before[exists], outcomes[exists]] = state_after[exists]
    states.allowed[before[exists], outcomes[exists]] = True
    return states


def _numbered(rows: Floats) -> tuple[Floats, Ints]:
    """The distinct rows, in which NaN equals NaN, and the number of each row among them."""
    distinct, numbers = np.unique(np.nan_to_num(rows, nan=-np.inf), axis=0, return_inverse=True)
    return np.where(np.isinf(distinct), np.nan, distinct), numbers.ravel()


@dataclass(frozen=True)
class Endpoints:
    """One or several times to an event. A spell ends at each distinct time, and its outcome is what is settled then.

    So endpoints that are censored together in real patients are censored together in synthetic ones.
    """

    durations: Positions  # the column of each endpoint
    statuses: Positions
    visits: PositionsOrNone  # the row that holds it, or ALL_VISITS
    settled: RealMatrix  # (outcomes + 1, endpoints): the status, or NaN if not settled then. The last row is censoring.
    spells: Spells

    @classmethod
    def of(
        cls,
        cube: Floats,
        durations: Ints,
        statuses: Ints,
        visits: Ints,
        candidates: Sequence[Covariate],
        wanted: Wanted,
    ) -> Self:
        times, status = (cube[:, np.maximum(visits, 0), columns] for columns in (durations, statuses))
        known = ~np.isnan(times + status).any(axis=1)
        times, status = times[known], status[known]

        stops = np.sort(times, axis=1)
        stops[:, 1:][np.diff(stops, axis=1) == 0] = np.nan
        stops = np.sort(stops, axis=1)
        exists = ~np.isnan(stops)
        outcomes = np.full(stops.shape, NO_SPELL)
        state_after = np.zeros(stops.shape, dtype=int)
        settled_then = np.where(times[:, None] == stops[..., None], status[:, None], np.nan)
        settled, outcomes[exists] = _numbered(settled_then[exists])
        settled_by_then = np.where(times[:, None] <= stops[..., None], status[:, None], np.nan)
        going_on = exists & np.isnan(settled_by_then).any(axis=2)
        state_after[going_on] = 1 + _numbered(settled_by_then[going_on])[1]

        censored = [_status_of_the_longest(*endpoint) for endpoint in zip(times.T, status.T, strict=True)]
        states = _states(outcomes, state_after)
        spells = Spells.of(History(stops, outcomes), states, cube[known, :1], candidates, wanted)
        return cls(durations, statuses, visits, np.vstack([settled, censored]), spells)

    def fill(self, cube: Floats, times: Floats, rng: np.random.Generator) -> None:
        history = self.spells.draw(cube[:, :1], len(self.visits), rng)
        patients = np.arange(len(cube))
        for at, visit in enumerate(self.visits):
            status = np.where(history.outcomes == NO_SPELL, np.nan, self.settled[history.outcomes, at])
            spell = np.argmax(~np.isnan(status), axis=1)
            rows = slice(None) if visit == ALL_VISITS else slice(visit, visit + 1)
            cube[:, rows, self.durations[at]] = history.stops[patients, spell, None]
            cube[:, rows, self.statuses[at]] = status[patients, spell, None]


@dataclass(frozen=True)
class Intervals:
    """Start-and-stop rows. Each is a spell, whose outcome is its status and whether another row follows."""

    entry: int  # the columns: of the first start, which is a baseline covariate,
    stop: int
    status: int | None
    count: int  # and of the number of rows
    statuses: Vector  # of each outcome, and last that of censoring
    spells: Spells

    @classmethod
    def of(
        cls,
        cube: Floats,
        entry: int,
        stop: int,
        status: int | None,
        count: int,
        candidates: Sequence[Covariate],
        wanted: Wanted,
    ) -> Self:
        stops = cube[..., stop] - cube[:, :1, entry]
        exists = ~np.isnan(stops)
        last = np.arange(cube.shape[1]) == exists.sum(axis=1, keepdims=True) - 1
        values = np.zeros(stops.shape) if status is None else cube[..., status]
        censored = _status_of_the_longest(stops[last & ~np.isnan(values)], values[last & ~np.isnan(values)])

        outcomes = np.full(stops.shape, NO_SPELL)
        kinds, outcomes[exists] = _numbered(np.stack([np.nan_to_num(values, nan=censored), last], axis=2)[exists])
        states = _states(outcomes, np.where(exists & ~last, 1 + outcomes, 0))
        spells = Spells.of(History(stops, outcomes), states, cube[:, :1], candidates, wanted)
        return cls(entry, stop, status, count, np.append(kinds[:, 0], censored), spells)

    def fill(self, cube: Floats, times: Floats, rng: np.random.Generator) -> None:
        """The rows after a patient's last repeat its stop."""
        history = self.spells.draw(cube[:, :1], cube.shape[1], rng)
        entry = np.rint(cube[:, :1, self.entry] / self.spells.step) * self.spells.step
        cube[..., self.entry] = entry
        cube[..., self.stop] = entry + np.fmax.accumulate(history.stops, axis=1)
        cube[..., self.count] = np.sum(history.outcomes != NO_SPELL, axis=1, keepdims=True)
        if self.status is not None:
            cube[..., self.status] = self.statuses[history.outcomes]
