"""Numbers that take only every so many values: scores in steps of 5 or 0.5, and titres that double.

A step is the greatest common divisor of a column's values. By chance, each distinct value after the first would be a
multiple of it once in so many times.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.columns import Column
from synthcohort.rules.evidence import convincing

_DILUTIONS = (10, 5, 4, 3, 2)  # the usual serial dilutions; 4 comes before 2, whose powers it is among
_FEWEST_TITRES = 5  # distinct values; 1, 2, 4 and 8 may be small counts
_LARGEST_EXACT = 2**53  # of the whole numbers that a double holds


@dataclass(frozen=True)
class Lattice:
    """The multiples of `step`; or with a `dilution`, `step` times its powers, and 0."""

    column: int
    step: float
    dilution: int = 0

    def nearest(self, values: Floats, positive: bool) -> Floats:
        if not self.dilution:
            return np.maximum(np.rint(values / self.step), 1 if positive else -np.inf) * self.step
        powers = np.rint(np.log(np.maximum(values / self.step, 1)) / np.log(self.dilution))
        return np.where(positive | (values > self.step / 2), self.step * self.dilution**powers, values * 0)


def _dilution(values: Ints) -> int:
    """The factor whose powers take the least of these distinct values to all the others, or 0."""
    if values[0] <= 0 or len(values) < _FEWEST_TITRES:
        return 0
    for factor in _DILUTIONS:
        powers = np.log(values / values[0]) / np.log(factor)
        if np.allclose(powers, np.rint(powers)):
            return factor
    return 0


def find_lattices(cube: Floats, columns: Sequence[Column]) -> tuple[Lattice, ...]:
    """`cube` has shape (patients, visits, columns)."""
    scales = np.array([10.0**column.decimals for column in columns])
    in_last_digits = np.nan_to_num(np.rint(cube.reshape(-1, len(columns)) * scales))
    whole = np.where(np.abs(in_last_digits).max(axis=0) < _LARGEST_EXACT, in_last_digits, 0).astype(np.int64)
    steps = np.gcd.reduce(whole)
    least_positive = np.where(whole > 0, whole, np.inf).min(axis=0)

    found = []
    for at in np.flatnonzero((steps > 1) | (steps == least_positive)).tolist():
        values = np.unique(whole[:, at][whole[:, at] != 0])
        if columns[at].levels or len(values) < 2:
            continue
        if dilution := _dilution(values):
            found.append(Lattice(at, float(values[0] / scales[at]), dilution))
        elif convincing((1 - len(values)) * np.log(steps[at]), len(columns)):
            found.append(Lattice(at, float(steps[at] / scales[at])))
    return tuple(found)
