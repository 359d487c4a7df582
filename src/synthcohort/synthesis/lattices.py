"""Numbers that take only every so many values: scores in steps of 5 or 0.5, and titres that double."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.columns import Column
from synthcohort.rules.search.evidence import convincing

_DILUTIONS = (10, 5, 4, 3, 2)
_FEWEST_TITRES = 5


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


def find_lattices(cube: Floats, columns: Sequence[Column]) -> tuple[Lattice, ...]:
    """`cube` is (patients, visits, columns). A step counts if so many values would not share it by chance."""
    scales = np.array([10.0**column.decimals for column in columns])
    units = np.nan_to_num(np.rint(cube.reshape(-1, len(columns)) * scales))
    whole = np.where(np.abs(units).max(axis=0) < 2**53, units, 0).astype(np.int64)
    steps, least, found = np.gcd.reduce(whole), np.where(whole > 0, whole, np.inf).min(axis=0), []
    for at in np.flatnonzero((steps > 1) | (steps == least)).tolist():
        values = np.unique(whole[:, at][whole[:, at] != 0])
        if columns[at].levels or len(values) < 2:
            continue
        logs = np.log(values / values[0]) if values[0] > 0 and len(values) >= _FEWEST_TITRES else None
        fitting = (
            d for d in _DILUTIONS if logs is not None and np.allclose(logs / np.log(d), np.rint(logs / np.log(d)))
        )
        if dilution := next(fitting, 0):
            found.append(Lattice(at, float(values[0] / scales[at]), dilution))
        elif convincing((1 - len(values)) * np.log(steps[at]), len(columns)):
            found.append(Lattice(at, float(steps[at] / scales[at])))
    return tuple(found)
