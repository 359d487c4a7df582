"""Guesses for a study with events: each table's role, each column's kind, the index date, and what is derived.

`guess_linked` runs the stages. Each writes its guesses into the description, and what the user stated always stays.
The tables of patients and visits are described further in study.py.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from synthcohort.arrays import Mask
from synthcohort.cohort.description import NONE, TABLE_KEYS, Description, plain
from synthcohort.cohort.description_document import Evidence
from synthcohort.cohort.description_keys import FieldKeys, TableKeys
from synthcohort.cohort.labels import fold
from synthcohort.cohort.limits import check_patients
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.guess import coded_terms as terms
from synthcohort.guess import derived_fields as derived
from synthcohort.guess import field_kinds as kinds
from synthcohort.guess import table_roles as roles
from synthcohort.guess.event_cells import guess_birth, guess_notation
from synthcohort.guess.event_statements import FIELD_KINDS, check_plan
from synthcohort.guess.id_spellings import check_ids_match
from synthcohort.guess.layouts import redcap
from synthcohort.guess.names import visit_columns
from synthcohort.guess.profile import Profile
from synthcohort.tables.dataset import plan_of
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.event_cells import reading_of
from synthcohort.tables.events import (
    TRAITS,
    Linked,
    read_rows,
    set_origins,
    with_cells_prepared,
    with_cells_read,
    with_traits,
)
from synthcohort.tables.layouts import instruments as pieces
from synthcohort.tables.layouts.redcap import columns_of
from synthcohort.tables.loading import UNSCHEDULED
from synthcohort.tables.plan import WITH_THE_CORE, Field, Plan, Role, TablePlan
from synthcohort.tables.reading import Reading
from synthcohort.tables.rows import Rows

_NEVER_DERIVED = ("ignore", "id", "key", "link")  # kinds of column


def _split_redcap_export(sheet: Sheet, description: Description) -> dict[str, Sheet] | None:
    """The tables within a REDCap export, if it has repeating instruments that are not its visits."""
    if (description.layout or "redcap") != "redcap":
        return None
    instruments = pieces.instruments_of(sheet)
    if not instruments:
        return None

    # Which instruments are visits is found on a copy, so that these guesses do not become the whole study's.
    stated = description.tables.get(pieces.OTHER_ROWS, description)
    trial = Reading(sheet, Description())
    trial.description.copy_from(stated, TABLE_KEYS)
    trial.description.policy = description.policy
    redcap.recognise(trial)
    events = [name for name in instruments if name not in trial.shape.repeats]
    if not events or trial.shape.id is None:
        return None

    id_name = sheet.require(trial.shape.id)
    tables = pieces.split(sheet, id_name, events)
    for name in tables:
        description.guess(("tables", name, "id"), id_name, "REDCap's record id")
        if name in events:
            description.guess(("tables", name, "role"), "events", "it is a repeating instrument")
            visit = columns_of(sheet).event
            description.guess(("tables", name, "visit"), visit or NONE, "REDCap's own column" if visit else "")
        elif trial.shape.states("visit"):
            description.guess(("tables", name, "role"), "visits", "the other rows")
            description.guess(("tables", name, "visit"), trial.shape.visit, "REDCap's own column")
    return tables


class _StudyGuesser:
    """Holds a study while its description grows."""

    def __init__(self, sheets: Mapping[str, Sheet], description: Description, mentioned: Sequence[str]) -> None:
        self.description, self.mentioned = description, mentioned
        self.sheets = {name: sheet for name, sheet in sheets.items() if not self.stated(name).is_set_aside}
        self.ids = roles.find_ids(
            {name: sheet for name, sheet in self.sheets.items() if sheet.row_numbers}, description
        )
        for name, sheet in self.sheets.items():
            visit = sheet.find(self.stated(name).visit or description.visit or "")
            keys = [self.ids.get(name), visit, *visit_columns(sheet)]
            self.sheets[name] = with_cells_prepared(sheet, description, keys)
        self.profiles = {name: Profile(self.sheets[name], id_name) for name, id_name in self.ids.items()}
        self.visits = roles.find_visits(self.profiles, description)
        self.roles: dict[str, Role] = {}

    def stated(self, table: str) -> TableKeys:
        return self.description.table(table)

    def guess(self, table: str, place: tuple[str, ...], value: Any, why: str, is_close: bool = False) -> None:
        self.description.guess(("tables", table, *place), value, why, is_close)

    def find_roles(self, unfit: Sequence[str]) -> dict[str, roles.Guessed]:
        """The role of each table that has patient ids. A lone table has none, unless it is stated or holds events."""
        if len(self.sheets) == 1 and not any(map(self._has_a_role_alone, self.profiles)):
            return {}
        found = roles.guess_roles(self.profiles, self.visits)
        for name, guessed in found.items():
            stated_role = self.stated(name).role
            role = cast(Role, stated_role or guessed.role)  # since a table that is set aside is not here
            why = guessed.why
            if name in unfit:
                role, why = "events", "it does not fit the visits of the others"
            profile = self.profiles[name]
            if role == "visits" and profile.n_rows == profile.n_patients:
                role = "patients"
            found[name] = guessed._replace(role=role, why=why)
        return found

    def _has_a_role_alone(self, table: str) -> bool:
        if self.stated(table).role:
            return True
        return roles.is_lone_table_of_events(self.profiles[table], self.visits[table])

    def has_patients_with_no_visit(self, found: Mapping[str, roles.Guessed]) -> bool:
        if len(found) != len(self.sheets):
            return False
        listed: set[str] = set()
        seen: set[str] = set()
        for name, guessed in found.items():
            if guessed.role == "patients":
                listed.update(self.profiles[name].ids)
            elif guessed.role == "visits":
                seen.update(self.profiles[name].ids)
        return bool(seen and listed - seen)

    def add_traits(self) -> None:
        """A study of events alone gets a table of what is fixed for each patient."""
        sources = [
            (table, name)
            for table, own in self.profiles.items()
            for name in own.names
            if own.is_fixed(name) and len(own.levels(name)) > 1
        ]
        self.sheets = with_traits(self.sheets, sources, self.ids)
        self.ids = {TRAITS: next(iter(self.ids.values()))} | self.ids
        self.profiles = {TRAITS: Profile(self.sheets[TRAITS], self.ids[TRAITS])} | self.profiles
        self.visits[TRAITS] = None

    def state_roles(self, found: dict[str, roles.Guessed], unfit: Sequence[str]) -> None:
        if all(guessed.role == "events" for guessed in found.values()):
            self.add_traits()
            found = {TRAITS: roles.Guessed("patients", "what the events hold fixed for a patient")} | found
        real_ids = RealIds(patient for own in self.profiles.values() for patient in own.ids)
        for name, sheet in self.sheets.items():
            if name not in found:
                is_core = (
                    name not in unfit
                    and self.stated(name).role != "reference"
                    and roles.names_patients(sheet, real_ids)
                )
                found[name] = roles.Guessed("visits" if is_core else "reference", "it has no column of patient ids")
        for name, (role, why, is_close) in found.items():
            self.roles[name] = role
            if role in ("events", "reference"):
                self.guess(name, ("role",), role, why, is_close)
            if name not in self.profiles:
                continue
            self.guess(name, ("id",), self.ids[name], "it holds the study's patients")
            if role != "patients":
                self._state_visit_and_times(name, role)

    def _state_visit_and_times(self, table: str, role: Role) -> None:
        visit = self.visits[table]
        if visit:
            self.guess(table, ("visit",), visit, "it names planned visits")
        elif role == "events":
            self.guess(table, ("visit",), NONE, "")
        start, end = roles.find_span(self.profiles[table])
        for key, column in (("start", start), ("end", end)):
            if column and column != visit:
                self.guess(table, ("time", key), column, "by its name")

    def plan(self) -> Plan:
        return plan_of(self.description, self.sheets, self.roles, self.ids)

    def restate(self, table: TablePlan, name: str, own: Field, why: str) -> None:
        """In place of an earlier guess. What the user stated stays."""
        place = ("tables", table.name, "columns", name)
        entries = self.description.tables.setdefault(table.name, TableKeys()).columns
        if place in self.description.evidence or name not in entries:
            entries.pop(name, None)
            entries[name] = own.statement()
            self.description.evidence[place] = Evidence(why, is_close=False)
        table.fields[name] = Field.stated(entries[name])

    def is_guessed(self, table: TablePlan, name: str) -> bool:
        return name not in table.fields or ("tables", table.name, "columns", name) in self.description.evidence

    def _state_kind(self, table: TablePlan, name: str, stated_kind: str | None) -> None:
        """`stated_kind` is what the user's top-level `columns` says of a column of this name, in any table."""
        found = None
        if name not in table.fields:
            found = kinds.guess_kind(name, table, self.profiles, self.mentioned)
        entries = self.description.tables.setdefault(table.name, TableKeys()).columns
        if stated_kind == "ignore":  # which wins over all that the table's own entry says
            entries[name] = FieldKeys(kind="ignore")
        elif stated_kind and found and name != table.visit:
            entries.setdefault(name, Field(stated_kind).statement())
        elif found:
            self.restate(table, name, *found)

    def state_kinds(self) -> None:
        entries = self.description.columns
        stated_kinds = {fold(name): FIELD_KINDS.get(entry.kind) for name, entry in entries.items()}
        for table in self.plan().tables:
            if table.name in self.profiles:
                for name in self.profiles[table.name].names:
                    self._state_kind(table, name, stated_kinds.get(fold(name)))
            if table.role == "visits" and not table.visit and table.start:
                self.guess(table.name, ("visit",), table.start, "each patient has her own times")

    def state_notations(self) -> None:
        """Of the events' columns. Those of patients and visits are left to the main model's own search."""
        for table in self.plan().with_role("events"):
            reading = reading_of(self.sheets[table.name], self.ids[table.name], self.description).on_trial()
            for name in table.drawn("number", "category"):
                if self.is_guessed(table, name) and name not in table.must_be_drawn:
                    found = guess_notation(name, table, self.profiles[table.name], reading)
                    if found:
                        self.restate(table, name, *found)

    def count_days_from_one(self, plan: Plan, tables: Mapping[str, Rows]) -> None:
        """Days that no date explains count as study days do, if the study has no day 0."""
        days = [(table, name) for table in plan.tables for name in table.times if table.fields[name].kind == "day"]
        numbers = np.concatenate([[], *(self.profiles[table.name].numbers(name) for table, name in days)])
        has_fractions = np.nansum(numbers % 1) > 0
        if np.any(numbers == 0) or has_fractions:
            return
        for table, name in days:
            if table.fields[name].unit == "day" and self.is_guessed(table, name):
                self.restate(table, name, replace(table.fields[name], from_one=True), "the study has no day 0")

    def state_derived(self, plan: Plan, tables: Mapping[str, Rows]) -> None:
        """Find the columns that are computed from others, one kind of computation at a time."""
        for step in derived.STEPS:
            if step is derived.Search.baselines:
                self.count_days_from_one(plan, tables)
            for table in plan.tables:
                if table.name in self.profiles:
                    self._search_table(step, table, derived.Search(table, plan, tables, self.profiles[table.name]))

    def _search_table(self, step: Callable[..., Iterable[Field]], table: TablePlan, search: derived.Search) -> None:
        for name in reversed(search.profile.names):
            field = search.field(name)
            is_never_derived = field.kind in _NEVER_DERIVED or field.birth or name in table.must_be_drawn
            if name == table.visit or is_never_derived or not self.is_guessed(table, name):
                continue
            is_drawn = field.derived in ("", WITH_THE_CORE)
            may_be_a_copy = field.derived == "alias" and field.of and step is derived.Search.copies
            if not (is_drawn or may_be_a_copy):
                continue
            for candidate in step(search, name):
                if search.holds(name, candidate):
                    self.restate(table, name, candidate, "it is so in nearly every row")
                    break

    def state_terms(self, plan: Plan, tables: Mapping[str, Rows]) -> None:
        """Find each table's kinds of event and its coded terms, such as MedDRA's."""
        for table in plan.with_role("events"):
            rows, profile = tables[table.name], self.profiles[table.name]
            column = table.kinds
            if not column and not self.stated(table.name).kinds:
                column = terms.guess_kinds(rows, profile)
            if column:
                self.guess(table.name, ("kinds",), column, "a patient has some of its levels once")
                rows.plan = replace(table, kinds=column)
            for name, found in terms.guess_terms(rows, profile).items():
                if self.is_guessed(table, name):
                    self.restate(table, name, *found)

    def state_birth(self, plan: Plan, tables: Mapping[str, Rows]) -> None:
        """Generate the first column of dates of birth, and its copies in other tables. Until now each is ignored."""
        if any(table.birth for table in plan.tables):
            return
        for table in plan.with_role("patients", "visits"):
            for name in table.fields:
                if not self.is_guessed(table, name):
                    continue
                found = guess_birth(name, tables[table.name], self.profiles[table.name], plan)
                if found:
                    self.restate(table, name, *found)
                    self._state_copies_of_birth(plan, tables, table, name)
                    return

    def _state_copies_of_birth(self, plan: Plan, tables: Mapping[str, Rows], source: TablePlan, name: str) -> None:
        copy = Field("date", "copy", (source.name, name))
        for table in plan.tables:
            if table is not source and name in table.fields and self.is_guessed(table, name):
                search = derived.Search(table, plan, tables, self.profiles[table.name])
                if search.holds(name, copy):
                    self.restate(table, name, copy, "it is her date of birth")

    def state_ages(self, plan: Plan) -> None:
        """Where the main model draws an age under the name of the date of birth, that name must not mislead it."""
        for table in plan.tables:
            if table.birth and table.fields[table.birth].is_in_main_model:
                self.description.guess(("columns", table.birth, "kind"), "number", "it is drawn as an age in years")

    def load(self) -> tuple[Plan, tuple[str, ...], dict[str, Rows]]:
        """The plan so far, the patients' ids and the tables. The index date is guessed, unless it is stated."""
        plan = self.plan()
        ids, tables = read_rows(self.sheets, plan, self.description)
        check_patients("The study", len(ids))
        if not self.description.states("origin"):
            origin, why = kinds.guess_origin(plan, tables)
            self.description.guess(("origin",), list(origin), why)
            plan = replace(plan, origin=origin)
        if plan.origin:
            table, *columns = plan.origin
            if table not in tables or not set(columns) <= tables[table].plan.fields.keys():
                with self.description.blamed("origin"):
                    raise InputError(f"'origin' must be a table and its column of dates, not {listing(plan.origin)}.")
        set_origins(plan, tables)
        return plan, ids, tables


