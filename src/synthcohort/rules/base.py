"""What every kind of rule offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.rules.table import Table

Columns = Mapping[str, Column]


class Rule(ABC):
    """Before a fit, `reduce` leaves only what is free to vary. After a draw, `restore` computes the rest.

    Neither changes an array in place.
    """

    @property
    def sets(self) -> tuple[str, ...]:
        """The columns that `restore` writes: by default the rule's `target`, if it has one."""
        return (self.target,) if hasattr(self, "target") else ()

    @property
    def reads(self) -> tuple[str, ...]:
        """The other columns that it needs: by default the category `given`, if it has one."""
        return (self.given,) if hasattr(self, "given") else ()

    @abstractmethod
    def describe(self, columns: Columns) -> str: ...

    @abstractmethod
    def broken(self, table: Table) -> Mask:
        """The records, (patients, visits), that break it."""

    def rare(self, table: Table) -> Mask:
        """Those of the `broken` records that are in a level or band too rare for the rule to cover.

        Nothing suggests that they are wrong, so a warning does not call them typing errors.
        """
        return np.zeros(table.attended.shape, dtype=bool)

    def generalised(self, table: Table) -> "Rule | None":
        """The rule less each part that rests on too few patients, since it would tie their values together."""
        return self

    def empty(self, table: Table) -> Mask:
        """The records in which the columns that it sets do not apply, so that an empty cell is no missing value."""
        return np.zeros(table.attended.shape, dtype=bool)

    def absent(self, table: Table) -> Mask:
        """The visits, (patients, visits), that by this rule a patient does not have."""
        return np.zeros(table.attended.shape, dtype=bool)

    def reduce(self, table: Table) -> None:  # noqa: B027
        """Change the real table to the columns that the generator is to fit. By default they stay as they are."""

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:  # noqa: B027
        """Change a drawn table so that the rule holds. `columns` describes those of the real table."""


class Computed(Rule):
    """A column that others settle wholly, so that it is not drawn."""

    target: str

    @abstractmethod
    def values(self, table: Table) -> Floats: ...

    def broken(self, table: Table) -> Mask:
        return np.abs(table.values[self.target] - self.values(table)) > 0

    def reduce(self, table: Table) -> None:
        table.drop(self.target)

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        table.put(columns[self.target], self.values(table))
