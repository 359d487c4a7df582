"""Generated values as a DataFrame in the layout of the input."""

from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.labels import fold
from synthcohort.cohort.records import Records


def _typed(labels: tuple[str, ...]) -> pd.Series:
    """Labels as numbers or booleans where they read back the same, and as text otherwise."""
    if set(labels) <= {"True", "False"}:
        return pd.Series([text == "True" for text in labels])
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce")
    same = all(str(number).removesuffix(".0") == text for number, text in zip(numbers, labels, strict=True))
    return numbers if same else pd.Series(labels)


def _series(column: Column, values: Floats) -> Any:
    gaps = np.isnan(values)
    if column.kind == "category":
        levels = _typed(column.levels)
        levels = levels.convert_dtypes(convert_string=False, convert_floating=False) if gaps.any() else levels
        return levels.reindex(np.where(gaps, -1, values).astype(int)).array
    if column.kind == "integer" and not (np.abs(values) >= 2**62).any():
        return pd.array(values, dtype="Int64") if gaps.any() else values.astype(np.int64)
    return values


def to_frame(records: Records, ids: tuple[str, ...], values: Floats, attended: Mask, long: bool) -> pd.DataFrame:
    """A row for each attended visit; or, for a wide input unless `long`, a row for each patient."""
    table = records.table
    data: dict[str, Any]
    if records.wide_names and not long:
        data = {table.id_name: ids}
        for name in records.input_names:
            assay, visit = records.wide_names.get(name, (name, table.visits[0]))
            if assay in table.assays:
                position = table.assays.index(assay)
                at = [fold(label) for label in table.visits].index(fold(visit))
                data[name] = _series(records.columns[position], values[:, at, position])
        order = list(records.input_names)
    else:
        patients, visits = np.nonzero(attended)
        data = {table.id_name: np.array(ids)[patients]}
        if records.visit_name:
            data[records.visit_name] = _typed(table.visits).to_numpy()[visits]
        rows = values[attended]
        data |= {column.name: _series(column, rows[:, at]) for at, column in enumerate(records.columns)}
        order = list(data) if records.wide_names else list(records.input_names)
    return pd.DataFrame(
        {name: data[name] for name in ([] if records.id_name else [table.id_name]) + order if name in data}
    )
