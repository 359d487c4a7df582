"""What a synthetic study's tables of events copy of real patients: rare text, dates, and whole histories of events."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import fold
from synthcohort.evaluation.copied_text import CopiedText, copied_dates
from synthcohort.evaluation.event_faults import shared_tables
from synthcohort.evaluation.event_rates import recurrent_tables
from synthcohort.synthesis.events.disclosure_control import NO_CONCEPT, OTHER, EventDisclosureControl
from synthcohort.tables.cells import is_number
from synthcohort.tables.date_columns import share_of_dates
from synthcohort.tables.disclosure.texts import patients_per_text
from synthcohort.tables.disclosure.wording import is_placeholder
from synthcohort.tables.events import Linked
from synthcohort.tables.plan import TERMS
from synthcohort.tables.rows import Rows

_FEWEST_EVENTS = 3  # with their own term and day, which no two patients share by chance


def _withheld(rows: Rows, name: str, control: EventDisclosureControl, policy: DisclosurePolicy) -> set[str]:
    """A real column's texts that disclosure control would not let pass, folded."""
    field = rows.plan.fields[name]
    withheld = set()
    if field.kind in (*TERMS, "verbatim", "ignore", "id"):
        counts = patients_per_text(rows.texts[name], rows.patient)
        withheld = {text for text, count in counts.items() if policy.is_rare(count)}
        if field.kind == "verbatim":  # whose text may also be a coded term, and is then judged as one
            withheld -= {text for source in field.of for text in rows.texts[source]}
    elif field.kind in ("category", "visit") and field.derived in ("", "alias"):
        withheld = control.withheld_levels(rows, name) - control.names_of_common_visits(rows, name)

    if field.kind != "category":  # among whose few levels a rare number is as much a copy as a text
        withheld = {text for text in withheld if not is_number(text)}
    return {fold(text) for text in withheld if not _is_no_copy(text)}


def _is_no_copy(text: str) -> bool:
    """Whether any table may hold the text. Dates are judged apart, against chance."""
    return bool(is_placeholder(text) or text in (OTHER, NO_CONCEPT) or share_of_dates([text], True))


def _is_a_patients_date(rows: Rows, name: str) -> bool:
    """Whether the column may hold a date of the patient, or the onset of an event, that follows from no other."""
    field = rows.plan.fields[name]
    is_telling = rows.plan.role == "patients" or name == rows.plan.start
    return field.kind in ("date", "ignore") and not field.derived and is_telling


def find_copied(real: Linked, synthetic: Linked) -> CopiedText:
    found, control = CopiedText([], []), EventDisclosureControl.of(real)
    for table in shared_tables(real, synthetic):
        real_rows, synthetic_rows = real.tables[table], synthetic.tables[table]
        for name in real_rows.plan.fields:
            if name not in synthetic_rows.texts:
                continue
            texts, place = synthetic_rows.texts[name], {"column": name, "table": table}
            withheld = _withheld(real_rows, name, control, real.policy)
            copies = [text for text in set(texts) if fold(text) in withheld]
            if copies:
                found.text.append(place | {"texts": len(copies), "cells": int(np.isin(texts, copies).sum())})
            if _is_a_patients_date(real_rows, name):
                dates = copied_dates(real_rows.texts[name].tolist(), texts.tolist(), synthetic_rows.patient.tolist())
                if dates:
                    found.dates.append(place | dates)
    return found


def _histories(rows: Rows) -> dict[int, frozenset[Any]]:
    """The terms and days of the events of each patient who has them on enough different days."""
    terms = rows.texts[rows.plan.term] if rows.plan.term in rows.texts else np.zeros(len(rows))
    days = rows.values(str(rows.plan.start))
    events_of = defaultdict(set)
    for patient, term, day in zip(rows.patient.tolist(), terms, days.tolist(), strict=True):
        if not np.isnan(day):
            events_of[patient].add((term, day))
    return {
        patient: frozenset(events)
        for patient, events in events_of.items()
        if len({day for _, day in events}) >= _FEWEST_EVENTS
    }


def count_copied_histories(real: Linked, synthetic: Linked) -> int:
    """The synthetic patients whose events in some table have the terms and days of one real patient's alone."""
    copies: set[int] = set()
    for table in recurrent_tables(real, synthetic):
        if real.plan[table].start not in synthetic.tables[table].texts:
            continue
        counts = Counter(_histories(real.tables[table]).values())
        copies |= {patient for patient, history in _histories(synthetic.tables[table]).items() if counts[history] == 1}
    return len(copies)
