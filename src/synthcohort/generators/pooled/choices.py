"""Categories with no order, as a series of yes-or-no choices: the commonest level or not, then the next, and so on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Choices:
    source: Ints  # the column behind each modelled one
    nominal: Ints
    levels: tuple[Floats, ...]  # of each nominal column, commonest first

    @classmethod
    def of(cls, cube: Floats, nominal: Mask) -> Self:
        widths, columns, levels = np.ones(cube.shape[2], dtype=int), [], []
        for column in np.flatnonzero(nominal):
            values, counts = np.unique_counts(cube[..., column][~np.isnan(cube[..., column])])
            if len(values) > 2:
                widths[column] = len(values) - 1
                columns.append(column)
                levels.append(values[np.lexsort((values, -counts))])
        return cls(np.repeat(np.arange(len(widths)), widths), np.array(columns, dtype=int), tuple(levels))

    def split(self, cube: Floats) -> Floats:
        """A choice is a gap for a patient whom an earlier one has placed."""
        choices = cube[..., self.source]
        for column, levels in zip(self.nominal, self.levels, strict=True):
            taken = cube[..., column, None] == levels
            still_open = np.cumsum(taken[..., ::-1], axis=-1)[..., ::-1] > 0
            choices[..., self.source == column] = np.where(still_open, taken, np.nan)[..., :-1]
        return choices

    def join(self, choices: Floats) -> Floats:
        if not self.levels:
            return choices
        cube = choices[..., np.searchsorted(self.source, np.unique(self.source))]
        for column, levels in zip(self.nominal, self.levels, strict=True):
            taken = choices[..., self.source == column] == 1
            cube[..., column] = levels[np.where(taken.any(axis=-1), taken.argmax(axis=-1), -1)]
        return cube
