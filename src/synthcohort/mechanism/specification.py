"""The Mechanism type: a model, and how its quantities meet a table's columns. docs/mechanisms.md gives its keys."""

from dataclasses import dataclass
from typing import Literal

Summary = Literal["auc", "max", "time_of_max", "final"]


@dataclass(frozen=True)
class Input:
    """The quantity is `times` the column; or with no column, `times` itself. For doses, that much is added to it."""

    quantity: str
    column: str | None
    times: float


@dataclass(frozen=True)
class Output:
    """The column measures `times` the quantity, or `times` a summary of its curve."""

    column: str
    quantity: str
    times: float
    summary: Summary | None


@dataclass(frozen=True)
class Mechanism:
    """With `until`, each row is an experiment. With `time`, each patient is a run."""

    name: str  # of the model's file, for messages
    sbml: str
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    until: float | None = None
    time: str | None = None
    doses: Input | None = None
    estimate: tuple[str, ...] = ()

    @property
    def measured(self) -> tuple[str, ...]:
        return tuple(output.column for output in self.outputs)

    @property
    def given(self) -> tuple[str, ...]:
        """The columns of its inputs and doses."""
        return tuple(own.column for own in (*self.inputs, self.doses) if own and own.column)
