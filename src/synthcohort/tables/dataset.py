"""The Dataset type, and `load`, which makes one from a study's sheets and its description. Nothing here guesses.

Patients and visits are joined in one table of typed columns, with a description of their own. Each table of events
keeps its rows.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import cast

from synthcohort.cohort.description import NONE, TABLE_KEYS, Description
from synthcohort.cohort.description_keys import TableKeys
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, near_names
from synthcohort.tables.columns import EMPTY
from synthcohort.tables.events import (
    TRAITS,
    Linked,
    core_sheets,
    read_rows,
    set_origins,
    with_cells_prepared,
    with_cells_read,
    with_traits,
)
from synthcohort.tables.layouts import instruments
from synthcohort.tables.loading import load_records
from synthcohort.tables.plan import TIMES, Plan, Role, TablePlan
from synthcohort.tables.rows import Rows
from synthcohort.tables.stacking import with_sheets_as_parts, with_stated_stacks

_ROLE_ORDER = ("patients", "visits", "events", "reference")


@dataclass(frozen=True)
class Dataset:
    """A study's patients, visits and events."""

    records: Records  # the patients and their visits
    linked: Linked | None = None  # each table's own rows, if the study has events or patients with no visit
    sheets: Mapping[str, Sheet] = field(default_factory=dict)  # as they were read, from which the format is learned

    @property
    def policy(self) -> DisclosurePolicy:
        return self.records.policy

    @property
    def events(self) -> dict[str, Rows]:
        """Each table of events, by its name."""
        if self.linked is None:
            return {}
        return {table.name: self.linked.tables[table.name] for table in self.linked.plan.with_role("events")}

    def whole_description(self, of_visits: Description) -> Description:
        """The description of all tables, from that of the patients and visits, to which rules may have been added."""
        return whole_description(self.linked, of_visits) if self.linked else of_visits


def load(sheets: Mapping[str, Sheet], description: Description) -> Dataset:
    """Read a real study as described. The description must be whole, but for its endpoints and rules."""
    sheets = with_stated_stacks(sheets, description)
    if not description.states("origin"):  # which a study with events always states, if only as an empty list
        records = load_records(without_ignored_fields(sheets, description), description)
        return Dataset(with_sheets_as_parts(records, sheets, has_events=False))
    linked = _load_linked(sheets, description)
    of_visits = core_sheets(linked)
    records = load_records(of_visits, description_of_visits(linked, of_visits))
    return Dataset(with_sheets_as_parts(records, of_visits, has_events=True), linked)


def without_ignored_fields(sheets: Mapping[str, Sheet], description: Description) -> dict[str, Sheet]:
    """For a study that is read without events: less each column that its own table's entry says to ignore."""
    kept = dict(sheets)
    for table, shape in description.tables.items():
        if table not in sheets:
            continue
        ignored = [name for name, own in shape.columns.items() if own.kind == "ignore"]
        for name in ignored:
            with description.blamed("tables", table, "columns", name):
                kept[table] = kept[table].changed(without=[sheets[table].require(name)])
            kept[table].notes.append(f"Left out '{name}': the config says to ignore it.")
    return kept


def _load_linked(sheets: Mapping[str, Sheet], description: Description) -> Linked:
    shapes = description.tables
    roles = {name: cast(Role, shape.role) for name, shape in shapes.items() if shape.role and not shape.is_set_aside}
    ids = {name: shape.id for name, shape in shapes.items() if name in roles and shape.id and shape.id != NONE}

    whole = None
    if len(sheets) == 1:
        [sheet] = sheets.values()
        whole = with_cells_prepared(replace(sheet, notes=[]), description, ids.values())
        sheets = _tables_within(sheet, roles, ids)

    own = {}
    for name, sheet in sheets.items():
        if name in roles:
            keys = [ids.get(name), shapes[name].visit, shapes[name].time.start]
            own[name] = with_cells_prepared(sheet, description, keys)
    if TRAITS in roles and TRAITS not in own:
        own = with_traits(own, _baseline_covariates(description, own), ids)

    plan = plan_of(description, own, {name: roles[name] for name in own}, ids)
    patients, tables = read_rows(own, plan, description)
    set_origins(plan, tables)
    return with_cells_read(Linked(plan, patients, tables, own, whole, description))


