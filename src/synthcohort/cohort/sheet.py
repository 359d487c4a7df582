"""The Sheet type: named columns of cells, as they were read."""

from dataclasses import dataclass, field, replace
from typing import Self

from synthcohort.cohort.form import Codebook, Dtype
from synthcohort.cohort.labels import Cell, fold
from synthcohort.errors import InputError, listing


@dataclass
class Sheet:
    source: str
    columns: dict[str, list[Cell]]
    row_numbers: list[int]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    above: dict[str, str] = field(default_factory=dict)  # the cell over a column's name, such as its unit
    dtypes: dict[str, Dtype] = field(default_factory=dict)  # where the source has types
    codebook: Codebook = field(default_factory=Codebook)
    row_names: list[Cell] = field(default_factory=list)  # a first column with no name
    cell_rows: dict[str, list[int]] = field(default_factory=dict)  # where a column's cells have rows of their own
    withheld: set[str] = field(default_factory=set)  # the texts that the gate did not let pass

    def find(self, name: str) -> str | None:
        """The column of that name, or the only one that differs from it by case or spacing."""
        if name in self.columns:
            return name
        alike = [column for column in self.columns if fold(column) == fold(name)]
        return alike[0] if len(alike) == 1 else None

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{self.source} has no column '{name}'. Its columns are {listing(self.columns)}.")
        return found

    def at(self, row: int, column: str = "") -> str:
        return f"{self.source}, row {self.cell_rows.get(column, self.row_numbers)[row]}"

    def take(self, rows: list[int]) -> Self:
        if not rows:
            raise InputError(f"{self.source} has no rows of planned visits. Check it, or set --layout long.")
        return replace(
            self,
            columns={name: [cells[row] for row in rows] for name, cells in self.columns.items()},
            row_numbers=[self.row_numbers[row] for row in rows],
            cell_rows={name: [numbers[row] for row in rows] for name, numbers in self.cell_rows.items()},
            row_names=[],
        )
