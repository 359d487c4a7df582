"""Synthetic tables with the input's own columns and kind of id. The writers of `formats/` do the spelling."""

import re

import numpy as np
import pandas as pd

from synthcohort.cohort.input_format import CopiedTable, TableFormat
from synthcohort.tables.frames import with_dtypes

_NEW_ID = re.compile(r"[A-Z][A-Z-]*-(\d{4,})")  # of a patient, a cluster or a sample, such as SYN-0001


def _as_numbers(values: pd.Series, prefix: str, as_text: bool) -> pd.Series:
    """New ids as whole numbers that start with the `prefix`. Any other column stays as it is."""
    if values.dtype.kind in "iufbM":
        return values
    matches = {text: _NEW_ID.fullmatch(str(text)) for text in values.dropna().unique()}
    digits = {text: prefix + match[1] for text, match in matches.items() if match}
    if not digits or len(digits) < len(matches):
        return values
    new_ids = values.astype(object).map(digits)
    return new_ids if as_text else pd.to_numeric(new_ids).astype("Int64" if values.hasnans else "int64")


def unnamed(position: int) -> str:
    """What pandas calls a column whose cell in the header is empty."""
    return f"Unnamed: {position}"


def with_input_columns(frame: pd.DataFrame, table: TableFormat, number_prefix: str, first_row: int = 0) -> pd.DataFrame:
    """Exactly the input's columns, in order. One that is withheld is empty. `first_row` is a chunk's in the table."""
    if not table.names:
        return frame
    columns = dict(frame.rename(columns=table.own_names).items())
    added = [name for name in columns if name not in table.names]  # the new ids of a table that had none
    if table.row_labels and added:
        columns[table.row_labels] = columns[added[0]]
    for name in columns.keys() & set(table.whole_numbers):
        columns[name] = _as_numbers(columns[name], number_prefix, as_text=name in table.digits)

    empty = pd.Series(np.nan, frame.index)
    in_order = {name or unnamed(at): columns.get(name, empty) for at, name in enumerate(table.names)}
    if table.numbers_its_rows and not table.names[0]:
        in_order[unnamed(0)] = pd.Series(first_row + 1 + np.arange(len(frame)), frame.index)
    return pd.DataFrame(in_order)


def frame_of_copy(copy: CopiedTable) -> pd.DataFrame:
    columns = {name: [None if cell == "" else cell for cell in cells] for name, cells in copy.columns.items()}
    return with_dtypes(pd.DataFrame(columns), copy.dtypes)
