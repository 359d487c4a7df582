"""From sheets and their Plan to Rows, and to the sheets of the core. Nothing here guesses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.description import Description
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.form import Dtype
from synthcohort.cohort.labels import Cell, as_cells
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.layouts import instruments as pieces
from synthcohort.tables.plan import IDS, WITH_THE_CORE, Plan, TablePlan
from synthcohort.tables.rows import Rows, as_numbers, as_texts, by_patient, to_days

PLACEHOLDER = "(in the study)"  # the one column of a core that would have none
TRAITS = "(patients)"  # the table of patients of a study that has none


@dataclass(frozen=True)
class Linked:
    """A linked study's tables, under their own names."""

    plan: Plan
    ids: tuple[str, ...]
    tables: dict[str, Rows]
    sheets: dict[str, Sheet]
    whole: Sheet | None  # the one table that the sheets were cut from, if they were
    description: Description

    @property
    def policy(self) -> DisclosurePolicy:
        return self.description.policy

    @property
    def origins(self) -> Floats:
        return next(iter(self.tables.values())).origins


def ids_in(sheet: Sheet, id_name: str | None) -> list[str]:
    if id_name is None:
        return []
    ids = sheet.ids(sheet.require(id_name))
    if "" in ids:
        raise InputError(f"{sheet.at(ids.index(''))} has no patient id in '{id_name}'. Fill it in or remove the row.")
    return ids


def read_rows(
    sheets: Mapping[str, Sheet], plan: Plan, description: Description
) -> tuple[tuple[str, ...], dict[str, Rows]]:
    """The study's patients, those of its tables of patients first, and each table. The origins are not yet known."""
    tables = sorted((table for table in plan.tables if table.name in sheets), key=lambda own: own.role != "patients")
    of_rows = {table.name: ids_in(sheets[table.name], table.id) for table in tables}
    ids = pd.Index(list(dict.fromkeys(patient for own in of_rows.values() for patient in own)))
    origins = np.full(len(ids), np.nan)
    found = {}
    for table in tables:
        columns = sheets[table.name].columns if table.id else {}
        texts = {name: as_texts(cells) for name, cells in columns.items()}
        for name in filter(texts.__contains__, table.drawn(*IDS)):
            texts[name] = as_texts(sheets[table.name].ids(name, carry_down=False))
        patients: Ints = ids.get_indexer(of_rows[table.name])
        found[table.name] = Rows(table, patients, texts, origins, description.get("date_order"), description.policy)
    return tuple(ids), found


def stated_origins(origin: tuple[str, ...], tables: Mapping[str, Rows]) -> Floats:
    """Each patient's first whole date in the column, less that date's study day if the origin names one."""
    rows = tables[origin[0]]
    days = rows.moments(origin[1]).exact
    if origin[2:]:
        days = days - to_days(as_numbers(rows.texts[origin[2]]), rows.plan.fields[origin[2]])
    return by_patient(days, rows.patient, len(rows.origins), "min")


def set_origins(plan: Plan, tables: Mapping[str, Rows]) -> None:
    """A patient who lacks the date gets one from her other dates, by how far those usually lie from it."""
    origins = next(iter(tables.values())).origins
    dates = [(rows, name) for rows in tables.values() for name in rows.plan.times if name in rows.texts]
    dates = [(rows, name) for rows, name in dates if rows.plan.fields[name].kind == "date"]
    firsts = [by_patient(rows.moments(name).exact, rows.patient, len(origins), "min") for rows, name in dates]
    is_stated = plan.origin and plan.origin[0] in tables and set(plan.origin[1:]) <= tables[plan.origin[0]].texts.keys()
    if not is_stated:  # the study runs on the calendar, from its first day
        origins[:] = np.nan_to_num(pd.Series(np.concatenate([[np.nan], *firsts])).min())
        return
    origins[:] = stated_origins(plan.origin, tables)
    firsts = [first for first in firsts if np.any(~np.isnan(first - origins))]
    offsets = [pd.Series(first - origins) for first in firsts]
    for at in np.argsort([(offset - offset.median()).abs().mean() for offset in offsets]):
        origins[:] = np.where(np.isnan(origins), firsts[at] - np.round(offsets[at].median()), origins)
    origins[np.isnan(origins)] = np.nan_to_num(np.round(pd.Series(origins).median()))


