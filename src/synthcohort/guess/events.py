"""A linked study's description, stage by stage, and then its core's."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Mask
from synthcohort.cohort.description import NONE, TABLE_KEYS, Description, plain
from synthcohort.cohort.labels import fold
from synthcohort.cohort.limits import check_patients
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing, near_names
from synthcohort.guess import coded_terms as terms
from synthcohort.guess import derived_fields as derived
from synthcohort.guess import field_kinds as kinds
from synthcohort.guess import table_roles as roles
from synthcohort.guess.event_statements import FIELD_KINDS, check_plan
from synthcohort.guess.id_spellings import check_ids_match
from synthcohort.guess.layouts import redcap
from synthcohort.guess.names import visit_columns
from synthcohort.guess.profile import Profile
from synthcohort.tables.columns import EMPTY
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.events import TRAITS, Linked, read_rows, set_origins, with_traits
from synthcohort.tables.layouts import instruments as pieces
from synthcohort.tables.layouts.redcap import columns_of
from synthcohort.tables.listed_values import without_listed_values
from synthcohort.tables.loading import UNSCHEDULED
from synthcohort.tables.plan import TIMES, WITH_THE_CORE, Field, Plan, Role, TablePlan
from synthcohort.tables.reading import Reading
from synthcohort.tables.rows import Rows

_OWN_KEYS = ("columns", "time", "kinds")  # of a table, which the core does not read


def _pieces(sheets: Mapping[str, Sheet], description: Description) -> dict[str, Sheet] | None:
    """A REDCap export that has repeating instruments which are not its visits, cut into its tables."""
    [sheet, *others] = sheets.values()
    instruments = [] if others or description.get("layout", "redcap") != "redcap" else pieces.instruments_of(sheet)
    if not instruments:
        return None
    stated = description.get("tables", {}).get(pieces.OTHER_ROWS, description)
    trial = Reading(sheet, Description({key: deepcopy(stated[key]) for key in TABLE_KEYS if key in stated}))
    trial.description.policy = description.policy
    redcap.recognise(trial)
    if (
        not (events := [name for name in instruments if name not in trial.shape.get("repeats", ())])
        or "id" not in trial.shape
    ):
        return None
    found = pieces.split(sheet, sheet.require(trial.shape["id"]), events)
    for name in found:
        description.guess(("tables", name, "id"), sheet.require(trial.shape["id"]), "REDCap's record id")
        role, why = ("events", "it is a repeating instrument") if name in events else ("visits", "the other rows")
        if name in events or "visit" in trial.shape:
            description.guess(("tables", name, "role"), role, why)
        if visit := columns_of(sheet).event if name in events else trial.shape.get("visit"):
            description.guess(("tables", name, "visit"), visit, "REDCap's own column")
        elif name in events:
            description.guess(("tables", name, "visit"), NONE)
    return found


class _StudyGuesser:
    """Holds a study while its description grows."""

    def __init__(self, sheets: Mapping[str, Sheet], description: Description, mentioned: Sequence[str]) -> None:
        self.description, self.mentioned = description, mentioned
        self.sheets = {name: sheet for name, sheet in sheets.items() if self.stated(name).get("role") != "ignore"}
        self.ids = roles.find_ids(
            {name: sheet for name, sheet in self.sheets.items() if sheet.row_numbers}, description
        )
        for name, sheet in self.sheets.items():
            visit = sheet.find(self.stated(name).get("visit", description.get("visit", "")))
            keys = [self.ids.get(name), visit, *visit_columns(sheet)]
            self.sheets[name] = without_listed_values(replace(sheet, notes=list(sheet.notes)), description, keys)
        self.profiles = {name: Profile(self.sheets[name], id_name) for name, id_name in self.ids.items()}
        self.visits = roles.find_visits(self.profiles, description)
        self.roles: dict[str, Role] = {}

    def stated(self, table: str) -> dict[str, Any]:
        return dict(self.description.get("tables", {}).get(table, {}))

    def guess(self, table: str, place: tuple[str, ...], value: Any, why: str, is_close: bool = False) -> None:
        self.description.guess(("tables", table, *place), value, why, is_close)

    def find_roles(self, unfit: Sequence[str]) -> dict[str, roles.Guessed]:
        if len(self.sheets) == 1 and not any(
            "role" in self.stated(name) or roles.is_lone_table_of_events(profile, self.visits[name])
            for name, profile in self.profiles.items()
        ):
            return {}
        found = roles.guess_roles(self.profiles, self.visits)
        for name, guessed in found.items():
            is_single = self.profiles[name].n_rows == self.profiles[name].n_patients
            role: Role = "events" if name in unfit else self.stated(name).get("role", guessed.role)
            why = "it does not fit the visits of the others" if name in unfit else guessed.why
            found[name] = guessed._replace(role="patients" if role == "visits" and is_single else role, why=why)
        return found

    def has_patients_with_no_visit(self, found: Mapping[str, roles.Guessed]) -> bool:
        of_role = {
            role: {own for name in found if found[name].role == role for own in self.profiles[name].ids}
            for role in ("patients", "visits")
        }
        return len(found) == len(self.sheets) and bool(of_role["visits"] and of_role["patients"] - of_role["visits"])

    def add_traits(self) -> None:
        """A study of events alone gets a table of what is fixed for each patient."""
        sources = [
            (table, name)
            for table, own in self.profiles.items()
            for name in own.names
            if own.is_trait(name) and len(own.levels(name)) > 1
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
                    and self.stated(name).get("role") != "reference"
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
                start, end = roles.find_span(self.profiles[name])
                if self.visits[name] or role == "events":
                    self.guess(
                        name, ("visit",), self.visits[name] or NONE, "it names planned visits" * bool(self.visits[name])
                    )
                for key, column in (("start", start), ("end", end)):
                    if column and column != self.visits[name]:
                        self.guess(name, ("time", key), column, "by its name")

    def plan(self) -> Plan:
        order = sorted(
            self.roles, key=lambda name: ("patients", "visits", "events", "reference").index(self.roles[name])
        )
        tables = []
        for name in order:
            shape = self.stated(name) | {"id": self.ids.get(name, NONE)}
            table = TablePlan.stated(name, self.roles[name], shape)
            for column in filter(None, [*table.fields, table.start, table.end, table.kinds]):
                if column not in self.sheets[name].columns:
                    with self.description.blamed_together(
                        ("tables", name, "columns", column), ("tables", name, "time")
                    ):
                        remedy = near_names(column, self.sheets[name].columns)
                        raise InputError(f"The table '{name}' has no column '{column}'. {remedy}")
            in_order = {own: table.fields[own] for own in self.sheets[name].columns if own in table.fields}
            if table.role == "events":  # a time that is the same in every row is no onset
                span = [
                    own if own not in in_order or own in table.drawn(*TIMES) else None
                    for own in (table.start, table.end)
                ]
                table = replace(table, start=span[0], end=span[1])
            tables.append(replace(table, fields=in_order, visit=None if table.role == "patients" else table.visit))
        return Plan(tuple(tables), tuple(self.description.get("origin") or ()))

    def restate(self, table: TablePlan, name: str, own: Field, why: str) -> None:
        """In place of an earlier guess. What the user stated stays."""
        place = ("tables", table.name, "columns", name)
        if place in self.description.evidence:
            del self.description.section(*place[:-1])[name]
        table.fields[name] = Field.stated(self.description.guess(place, own.statement(), why))

    def is_guessed(self, table: TablePlan, name: str) -> bool:
        return name not in table.fields or ("tables", table.name, "columns", name) in self.description.evidence

    def state_kinds(self) -> None:
        stated_kinds = {fold(name): own.get("kind") for name, own in self.description.get("columns", {}).items()}
        for table in self.plan().tables:
            for name in self.profiles[table.name].names if table.name in self.profiles else ():
                found = (
                    kinds.guess_kind(name, table, self.profiles, self.mentioned) if name not in table.fields else None
                )
                kind = FIELD_KINDS.get(stated_kinds.get(fold(name)))
                if kind == "ignore":  # which wins over all that the table's own entry says
                    self.description.section("tables", table.name, "columns")[name] = {"kind": kind}
                elif kind and found and name != table.visit:
                    self.description.section("tables", table.name, "columns").setdefault(name, {"kind": kind})
                elif found:
                    self.restate(table, name, *found)
            if table.role == "visits" and not table.visit and table.start:
                self.guess(table.name, ("visit",), table.start, "each patient has her own times")

    def count_days_from_one(self, plan: Plan, tables: Mapping[str, Rows]) -> None:
        """Days that no date explains count as study days do, if the study has no day 0."""
        days = [(table, name) for table in plan.tables for name in table.times if table.fields[name].kind == "day"]
        numbers = np.concatenate([[], *(self.profiles[table.name].numbers(name) for table, name in days)])
        if not np.any(numbers == 0) and not np.nansum(numbers % 1):
            for table, name in days:
                if table.fields[name].unit == "day" and self.is_guessed(table, name):
                    self.restate(table, name, replace(table.fields[name], from_one=True), "the study has no day 0")

    def state_derived(self, plan: Plan, tables: Mapping[str, Rows]) -> None:
        for step in derived.STEPS:
            if step is derived.Search.baselines:
                self.count_days_from_one(plan, tables)
            for table in (table for table in plan.tables if table.name in self.profiles):
                search = derived.Search(table, plan, tables, self.profiles[table.name])
                for name in reversed(search.profile.names):
                    own = search.field(name)
                    is_open = own.derived in ("", WITH_THE_CORE) or (
                        own.derived == "alias" and own.of and step is derived.Search.copies
                    )
                    if (
                        is_open
                        and self.is_guessed(table, name)
                        and name != table.visit
                        and own.kind not in ("ignore", "id", "key", "link")
                    ):
                        found = next((new for new in step(search, name) if search.holds(name, new)), None)
                        if found:
                            self.restate(table, name, found, "it is so in nearly every row")

    def state_terms(self, plan: Plan, tables: Mapping[str, Rows]) -> None:
        for table in plan.with_role("events"):
            rows, profile = tables[table.name], self.profiles[table.name]
            if column := table.kinds or ("kinds" not in self.stated(table.name) and terms.guess_kinds(rows, profile)):
                self.guess(table.name, ("kinds",), column, "a patient has some of its levels once")
                rows.plan = replace(table, kinds=column)
            for name, found in terms.guess_terms(rows, profile).items():
                if self.is_guessed(table, name):
                    self.restate(table, name, *found)

    def load(self) -> tuple[Plan, tuple[str, ...], dict[str, Rows]]:
        plan = self.plan()
        ids, tables = read_rows(self.sheets, plan, self.description)
        check_patients("The study", len(ids))
        if "origin" not in self.description:
            origin, why = kinds.guess_origin(plan, tables)
            self.description.guess(("origin",), list(origin), why)
            plan = replace(plan, origin=origin)
        if plan.origin and not (
            plan.origin[0] in tables and set(plan.origin[1:]) <= tables[plan.origin[0]].plan.fields.keys()
        ):
            with self.description.blamed("origin"):
                raise InputError(f"'origin' must be a table and its column of dates, not {listing(plan.origin)}.")
        set_origins(plan, tables)
        return plan, ids, tables


def guess_linked(
    sheets: Mapping[str, Sheet], stated: Description, mentioned: Sequence[str] = (), unfit: Sequence[str] = ()
) -> Linked | None:
    """None for a study with no events, in which each patient has a visit. `unfit` tables cannot join the core."""
    [first, *others] = sheets.values()
    is_declared = stated.get("role") == "events" or any(
        own.get("role") == "events" for own in stated.get("tables", {}).values()
    )
    if not (
        others or is_declared or any(columns_of(first)[1:]) or (roles.could_be_events(first) and "layout" not in stated)
    ):
        return None
    description = deepcopy(stated)
    cut = _pieces(sheets, description)
    if not (others or cut):
        sheets = {next(iter(description.get("tables", {}).keys() - {TRAITS}), "events"): first}
        if role := description.pop("role", None):
            description.section("tables", next(iter(sheets)))["role"] = role
    try:
        guesser = _StudyGuesser(cut or sheets, description, mentioned)
    except InputError:
        if is_declared or cut:
            raise
        return None  # the core's reader has more ways to find an id, and explains a fault better
    if others:
        check_ids_match(guesser.profiles)
    found = guesser.find_roles(unfit)
    if not any(guessed.role == "events" for guessed in found.values()) and not guesser.has_patients_with_no_visit(
        found
    ):
        return None
    guesser.state_roles(found, unfit)
    guesser.state_kinds()
    check_plan(guesser.plan(), guesser.sheets, stated)
    plan, _, tables = guesser.load()
    guesser.state_derived(plan, tables)
    guesser.state_terms(plan, tables)
    plan, ids, tables = guesser.load()
    if plan.with_role("events"):
        description.guess(("keep_gaps",), True, "events lie within follow-up, so patients leave as the real ones did")
    whole = None if others else without_listed_values(replace(first, notes=[]), description, guesser.ids.values())
    return Linked(plan, ids, tables, guesser.sheets, whole, description)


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
    if (
        not rows
        or study.whole
        or any(own.plan.has_own_times or not (own.plan.visit and own.plan.start) for own in rows)
    ):
        return None
    labels = np.concatenate([own.texts[str(own.plan.visit)] for own in rows])
    days = pd.Series(np.concatenate([own.onsets() for own in rows])).groupby(labels, sort=False).median()
    days = days[[bool(label) and not UNSCHEDULED.search(label) for label in days.index]].sort_values()
    n_patients = pd.Series(np.concatenate([own.patient for own in rows])).groupby(labels).nunique()[days.index]
    if days.isna().any() or np.sum(n_patients >= study.policy.min_patients) < min(len(days), 2):
        return None
    days = _between_neighbours(days, is_rare=(n_patients < study.policy.min_patients).to_numpy())
    return {str(label): plain(day) for label, day in days.items()} if days.is_unique else None


def core_description(study: Linked, sheets: Mapping[str, Sheet]) -> Description:
    """The study's description, less what is about its fields and its other tables."""
    description = deepcopy(study.description)
    description.event_columns = [name for table in study.plan.tables for name in table.fields]
    shapes = description.pop("tables")
    description["tables"] = {
        name: {key: item for key, item in shapes.get(name, {}).items() if key not in _OWN_KEYS} for name in sheets
    }
    for name, shape in description["tables"].items():
        for field in study.sheets[name].columns.keys() - sheets[name].columns.keys():
            shape.get("follows", {}).pop(field, None)
    for name in list(description.get("columns", {})):
        if any(sheet.find(name) for sheet in study.sheets.values()) and not any(
            sheet.find(name) for sheet in sheets.values()
        ):
            del description["columns"][name]
    if not {"time", "windows", "visit_order"} & description.keys() and (days := _days_of_visits(study)):
        description.guess(("time", "unit"), "day")
        description.guess(("time", "visits"), days, "each visit's median day")
    return description


def whole_description(study: Linked, core: Description) -> Description:
    """The core's description, with the rest put back."""
    description = deepcopy(core)
    for name in core.get("columns", {}):
        if core.why("columns", name, "kind") == EMPTY:  # in the core; a screen failure may have it
            del description["columns"][name]
    own = core.get("tables", {})
    description["tables"] = {
        name: shape | own.get(name, {}) for name, shape in deepcopy(study.description["tables"]).items()
    }
    for table in study.plan.tables:
        description.section("tables", table.name).setdefault("role", table.role)
    return description
