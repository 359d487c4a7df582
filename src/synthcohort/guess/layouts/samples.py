"""Recognising a column of sample ids that join a patient and a visit, as in P001_V2."""

import re
from collections.abc import Iterable

from synthcohort.cohort.description import NONE
from synthcohort.cohort.labels import words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.guess import names
from synthcohort.tables.layouts.samples import split_samples
from synthcohort.tables.reading import Reading


def _grouping_alike(sheet: Sheet, candidates: Iterable[str], labels: list[str]) -> str | None:
    """The first of the columns that groups the rows just as `labels` do."""
    for name in candidates:
        own = sheet.labels(name)
        if len(set(own)) == len(set(labels)) == len(set(zip(own, labels, strict=True))):
            return name
    return None


def _keys(reading: Reading, name: str, parts: list[re.Match[str]]) -> tuple[str, str] | None:
    """The id and the visit: the table's own columns for the two parts, or else `name`. None if its keys disagree."""
    sheet, matched = reading.sheet, {part.string for part in parts}
    rest = sheet.take([row for row, sample in enumerate(sheet.labels(name)) if sample in matched])
    chosen_id, chosen_visit = (
        [own] if (own := reading.key(key)) not in (None, name) else [] for key in ("id", "visit")
    )
    ids = chosen_id or [other for other in names.id_columns(sheet) if other != name and "sample" not in words(other)]
    visits = chosen_visit or names.visit_columns(sheet)
    own_id = _grouping_alike(rest, filter(None, ids), [part["patient"] for part in parts])
    own_visit = _grouping_alike(rest, filter(None, visits), [part["visit"] for part in parts])
    repeated_ids = [other for other in ids if other and len(set(sheet.columns[other])) < len(sheet.row_numbers)]
    if chosen_id or (visits and repeated_ids):  # it needs no splitting, so the sample ids are only made anew
        return (own_id, own_visit) if own_id and own_visit and len(parts) == len(sheet.row_numbers) else None
    if (chosen_visit or reading.shape.visit == NONE) and not own_visit:
        return None
    reading.description.remarks.append(f"'{name}' was read as a patient and a visit. If it is not, set --layout long.")
    return own_id or next(iter(repeated_ids), name), own_visit or name


def recognise(reading: Reading) -> None:
    """State `samples`; and if there are any, the keys."""
    sheet, shape, guess = reading.sheet, reading.shape, reading.description.guess
    if shape.states("samples") and (not shape.samples or shape.states("id", "visit")):
        return
    is_declared = shape.layout == "samples" or shape.states("samples")
    named, chosen = names.sample_columns(sheet), reading.key("samples") or reading.key("id")
    for name in dict.fromkeys([chosen, *named] if chosen else [*named, *names.id_columns(sheet)]):
        labels = sheet.labels(name)
        parts = (
            split_samples(labels, marked=name not in named and not is_declared)
            if len(set(labels)) == len(labels)
            else []
        )
        if parts and (keys := _keys(reading, name, parts)):
            guess((*reading.place, "layout"), "samples", "a row a sample")
            guess((*reading.place, "samples"), name, "each joins a patient and a visit, and together they fill a grid")
            for key, column in zip(("id", "visit"), keys, strict=True):
                shape.forget(key)
                guess(
                    (*reading.place, key),
                    column,
                    f"that part of '{name}'" if column == name else f"it agrees with '{name}'",
                )
            return
    if is_declared:
        raise InputError(f"{sheet.source} has no column of sample ids such as P01_V2. Name it with --id.")
    if shape.states("layout"):
        guess((*reading.place, "samples"), None, "no id joins a patient and a visit")
