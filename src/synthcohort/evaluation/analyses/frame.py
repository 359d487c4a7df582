"""The model frame: the rows that a model is fitted to, with the columns that its formula names, as in R.

It comes from the file's own table (`files.py`). Where a formula names a column that only the reader made, such as a
pivoted test or the stem of a wide table's columns, it comes from the reader's table of visits (`frame_of_visits`).
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.labels import fold
from synthcohort.cohort.records import Records
from synthcohort.evaluation.analyses.formula import ModelFormula
from synthcohort.rules.table import Table
from synthcohort.tables.frames import to_frame


@dataclass(frozen=True)
class ModelFrame:
    columns: pd.DataFrame  # numbers or text, under the formula's spelling of their names
    patients: pd.Series  # of each row
    clusters: pd.Series  # of each row: the value after the bar of a random term, or else the patient
    # The columns that are categories by their type or by the config, with the order of levels that the type gives.
    factors: dict[str, list[str]] = field(default_factory=dict)
    # For a column of numbers, the values that disclosure control withholds, and that so cannot name a level.
    withheld_numbers: dict[str, set[float]] = field(default_factory=dict)

    @property
    def has_one_row_a_patient(self) -> bool:
        return self.patients.is_unique


def find_name(name: str, names: Iterable[str]) -> str | None:
    """That name, or else the first that differs from it by case or spacing."""
    names = list(names)
    if name in names:
        return name
    return next((other for other in names if fold(other) == fold(name)), None)


def ready_to_write(records: Records, values: Floats) -> tuple[Floats, Mask]:
    """Values that are laid out like `records`, and the visits that were attended.

    A level that no real patient has becomes a missing value, and a baseline covariate is given at every visit.
    """
    is_category = [bool(column.levels) for column in records.columns]
    values = np.where((values < 0) & is_category, np.nan, values)
    attended = Table.of(records.columns, values).attended
    is_fixed = [column.fixed for column in records.columns]
    return np.where(is_fixed, np.fmax.reduce(values, axis=1, keepdims=True), values), attended


def table_of_visits(records: Records, values: Floats) -> pd.DataFrame:
    """A row for each patient and visit, and a column for each variable that is generated."""
    form = records.form
    keys = [name for name in (form.id_name, form.visit_name) if name]
    columns = tuple(column if column.levels else replace(column, kind="number") for column in records.columns)
    plain_form = replace(
        form, columns=columns, dtypes={}, layouts=(), wide_names={}, input_names=(*keys, *records.table.assays)
    )
    values, attended = ready_to_write(records, values)
    return to_frame(plain_form, form.new_ids(range(len(values))), values, attended, long=False)


def frame_of_visits(formula: ModelFormula, records: Records, values: Floats) -> ModelFrame | None:
    """From the reader's table, with `values` laid out like `records`. None if that lacks one of the columns."""
    table = table_of_visits(records, values)
    own_names = {name: find_name(name, table) for name in formula.columns}
    if None in own_names.values():
        return None
    columns = pd.DataFrame({name: table[own_name] for name, own_name in own_names.items()})
    patients = table[records.form.id_name]
    clusters = columns[formula.grouping] if formula.grouping else patients
    return ModelFrame(columns, patients, clusters)
