"""Generated values as a DataFrame in the layout of the input."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.form import HAS_NO_ROW, Dtype, Form, Part
from synthcohort.cohort.labels import fold, label, to_cell
from synthcohort.tables.reshaping import pivot


def typed(labels: tuple[str, ...]) -> pd.Series:
    """Labels as numbers or booleans where they read back the same, and as text otherwise."""
    if set(labels) <= {"True", "False"}:
        return pd.Series([text == "True" for text in labels])
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce")
    same = all(str(number).removesuffix(".0") == (text or "nan") for number, text in zip(numbers, labels, strict=True))
    return numbers if same else pd.Series([text or None for text in labels])


def _series(column: Column, values: Floats) -> Any:
    if column.kind == "number":
        return values
    gaps = np.isnan(values)
    if column.kind == "category":
        levels = typed(column.levels)
        if gaps.any() and levels.dtype.kind in "ib":
            levels = levels.astype("Int64" if levels.dtype.kind == "i" else "boolean")
        return levels.reindex(np.where(gaps, -1, values).astype(int)).array
    if column.kind == "integer" and not (np.abs(values) >= 2**62).any():
        return pd.array(values, dtype="Int64") if gaps.any() else values.astype(np.int64)
    return values


def _as_given(values: Any, dtype: Dtype) -> Any:
    """The values in the input's dtype, unless that would change one."""
    series = pd.Series(values)
    if dtype.name.endswith("text") or dtype.name in ("string", "str"):
        codes, held = pd.factorize(series)
        texts = np.array([*(text if isinstance(text, str) else label(to_cell(text)) for text in held), None])[codes]
        return pd.array(texts, dtype="string") if dtype.name == "string" else texts
    if dtype.name == "number":
        return pd.to_numeric(series).array
    if dtype.name == "category":
        place = {label(to_cell(level)): at for at, level in enumerate(dtype.categories)}
        codes, held = pd.factorize(series)
        if all(label(to_cell(value)) in place for value in held):
            known = np.array([*(place[label(to_cell(value))] for value in held), -1])
            return pd.Categorical.from_codes(known[codes], list(dtype.categories), dtype.ordered)
    elif dtype.name != "object":
        with suppress(ValueError, TypeError, OverflowError):
            cast = series.astype(dtype.name)
            if cast.dtype.kind not in "iub" or (cast == series)[series.notna()].all():
                return cast.array
    return values


def _with_id(form: Form, data: dict[str, Any], order: Sequence[str]) -> pd.DataFrame:
    names = order if form.id_name in order else [form.id_name, *order]
    return pd.DataFrame({name: data[name] for name in names if name in data})


def _by_visit(form: Form, ids: tuple[str, ...], values: Floats, attended: Mask, long: bool) -> pd.DataFrame:
    patients, visits = np.nonzero(attended)
    data: dict[str, Any] = {form.id_name: np.array(ids, dtype=object)[patients]}
    if form.visit_name:
        data[form.visit_name] = typed(form.visits).to_numpy()[visits]
    rows = np.asfortranarray(values.reshape(-1, values.shape[2]) if attended.all() else values[attended])
    data |= {column.name: _series(column, rows[:, at]) for at, column in enumerate(form.columns)}
    frame = _with_id(form, data, list(data) if form.wide_names else form.input_names)
    for layout in reversed(form.layouts):
        frame = frame if long and layout.reshapes else layout.restore(frame, form)
    return frame


def _wide(form: Form, ids: tuple[str, ...], values: Floats) -> pd.DataFrame:
    long = _by_visit(form, ids, values, np.ones(values.shape[:2], dtype=bool), long=True)
    column_of = {(assay, fold(visit)): name for name, (assay, visit) in form.wide_names.items()}
    assays = (assay for assay, _ in column_of if assay in long)
    stubs = {assay: [column_of.get((assay, fold(visit))) for visit in form.visits] for assay in assays}
    patients, visits = np.divmod(np.arange(len(long)), len(form.visits))
    data = dict(pivot(long, patients, visits, stubs).items())
    # An integer column has a type that allows gaps only if it has some at its own visit.
    data |= {name: own.astype("int64") for name, own in data.items() if own.dtype == "Int64" and not own.hasnans}
    return _with_id(form, data, form.input_names)


def to_frame(form: Form, ids: tuple[str, ...], values: Floats, attended: Mask, long: bool) -> pd.DataFrame:
    """A row for each attended visit; or, unless `long`, the rows that the input's layout has."""
    frame = _wide(form, ids, values) if form.wide_names and not long else _by_visit(form, ids, values, attended, long)
    return with_dtypes(frame, form.dtypes)


def with_dtypes(frame: pd.DataFrame, dtypes: dict[str, Dtype]) -> pd.DataFrame:
    spelt = {dtype: str(dtype) for dtype in set(frame.dtypes)}
    changed = {
        name: _as_given(frame[name].array, dtypes[name])
        for name, dtype in frame.dtypes.items()
        if name in dtypes and spelt[dtype] != dtypes[name].name
    }
    return pd.DataFrame({name: changed.get(name, values) for name, values in frame.items()}) if changed else frame


def _are_members(joined: pd.DataFrame, form: Form, part: Part) -> pd.Series:
    """The rows of the patients who are in the table. One who would be in no table at all goes in the first."""
    is_absent = joined[form.memberships].isin([HAS_NO_ROW])
    is_in_no_table = is_absent.sum(axis=1) == len(form.parts)
    return ~is_absent[part.membership] | (is_in_no_table & (part.name == form.parts[0].name))


def to_part(joined: pd.DataFrame, form: Form, part: Part) -> pd.DataFrame:
    """One of the tables that were joined. It has no row for a visit at which none of its measurements was taken."""
    if part.membership:
        joined = joined[_are_members(joined, form, part)]
    frame = pd.DataFrame({name: joined[part.columns[name]] for name in part.names if part.columns[name] in joined})
    fixed = {column.name for column in form.columns if column.fixed}
    measured = [
        name for name in frame if name not in (part.id_name, part.visit_name) and part.columns[name] not in fixed
    ]
    if not part.visit_name:
        frame = frame.drop_duplicates(part.id_name)
    elif measured:
        frame = frame.dropna(how="all", subset=measured)
    frame = frame.reset_index(drop=True)
    for layout in reversed(part.layouts):
        frame = layout.restore(frame, replace(form, id_name=part.id_name, visit_name=part.visit_name))
    return with_dtypes(frame, {own: form.dtypes[name] for own, name in part.columns.items() if name in form.dtypes})
