"""The columns that say when a patient was seen and how her follow-up ended."""

from dataclasses import dataclass, field

import numpy as np

from synthcohort.arrays import Floats, Mask

ROW_COUNT = "\0rows"  # the helper trait that holds a patient's number of rows, where she has times of her own


@dataclass(frozen=True)
class RowRoles:
    """For a table with no common schedule, whose "visits" are each patient's first row, her second, and so on."""

    time: str | None = None  # of a row, or the start of its interval
    stop: str | None = None  # of its interval
    status: str | None = None  # at that stop
    kind: str | None = None  # a category that tells doses from samples, say

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name in (self.time, self.stop, self.status, self.kind) if name)


@dataclass(frozen=True)
class Endpoint:
    """A time to an event, with the status that says which event it was, or that it was censored."""

    duration: str
    status: str
    visit: int | None = None  # where each of a patient's rows holds an endpoint of its own, as each eye does


@dataclass(frozen=True)
class FollowUp:
    rows: RowRoles | None = None
    endpoints: tuple[Endpoint, ...] = ()
    within: tuple[str, ...] = ()  # times that cannot pass a survival time, and so are drawn after it
    times: tuple[float, ...] = ()  # of the visits; without them, their labels are read
    censored: dict[str, str] = field(default_factory=dict)  # each status's level that means no event
    arms: tuple[str, ...] = ()  # the traits whose effects matter most
    courses: tuple[str, ...] = ()  # columns that may change between visits, even if no real patient's does


def never_changes(cube: Floats, has_own_rows: bool) -> Mask:
    """The columns of (patients, visits, columns) of which no patient has two values.

    On a schedule some patient must have it twice, or it is an assay of one visit. Among rows of a patient's own, a
    single dose counts too.
    """
    repeated = (np.sum(~np.isnan(cube), axis=1) > 1).any(axis=0)
    changes = (np.fmax.reduce(cube, axis=1) > np.fmin.reduce(cube, axis=1)).any(axis=0)
    return ~changes & (repeated | (cube.shape[1] == 1) | has_own_rows)
