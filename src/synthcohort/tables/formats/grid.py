"""What every format is read into."""

from dataclasses import dataclass, field

from synthcohort.cohort.labels import Cell


@dataclass
class Grid:
    rows: dict[int, list[Cell]]  # the rows that hold anything, by their number in the file
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    dates: set[int] = field(default_factory=set)  # the columns with cells that the source typed as dates
    merged: dict[tuple[int, int], Cell] = field(default_factory=dict)  # by row and column: the value merged from above