def load_like(sheets: Mapping[str, Sheet], real: Linked) -> Linked:
    """A synthetic study, by the real one's plan. Its tables go by their names, whatever their formats."""
    plan, whole = real.plan, next(iter(sheets.values())) if real.whole else None
    ids = {table.name: table.id for table in plan.tables if table.id and table.name != TRAITS}
    if whole and (instruments := [name for name in pieces.instruments_of(real.whole or whole) if name in ids]):
        own = pieces.split(whole, next(iter(ids.values())), instruments)
    elif whole:
        own = dict.fromkeys(ids, whole)
    else:
        by_stem = {Path(name).stem.casefold(): sheet for name, sheet in sheets.items()}
        own = {name: by_stem[stem] for name in real.sheets if (stem := Path(name).stem.casefold()) in by_stem}
    own = {name: sheet for name, sheet in own.items() if name not in ids or sheet.row_numbers}
    if TRAITS in real.sheets and own:
        copies = (
            (table, name) for table in ids for name, field in plan[table].fields.items() if field.of[:1] == (TRAITS,)
        )
        own = with_traits(own, list(copies), ids)
    patients, tables = read_rows(own, plan, real.description)
    if tables:
        set_origins(plan, tables)
    return Linked(plan, patients, tables, own, whole, real.description)


def _core_sheet(sheet: Sheet, table: TablePlan, rows: Rows) -> Sheet:
    kept = [name for name, own in table.fields.items() if own.derived == WITH_THE_CORE and name in rows.texts]
    days = {name: as_cells(rows.values(name, exact=False)) for name in kept if table.fields[name].kind == "date"}
    core = sheet.changed(days, without=table.fields.keys() - set(kept))
    dtypes = {name: dtype for name, dtype in sheet.dtypes.items() if name in core.columns and name not in days}
    return replace(core, dtypes=dtypes, notes=list(sheet.notes))


def with_traits(
    sheets: Mapping[str, Sheet], sources: Sequence[tuple[str, str]], ids: Mapping[str, str]
) -> dict[str, Sheet]:
    """With a table of patients, made of these tables' columns. `ids` has each table's column of patient ids."""
    of_rows = {table: ids_in(sheets[table], id_name) for table, id_name in ids.items() if table in sheets}
    patients = list(dict.fromkeys(patient for own in of_rows.values() for patient in own))
    columns: dict[str, list[Cell]] = {next(iter(ids.values())): list(patients)}
    dtypes: dict[str, Dtype] = {}
    for table, name in sources:
        if table in sheets and name in sheets[table].columns:
            cells = dict(zip(of_rows[table], sheets[table].columns[name], strict=True))
            columns[name] = [cells.get(patient, "") for patient in patients]
            dtypes |= {name: sheets[table].dtypes[name]} if name in sheets[table].dtypes else {}
    source = next(iter(sheets.values())).source
    return {TRAITS: Sheet(source, columns, list(range(1, len(patients) + 1)), dtypes=dtypes), **sheets}


def core_sheets(study: Linked) -> dict[str, Sheet]:
    """The tables of patients and visits, less their fields, and less the patients with no visit or no origin."""
    plan, sheets = study.plan, {}
    has_begun = np.ones(len(study.ids), dtype=bool)
    if len(plan.origin) == 2 and plan.origin[0] in study.tables and not plan.with_role("visits"):
        rows = study.tables[plan.origin[0]]
        has_begun = rows.of_patients(plan.origin[1]) != "" if plan.origin[1] in rows.texts else has_begun
    if (visits := plan.with_role("visits")) and all(table.id and table.name in study.tables for table in visits):
        has_begun = np.isin(
            np.arange(len(study.ids)), np.concatenate([study.tables[own.name].patient for own in visits])
        )
    for table in plan.tables:
        if table.is_core and table.name in study.sheets:
            rows = study.tables[table.name]
            sheet = _core_sheet(study.sheets[table.name], table, rows)
            if table.id and not has_begun.all():
                sheet = sheet.take(np.flatnonzero(has_begun[rows.patient]).tolist())
            if table.role == "visits" or len(sheet.columns) > 1:
                sheets[table.name] = sheet
            elif not plan.with_role("visits") and table is plan.with_role("patients")[0]:
                sheets[table.name] = sheet.changed({PLACEHOLDER: [1.0] * len(sheet.row_numbers)})
            elif len(sheet.row_numbers) < has_begun.sum():  # only its ids are left, and the core draws who is in it
                sheets[table.name] = sheet
    return sheets