def _declares_events(description: Description) -> bool:
    shapes = [description, *description.tables.values()]
    return any(shape.role == "events" for shape in shapes)


def _may_hold_events(sheet: Sheet, stated: Description) -> bool:
    """A quick look at a study's only table, which spares most of them the full search."""
    has_redcap_repeats = any(columns_of(sheet)[1:])
    return has_redcap_repeats or (roles.could_be_events(sheet) and not stated.layout)


def _as_named_table(sheet: Sheet, description: Description) -> dict[str, Sheet]:
    """A study's only table, under the name that the description gives it. A stated role moves to its entry."""
    name = next(iter(description.tables.keys() - {TRAITS}), "events")
    role = description.forget("role")
    if role:
        description.shape_at(("tables", name)).role = role
    return {name: sheet}


def guess_linked(
    sheets: Mapping[str, Sheet], stated: Description, mentioned: Sequence[str] = (), unfit: Sequence[str] = ()
) -> Linked | None:
    """Describe and load each table of a study with events, leaving `stated` as it is.

    Gives None for a study with no events, in which each patient has a visit. `unfit` names the tables that could not
    be joined to the others' visits, and so must be events.
    """
    [first, *others] = sheets.values()
    is_declared = _declares_events(stated)
    if not (others or is_declared or _may_hold_events(first, stated)):
        return None

    description = deepcopy(stated)
    instruments = None
    if not others:
        instruments = _split_redcap_export(first, description)
        sheets = instruments or _as_named_table(first, description)
    try:
        guesser = _StudyGuesser(sheets, description, mentioned)
    except InputError:
        if is_declared or instruments:
            raise
        return None  # the reader of visits has more ways to find an id, and explains a fault better
    if others:
        check_ids_match(guesser.profiles)

    found = guesser.find_roles(unfit)
    has_events = any(guessed.role == "events" for guessed in found.values())
    if not has_events and not guesser.has_patients_with_no_visit(found):
        return None

    guesser.state_roles(found, unfit)
    guesser.state_kinds()
    guesser.state_notations()
    check_plan(guesser.plan(), guesser.sheets, stated)
    plan, _, tables = guesser.load()
    guesser.state_birth(plan, tables)
    guesser.state_ages(plan)
    guesser.state_derived(plan, tables)
    guesser.state_terms(plan, tables)
    plan, ids, tables = guesser.load()
    if plan.with_role("events"):
        description.guess(("keep_gaps",), True, "events lie within follow-up, so patients leave as the real ones did")
    whole = None if others else with_cells_prepared(replace(first, notes=[]), description, guesser.ids.values())
    return with_cells_read(Linked(plan, ids, tables, guesser.sheets, whole, description))


