"""From sheets and their description to Records. Nothing here guesses, and it reads synthetic tables too."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from synthcohort.cohort.description import Description
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.columns import with_columns
from synthcohort.tables.headers import with_labels_kept
from synthcohort.tables.joining import join
from synthcohort.tables.layouts import (
    last_codes,
    notated,
    own_rows,
    patient_dates,
    redcap,
    result_rows,
    samples,
    transposed,
    wide,
)
from synthcohort.tables.layouts.visit_dates import with_dates
from synthcohort.tables.membership import mark_members
from synthcohort.tables.notations.base import Notation
from synthcohort.tables.placing import place
from synthcohort.tables.reading import Reading
from synthcohort.tables.spreadsheet_dates import with_spreadsheet_dates
from synthcohort.tables.visits import in_windows, with_visit_labels

UNSCHEDULED = re.compile(r"(?i)\bunsch|^unplanned")
_UNPACK = {"transposed": transposed.unpack, "redcap": redcap.unpack, "results": result_rows.unpack}


def without_unscheduled(reading: Reading) -> Reading:
    """Less the rows that a column under `unscheduled` marks so."""
    sheet = reading.sheet
    labels = [sheet.labels(name) for name in reading.shape.unscheduled if name in sheet.columns]
    extra = {row for column in labels for row, text in enumerate(column) if UNSCHEDULED.search(text)}
    if not extra:
        return reading
    labels += [sheet.labels(name) for name in [sheet.find(reading.shape.id or "")] if name]
    visits = {tuple(column[row] for column in labels) for row in extra}
    sheet.notes.append(f"{len(visits)} unscheduled visits, in {len(extra)} rows, were left out.")
    return replace(reading, sheet=sheet.take([row for row in range(len(sheet.row_numbers)) if row not in extra]))


def unpacked(reading: Reading) -> Reading:
    """With a row for each sample, whatever the layout. Sample ids may lie within any other."""
    unpack = _UNPACK.get(reading.shape.layout or "")
    return unpack(without_unscheduled(reading)) if unpack else reading


def _without_duplicates(reading: Reading, keep: str) -> Reading:
    visits = reading.sheet.labels(reading.visit) if reading.visit else ""
    extra = pd.DataFrame({"id": reading.patients(), "visit": visits}).duplicated(keep=keep)
    if extra.any():
        reading.sheet.notes.append(f"{extra.sum()} rows repeat a patient and visit. The {keep} of each was kept.")
    return replace(reading, sheet=reading.sheet.take(extra.index[~extra].tolist()))


def to_long(reading: Reading) -> Reading:
    """One table with its keys, and a row for each patient and visit. A wide one waits until the tables are joined."""
    keys = [reading.shape.visit, reading.shape.samples]
    sheet = with_labels_kept(reading.sheet, reading.description, [reading.shape.id], keys)
    if reading.is_real:  # a synthetic table's are respelt as the real one's were
        sheet = with_spreadsheet_dates(sheet, reading.description, keeps_intervals=True)
    reading = without_unscheduled(samples.unpack(unpacked(replace(reading, sheet=sheet))))
    with reading.blamed("unscheduled"):
        for name in reading.shape.unscheduled if reading.is_real else ():
            (sheet if sheet.find(name) else reading.sheet).require(name)
    reading = replace(reading, id=reading.id or reading.key("id"), visit=reading.visit or reading.key("visit"))
    if reading.id and reading.id == reading.visit:
        raise InputError(f"'{reading.id}' cannot be both the id and the visit. Name two different columns.")
    if reading.place and reading.id and len(set(reading.patients())) == len(reading.sheet.row_numbers):
        reading = replace(reading, visit=None)  # a table of patients is joined to each of their visits
    if reading.id and (keep := reading.description.duplicates):
        reading = _without_duplicates(reading, keep)
    return reading


def to_visits(reading: Reading) -> Reading:
    """With a visit for each row: its label, the window that its time lies in, or else the row's number."""
    with reading.description.blamed("time", "schedule"):
        if reading.time.schedule == "visits":
            return with_visit_labels(reading)
        reading = with_dates(reading)
        return in_windows(reading) if reading.time.schedule == "windows" else own_rows.unpack(reading)


def with_visit_dates(reading: Reading) -> Reading:
    """A date beside a visit's label needs the visits' order, and so comes after `to_visits`."""
    return with_dates(reading) if reading.time.schedule == "visits" else reading


def readings_of(sheets: Mapping[str, Sheet], description: Description, is_real: bool = True) -> dict[str, Reading]:
    has_tables = len(sheets) > 1 or description.states("tables")
    return {name: Reading(sheet, description, ("tables", name) * has_tables, is_real) for name, sheet in sheets.items()}


def split_cells(reading: Reading) -> Reading:
    """With a number in place of each of a patient's dates, and a category for each code that ends her rows."""
    return last_codes.unpack(patient_dates.unpack(reading))


def load_long(reading: Reading, as_read: Sheet, like: Iterable[Notation] = ()) -> Records:
    """From one table with a row for each patient and visit. A synthetic one has the real one's notations."""
    dated = with_visit_dates(to_visits(reading))
    return with_columns(place(split_cells(notated.unpack(dated, like))), as_read)


def load_records(sheets: Mapping[str, Sheet], description: Description) -> Records:
    """A study's patients and visits. The description must be whole, but for its endpoints and rules."""
    readings = readings_of(sheets, description)
    joined = join({name: to_long(table) for name, table in readings.items() if not table.shape.is_set_aside})
    return load_long(
        wide.unpack(mark_members(joined)), joined.sheet if len(sheets) > 1 else next(iter(sheets.values()))
    )
