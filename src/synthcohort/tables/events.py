"""A study with events: from its sheets and their Plan to Rows, and to the sheets that the main model is fitted to.

Every time is counted from a patient's index date, which the code and a description call her `origin`. Nothing here
guesses.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.description import Description
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.form import Dtype
from synthcohort.cohort.labels import Cell, as_cells
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.birth_dates import (
    AgeScale,
    age_scale,
    age_scale_without_dates,
    exact_ages,
    in_the_right_century,
)
from synthcohort.tables.event_cells import read_cells, texts_of
from synthcohort.tables.layouts import instruments as pieces
from synthcohort.tables.listed_values import without_listed_values
from synthcohort.tables.plan import Plan, TablePlan
from synthcohort.tables.rows import Rows, by_patient, to_days
from synthcohort.tables.spreadsheet_dates import with_spreadsheet_dates

PLACEHOLDER = "(in the study)"  # the one column of a main model that would have none
TRAITS = "(patients)"  # the table of patients of a study that has none


@dataclass(frozen=True)
class Linked:
    """The tables of a study with events, under their own names. They are linked by the patients' ids."""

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


def with_cells_prepared(sheet: Sheet, description: Description, keys: Collection[str | None]) -> Sheet:
    """A copy of a real table, with the listed missing values emptied and a spreadsheet's date numbers respelt."""
    sheet = without_listed_values(replace(sheet, notes=list(sheet.notes)), description, keys)
    return with_spreadsheet_dates(sheet, description)


def read_rows(
    sheets: Mapping[str, Sheet], plan: Plan, description: Description
) -> tuple[tuple[str, ...], dict[str, Rows]]:
    """The study's patients, those of its tables of patients first, and each table. `set_origins` must follow."""
    tables = [table for table in plan.tables if table.name in sheets]
    tables.sort(key=lambda table: table.role != "patients")
    ids_of_rows = {table.name: ids_in(sheets[table.name], table.id) for table in tables}
    ids = pd.Index(list(dict.fromkeys(patient for own in ids_of_rows.values() for patient in own)))
    origins = np.full(len(ids), np.nan)  # one array, which all tables share

    found = {}
    for table in tables:
        patients: Ints = ids.get_indexer(ids_of_rows[table.name])
        texts = texts_of(sheets[table.name], table) if table.id else {}
        found[table.name] = Rows(table, patients, texts, origins, description.date_order, policy=description.policy)
    return tuple(ids), found


def with_cells_read(study: Linked) -> Linked:
    """The last step in loading a real study. A synthetic one needs none, since no model is fitted to it."""
    for name, rows in study.tables.items():
        if rows.plan.id:
            read_cells(rows, study.sheets[name], study.description)
    return study


def stated_origins(origin: tuple[str, ...], tables: Mapping[str, Rows]) -> Floats:
    """Each patient's first whole date in the column, less that date's study day if the origin names one."""
    table, date, *study_day = origin
    rows = tables[table]
    days = rows.moments(date).exact
    for name in study_day:
        days = days - to_days(rows.numbers(name), rows.plan.fields[name])
    return by_patient(days, rows.patient, len(rows.origins), "min")


def _first_dates(tables: Mapping[str, Rows]) -> list[Floats]:
    """For each column of dates in the study, each patient's first."""
    firsts = []
    for rows in tables.values():
        for name in rows.plan.times:
            if name in rows.texts and rows.plan.fields[name].kind == "date":
                firsts.append(by_patient(rows.moments(name).exact, rows.patient, len(rows.origins), "min"))
    return firsts


def set_origins(plan: Plan, tables: Mapping[str, Rows]) -> None:
    """Fill in the index dates. A patient who lacks hers gets one from her other dates, by their usual distance."""
    origins = next(iter(tables.values())).origins
    firsts = _first_dates(tables)
    is_stated = plan.origin and plan.origin[0] in tables and set(plan.origin[1:]) <= tables[plan.origin[0]].texts.keys()
    if not is_stated:  # the study runs on the calendar, from its first day
        first_day = pd.Series(np.concatenate([[np.nan], *firsts])).min()
        origins[:] = np.nan_to_num(first_day)
        return

    origins[:] = stated_origins(plan.origin, tables)
    firsts = [first for first in firsts if np.any(~np.isnan(first - origins))]
    distances = [pd.Series(first - origins) for first in firsts]
    spreads = [(distance - distance.median()).abs().mean() for distance in distances]
    for at in np.argsort(spreads):  # the steadiest column first
        estimates = firsts[at] - np.round(distances[at].median())
        origins[:] = np.where(np.isnan(origins), estimates, origins)
    origins[np.isnan(origins)] = np.nan_to_num(np.round(pd.Series(origins).median()))


def birth_days(rows: Rows, name: str) -> Floats:
    """Each row's date of birth, in days since 1970."""
    index_dates = rows.origins[rows.patient] if rows.origins.any() else None  # all are 0 in a study with no dates
    return in_the_right_century(rows.moments(name).days, rows.spelling(name), index_dates)


