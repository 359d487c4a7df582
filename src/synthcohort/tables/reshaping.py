"""The one melt and the one pivot. Wide tables are read by the first and written by the second, and results the reverse.

In both, `stubs` maps each long column to its wide ones, with one for each level, or None where a level has none.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints
from synthcohort.cohort.labels import Cell

Stubs = Mapping[str, Sequence[str | None]]


def melt(frame: pd.DataFrame, stubs: Stubs) -> pd.DataFrame:
    """A row for each row and level, with the levels varying fastest. The other columns repeat."""
    n_levels = len(next(iter(stubs.values())))
    wide = {name for names in stubs.values() for name in names}
    rows = np.repeat(np.arange(len(frame)), n_levels)
    columns = {name: values.array[rows] for name, values in frame.items() if name not in wide}
    for stub, names in stubs.items():
        block = frame.reindex(columns=names)
        are_numbers = all(map(pd.api.types.is_numeric_dtype, block.dtypes))
        columns[stub] = block.to_numpy(dtype=float if are_numbers else object, na_value=np.nan).ravel()
    return pd.DataFrame(columns)


def pivot(frame: pd.DataFrame, groups: Ints, levels: Ints, stubs: Stubs) -> pd.DataFrame:
    """A row for each group of rows, numbered from 0. The other columns take their value in the group's first row."""
    row_of = np.full((groups.max() + 1, levels.max() + 1), -1)
    row_of[groups, levels] = np.arange(len(frame))
    first_rows = np.unique(groups, return_index=True)[1]
    columns = {name: values.array[first_rows] for name, values in frame.items() if name not in stubs}
    for stub, names in stubs.items():
        values = frame[stub].array
        columns |= {name: values.take(row_of[:, at], allow_fill=True) for at, name in enumerate(names) if name}
    return pd.DataFrame(columns)


def of_cells(columns: Mapping[str, Sequence[Cell]]) -> pd.DataFrame:
    return pd.DataFrame(dict(columns), dtype=object)


def to_cells(frame: pd.DataFrame) -> dict[str, list[Cell]]:
    return dict(zip(frame, frame.to_numpy(dtype=object, na_value="").T.tolist(), strict=True))
