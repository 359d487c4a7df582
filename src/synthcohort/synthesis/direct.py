"""Columns for a generator that takes gaps and categories as they are."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, anywhere
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.form import Form
from synthcohort.cohort.records import Records
from synthcohort.synthesis.rounding import as_recorded, restore_order


def _relabel(codes: Floats, labels: Ints) -> Floats:
    return np.append(labels, np.nan)[np.nan_to_num(codes, nan=-1).astype(int)]


@dataclass(frozen=True)
class DirectEncoding:
    """A level of an ordered category becomes its rank. Nothing is filled in, and no patient is kept."""

    form: Form
    measured: Mask  # (visits, columns)
    positive: Mask

    @classmethod
    def of(cls, records: Records) -> tuple[Self, Cohort]:
        """The encoding, and the cohort to fit."""
        values = records.table.values.copy()
        for at, column in enumerate(records.columns):
            if column.ranks:
                values[..., at] = _relabel(values[..., at], np.array(column.ranks))
        encoding = cls(records.form, anywhere(~np.isnan(values), 0), ~anywhere(values <= 0, (0, 1)))
        return encoding, replace(records.table, values=values)

    @property
    def settings(self) -> dict[str, Any]:
        """What the generator is told of the columns."""
        columns = self.form.columns
        return {
            "bounds": {column.name: (column.lower, column.upper) for column in columns},
            "orderings": self.form.orderings,
            "ordinal": [column.name for column in columns if column.ranks],
            "nominal": [column.name for column in columns if column.levels and not column.ranks],
        }

    def decode(self, drawn: Cohort, rng: np.random.Generator) -> Floats:
        """Values shaped like the table's: numbers rounded as recorded, and categories as level positions."""
        form = self.form
        values = as_recorded(drawn.values, form.columns, self.positive)
        restore_order(
            values, drawn.values, form.columns, [(form.position(a), form.position(b)) for a, b in form.orderings]
        )
        for at, column in enumerate(form.columns):
            if column.ranks:
                values[..., at] = _relabel(values[..., at], np.argsort(column.ranks))
            if column.fixed:
                values[..., at] = values[:, :1, at]
        values[:, ~self.measured] = np.nan
        return values
