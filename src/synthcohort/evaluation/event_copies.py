"""What a synthetic study's fields copy of real patients: rare text, dates, and whole histories of events."""

from collections import defaultdict
from typing import Any

import numpy as np

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import fold
from synthcohort.evaluation.copied_text import CopiedText, copied_dates
from synthcohort.synthesis.events.screen import NO_CONCEPT, OTHER, Screen
from synthcohort.tables.cells import is_number
from synthcohort.tables.date_columns import share_of_dates
from synthcohort.tables.disclosure.texts import patients_per_text
from synthcohort.tables.disclosure.wording import is_placeholder
from synthcohort.tables.events import Linked
from synthcohort.tables.plan import TERMS
from synthcohort.tables.rows import Rows
from synthcohort.tables.strata import RECURRENT, strata_of

_FEWEST_EVENTS = 3  # with their own term and day, which no two patients share by chance


def _withheld(rows: Rows, name: str, screen: Screen, policy: DisclosurePolicy) -> set[str]:
    """The texts that the gate would not let pass. A verbatim text may also be a coded term that does."""
    own, holders = rows.plan.fields[name], patients_per_text(rows.texts[name], rows.patient)
    if own.kind in (*TERMS, "verbatim", "ignore", "id"):
        coded = {text for source in own.of if own.kind == "verbatim" for text in rows.texts[source]}
        found = {text for text, count in holders.items() if policy.is_rare(count) and text not in coded}
    elif own.kind in ("category", "visit") and own.derived in ("", "alias"):
        found = screen.refused_levels(rows, name) - screen.names_of_common_visits(rows, name)
    else:
        found = set()
    if own.kind != "category":  # among whose few levels a rare number is as much a copy as a text
        found = {text for text in found if not is_number(text)}
    return {
        fold(text)
        for text in found
        if not (is_placeholder(text) or text in (OTHER, NO_CONCEPT) or share_of_dates([text], True))
    }


def find_copied(real: Linked, made: Linked) -> CopiedText:
    found, screen = CopiedText([], []), Screen.of(real)
    for table in filter(made.tables.__contains__, real.tables):
        ours, theirs = real.tables[table], made.tables[table]
        for name in filter(theirs.texts.__contains__, ours.plan.fields):
            own, texts, place = ours.plan.fields[name], theirs.texts[name], {"column": name, "table": table}
            withheld = _withheld(ours, name, screen, real.policy)
            if copies := {text for text in set(texts) if fold(text) in withheld}:
                found.text.append(place | {"texts": len(copies), "cells": int(np.isin(texts, list(copies)).sum())})
            is_own_date = (
                own.kind in ("date", "ignore")
                and not own.derived
                and (ours.plan.role == "patients" or name == ours.plan.start)
            )
            if is_own_date and (
                dates := copied_dates(ours.texts[name].tolist(), texts.tolist(), theirs.patient.tolist())
            ):
                found.dates.append(place | dates)
    return found


def _histories(rows: Rows) -> dict[int, frozenset[Any]]:
    found = defaultdict(set)
    terms = rows.texts[rows.plan.term] if rows.plan.term in rows.texts else np.zeros(len(rows))
    for patient, term, day in zip(
        rows.patient.tolist(), terms, rows.values(str(rows.plan.start)).tolist(), strict=True
    ):
        if day == day:
            found[patient].add((term, day))
    return {
        patient: frozenset(events)
        for patient, events in found.items()
        if len({day for _, day in events}) >= _FEWEST_EVENTS
    }


def count_copied_histories(real: Linked, made: Linked) -> int:
    """The synthetic patients whose events in some table have the terms and days of one real patient's alone."""
    copies: set[int] = set()
    for table in real.plan.with_role("events"):
        ours, theirs = real.tables[table.name], made.tables.get(table.name)
        if theirs is not None and table.start in theirs.texts and np.mean(strata_of(ours) == RECURRENT) > 0.5:
            histories = list(_histories(ours).values())
            alone = {history for history in histories if histories.count(history) == 1}
            copies |= {patient for patient, history in _histories(theirs).items() if history in alone}
    return len(copies)