def _tables_within(sheet: Sheet, roles: Mapping[str, Role], ids: Mapping[str, str]) -> dict[str, Sheet]:
    """The tables of a study in one file: a REDCap export's instruments, or else the one table of events."""
    repeating = [name for name in instruments.instruments_of(sheet) if roles.get(name) == "events"]
    if repeating:
        return instruments.split(sheet, ids[repeating[0]], repeating)
    return {name: sheet for name in roles if name != TRAITS}


def _baseline_covariates(description: Description, sheets: Mapping[str, Sheet]) -> list[tuple[str, str]]:
    """In a study of events alone, the table and name of each column that is fixed for a patient."""
    found = []
    for table, sheet in sheets.items():
        entries = description.tables[table].columns
        for name in sheet.columns:
            if name in entries and entries[name].of[:1] == [TRAITS]:
                found.append((table, name))
    return found


def plan_of(
    description: Description, sheets: Mapping[str, Sheet], roles: Mapping[str, Role], ids: Mapping[str, str]
) -> Plan:
    """What the description says of each table, checked against its sheet. `ids` has each one's column of ids."""
    tables = []
    for name in sorted(roles, key=lambda name: _ROLE_ORDER.index(roles[name])):
        table = TablePlan.stated(name, roles[name], ids.get(name), description.table(name))
        _refuse_unknown_columns(table, sheets[name], description)
        if table.role == "events":
            table = replace(table, start=_time_of_event(table, table.start), end=_time_of_event(table, table.end))
        if table.role == "patients":
            table = replace(table, visit=None)
        in_order = {column: table.fields[column] for column in sheets[name].columns if column in table.fields}
        tables.append(replace(table, fields=in_order))
    return Plan(tuple(tables), tuple(description.origin))


def _time_of_event(table: TablePlan, column: str | None) -> str | None:
    """The column, unless it is known to be no time or to follow from others, as one that is the same in every row."""
    if column in table.fields and column not in table.drawn(*TIMES):
        return None
    return column


def _refuse_unknown_columns(table: TablePlan, sheet: Sheet, description: Description) -> None:
    for column in [*table.fields, table.start, table.end, table.kinds]:
        if column and column not in sheet.columns:
            entry = ("tables", table.name)
            with description.blamed_together((*entry, "columns", column), (*entry, "time")):
                remedy = near_names(column, sheet.columns)
                raise InputError(f"The table '{table.name}' has no column '{column}'. {remedy}")


def description_of_visits(study: Linked, sheets: Mapping[str, Sheet]) -> Description:
    """The part of a study's description that is about these `sheets` of patients and visits."""
    description = deepcopy(study.description)
    description.event_columns = [name for table in study.plan.tables for name in table.fields]

    description.tables = {}
    for name, sheet in sheets.items():
        shape = description.tables[name] = TableKeys()
        shape.copy_from(study.description.table(name), TABLE_KEYS)  # the other keys are about events
        for column in study.sheets[name].columns.keys() - sheet.columns.keys():
            shape.follows.pop(column, None)

    for name in list(description.columns):
        is_in_the_study = any(sheet.find(name) for sheet in study.sheets.values())
        is_in_these_sheets = any(sheet.find(name) for sheet in sheets.values())
        if is_in_the_study and not is_in_these_sheets:
            del description.columns[name]
    return description


def whole_description(study: Linked, of_visits: Description) -> Description:
    """The inverse of `description_of_visits`: that description, with the rest put back."""
    description = deepcopy(of_visits)
    for name in of_visits.columns:
        # It is empty among the patients who have visits, but one who failed screening may have a value.
        if of_visits.why("columns", name, "kind") == EMPTY:
            del description.columns[name]

    description.edit_checks = deepcopy(study.description.edit_checks)
    description.evidence |= {
        place: own for place, own in study.description.evidence.items() if place[0] == "edit_checks"
    }
    description.tables = deepcopy(study.description.tables)
    for name, shape in description.tables.items():
        shape.copy_from(of_visits.table(name))
    for table in study.plan.tables:
        shape = description.tables.setdefault(table.name, TableKeys())
        shape.role = shape.role or table.role
    return description
