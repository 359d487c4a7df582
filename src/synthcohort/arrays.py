"""Array types and the column scaling that every stage shares."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]  # of str


class Holds(NamedTuple):
    """What an array of a fitted model holds. A saved model is checked against it."""

    items: str
    dimensions: int


Real = Annotated[float, "real"]  # unlike a plain float of a model, it may be infinite, or NaN for "empty"
Vector = Annotated[Floats, Holds("finite", 1)]
Matrix = Annotated[Floats, Holds("finite", 2)]
Cube = Annotated[Floats, Holds("finite", 3)]
RealVector = Annotated[Floats, Holds("real", 1)]
RealMatrix = Annotated[Floats, Holds("real", 2)]
Positions = Annotated[Ints, Holds("positions", 1)]
PositionMatrix = Annotated[Ints, Holds("positions", 2)]
PositionsOrNone = Annotated[Ints, Holds("positions or -1", 1)]
FlagVector = Annotated[Mask, Holds("flags", 1)]
FlagMatrix = Annotated[Mask, Holds("flags", 2)]
FlagCube = Annotated[Mask, Holds("flags", 3)]


def varies(rows: Floats) -> Mask:
    """Which columns hold more than one value, apart from rounding error."""
    return np.ptp(rows, axis=0) > 1e-12 * np.abs(rows).max(axis=0)


@dataclass(frozen=True)
class Scaling:
    """Column means and sample SDs. A constant column has an SD of 1."""

    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, rows: Floats) -> Self:
        varying = varies(rows)
        return cls(np.where(varying, rows.mean(axis=0), rows[0]), np.where(varying, rows.std(axis=0, ddof=1), 1.0))

    def apply(self, rows: Floats) -> Floats:
        return (rows - self.mean) / self.sd

    def undo(self, scores: Floats) -> Floats:
        return scores * self.sd + self.mean


def z_scores(rows: Floats) -> Floats:
    """Rows standardised on themselves. A constant column becomes 0."""
    return Scaling.of(rows).apply(rows) * varies(rows)


def unit_rows(rows: Floats) -> Floats:
    """Each row scaled to length 1. A zero row stays zero."""
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(norms > 0, norms, 1.0)


def anywhere(mask: Mask, axis: int | tuple[int, ...]) -> Mask:
    """`mask.any(axis)`, typed as the array that it is."""
    return np.asarray(mask.any(axis=axis))


def evenly(count: int, most: int) -> Ints:
    """The positions of all of `count` things, or of `most` that are evenly spaced. One is the fewest."""
    return np.unique(np.linspace(0, count - 1, max(most, 1) if count else 0).astype(int))
