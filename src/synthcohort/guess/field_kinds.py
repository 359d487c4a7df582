"""What each column of a study with events holds, and which column has the index date.

Each `_as_...` function tries one kind of column. It gives the Field and its evidence, or None if the column is not so.
"""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from synthcohort.cohort.labels import fold, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.status import names_a_death, names_an_ending
from synthcohort.cohort.time import unit_named
from synthcohort.guess import names
from synthcohort.guess.identifiers import check_name
from synthcohort.guess.profile import (
    FEW_LEVELS,
    MOSTLY,
    Profile,
    names_a_birth,
    names_a_code,
    names_a_key,
    names_a_start,
)
from synthcohort.tables.columns import LeftOut
from synthcohort.tables.derived_fields import NAMED_ROW
from synthcohort.tables.events import stated_origins
from synthcohort.tables.layouts.redcap import columns_of
from synthcohort.tables.plan import WITH_THE_CORE, Field, Plan, TablePlan
from synthcohort.tables.rows import Rows, to_days

Found = tuple[Field, str]  # with its evidence

# Words in the name of an index date, in order of preference.
_DAY_ONE = ("rfstdtc", "trtsdtm?", r"rand\w*", "index", "baseline", r"enrol\w*", "entry", "inclusion")
_HOW_IT_ENDED = r"eo[st]\w*|dc[st]?(reas\w*|decod)|discon\w*|comp(l\w*|fl)?"
_HALF = 0.5
_MOST_PAIRED = 200  # columns; the rest of a wider table are measurements
_MOST_ALIASED = 30  # levels; among more, each held by few patients, two columns may pair off by chance


def _as_id(name: str, profile: Profile) -> Found | None:
    """Another id of the patient, such as her number at the site."""
    if profile.holds(name) == "date":
        return None
    if profile.is_fixed(name) and len(profile.levels(name)) == profile.n_patients > FEW_LEVELS:
        is_within = np.mean(
            [own in other or other in own for own, other in zip(profile.texts(name), profile.ids, strict=True)]
        )
        if names_a_key(name) or is_within >= MOSTLY or {"person", "patient", "subject"} & set(words(name)):
            return Field("id"), "each patient has her own"
    return None


def _as_key(name: str, profile: Profile, table: str, profiles: Mapping[str, Profile]) -> Found | None:
    """The key of a row, or a link to the row of another table that has the same patient."""
    if names_a_key(name) and profile.is_unique(name) and not profile.counts_rows(name):
        owners = [other for other, own in profiles.items() if name in own.names and own.is_unique(name)]
        if max(owners, key=lambda other: profiles[other].n_rows) == table:
            return Field("key"), "each row has its own"
    pairs = {pair for pair in zip(profile.ids, profile.texts(name), strict=True) if pair[1]}
    # SDTM's supplements name the key in a cell: IDVAR holds AESEQ, and IDVARVAL its value.
    named_in_cells = profile.levels(name[:-3]) if name[:-3] in profile.names and fold(name[-3:]) == "val" else []
    if len(named_in_cells) > 1 and all(any(key in own.names for own in profiles.values()) for key in named_in_cells):
        return Field("link", NAMED_ROW, (name[:-3],)), f"'{name[:-3]}' names the key that each row holds"
    for other, own in profiles.items():
        if own.n_rows == own.n_patients:
            continue
        for key in own.names:
            is_named = key in named_in_cells or (fold(name).endswith(fold(key)) and (other, key) != (table, name))
            is_key = is_named and (own.is_unique(key) if names_a_key(key) else key in named_in_cells)
            if is_key and len(pairs & set(zip(own.ids, own.texts(key), strict=True))) >= MOSTLY * len(pairs):
                return Field("link", of=(other, key)), f"its values are that patient's keys in '{other}'"
    return None


def _as_relation(name: str, profile: Profile, table: TablePlan) -> Found | None:
    """In a table of relations, the id that a patient's related rows share, as RELID is."""
    named_keys = [own.of for own in table.fields.values() if own.derived == NAMED_ROW]
    is_shared = profile.n_distinct(name) < profile.n_rows and len(profile.levels(name)) > 1
    if named_keys and fold(name).endswith("id") and is_shared:
        return Field("number", "sequence", named_keys[0]), "it is shared by rows that are related"
    return None


