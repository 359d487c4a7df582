"""Each table's column of patient ids, and whether its rows are patients, visits or events."""

from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from synthcohort.cohort.description import NONE, Description
from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet
from synthcohort.cohort.status import names_a_status
from synthcohort.guess import names
from synthcohort.guess.profile import (
    FEW_LEVELS,
    MOSTLY,
    Profile,
    names_a_code,
    names_a_key,
    names_a_sequence,
    names_a_start,
    names_an_end,
)
from synthcohort.guess.schedule import FULL_GRID
from synthcohort.guess.signs import CLOSE_CALL, Sign, Signs
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.loading import UNSCHEDULED
from synthcohort.tables.plan import Role
from synthcohort.tables.rows import as_texts

ENOUGH = 3.0  # points, from which a table holds events
FEWEST_TERMS = 4  # fewer texts are grades, such as mild, moderate and severe
_MOST_PATIENTS = 0.85  # of the study's; the others may have failed screening
_WELL_ATTENDED = 0.25  # the share of patients from which a visit is a planned one
_MOST_COLUMNS = 120  # of a table of events; a wider one holds assays


class Guessed(NamedTuple):
    role: Role
    why: str
    is_close: bool = False


def _stated(description: Description, table: str, key: str, sheet: Sheet) -> str | None:
    """The column that the description names as a table's id or visit: in the table's own entry, or else at the top."""
    name = getattr(description.table(table), key)
    if name is None:
        return sheet.find(getattr(description, key) or "")
    if name == NONE:
        return NONE
    with description.blamed("tables", table, key):
        return sheet.require(name)


def _keeps_rows_together(sheet: Sheet) -> str | None:
    """The first column, if it has many values and each one's rows are adjacent."""
    name = next(iter(sheet.columns))
    labels = sheet.labels(name)
    n_runs = sum(1 for _ in groupby(labels))
    return name if FEW_LEVELS < n_runs == len(set(labels)) else None


def find_ids(sheets: Mapping[str, Sheet], description: Description) -> dict[str, str]:
    """The id column of each table that has one. It is the column that most tables share, or has the same values."""
    stated = {table: _stated(description, table, "id", sheet) for table, sheet in sheets.items()}
    persons = {fold(name) for sheet in sheets.values() for name in names.person_columns(sheet)}
    named = {fold(name) for sheet in sheets.values() for name in names.id_columns(sheet)}
    shared = Counter(fold(name) for sheet in sheets.values() for name in sheet.columns)

    def n_values(folded: str) -> int:
        return max(len(set(sheet.columns[name])) for sheet in sheets.values() if (name := sheet.find(folded)))

    candidates = [fold(name) for name in stated.values() if name and name != NONE]
    candidates = candidates or [name for name, count in shared.items() if name in named or count == len(sheets) > 1]
    candidates = candidates or [fold(name) for sheet in sheets.values() if (name := _keeps_rows_together(sheet))]
    if not candidates:
        return {}
    best = max(candidates, key=lambda name: (name in persons, shared[name], name in named, n_values(name)))
    found = {table: name for table, sheet in sheets.items() if (name := stated[table] or sheet.find(best))}
    patients = {text for table, name in found.items() if name != NONE for text in sheets[table].ids(name)}
    for table, sheet in sheets.items():
        for name in () if table in found else list(sheet.columns)[:_MOST_COLUMNS]:
            own = set(sheet.ids(name, carry_down=False))
            could_be_chance = all(text.isdigit() for text in own) and name not in names.id_columns(sheet)
            if not could_be_chance and len(own & patients) >= MOSTLY * len(own):
                found.setdefault(table, name)
    return {table: found[table] for table in sheets if found.get(table, NONE) != NONE}


def _is_on_a_schedule(profile: Profile, name: str) -> bool:
    """Whether most rows are at a few values that many patients share."""
    is_shared = profile.patient_counts(name) >= _WELL_ATTENDED * profile.n_patients
    return bool(np.mean(is_shared & (profile.texts(name) != "")) >= FULL_GRID) and profile.holds(name) != "date"


