"""Generated values as a DataFrame, with the input's layout and types.

The values come as an array of shape (patients, visits, columns), in which a category is the position of its level.
`to_frame` turns that into one table. For a study of several tables, `to_part` then cuts each out of the joined one.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.form import HAS_NO_ROW, Dtype, Form, Part, Stack
from synthcohort.cohort.labels import fold, label, label_key, to_cell
from synthcohort.tables.reshaping import pivot
from synthcohort.tables.spreadsheet_dates import SPREADSHEET_DATE, as_spreadsheet_numbers

_LARGEST_INTEGER = 2**62  # safely within int64, so that a cast from a float cannot overflow


def typed(labels: tuple[str, ...]) -> pd.Series:
    """Labels as numbers or booleans where they read back the same, and as text otherwise."""
    if set(labels) <= {"True", "False"}:
        return pd.Series([text == "True" for text in labels])
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce")
    written_back = [str(number).removesuffix(".0") for number in numbers]
    if written_back == [text or "nan" for text in labels]:
        return numbers
    return pd.Series([text or None for text in labels])


def _cells(column: Column, values: Floats) -> Any:
    """One column's values as an array of its kind: levels, integers or floats."""
    if column.kind == "category":
        return _levels(column, values)
    if column.kind != "integer" or (np.abs(values) >= _LARGEST_INTEGER).any():
        return values
    if np.isnan(values).any():
        return pd.array(values, dtype="Int64")
    return values.astype(np.int64)


def _levels(column: Column, codes: Floats) -> Any:
    levels = typed(column.levels)
    is_missing = np.isnan(codes)
    if is_missing.any() and levels.dtype.kind == "i":
        levels = levels.astype("Int64")
    elif is_missing.any() and levels.dtype.kind == "b":
        levels = levels.astype("boolean")
    positions = np.where(is_missing, -1, codes).astype(int)  # no level is at -1, so that gives a missing value
    return levels.reindex(positions).array


def _as_given(values: Any, dtype: Dtype) -> Any:
    """The values in the input's dtype, unless that would change one."""
    if dtype.name == "object":
        return values
    if dtype == SPREADSHEET_DATE:
        return as_spreadsheet_numbers(values)
    if dtype.name == "string":
        return pd.array(_as_text(values), dtype="string")
    if dtype.name == "str" or dtype.name.endswith("text"):
        return _as_text(values)
    if dtype.name == "number":
        return pd.to_numeric(pd.Series(values)).array
    if dtype.name == "category":
        return _as_categorical(values, dtype)
    return _cast(values, dtype.name)


def _as_text(values: Any) -> Any:
    codes, distinct = pd.factorize(pd.Series(values))
    texts = [value if isinstance(value, str) else label(to_cell(value)) for value in distinct]
    return np.array([*texts, None])[codes]  # a missing value has the code -1, and so takes the last entry


def _as_categorical(values: Any, dtype: Dtype) -> Any:
    """The values stay as they are if one is not among the input's categories."""
    position_of = {label(to_cell(level)): position for position, level in enumerate(dtype.categories)}
    codes, distinct = pd.factorize(pd.Series(values))
    labels = [label(to_cell(value)) for value in distinct]
    if not set(labels) <= position_of.keys():
        return values
    positions = [position_of[text] for text in labels]
    new_codes = np.array([*positions, -1])[codes]  # a missing value keeps the code -1
    return pd.Categorical.from_codes(new_codes, list(dtype.categories), dtype.ordered)


def _cast(values: Any, dtype_name: str) -> Any:
    """The values stay as they are if the cast fails, or if one to integers or booleans would change any."""
    series = pd.Series(values)
    with suppress(ValueError, TypeError, OverflowError):
        cast = series.astype(dtype_name)
        must_be_exact = cast.dtype.kind in "iub"
        if not must_be_exact or (cast == series)[series.notna()].all():
            return cast.array
    return values


def _in_order(form: Form, data: dict[str, Any], order: Sequence[str]) -> pd.DataFrame:
    """The columns in this order. If the input had no id, the new one comes first."""
    names = order if form.id_name in order else [form.id_name, *order]
    return pd.DataFrame({name: data[name] for name in names if name in data})


def _by_visit(form: Form, ids: tuple[str, ...], values: Floats, attended: Mask, long: bool) -> pd.DataFrame:
    """A row for each attended visit, with each step of loading undone. With `long`, none that changes the rows is."""
    patients, visits = np.nonzero(attended)
    data: dict[str, Any] = {form.id_name: np.array(ids, dtype=object)[patients]}
    if form.visit_name:
        data[form.visit_name] = typed(form.visits).to_numpy()[visits]

    rows = values.reshape(-1, values.shape[2]) if attended.all() else values[attended]
    rows = np.asfortranarray(rows)  # since it is read a column at a time
    for position, column in enumerate(form.columns):
        data[column.name] = _cells(column, rows[:, position])

    order = list(data) if form.wide_names else form.input_names
    frame = _in_order(form, data, order)
    for layout in reversed(form.layouts):
        if not (long and layout.reshapes):
            frame = layout.restore(frame, form)
    return frame