def _as_time(name: str, profile: Profile, table: TablePlan) -> Found | None:
    if names_a_birth(name) and (profile.holds(name) == "date" or not {"year", "weight"} & set(words(name))):
        is_part_of_a_date = profile.holds(name) == "date" or unit_named(name) or "time" in words(name)
        return (Field("ignore"), "a date of birth can identify a patient") if is_part_of_a_date else None
    if profile.holds(name) == "clock":
        has_am_or_pm = any(text[-1].isalpha() for text in profile.levels(name))
        is_for_main_model = table.is_core and has_am_or_pm
        return None if is_for_main_model else (Field("clock"), "it holds times of day")
    if name not in profile.times:
        return None
    is_own_time = table.role == "visits" and name == table.start and table.visit is None
    if profile.holds(name) == "date":
        return Field("date", WITH_THE_CORE if is_own_time else ""), "it holds dates"
    if table.role == "visits" and not (is_own_time or names.is_time(name) or name == table.start):
        return None
    is_in_core = is_own_time or table.role == "patients"
    return Field("day", WITH_THE_CORE if is_in_core else "", unit=unit_named(name) or "day"), "it is named as a time"


def paired_with(name: str, others: Sequence[str], profile: Profile) -> Found | None:
    """The first of the `others` whose levels pair off with the column's, as an arm's names do with its codes."""
    n_levels = len(profile.levels(name))
    alike = (other for other in others if len(profile.levels(other)) == n_levels)
    first = next((other for other in alike if profile.follows(name, other) and profile.follows(other, name)), name)
    if first != name and n_levels <= _MOST_ALIASED and profile.share_common(name) >= MOSTLY:
        return Field("category", "alias", (first,)), "their levels pair off"
    return None


def _as_alias(name: str, profile: Profile, table: TablePlan, mentioned: Collection[str]) -> Found | None:
    """A column that another one settles, as a visit's number or an arm's code."""
    if profile.holds(name) == "date":
        return None
    if profile.n_distinct(name, within_patients=False) == 1 and profile.n_patients >= MIN_PATIENTS:
        return Field("category", "alias"), "it has one value"
    if table.role == "events" and table.visit and profile.follows(name, table.visit) and "visit" in fold(name):
        return Field("category", "alias", (table.visit,)), "each visit has one value of it"
    if table.role != "patients":
        return None

    if len(profile.levels(name)) > _MOST_ALIASED:
        return None

    def preference(other: str) -> tuple[bool, ...]:
        """Of columns that pair off, the first in this order is drawn."""
        is_mentioned = any(fold(other) in fold(text) for text in mentioned)
        return not is_mentioned, profile.holds(other) != "text", names_a_code(other)

    others = [other for other in profile.names[:_MOST_PAIRED] if other not in profile.times]
    return paired_with(name, sorted(others, key=preference), profile)


def _tells_the_ending(name: str, profile: Profile) -> bool:
    """Whether a patient's column says how follow-up ended, and so is drawn once her visits are known."""
    if len(profile.levels(name)) > 2 * FEW_LEVELS or names.names_an_arm(name):
        return False
    by_name = names_a_death(name) or any(re.fullmatch(_HOW_IT_ENDED, word) for word in words(name))
    return by_name or any(names_an_ending(level) or fold(level) == "completed" for level in profile.levels(name))


def _as_mark(name: str, profile: Profile) -> Found:
    """Any other column of an event, such as its severity or dose."""
    try:
        check_name(name, textual=profile.holds(name) == "text")
    except LeftOut as reason:
        return Field("ignore"), str(reason)
    is_label = names_a_code(name) or names_a_key(name)
    # A few numbers are levels only if patients share them. Eight patients' CD4 counts are not.
    are_levels = len(profile.levels(name)) <= FEW_LEVELS and profile.share_common(name) >= _HALF
    if profile.holds(name) == "number" and not (are_levels or is_label):
        return Field("number"), ""
    return Field("category"), ""


def _as_id_or_key(name: str, table: TablePlan, profiles: Mapping[str, Profile]) -> Found | None:
    profile = profiles[table.name]
    if found := _as_id(name, profile):
        return found
    if table.role != "patients":
        return _as_key(name, profile, table.name, profiles)
    if names_a_key(name) and profile.is_unique(name):
        return Field("id"), "each patient has her own"
    return None


def _as_sequence(name: str, profile: Profile, table: TablePlan) -> Found | None:
    if table.role == "patients" or not profile.counts_rows(name) or name in profile.times:
        return None
    visit = table.visit
    if table.role != "events" and visit and profile.follows(name, visit):  # it numbers the visits
        return None
    restarts_at_a_visit = visit and profile.n_distinct(name) < profile.n_distinct(name, visit) == profile.n_rows
    return Field("number", "sequence", (str(visit),) if restarts_at_a_visit else ()), "it numbers her rows"


