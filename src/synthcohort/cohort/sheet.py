"""The Sheet type: named columns of cells, as they were read."""

from dataclasses import dataclass, field

from synthcohort.cohort.form import Dtype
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

    def at(self, row: int) -> str:
        return f"{self.source}, row {self.row_numbers[row]}"
