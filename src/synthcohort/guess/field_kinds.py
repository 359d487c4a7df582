"""What each column of a linked study holds, and which column's date is day 1."""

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
from synthcohort.tables.events import stated_origins
from synthcohort.tables.layouts.redcap import columns_of
from synthcohort.tables.plan import WITH_THE_CORE, Field, Plan, TablePlan
from synthcohort.tables.rows import Rows, as_numbers, to_days

Found = tuple[Field, str]  # with its evidence

_DAY_ONE = r"rfstdtc|trtsdtm?|rand\w*|index|baseline|enrol\w*|entry|inclusion"  # in order of preference
_HOW_IT_ENDED = r"eo[st]\w*|dc[st]?(reas\w*|decod)|discon\w*|comp(l\w*|fl)?"
_HALF = 0.5
_MOST_PAIRED = 200  # columns; the rest of a wider table are assays
_MOST_ALIASED = 30  # levels; among more, each held by few patients, two columns may pair off by chance


def _as_id(name: str, profile: Profile) -> Found | None:
    """Another id of the patient, such as her number at the site."""
    if profile.is_trait(name) and len(profile.levels(name)) == profile.n_patients > FEW_LEVELS:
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
    for other, own in profiles.items():
        for key in own.names if own.n_rows > own.n_patients else ():
            is_named = key in named_in_cells or (fold(name).endswith(fold(key)) and (other, key) != (table, name))
            is_key = is_named and (own.is_unique(key) if names_a_key(key) else key in named_in_cells)
            if is_key and len(pairs & set(zip(own.ids, own.texts(key), strict=True))) >= MOSTLY * len(pairs):
                return Field("link", of=(other, key)), f"its values are that patient's keys in '{other}'"
    return None


def _as_time(name: str, profile: Profile, table: TablePlan) -> Found | None:
    if names_a_birth(name) and (profile.holds(name) == "date" or not {"year", "weight"} & set(words(name))):
        is_part_of_a_date = profile.holds(name) == "date" or unit_named(name) or "time" in words(name)
        return (Field("ignore"), "a date of birth can identify a patient") if is_part_of_a_date else None
    if profile.holds(name) == "clock":
        return Field("clock"), "it holds times of day"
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

    def preference(other: str) -> tuple[bool, ...]:
        is_mentioned = any(fold(other) in fold(text) for text in mentioned)
        return not is_mentioned, profile.holds(other) != "text", names_a_code(other)

    return (
        paired_with(
            name,
            sorted(
                set(profile.names[:_MOST_PAIRED]) - set(profile.times),
                key=lambda other: (preference(other), profile.names.index(other)),
            ),
            profile,
        )
        if len(profile.levels(name)) <= _MOST_ALIASED
        else None
    )


def _tells_the_ending(name: str, profile: Profile) -> bool:
    """Whether a trait says how follow-up ended, and so is drawn once her visits are known."""
    if len(profile.levels(name)) > 2 * FEW_LEVELS or names.names_an_arm(name):
        return False
    by_name = names_a_death(name) or any(re.fullmatch(_HOW_IT_ENDED, word) for word in words(name))
    return by_name or any(names_an_ending(level) or fold(level) == "completed" for level in profile.levels(name))


def _as_mark(name: str, profile: Profile) -> Found:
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


def guess_kind(
    name: str, table: TablePlan, profiles: Mapping[str, Profile], mentioned: Collection[str]
) -> Found | None:
    """None for a column that the core draws."""
    profile = profiles[table.name]
    if name == table.visit and table.role == "events":
        return Field("visit"), "it names a visit"
    if name == table.visit or (table.is_core and name in columns_of(profile.sheet)):
        return None
    if profile.holds(name) == "empty":
        return Field("category", "alias"), "it is empty"
    if found := _as_id(name, profile) or (table.role != "patients" and _as_key(name, profile, table.name, profiles)):
        return found
    if table.role == "patients" and names_a_key(name) and profile.is_unique(name):
        return Field("id"), "each patient has her own"
    if table.role != "patients" and profile.counts_rows(name) and name not in profile.times:
        restarts = table.visit and profile.n_distinct(name) < profile.n_distinct(name, table.visit) == profile.n_rows
        if table.role == "events" or not (table.visit and profile.follows(name, table.visit)):
            return Field("number", "sequence", (str(table.visit),) if restarts else ()), "it numbers her rows"
    if found := _as_alias(name, profile, table, mentioned) or _as_time(name, profile, table):
        return found
    if table.role == "events":
        return _as_mark(name, profile)
    has_survival_time = any(profile.holds(own) == "number" and not own.endswith("DY") for own in profile.times)
    is_mentioned = any(fold(name) in fold(text) for text in mentioned)
    if table.role == "patients" and _tells_the_ending(name, profile) and not (is_mentioned or has_survival_time):
        return Field("category"), "it tells how follow-up ended"
    return None


def _n_study_days(origin: tuple[str, ...], tables: Mapping[str, Rows]) -> int:
    """How many study days that origin explains."""
    origins, count = stated_origins(origin, tables), 0
    for rows in tables.values():
        for date in rows.plan.drawn("date"):
            days = rows.moments(date).exact - origins[rows.patient]
            for name in (name for name, own in rows.plan.fields.items() if own.kind == "day"):
                numbers = as_numbers(rows.texts[name])
                count += max(np.sum(days == numbers), np.sum(days == to_days(numbers, Field("day", from_one=True))))
    return count


def guess_origin(plan: Plan, tables: Mapping[str, Rows]) -> tuple[tuple[str, ...], str]:
    """The date from which study days count; or else the one that is named as the start, or the first visit's."""
    dates = {
        role: [
            (table.name, name)
            for table in plan.with_role(role)
            for name in table.times
            if table.fields[name].kind == "date"
        ]
        for role in ("patients", "visits", "events")
    }

    def preference(origin: tuple[str, ...]) -> tuple[int, bool, float]:
        ranks = [
            at
            for at, word in enumerate(_DAY_ONE.split("|"))
            if any(re.fullmatch(word, own) for own in words(origin[1]))
        ]
        return (
            min(ranks, default=len(_DAY_ONE)),
            not names_a_start(origin[1]),
            pd.Series(stated_origins(origin, tables)).median(),
        )

    def is_mostly_given(origin: tuple[str, ...]) -> bool:
        return bool(np.mean(~np.isnan(stated_origins(origin, tables))) > 0.5)

    own = sorted(filter(is_mostly_given, dates["patients"]), key=preference)
    is_named = bool(own) and (preference(own[0])[0] < len(_DAY_ONE) or names_a_start(own[0][1]))
    candidates: list[tuple[str, ...]] = [*own, *dates["visits"]] if is_named else [*dates["visits"], *own]
    pairs: list[tuple[str, ...]] = [
        (table, name, day)
        for table, name in (*dates["visits"], *dates["events"])
        for day in plan[table].drawn("day")
        if name == plan[table].start and names_a_start(day) == names_a_start(name)
    ]
    explained = {origin: _n_study_days(origin, tables) for origin in (*candidates, *pairs)}
    if not explained:
        return (), "no date of a patient tells when she began"
    # A pair explains its own study days by definition, so a column of dates wins if it comes close.
    best = max(explained, key=lambda origin: explained[origin] * (MOSTLY if origin in pairs else 1))
    return best, "the study days count from it" if explained[best] else "it seems to be when a patient began"
