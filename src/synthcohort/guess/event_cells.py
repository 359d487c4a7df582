"""In a study with events: which notation an event's cells are written in, and which column has dates of birth."""

from contextlib import suppress

import numpy as np
import pandas as pd

from synthcohort.cohort.description_keys import ColumnKeys
from synthcohort.cohort.labels import words
from synthcohort.errors import InputError
from synthcohort.guess.coded_terms import is_named_as_coded
from synthcohort.guess.dates import names_an_age
from synthcohort.guess.field_kinds import Found
from synthcohort.guess.profile import Profile, names_a_birth
from synthcohort.tables.cells import is_number
from synthcohort.tables.events import birth_days, scale_of_ages
from synthcohort.tables.layouts.notated import NOTATIONS
from synthcohort.tables.notations.base import Notation, Written
from synthcohort.tables.notations.in_units import InUnits
from synthcohort.tables.notations.partial_date import PartialDate
from synthcohort.tables.notations.several_answers import SeveralAnswers
from synthcohort.tables.number_reader import looks_numeric
from synthcohort.tables.plan import Field, Plan, TablePlan
from synthcohort.tables.reading import Reading
from synthcohort.tables.rows import Rows

_MOSTLY_SHARED = 0.5  # of the rows; numbers that patients share so often are doses, whose units differ by drug


def _units_differ_by_test(unit_in: str, profile: Profile) -> bool:
    """Whether another column settles the unit, as a test or a drug does. The values are then different quantities."""
    labels = [name for name in profile.names if name != unit_in and profile.holds(name) == "text"]
    return any(profile.follows(unit_in, name) for name in labels if 2 * len(profile.levels(name)) <= profile.n_rows)


def _suits_events(notation: Notation, table: TablePlan, profile: Profile) -> bool:
    """Whether a notation that its cells bear out would also be drawn well. An event's labels are kept as they are."""
    name = notation.column
    if isinstance(notation, InUnits):
        are_doses = profile.share_common(name) >= _MOSTLY_SHARED
        are_units_drawn = notation.unit_in in table.drawn("category")
        return are_units_drawn and not (are_doses or _units_differ_by_test(notation.unit_in, profile))
    if isinstance(notation, SeveralAnswers):  # a term such as 'nausea, vomiting' must stay the event's term
        if is_named_as_coded(name) or "term" in words(name):
            return False
        other_texts = [other for other in profile.names if other != name and profile.holds(other) == "text"]
        return any(len(profile.levels(other)) > len(notation.boxes) / 2 for other in other_texts)
    return True


def guess_notation(name: str, table: TablePlan, profile: Profile, reading: Reading) -> Found | None:
    """A drawn number or category of events, as a number in a notation, if it is written in one."""
    if table.fields[name].kind == "category" and profile.is_a_list_of_labels(name):
        return None
    kinds: list[type[Notation]] = [kind for kind in NOTATIONS if kind is not PartialDate]
    if all(map(is_number, profile.levels(name))) and looks_numeric(reading.sheet.columns[name]):
        has_a_top_code = any(text.startswith((">", "≥")) for text in profile.levels(name))
        if not has_a_top_code:
            kinds = [InUnits]

    written = Written(reading, name, ColumnKeys())
    for kind in kinds:
        with suppress(InputError):  # of a cell that is no number, so that the column is not written so
            notation = kind.learn(written)
            if notation and notation.is_evident(written) and _suits_events(notation, table, profile):
                unit_in = notation.unit_in if isinstance(notation, InUnits) else ""
                return Field("number", notation=notation.name, unit_in=unit_in), "its cells are written so"
    return None


def guess_birth(name: str, rows: Rows, profile: Profile, plan: Plan) -> Found | None:
    """The column as each patient's date of birth, with any column of ages that agrees with it."""
    if not names_a_birth(name) or profile.holds(name) != "date":
        return None
    try:
        births = pd.Series(birth_days(rows, name)).groupby(rows.patient)
    except InputError:  # as its day and month are ambiguous
        return None
    first = births.first().dropna()
    if births.nunique().max() > 1 or rows.policy.is_rare(len(first)):
        return None
    is_during_the_study = plan.origin and np.median(first - rows.origins[first.index]) > 0
    if is_during_the_study:  # as is that of a patient's child
        return None

    for age in profile.names:
        is_drawn_number = profile.holds(age) == "number" and age not in rows.plan.fields
        if names_an_age(age) and is_drawn_number and scale_of_ages(rows, name, age, plan):
            return Field("date", of=(age,), birth=True), f"each is a new date, from the drawn '{age}'"
    return Field("date", birth=True), "each is a new date, from a drawn age"
