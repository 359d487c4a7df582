"""What the user gets of a model's tables: with the tables that are copied, and in the input's format if asked."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import pandas as pd

from synthcohort.cohort.form import Codebook
from synthcohort.cohort.input_format import CopiedTable, InputFormat, TableFormat, Tables
from synthcohort.errors import InputError
from synthcohort.synthesis.model import Model
from synthcohort.tables.same_format import frame_of_copy, with_input_columns

ONLY_TABLE = ""  # the name of the model's table, where it draws one


@dataclass(frozen=True)
class Output:
    model: Model
    input_format: InputFormat
    copies: dict[str, CopiedTable]

    @classmethod
    def of(cls, model: Model, with_documentation: bool = False) -> Self:
        """A code book goes only to a workbook or a folder. `with_documentation` says that the output is one."""
        if model.same_format and model.long:
            raise InputError("--long changes the table's layout, and --same-format keeps it. Leave one of them out.")
        if model.same_format and model.input_format is None:
            raise InputError(
                "This model does not know the input's format, as release 0.4.0 or an earlier one saved it. "
                "Fit it again, or leave --same-format out."
            )
        input_format = model.input_format or InputFormat({}, "")
        copies = {
            name: copy
            for name, copy in input_format.copies.items()
            if (copy.is_always_written and not model.long) or (with_documentation and model.same_format)
        }
        return cls(model, input_format, copies)

    def _name(self, key: str) -> str:
        """The only table needs a name once others stand beside it."""
        if key != ONLY_TABLE or not self.copies:
            return key
        return self.input_format.tables[key].name if key in self.input_format.tables else "synthetic"

    def _keys(self) -> list[str]:
        """Of the tables, in the input's order where that is to be kept."""
        keys = [*self.model.codebooks, *self.copies]
        if not (self.model.same_format or self.copies):
            return keys
        return [key for key in dict.fromkeys([*self.input_format.tables, *keys]) if key in keys]

    @property
    def codebooks(self) -> dict[str, Codebook]:
        """The labels of each table. An output of one table has them under the name ''."""
        by_key = self.model.codebooks | {name: copy.codebook for name, copy in self.copies.items()}
        codebooks = {self._name(key): by_key[key] for key in self._keys()}
        for name, table in self.formats.items():
            if name in codebooks and table.own_names:
                codebooks[name] |= codebooks[name].renamed(table.own_names.items())
        return codebooks

    @property
    def formats(self) -> dict[str, TableFormat]:
        """The input's format of each table, if the output is to have it."""
        tables = self.input_format.tables if self.model.same_format else {}
        return {self._name(key): table for key, table in tables.items()}

    def _finished(self, key: str, frame: pd.DataFrame, first_row: int = 0) -> pd.DataFrame:
        table = self.formats.get(self._name(key))
        return with_input_columns(frame, table, self.input_format.number_prefix, first_row) if table else frame

    def tables(self, drawn: Tables) -> Tables:
        """From what `Model.tables` gives."""
        frames = dict(drawn) if isinstance(drawn, dict) else {ONLY_TABLE: drawn}
        frames |= {name: frame_of_copy(copy) for name, copy in self.copies.items()}
        finished = {self._name(key): self._finished(key, frames[key]) for key in self._keys()}
        return finished.get(ONLY_TABLE, finished)

    def chunks(self, frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """From what `Model.frames` gives. The chunks of several tables are joined, and so have no format to keep."""
        n_rows = 0
        for frame in frames:
            yield self._finished(ONLY_TABLE, frame, n_rows)
            n_rows += len(frame)
