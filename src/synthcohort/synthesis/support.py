"""How many real patients stand behind each part of a model, for whoever must approve its release."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.records import Records
from synthcohort.synthesis.design import DesignChange
from synthcohort.synthesis.gaps import seen_visits


@dataclass(frozen=True)
class Support:
    """Counts of the real patients: in all, and with a value at each visit, in each column and of each level."""

    patients: int
    min_patients: int | None  # the threshold that was asked for
    visits: dict[str, int]  # which are left out where patients have rows of their own, as their differences are counts
    columns: dict[str, int]
    levels: dict[str, dict[str, int]]
    design_changes: tuple[DesignChange, ...] | None = None  # that the fit made; releases up to 0.4.0 did not say

    @classmethod
    def of(cls, records: Records) -> Self:
        def n_patients(cells: Mask) -> int:
            return int(cells.any(axis=1).sum())

        grids = dict(zip(records.columns, np.moveaxis(records.table.values, 2, 0), strict=True))
        at_visits = dict(zip(records.table.visits, seen_visits(records).sum(axis=0).tolist(), strict=True))
        levels = {
            column.name: {level: n_patients(values == code) for code, level in enumerate(column.levels)}
            for column, values in grids.items()
            if column.levels
        }
        columns = {column.name: n_patients(~np.isnan(values)) for column, values in grids.items()}
        support = cls(len(records.table), None, {} if records.form.row_roles else at_visits, columns, levels)
        if records.policy.is_strict:
            return support._rounded_down(records.policy.min_patients)
        return support

    def _rounded_down(self, threshold: int) -> Self:
        """To multiples of the threshold, or the difference of two counts would be that of a few patients."""

        def down(counts: dict[str, int]) -> dict[str, int]:
            return {name: count - count % threshold for name, count in counts.items()}

        levels = {name: down(counts) for name, counts in self.levels.items()}
        return type(self)(self.patients, threshold, down(self.visits), down(self.columns), levels)
