"""The columns that say when a patient was seen and how her follow-up ended."""

from dataclasses import dataclass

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
