"""The Sheet type: named columns of cells, as they were read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from synthcohort.cohort.form import Codebook, Dtype, Stack
from synthcohort.cohort.input_format import FileStyle
from synthcohort.cohort.labels import Cell, fold, fresh_name, label, without_zero_decimals
from synthcohort.errors import MOST_LISTED, InputError, listing, near_names


@dataclass
class Sheet:
    source: str
    columns: dict[str, list[Cell]]
    row_numbers: list[int]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    merged: dict[str, dict[int, Cell]] = field(default_factory=dict)  # by row: a number that is merged from above
    dtypes: dict[str, Dtype] = field(default_factory=dict)  # where the source has types
    codebook: Codebook = field(default_factory=Codebook)
    row_names: list[Cell] = field(default_factory=list)  # a first column with no name
    cell_rows: dict[str, list[int]] = field(default_factory=dict)  # where a column's cells have rows of their own
    withheld: set[str] = field(default_factory=set)  # the texts that disclosure control did not let pass
    unread: dict[str, int] = field(default_factory=dict)  # how many cells of a column are not in its notation
    unreadable_siblings: list[str] = field(default_factory=list)  # the workbook's sheets that were left out
    stack: Stack | None = None  # if it was made of several sheets; the row numbers are then each sheet's own
    suffix: str = ""  # of its file
    style: FileStyle = field(default_factory=FileStyle)
    header_names: tuple[str, ...] = ()  # the name given to each cell of `style.header`, or '' if it got none
    own_names: dict[str, str] = field(default_factory=dict)  # of the columns that the config renames, by their new ones

    def find(self, name: str) -> str | None:
        """The column of that name, or the only one that differs from it by case or spacing."""
        if name in self.columns:
            return name
        alike = [column for column in self.columns if fold(column) == fold(name)]
        return alike[0] if len(alike) == 1 else None

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{self.source} has no column '{name}'. {self._columns_like(name)}")
        return found

    def _columns_like(self, name: str) -> str:
        if len(self.columns) <= MOST_LISTED:
            return f"Its columns are {listing(self.columns)}."
        return near_names(name, self.columns)

    def labels(self, name: str, carry_down: bool = False) -> list[str]:
        labels = [label(cell) for cell in self.columns[name]]
        for row in range(1, len(labels) if carry_down else 0):
            labels[row] = labels[row] or labels[row - 1]
        return labels

    def ids(self, name: str, carry_down: bool = True) -> list[str]:
        """A column's cells as ids. An export may write the id in a patient's first row alone."""
        return [without_zero_decimals(text) for text in self.labels(name, carry_down)]

    def fresh_name(self, wanted: str) -> str:
        return fresh_name(wanted, self.columns)

    def changed(
        self, columns: Mapping[str, Sequence[Cell]] | None = None, without: Collection[str | None] = ()
    ) -> Self:
        """With these columns set, and those left out."""
        kept = {name: cells for name, cells in self.columns.items() if name not in without}
        return replace(self, columns=kept | {name: list(cells) for name, cells in (columns or {}).items()})

    def at(self, row: int, column: str = "") -> str:
        """Where a row is in the user's file, or one of its cells, for a message."""
        number = self.cell_rows.get(column, self.row_numbers)[row]
        if self.stack and self.stack.column in self.columns:
            return f"The sheet '{self.columns[self.stack.column][row]}', row {number}"
        return f"{self.source}, row {number}"

    def row_labels(self) -> list[str]:
        """A label for each row of the file, which stands in for the id where a row is a patient."""
        if self.stack and self.stack.column in self.columns:
            sheets = self.labels(self.stack.column)
            return [f"{sheet} {number}" for sheet, number in zip(sheets, self.row_numbers, strict=True)]
        return [str(number) for number in self.row_numbers]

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
