"""What every format is read into."""

from dataclasses import dataclass, field

from synthcohort.cohort.input_format import FileStyle
from synthcohort.cohort.labels import Cell

HEADER_ROWS = 200  # the first of a file, among which its header is sought


@dataclass
class Grid:
    rows: dict[int, list[Cell]]  # the rows that hold anything, by their number in the file
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    dates: set[int] = field(default_factory=set)  # the columns with cells that the source typed as dates
    merged: dict[tuple[int, int], Cell] = field(default_factory=dict)  # by row and column: the value merged from above
    style: FileStyle = field(default_factory=FileStyle)
    as_written: dict[int, list[str]] = field(default_factory=dict)  # the first rows, with the spaces round their texts
    first_row: int = 1  # that can be part of the table
