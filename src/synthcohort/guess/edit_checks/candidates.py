"""Which columns and levels the search for edit checks tries."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Mask, Texts
from synthcohort.cohort.limits import SMALL_GROUP
from synthcohort.guess.names import names_an_arm
from synthcohort.guess.profile import FEW_LEVELS
from synthcohort.tables.dates import mentions_day
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.edit_checks.checks import EditCheck, Source
from synthcohort.tables.events import TRAITS, Linked
from synthcohort.tables.rows import Rows

_MOST_LEVELS = 30  # of a column whose levels are tried one by one
_MOST_GROUPS = 12


class Found(NamedTuple):
    check: EditCheck
    evidence: str  # of counts alone, since it is written into the description


class Level(NamedTuple):
    source: Source
    text: str
    rows: Mask
    n_patients: int


def n_patients(rows: Rows, among: Mask) -> int:
    return len(np.unique(rows.patient[among]))


def fewest_for_a_check(study: Linked) -> int:
    """Half as many patients as a summary needs. With fewer, a check would mostly describe those patients."""
    return max(SMALL_GROUP // 2, study.policy.min_patients)


def tables_of_patients(study: Linked) -> list[Rows]:
    tables = (study.tables[table.name] for table in study.plan.with_role("patients") if table.name != TRAITS)
    return [rows for rows in tables if rows.plan.id]


def drawn_times(rows: Rows) -> list[str]:
    return rows.plan.drawn("date", "day")


def groups(study: Linked) -> list[Source]:
    """The patients' categories that the main model draws, with any that is named as an arm first."""
    found = [
        Source(rows.plan.name, name)
        for rows in tables_of_patients(study)
        for name, texts in rows.texts.items()
        if name not in rows.plan.fields and 2 <= len(set(texts) - {""}) <= FEW_LEVELS
    ]
    return sorted(found, key=lambda source: not names_an_arm(source.column))[:_MOST_GROUPS]


def common_levels(source: Source, rows: Rows, study: Linked, fewest: int) -> Iterator[Level]:
    """Those that so many patients have in these rows, and that may be written into a description."""
    texts: Texts = source.texts(rows, study.tables)
    counts = pd.Series(rows.patient).groupby(texts, sort=False).nunique().drop("", errors="ignore")
    if len(counts) > _MOST_LEVELS:
        return
    real_ids = RealIds(study.ids)
    for text, count in counts[counts >= fewest].items():
        if not (real_ids.in_cell(str(text)) or mentions_day(str(text))):
            yield Level(source, str(text), texts == text, int(count))
