"""How a study's files are written, apart from their patients. A script that opens the real files depends on this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from synthcohort.cohort.form import Codebook, Dtype

ANY_COLUMN = ""  # stands for each column of a table whose columns are patients


@dataclass(frozen=True)
class FileStyle:
    """How a text file or a worksheet spells a table. A typed file, such as Stata's, has only the defaults."""

    separator: str = ""  # of a text file
    declares_separator: bool = False  # in a first line such as 'sep=;'
    encoding: str = "utf-8"  # as Python names it, so 'utf-8-sig' has a byte-order mark
    line_end: str = "\n"
    sheet: str | None = None  # its name in a workbook
    header: tuple[str, ...] = ()  # as it was written, with its spaces, repeats and empty cells
    rows_above: tuple[tuple[str, ...], ...] = ()  # the header's upper tiers, and a stand-in for each line of a title
    rows_below: tuple[tuple[str, ...], ...] = ()  # of units


@dataclass(frozen=True)
class TableFormat:
    name: str  # of its file or sheet
    suffix: str  # of its file; a DataFrame has none
    style: FileStyle
    # Each column's name, or '' if it has none. There are none if the columns are patients.
    names: tuple[str, ...] = ()
    missing: dict[str, str] = field(default_factory=dict)  # each column's word for a missing value, if it has one
    decimal_commas: tuple[str, ...] = ()  # the columns that have them
    whole_numbers: tuple[str, ...] = ()  # the columns that hold nothing else, where a new id must be one too
    digits: tuple[str, ...] = ()  # those of them that a typed file stores as text
    row_labels: str | None = None  # where the table has no patient id, the withheld column that told its rows apart
    numbers_its_rows: bool = False  # in a first column with no name, as R does
    own_names: dict[str, str] = field(default_factory=dict)  # of the columns that the config renames, by their new ones

    def under_own_names(self, own_names: Mapping[str, str]) -> Self:
        """From the format of a table whose columns the config has renamed."""

        def own(name: str) -> str:
            return own_names.get(name, name)

        return replace(
            self,
            names=tuple(map(own, self.names)),
            missing={own(name): word for name, word in self.missing.items()},
            decimal_commas=tuple(map(own, self.decimal_commas)),
            whole_numbers=tuple(map(own, self.whole_numbers)),
            digits=tuple(map(own, self.digits)),
            row_labels=self.row_labels and own(self.row_labels),
            own_names={name: own(name) for name in self.names if name in own_names},
        )

    def word_for_missing(self, name: str) -> str:
        return self.missing.get(name if self.names else ANY_COLUMN, "")

    def has_decimal_commas(self, name: str) -> bool:
        return (name if self.names else ANY_COLUMN) in self.decimal_commas


@dataclass(frozen=True)
class CopiedTable:
    """A table with no patient data, after disclosure control."""

    columns: dict[str, tuple[str | float, ...]]
    dtypes: dict[str, Dtype]
    codebook: Codebook
    is_always_written: bool  # or else only in the input's format


@dataclass(frozen=True)
class InputFormat:
    tables: dict[str, TableFormat]  # in the input's order, by the names of the model's tables and of the copies
    number_prefix: str  # of new ids that must be numbers
    has_numbers_as_ids: bool = False
    copies: dict[str, CopiedTable] = field(default_factory=dict)


Tables = pd.DataFrame | dict[str, pd.DataFrame]  # a study: one table, or several by name