def _find_visit(profile: Profile, table: str, description: Description) -> str | None:
    """The column that names planned visits. Labels come before numbers, and names before structure."""
    if stated := _stated(description, table, "visit", profile.sheet):
        return None if stated == NONE else stated
    if _names_other_rows(profile):
        return None
    labels = [name for name in names.visit_label_columns(profile.sheet) if not names_a_key(name) or name.isalpha()]
    labels.sort(key=lambda name: profile.holds(name) != "text")
    for name in filter(profile.names.__contains__, dict.fromkeys([*labels, *names.visit_columns(profile.sheet)])):
        is_once_a_patient = profile.n_distinct(name) == profile.n_rows > profile.n_patients
        is_a_term = fold(name) in ("event", "event name", "event_name") and not is_once_a_patient
        if _is_on_a_schedule(profile, name) and not is_a_term:
            return name
    for name in () if profile.changing_times else profile.names[:_MOST_COLUMNS]:
        fills_a_grid = profile.n_rows >= MOSTLY * profile.n_patients * len(profile.levels(name))
        if (
            fills_a_grid
            and profile.n_distinct(name) == profile.n_rows > profile.n_patients
            and not names_a_sequence(name)
        ):
            return name
    return None


def find_visits(profiles: Mapping[str, Profile], description: Description) -> dict[str, str | None]:
    """A table with few rows at each visit may have the column that is another table's visit."""
    found = {table: _find_visit(profile, table, description) for table, profile in profiles.items()}
    labels = [name for table, name in found.items() if name in names.visit_label_columns(profiles[table].sheet)]
    return {
        table: found[table] or next(filter(profile.names.__contains__, labels), None)
        for table, profile in profiles.items()
    }


def find_span(profile: Profile) -> tuple[str | None, str | None]:
    """The columns of a row's start and end. Dates come before their study days."""
    times = sorted(profile.changing_times, key=lambda name: profile.holds(name) != "date")
    end = next(filter(names_an_end, times), None)
    others = [name for name in times if not names_an_end(name)]
    return next(filter(names_a_start, others), next(iter(others), None)), end


def _are_intervals(profile: Profile, start: str, end: str) -> bool:
    """Whether each row starts where the last one ended, as in a table for a Cox model."""
    follows = np.diff(profile.patient) == 0
    meets = profile.texts(start)[1:] == profile.texts(end)[:-1]
    return profile.holds(start) == "number" and follows.any() and bool(np.mean(meets[follows]) >= MOSTLY)


class _TableContents(NamedTuple):
    variables: list[str]  # that change within a patient, and are no time, key or name of the visit
    measurements: list[str]
    terms: list[str]  # of which a patient has a few
    tests: list[str]  # of which a patient has most


def _contents(profile: Profile, visit: str | None) -> _TableContents:
    variables = [
        name
        for name in profile.names[:_MOST_COLUMNS]
        if name not in (visit, *profile.times)
        and not (profile.is_fixed(name) or profile.counts_rows(name) or names_a_key(name))
        and not (visit and profile.follows(name, visit))
    ]
    numbers = [name for name in variables if profile.holds(name) == "number" and not names_a_code(name)]
    coded = [name for name in variables if name not in numbers and profile.holds(name) != "clock"]
    held_by_most = {name: np.median(profile.patient_counts(name)) >= MOSTLY * profile.n_patients for name in coded}
    return _TableContents(
        variables,
        [name for name in numbers if len(profile.levels(name)) > FEW_LEVELS],
        [name for name in coded if len(profile.levels(name)) >= FEWEST_TERMS and not held_by_most[name]],
        [name for name in coded if held_by_most[name]],
    )


def _names_other_rows(profile: Profile) -> bool:
    """As SDTM's supplements and relations do. A supplement to the patients themselves leaves the column empty."""
    return any(fold(name) == "idvarval" and profile.levels(name) for name in profile.names)


