"""What a format offers, and a typed table as a Sheet."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.description import Description
from synthcohort.cohort.form import Codebook, Dtype
from synthcohort.cohort.input_format import TableFormat
from synthcohort.cohort.labels import label, to_cell
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.formats.grid import Grid

GUESSED_ENCODING = "The file is not UTF-8 and was read as Windows-1252. If letters look wrong, set 'encoding'."


class NoRecords(InputError):
    """A table has only its header. One of a linked study's may, as that of deaths does where nobody died."""

    def __init__(self, message: str, source: str = "", names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.sheet = Sheet(source, {name: [] for name in names}, [])


@dataclass(frozen=True)
class Target:
    """Where and how to write. `path` is a scratch file, and `name` the one that the user asked for."""

    path: Path
    name: Path
    codebook: Codebook
    bom: bool
    table_format: TableFormat | None = None  # the input's, if the output is to have it

    def header_rows(self, frame: pd.DataFrame) -> list[list[str]]:
        """For a format of plain cells: the names, which may repeat as the input's did, and any rows of labels."""
        names = [self.codebook.headers.get(name, name) for name in frame.columns]
        labels = self.codebook.label_rows
        n_rows = max(map(len, labels.values()), default=0)
        # A column that the input lacked, such as the new ids, has its name for a label.
        label_rows = [[labels[name][row] if name in labels else name for name in frame] for row in range(n_rows)]
        if not (self.table_format and self.table_format.style.header):
            return [names, *label_rows]
        style = self.table_format.style
        return [*map(list, (*style.rows_above, style.header, *style.rows_below)), *label_rows]


@dataclass(frozen=True)
class Format:
    suffixes: tuple[str, ...]  # that it writes
    recognises: Callable[[bytes], bool]  # from a file's first bytes
    read: Callable[[Path, bytes, Description], Grid | Sheet]
    write: Callable[[Iterable[pd.DataFrame], Target], None]
    most: tuple[int, int] | None = None  # rows and cells that it can be given, if it does not stream

    def check_size(self, path: object, rows: int, columns: int) -> None:
        if self.most and (rows > self.most[0] or rows * columns > self.most[1]):
            raise InputError(
                f"{path} would pass this format's limit of {self.most[0]:,} rows or {self.most[1]:,} cells. "
                "Lower -n, or write .csv or .parquet."
            )


def check_distinct(source: str, names: list[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"{source} has more than one column named {listing(repeated)}. Rename or remove one.")


def _described(dtype: Any) -> Dtype:
    if not isinstance(dtype, pd.CategoricalDtype):
        return Dtype(str(dtype))
    levels = (level if isinstance(level, str | int | float) else str(level) for level in dtype.categories.tolist())
    return Dtype("category", tuple(levels), bool(dtype.ordered))


def stored_as_text(frame: pd.DataFrame) -> dict[str, Dtype]:
    """A typed file's text columns. They stay text even if they spell numbers, as SDTM's LBORRES does."""
    texts = (name for name, values in frame.items() if pd.api.types.infer_dtype(values) == "string")
    return dict.fromkeys(texts, Dtype("text"))


def from_frame(frame: pd.DataFrame, source: str = "The DataFrame") -> Sheet:
    limits.check_shape(source, *frame.shape)
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(level=levels)
    tiers = (name if isinstance(name, tuple) else (name,) for name in frame.columns)  # as DataFrame.pivot gives
    names = ["_".join(filter(None, (label(to_cell(part)) for part in parts))) for parts in tiers]
    check_distinct(source, names)
    if frame.empty:
        raise NoRecords(f"{source} has no records. It needs a row for each patient and visit.", source, names)
    columns = {}
    for name, (_, values) in zip(names, frame.items(), strict=True):
        plain = values.dtype == "float64" and not np.isinf(values.to_numpy()).any()
        if plain:
            columns[name] = [number if number == number else "" for number in values.tolist()]
        elif values.dtype.kind in "iM":  # each distinct value is converted once
            codes, distinct = pd.factorize(values)
            columns[name] = np.array([*map(to_cell, distinct), ""], dtype=object)[codes].tolist()
        else:
            columns[name] = list(map(to_cell, values.tolist() if values.dtype == object else values.array))
    described = {dtype: _described(dtype) for dtype in frame.dtypes if not isinstance(dtype, pd.CategoricalDtype)}
    dtypes = {name: described.get(dtype) or _described(dtype) for name, dtype in zip(names, frame.dtypes, strict=True)}
    row_names = (
        [to_cell(name) for name in frame.index] if frame.index.dtype.kind == "O" and frame.index.nlevels == 1 else []
    )
    return Sheet(source, columns, list(range(1, len(frame) + 1)), dtypes=dtypes, row_names=row_names)