def scale_of_ages(rows: Rows, birth: str, age: str, plan: Plan) -> AgeScale | None:
    """How a table's column of ages follows from its dates of birth, or None if it does not."""

    def of_patients(values: Floats) -> Floats:
        return by_patient(values, rows.patient, len(rows.origins), "first")

    births, ages = of_patients(birth_days(rows, birth)), of_patients(rows.numbers(age))
    if not plan.origin:
        return age_scale_without_dates(births, ages, float(rows.origins[0]))
    other_dates = [of_patients(rows.moments(name).exact) for name in rows.plan.drawn("date")]
    return age_scale(births, ages, rows.origins, other_dates)


def _tables_like(sheets: Mapping[str, Sheet], real: Linked, ids: Mapping[str, str]) -> dict[str, Sheet]:
    """A synthetic study's tables, under the real ones' names, whatever their formats."""
    if not real.whole:
        by_stem = {Path(name).stem.casefold(): sheet for name, sheet in sheets.items()}
        stems = {name: Path(name).stem.casefold() for name in real.sheets}
        return {name: by_stem[stem] for name, stem in stems.items() if stem in by_stem}
    whole = next(iter(sheets.values()))
    instruments = [name for name in pieces.instruments_of(real.whole) if name in ids]
    if instruments:
        return pieces.split(whole, next(iter(ids.values())), instruments)
    return dict.fromkeys(ids, whole)


def load_like(sheets: Mapping[str, Sheet], real: Linked) -> Linked:
    """A synthetic study, by the real one's plan."""
    plan = real.plan
    ids = {table.name: table.id for table in plan.tables if table.id and table.name != TRAITS}
    tables = _tables_like(sheets, real, ids)
    tables = {name: sheet for name, sheet in tables.items() if name not in ids or sheet.row_numbers}
    if TRAITS in real.sheets and tables:
        copies = [(table, name) for table in ids for name, own in plan[table].fields.items() if own.of[:1] == (TRAITS,)]
        tables = with_traits(tables, copies, ids)

    patients, rows = read_rows(tables, plan, real.description)
    if rows:
        set_origins(plan, rows)
    whole = next(iter(sheets.values())) if real.whole else None
    return Linked(plan, patients, rows, tables, whole, real.description)


def _core_sheet(sheet: Sheet, table: TablePlan, rows: Rows) -> Sheet:
    """A table less its fields. A date that the main model draws stays, as days from the index date or as an age."""
    kept = [name for name, own in table.fields.items() if own.is_in_main_model and name in rows.texts]
    numbers = {}
    for name in kept:
        if table.fields[name].birth:
            numbers[name] = as_cells(exact_ages(birth_days(rows, name), rows.origins[rows.patient]))
        elif table.fields[name].kind == "date":
            numbers[name] = as_cells(rows.values(name, exact=False))
    core = sheet.changed(numbers, without=table.fields.keys() - set(kept))
    dtypes = {name: dtype for name, dtype in sheet.dtypes.items() if name in core.columns and name not in numbers}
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
            if name in sheets[table].dtypes:
                dtypes[name] = sheets[table].dtypes[name]
    source = next(iter(sheets.values())).source
    return {TRAITS: Sheet(source, columns, list(range(1, len(patients) + 1)), dtypes=dtypes), **sheets}


def _who_began(study: Linked) -> Mask:
    """The patients who have a visit; or in a study with no visits, an index date. The others failed screening."""
    plan, visits = study.plan, study.plan.with_role("visits")
    if visits and all(table.id and table.name in study.tables for table in visits):
        seen = np.concatenate([study.tables[table.name].patient for table in visits])
        return np.isin(np.arange(len(study.ids)), seen)
    if not visits and len(plan.origin) == 2:
        table, date = plan.origin
        if table in study.tables and date in study.tables[table].texts:
            return np.asarray(study.tables[table].of_patients(date) != "")
    return np.ones(len(study.ids), dtype=bool)


def core_sheets(study: Linked) -> dict[str, Sheet]:
    """What the main model is fitted to: the tables of patients and visits, less their fields and screen failures."""
    plan, has_begun = study.plan, _who_began(study)
    sheets = {}
    for table in plan.tables:
        if not table.is_core or table.name not in study.sheets:
            continue
        rows = study.tables[table.name]
        sheet = _core_sheet(study.sheets[table.name], table, rows)
        if table.id and not has_begun.all():
            sheet = sheet.take(np.flatnonzero(has_begun[rows.patient]).tolist())
        if table.role == "visits" or len(sheet.columns) > 1:
            sheets[table.name] = sheet
        elif not plan.with_role("visits") and table is plan.with_role("patients")[0]:
            sheets[table.name] = sheet.changed({PLACEHOLDER: [1.0] * len(sheet.row_numbers)})
        elif len(sheet.row_numbers) < has_begun.sum():  # only its ids are left, and the main model draws who is in it
            sheets[table.name] = sheet
    return sheets
