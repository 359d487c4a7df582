"""`restore`, the inverse of `load`: from a Dataset back to the input's own tables, with the real ids.

It needs no fit, and writes by the same `frames` and layouts as synthetic output does. So whatever it does not give
back, a synthetic table cannot have either. benchmarks/round_trip.py compares its tables with the input's.
"""

import numpy as np
import pandas as pd

from synthcohort.arrays import Texts
from synthcohort.cohort.labels import label_key
from synthcohort.cohort.records import Records
from synthcohort.tables.dataset import Dataset
from synthcohort.tables.date_columns import write_date_column
from synthcohort.tables.event_parts import cells_from_parts
from synthcohort.tables.events import TRAITS, Linked
from synthcohort.tables.frames import to_frame, to_part, unstacked, with_dtypes
from synthcohort.tables.layouts import instruments
from synthcohort.tables.rows import Rows, as_texts, from_days
from synthcohort.tables.spreadsheet_dates import spreadsheet_columns


def restore(dataset: Dataset) -> dict[str, pd.DataFrame]:
    """Each table of patients, visits or events, by its name. A study of one table has it under the name ''.

    What the description ignores or disclosure control withholds is not in the Dataset, and so does not come back.
    """
    tables = _patients_and_visits(dataset.records)
    if dataset.linked is None:
        return tables
    tables = _with_events(tables, dataset.records, dataset.linked)
    return unstacked(tables, dataset.records.form)


def _patients_and_visits(records: Records) -> dict[str, pd.DataFrame]:
    form = records.form
    joined = to_frame(form, records.table.ids, records.table.values, attended=records.rows >= 0, long=False)
    if form.parts:
        tables = {part.name: to_part(joined, form, part) for part in form.parts}
    else:
        tables = {(records.description.main_table or ""): joined}
    if records.id_name is None:  # synthetic output gets a column of ids, which the input lacked
        return {name: table.drop(columns=form.id_name, errors="ignore") for name, table in tables.items()}
    return tables


def _column_as_read(rows: Rows, name: str) -> Texts:
    """Written from the numbers or dates that the model is given, so that a cell which was not understood is empty."""
    field = rows.plan.fields.get(name)
    if field is None or field.derived == "alias":
        return rows.texts[name]
    if name in rows.notations:
        return cells_from_parts(rows.notations[name], rows.parts, rows)[name]
    if field.kind == "date":
        return write_date_column(rows.moments(name), rows.spelling(name))
    if field.kind == "day":
        return as_texts(from_days(rows.values(name), field))
    if field.kind == "number":
        return as_texts(rows.values(name))
    return rows.texts[name]


def _own_rows(rows: Rows) -> pd.DataFrame:
    ignored = {name for name, field in rows.plan.fields.items() if field.kind == "ignore"}
    return pd.DataFrame({name: _column_as_read(rows, name) for name in rows.texts if name not in ignored})


def _row_keys(columns: list[Texts]) -> pd.MultiIndex:
    """Each row's values in these columns, and its number among the rows that have the same."""
    keys = pd.DataFrame({at: [str(label_key(text)) for text in texts] for at, texts in enumerate(columns)})
    keys["repeat"] = keys.groupby(list(keys)).cumcount()
    return pd.MultiIndex.from_frame(keys)


def _with_fields(table: pd.DataFrame, rows: Rows, tests: list[str], has_no_visit: np.ndarray) -> pd.DataFrame:
    """A table of patients or visits, with the dates and other fields that are kept apart from the joined table.

    The rows of patients who have no visit, such as screen failures, are kept apart whole.
    """
    own, plan = _own_rows(rows), rows.plan
    keys = [name for name in (plan.id, plan.visit, *tests) if name and name in table]
    real_keys = [rows.texts[name] for name in keys]
    if plan.has_own_times and plan.visit in keys and plan.fields[str(plan.visit)].kind == "date":
        real_keys[1] = as_texts(rows.values(str(plan.visit), exact=False))  # the joined table has it in days
    source = _row_keys(real_keys).get_indexer(_row_keys([as_texts(table[name]) for name in keys]))

    fields = own[[name for name in own if name in plan.fields]].reindex(source).set_axis(table.index)
    table = table.astype(object).assign(**dict(fields.items()))
    table = pd.concat([table, own[has_no_visit[rows.patient]]], ignore_index=True)
    return table[[name for name in own if name in table]]


def _with_events(joined_tables: dict[str, pd.DataFrame], records: Records, study: Linked) -> dict[str, pd.DataFrame]:
    has_no_visit = ~np.isin(study.ids, records.table.ids)
    tables = {}
    for plan in study.plan.tables:
        rows = study.tables[plan.name]
        if plan.name == TRAITS or plan.role == "reference":
            continue
        if plan.name not in joined_tables:
            tables[plan.name] = _own_rows(rows)
        elif plan.id is None:
            tables[plan.name] = joined_tables[plan.name]
        else:
            tests = records.description.table(plan.name).test_columns
            tables[plan.name] = _with_fields(joined_tables[plan.name], rows, tests, has_no_visit)
        tables[plan.name] = with_dtypes(tables[plan.name], spreadsheet_columns(study.sheets[plan.name].dtypes))
    if study.whole is None:
        return tables
    id_name = next(plan.id for plan in study.plan.tables if plan.id)
    return {"": instruments.stack(tables, id_name, study.ids, list(study.whole.columns))}