def _between_neighbours(days: pd.Series, is_rare: Mask) -> pd.Series:
    """The sorted days, with each rare visit spaced evenly among the others, since its own day is a patient's."""
    if not is_rare.any():
        return days
    ranks = np.arange(len(days))
    common_ranks, common_days = ranks[~is_rare], days.to_numpy()[~is_rare]
    usual_interval = np.ptp(common_days) / (len(common_days) - 1)
    steps_beyond_the_ends = ranks - ranks.clip(common_ranks[0], common_ranks[-1])
    spaced = np.interp(ranks, common_ranks, common_days) + usual_interval * steps_beyond_the_ends
    return pd.Series(spaced.round(2), days.index)


def _days_of_visits(study: Linked) -> dict[str, float] | None:
    """Each planned visit's median day, if all have one and no two have the same."""
    rows = [study.tables[table.name] for table in study.plan.with_role("visits")]
    if not rows or study.whole:
        return None
    if any(own.plan.has_own_times or not own.plan.visit or not own.plan.start for own in rows):
        return None
    labels = np.concatenate([own.texts[str(own.plan.visit)] for own in rows])
    days = pd.Series(np.concatenate([own.onsets() for own in rows])).groupby(labels, sort=False).median()
    days = days[[bool(label) and not UNSCHEDULED.search(label) for label in days.index]].sort_values()
    n_patients = pd.Series(np.concatenate([own.patient for own in rows])).groupby(labels).nunique()[days.index]
    if days.isna().any() or np.sum(n_patients >= study.policy.min_patients) < min(len(days), 2):
        return None
    days = _between_neighbours(days, is_rare=(n_patients < study.policy.min_patients).to_numpy())
    return {str(label): plain(day) for label, day in days.items()} if days.is_unique else None


def guess_days_of_visits(study: Linked, description: Description) -> None:
    """State each planned visit's day, unless the user has said anything about time."""
    if any(map(description.states, ("time", "windows", "visit_order"))):
        return
    days = _days_of_visits(study)
    if days:
        description.guess(("time", "unit"), "day")
        description.guess(("time", "visits"), days, "each visit's median day")
