"""What every format is read into."""

from dataclasses import dataclass, field

from synthcohort.cohort.labels import Cell


@dataclass
class Grid:
    rows: dict[int, list[Cell]]  # the rows that hold anything, by their number in the file
    separator: str = ""
    notes: list[str] = field(default_factory=list)
