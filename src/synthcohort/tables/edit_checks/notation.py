"""From an entry of a description's `edit_checks` to an `EditCheck`, and back. docs/events.md lists the forms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from synthcohort.cohort.description import Description, plain
from synthcohort.cohort.description_keys import EditCheckKeys
from synthcohort.cohort.labels import label, to_cell
from synthcohort.errors import InputError, listing, near_names
from synthcohort.tables.edit_checks.checks import BOUNDS, JOIN, ORDERS, EditCheck, Kind, Source, Tables, is_among
from synthcohort.tables.events import Linked
from synthcohort.tables.plan import TIMES
from synthcohort.tables.rows import Rows

_KINDS: tuple[Kind, ...] = ("never", *BOUNDS, *ORDERS, "intervals", "implies", "unique")  # type: ignore[assignment]
_FIRST_YEAR, _LAST_YEAR = 1850, 2200
_COUNTS = {"intervals": (2,), "implies": (0,), "unique": (0,)}  # of names under `column`; any other kind has one


def _table(name: str, tables: Tables) -> str:
    """With or without its extension."""
    for own, rows in tables.items():
        if name in (own, own.rpartition(".")[0]) and rows.plan.id:
            return own
    raise InputError(f"There is no table of patients, visits or events named '{name}'. {near_names(name, tables)}")


def _source(name: str, table: str, tables: Tables, may_be_of_patient: bool = True) -> Source:
    """The table's own column, or else the first in a table of patients."""
    of_patients = [own for own, rows in tables.items() if rows.plan.role == "patients" and may_be_of_patient]
    for own in (table, *of_patients):
        if name in tables[own].texts:
            return Source(own, name)
    known = [column for own in (table, *of_patients) for column in tables[own].texts]
    raise InputError(f"An edit check on '{table}' cannot use a column '{name}'. {near_names(name, known)}")


def holds_years(rows: Rows, name: str) -> bool:
    """Whether a column that is no date or day has calendar years, as OMOP's year_of_birth does."""
    if name in rows.plan.fields and rows.plan.fields[name].kind in TIMES:
        return False
    years = rows.numbers(name)[rows.texts[name] != ""]
    return bool(years.size) and bool(np.all((years >= _FIRST_YEAR) & (years <= _LAST_YEAR)))


def _other_time(stated: str | list[str], table: str, tables: Tables) -> Source:
    if isinstance(stated, str):
        source = _source(stated, table, tables)
    else:
        source = _source(stated[1], _table(stated[0], tables), tables, may_be_of_patient=False)
    if source.table == table:
        return source
    rows = tables[source.table]
    if len(set(rows.patient)) < len(rows):
        raise InputError(f"A patient has several rows in '{source.table}', so a time cannot be compared with it.")
    return replace(source, is_a_year=holds_years(rows, source.column))


def _refuse_unless_times(check: EditCheck, tables: Tables) -> None:
    for source in check.sources:
        field = tables[source.table].plan.fields.get(source.column)
        if source != check.where and not source.is_a_year and not (field and field.kind in TIMES):
            raise InputError(f"'{source.column}' is no date or day, so '{check.kind}' does not apply to it.")


def read_check(entry: EditCheckKeys, tables: Tables) -> EditCheck:
    kinds = [kind for kind in _KINDS if entry.states(kind)]
    if len(kinds) != 1:
        raise InputError(f"An edit check needs exactly one of {listing(_KINDS, len(_KINDS))}.")
    [kind] = kinds
    table, value = _table(entry.table, tables), getattr(entry, kind)
    names = [entry.column] if isinstance(entry.column, str) else list(entry.column or ())
    if len(names) not in _COUNTS.get(kind, (1,)):
        wanted = {"intervals": "the start and the end as its", "implies": "no", "unique": "no"}.get(kind, "one")
        raise InputError(f"An edit check of the kind '{kind}' takes {wanted} 'column'.")

    settings: dict[str, Any] = {}
    if kind == "never":
        settings["levels"] = tuple(label(to_cell(level)) for level in value)
    elif kind in BOUNDS:
        settings["bound"] = float(value)
    elif kind in ORDERS:
        settings["other"] = _other_time(value, table, tables)
    elif kind == "intervals":
        settings |= {"levels": (value,), "bound": float(entry.gap or 0)}
    elif kind == "implies":
        settings["other"] = Source(_table(value, tables), "")
    else:
        names = value
    for name, level in (entry.where or {}).items():
        where, where_level = _source(name, table, tables), label(to_cell(level))
        if not is_among(tables[where.table].texts[where.column], (where_level,)).any():
            raise InputError(f"No row has that level of '{name}', so the edit check can have no effect.")
        settings |= {"where": where, "where_level": where_level}

    columns = tuple(_source(name, table, tables, may_be_of_patient=False).column for name in names)
    check = EditCheck(table, kind, columns, **settings)
    if kind in (*ORDERS, "intervals"):
        _refuse_unless_times(check, tables)
    return check


def stated_checks(study: Linked) -> list[EditCheck]:
    """Those of the study's description."""
    description: Description = study.description
    checks = []
    for position, entry in enumerate(description.edit_checks.declare):
        with description.blamed("edit_checks", "declare", position):
            checks.append(read_check(entry, study.tables))
    return checks


def _as_names(columns: Sequence[str]) -> str | list[str]:
    return columns[0] if len(columns) == 1 else list(columns)


def entry_of(check: EditCheck) -> EditCheckKeys:
    entry: dict[str, Any] = {"table": check.table}
    if check.where:
        entry["where"] = {check.where.column: check.where_level}
    if check.columns and check.kind != "unique":
        entry["column"] = _as_names(check.columns)

    other = check.other
    if check.kind == "never":
        entry["never"] = list(check.levels)
    elif check.kind == "unique":
        entry["unique"] = list(check.columns)
    elif check.kind == "intervals":
        entry["intervals"] = check.levels[0]
        if check.bound or check.levels == (JOIN,):
            entry["gap"] = plain(check.bound)
    elif other is None:
        entry[check.kind] = plain(check.bound)
    elif check.kind == "implies":
        entry["implies"] = other.table
    else:
        entry[check.kind] = other.column if other.table == check.table else [other.table, other.column]
    return EditCheckKeys.model_validate(entry)