def _wide(form: Form, ids: tuple[str, ...], values: Floats) -> pd.DataFrame:
    """A row for each patient, with a column for each variable at each visit."""
    every_visit = np.ones(values.shape[:2], dtype=bool)
    long = _by_visit(form, ids, values, every_visit, long=True)

    column_of = {(variable, fold(visit)): name for name, (variable, visit) in form.wide_names.items()}
    names_by_visit = {}
    for variable in dict.fromkeys(variable for variable, _ in column_of):
        if variable in long:
            names_by_visit[variable] = [column_of.get((variable, fold(visit))) for visit in form.visits]
    patients, visits = np.divmod(np.arange(len(long)), len(form.visits))

    data = {}
    for name, cells in pivot(long, patients, visits, names_by_visit).items():
        # An integer column has a type that allows missing values only if it has some at its own visit.
        is_complete = cells.dtype == "Int64" and not cells.hasnans
        data[name] = cells.astype("int64") if is_complete else cells
    return _in_order(form, data, form.input_names)


def to_frame(form: Form, ids: tuple[str, ...], values: Floats, attended: Mask, long: bool) -> pd.DataFrame:
    """A row for each attended visit; or, unless `long`, the rows that the input's layout has."""
    if form.wide_names and not long:
        return with_dtypes(_wide(form, ids, values), form.dtypes)
    return with_dtypes(_by_visit(form, ids, values, attended, long), form.dtypes)


def with_dtypes(frame: pd.DataFrame, dtypes: dict[str, Dtype]) -> pd.DataFrame:
    """The frame with each column in the type that it had in the input."""
    name_of = {dtype: str(dtype) for dtype in set(frame.dtypes)}  # `str` is slow, and there may be many columns
    changed = {}
    for name, dtype in frame.dtypes.items():
        if name in dtypes and name_of[dtype] != dtypes[name].name:
            changed[name] = _as_given(frame[name].array, dtypes[name])
    if not changed:
        return frame
    return pd.DataFrame({name: changed.get(name, values) for name, values in frame.items()})


def _are_members(joined: pd.DataFrame, form: Form, part: Part) -> pd.Series:
    """The rows of the patients who are in the table. One who would be in no table at all goes in the first."""
    is_absent = joined[form.memberships].isin([HAS_NO_ROW])
    is_member = ~is_absent[part.membership]
    if part.table != form.parts[0].table:
        return is_member
    is_in_no_table = is_absent.sum(axis=1) == len(form.joined_parts)
    return is_member | is_in_no_table


def _cut_out(joined: pd.DataFrame, form: Form, part: Part) -> pd.DataFrame:
    """One of the tables that were joined. It has no row for a visit at which none of its measurements was taken."""
    if part.membership:
        joined = joined[_are_members(joined, form, part)]
    joined_name = part.columns  # of each of the table's own columns
    frame = pd.DataFrame({name: joined[joined_name[name]] for name in part.names if joined_name[name] in joined})

    keys = (part.id_name, part.visit_name)
    baseline_covariates = {column.name for column in form.columns if column.fixed}
    measurements = [name for name in frame if name not in keys and joined_name[name] not in baseline_covariates]
    if not part.visit_name:
        frame = frame.drop_duplicates(part.id_name)
    elif measurements:
        frame = frame.dropna(how="all", subset=measurements)
    frame = frame.reset_index(drop=True)

    own_form = replace(form, id_name=part.id_name, visit_name=part.visit_name)
    for layout in reversed(part.layouts):
        frame = layout.restore(frame, own_form)
    dtypes = {name: form.dtypes[in_joined] for name, in_joined in joined_name.items() if in_joined in form.dtypes}
    return with_dtypes(frame, dtypes)


def _sheet_of(table: pd.DataFrame, stack: Stack, sheet: str) -> pd.DataFrame:
    """One sheet's rows of a stacked table, under its own header. A row that names no sheet goes to the first."""
    sheet_of_label = {label_key(text): name for name, text in stack.labels.items()}
    first_sheet = next(iter(stack.labels))
    labels = _as_text(table[stack.column]) if stack.column in table else [None] * len(table)
    destination = {text: sheet_of_label.get(label_key(text or ""), first_sheet) for text in set(labels)}
    rows = table[np.array([destination[text] == sheet for text in labels], dtype=bool)].reset_index(drop=True)

    from_the_input = {stack.column, *(name for header in stack.headers.values() for name in header.values())}
    added = {name: name for name in rows if name not in from_the_input}  # a new column of ids
    header = added | stack.headers[sheet]
    return pd.DataFrame({own: rows[name] for own, name in header.items() if name in rows})


def to_part(joined: pd.DataFrame, form: Form, part: Part) -> pd.DataFrame:
    """One of the input's tables, from the one that `to_frame` gives."""
    if part.stack is None:
        return _cut_out(joined, form, part)
    is_the_only_table = len(form.joined_parts) == 1
    table = joined if is_the_only_table else _cut_out(joined, form, part)
    stack = next(stack for stack in form.stacks if stack.name == part.stack)
    return _sheet_of(table, stack, part.name)


def unstacked(tables: dict[str, pd.DataFrame], form: Form) -> dict[str, pd.DataFrame]:
    """The tables of a study with events, with the sheets of each stack in its place."""
    stacks = {stack.name: stack for stack in form.stacks}
    sheets: dict[str, pd.DataFrame] = {}
    for name, table in tables.items():
        if name in stacks:
            sheets |= {sheet: _sheet_of(table, stacks[name], sheet) for sheet in stacks[name].labels}
        else:
            sheets[name] = table
    return sheets