def guess_kind(
    name: str, table: TablePlan, profiles: Mapping[str, Profile], mentioned: Collection[str]
) -> Found | None:
    """None for a column that the main model draws. `mentioned` are the user's texts that may name columns."""
    profile = profiles[table.name]
    if name == table.visit and table.role == "events":
        return Field("visit"), "it names a visit"
    if name == table.visit or (table.is_core and name in columns_of(profile.sheet)):
        return None
    if profile.holds(name) == "empty":
        return Field("category", "alias"), "it is empty"
    found = (
        _as_id_or_key(name, table, profiles)
        or _as_relation(name, profile, table)
        or _as_sequence(name, profile, table)
        or _as_alias(name, profile, table, mentioned)
        or _as_time(name, profile, table)
    )
    if found:
        return found
    if table.role == "events":
        return _as_mark(name, profile)
    has_survival_time = any(profile.holds(time) == "number" and not time.endswith("DY") for time in profile.times)
    is_mentioned = any(fold(name) in fold(text) for text in mentioned)
    if table.role == "patients" and _tells_the_ending(name, profile) and not (is_mentioned or has_survival_time):
        return Field("category"), "it tells how follow-up ended"
    return None


def _n_study_days(origin: tuple[str, ...], tables: Mapping[str, Rows]) -> int:
    """How many of the study's days that index date explains."""
    index_dates = stated_origins(origin, tables)
    count = 0
    for rows in tables.values():
        study_days = [rows.numbers(name) for name, field in rows.plan.fields.items() if field.kind == "day"]
        for date in rows.plan.drawn("date"):
            days = rows.moments(date).exact - index_dates[rows.patient]
            for numbers in study_days:
                n_from_zero = np.sum(days == numbers)
                n_from_one = np.sum(days == to_days(numbers, Field("day", from_one=True)))
                count += max(n_from_zero, n_from_one)
    return count


def _dates_in(plan: Plan, role: str) -> list[tuple[str, str]]:
    """The table and the name of each column of dates, in the tables of that role."""
    tables = plan.with_role(role)
    return [(table.name, name) for table in tables for name in table.times if table.fields[name].kind == "date"]


def _rank_as_day_one(name: str) -> int:
    """0 for the best name. One that is not in _DAY_ONE has the length of that."""
    fits = [any(re.fullmatch(pattern, word) for word in words(name)) for pattern in _DAY_ONE]
    return [*fits, True].index(True)


def _columns_of_index_dates(plan: Plan, tables: Mapping[str, Rows]) -> list[tuple[str, ...]]:
    """The candidates, best first. A patient's own date comes before that of her first visit if its name says so."""
    index_dates = {origin: pd.Series(stated_origins(origin, tables)) for origin in _dates_in(plan, "patients")}

    def preference(origin: tuple[str, str]) -> tuple[int, bool, float]:
        _, name = origin
        return _rank_as_day_one(name), not names_a_start(name), index_dates[origin].median()

    mostly_given = [origin for origin, days in index_dates.items() if days.notna().mean() > _HALF]
    of_patients = sorted(mostly_given, key=preference)
    of_visits = _dates_in(plan, "visits")
    if of_patients:
        _, best = of_patients[0]
        if _rank_as_day_one(best) < len(_DAY_ONE) or names_a_start(best):
            return [*of_patients, *of_visits]
    return [*of_visits, *of_patients]


def _dates_with_study_days(plan: Plan) -> list[tuple[str, ...]]:
    """Each table, its start date and a study day beside that. Their difference would be the index date."""
    found: list[tuple[str, ...]] = []
    for table, date in (*_dates_in(plan, "visits"), *_dates_in(plan, "events")):
        if date == plan[table].start:
            days = [day for day in plan[table].drawn("day") if names_a_start(day) == names_a_start(date)]
            found += [(table, date, day) for day in days]
    return found


def guess_origin(plan: Plan, tables: Mapping[str, Rows]) -> tuple[tuple[str, ...], str]:
    """The date from which study days count; or else the one that is named as the start, or the first visit's."""
    scores: dict[tuple[str, ...], float] = {}
    for origin in _columns_of_index_dates(plan, tables):
        scores[origin] = _n_study_days(origin, tables)
    for origin in _dates_with_study_days(plan):
        # This explains its own study days by definition, so a column of dates wins if it comes close.
        scores[origin] = MOSTLY * _n_study_days(origin, tables)
    if not scores:
        return (), "no date of a patient tells when she began"
    best = max(scores, key=scores.__getitem__)
    return best, "the study days count from it" if scores[best] else "it seems to be when a patient began"
