"""What every notation offers. To add one, write a subclass and list it in `tables.layouts.notated.NOTATIONS`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.description_keys import ColumnKeys
from synthcohort.cohort.labels import Cell
from synthcohort.tables.cells import is_missing
from synthcohort.tables.reading import Reading, Settings

NEARLY_ALL = 0.9  # of a column's distinct texts; the rest are typing errors, or words such as 'refused'
FEWEST_DISTINCT = 7  # texts; fewer, as in a tumour's stage of 1/2 or 3/4, are the levels of a category

Parts = dict[str, list[Cell]]  # columns by name


@dataclass(frozen=True)
class Written:
    """A column as the table has it, with what the description says of it."""

    reading: Reading
    name: str
    settings: ColumnKeys

    @cached_property
    def texts(self) -> list[str]:
        """Of each row, and empty for a gap."""
        return ["" if is_missing(text) else text for text in self.reading.sheet.labels(self.name)]

    @cached_property
    def distinct(self) -> list[str]:
        return [text for text in dict.fromkeys(self.texts) if text]

    def part(self, what: str) -> str:
        """The name for a column that is made from it."""
        return self.reading.sheet.fresh_name(f"{self.name} ({what})")

    def n_patients(self, rows: Mask | list[bool]) -> int:
        return len(set(np.array(self.reading.patients())[np.array(rows, dtype=bool)]))

    def note(self, text: str) -> None:
        self.reading.sheet.notes.append(f"'{self.name}': {text}")


@dataclass(frozen=True)
class Notation(ABC):
    """Its fields are stored in a saved model, and so hold nothing of one patient."""

    name: ClassVar[str]  # as a description has it
    meaning: ClassVar[str]  # for the log

    column: str

    @classmethod
    @abstractmethod
    def learn(cls, written: Written) -> Self | None:
        """How this column spells it, or None if no cell is written so."""

    @property
    @abstractmethod
    def parts(self) -> Settings:
        """The columns that are drawn in its place, with their settings. A single one keeps the column's name."""

    @abstractmethod
    def reads(self, text: str) -> bool:
        """Whether a cell is written in this notation."""

    @abstractmethod
    def read(self, written: Written) -> Parts:
        """The cells of each part, which are empty where the column's cell cannot be read."""

    @abstractmethod
    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The column's cells, under its name, from a frame that has the parts."""

    @property
    def account(self) -> str:
        """What the column was read as, for the log. It names any other column that is involved."""
        return self.meaning

    def is_evident(self, written: Written) -> bool:
        """Whether the cells leave no doubt, so that it may be guessed."""
        return sum(map(self.reads, written.distinct)) >= max(FEWEST_DISTINCT, NEARLY_ALL * len(written.distinct))


def numbers_of(frame: pd.DataFrame, name: str) -> Floats:
    return frame[name].to_numpy(dtype=float, na_value=np.nan)