def _signs_of_events(profile: Profile, visit: str | None, n_patients: int, is_linked: bool) -> Signs:
    start, end = find_span(profile)
    found = _contents(profile, visit)
    are_intervals = bool(start and end and _are_intervals(profile, start, end))
    planned = np.array([not UNSCHEDULED.search(text) for text in profile.texts(visit)]) if visit else np.array([])
    has_one_a_visit = visit and profile.n_distinct(visit) + np.sum(~planned) >= 0.95 * profile.n_rows
    are_results = found.measurements and found.tests and (visit or start) and not end
    return Signs(
        Sign("has a key that links it to another table", 9, is_linked or _names_other_rows(profile)),
        Sign("has a start and an end", 3, start and end and not are_intervals),
        Sign("lies on no schedule of visits", 2, not visit),
        Sign("has coded terms, of which a patient has a few", 2, found.terms and not are_results),
        Sign("measures nothing", 2, not found.measurements),
        Sign("holds only times", 3, not found.variables),
        Sign("lacks some of the patients", 1.5, profile.n_patients < _MOST_PATIENTS * n_patients),
        Sign(
            "numbers each patient's rows",
            1,
            any(name != visit and profile.counts_rows(name) for name in profile.names[:_MOST_COLUMNS]),
        ),
        Sign("has a censoring flag and no visit", 3, not visit and "cnsr" in map(fold, profile.names)),
        Sign(
            "has one row a visit",
            -3,
            has_one_a_visit
            and found.variables
            and not (found.terms and not found.measurements and len(found.variables) > 1 and start),
        ),
        Sign("has the same tests for each patient", -4 if visit else -2, are_results),
        Sign("has several measurements at its own times", -2, start and not visit and len(found.measurements) > 1),
        Sign("splits follow-up into intervals", -4, are_intervals),
    )


def _linked_tables(profiles: Mapping[str, Profile]) -> set[str]:
    """Those that have a key of their own that another table holds too, and those others."""
    linked = set()
    for table, profile in profiles.items():
        if profile.n_rows > profile.n_patients:
            for key in filter(profile.is_unique, filter(names_a_key, profile.names)):
                children = [other for other, own in profiles.items() if key in own.names and not own.is_unique(key)]
                linked |= {table, *children} if children else set()
    return linked


def _role_of_single_rows(profile: Profile, n_patients: int, is_first: bool) -> Guessed:
    has_status = any(map(names_a_status, profile.names))
    if is_first or not profile.times or (profile.n_patients >= _MOST_PATIENTS * n_patients and not has_status):
        return Guessed("patients", "a patient has one row")
    return Guessed("events", "it has a time, and a patient has at most one row")


def guess_roles(profiles: Mapping[str, Profile], visits: Mapping[str, str | None]) -> dict[str, Guessed]:
    """The table of patients that has the most of them comes first."""
    single = [table for table, own in profiles.items() if own.n_rows == own.n_patients]
    subjects = max(single, key=lambda table: (profiles[table].n_patients, len(profiles[table].names)), default=None)
    n_patients = len({patient for own in profiles.values() for patient in own.ids})
    linked, roles = _linked_tables(profiles), {}
    for table in sorted(profiles, key=lambda table: table != subjects):
        profile = profiles[table]
        if table in single:
            is_first = table == subjects and profile.n_patients >= _MOST_PATIENTS * n_patients
            roles[table] = _role_of_single_rows(profile, n_patients, is_first)
            continue
        signs = _signs_of_events(profile, visits[table], n_patients, table in linked)
        is_close = abs(signs.points - ENOUGH) < CLOSE_CALL / 2
        if signs.points >= ENOUGH and len(profile.names) <= _MOST_COLUMNS:
            roles[table] = Guessed("events", str(signs), is_close)
        else:
            roles[table] = Guessed("visits", "a patient has several visits", is_close)
    seen = {patient for table, own in roles.items() if own.role == "visits" for patient in profiles[table].ids}
    for table in single:
        if seen and seen.isdisjoint(profiles[table].ids):  # such as a log of screen failures
            roles[table] = Guessed("events", "a patient has at most one row, and none of its patients has a visit")
    return roles


def could_be_events(sheet: Sheet) -> bool:
    """A quick look at a study of one table."""
    return len(sheet.columns) <= _MOST_COLUMNS


def is_lone_table_of_events(profile: Profile, visit: str | None) -> bool:
    """With no other table to show who had none, it takes coded terms, and an end or a sequence number."""
    if visit or profile.n_rows == profile.n_patients:
        return False
    start, end = find_span(profile)
    has_span = start and end and not _are_intervals(profile, start, end)
    if not (has_span or any(map(names_a_sequence, profile.names))):
        return False
    found = _contents(profile, None)
    return bool(found.terms) and not (found.measurements and found.tests and not end)


def names_patients(sheet: Sheet, ids: RealIds) -> bool:
    """Whether a table with no id column has ids in its header or its first column, as one of samples does."""
    texts = [*sheet.columns, *as_texts(next(iter(sheet.columns.values())))]
    return sum(map(ids.in_cell, texts)) > FEW_LEVELS
