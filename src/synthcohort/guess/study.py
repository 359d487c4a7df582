"""A study's description up to its columns, stage by stage. Each guess needs the table as the ones before leave it."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from synthcohort.cohort.description import Description
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.guess.clusters import guess_cluster
from synthcohort.guess.columns import guess_columns, leave_out
from synthcohort.guess.dates import guess_patient_dates
from synthcohort.guess.identifiers import DATES
from synthcohort.guess.layouts.wide import guess_wide
from synthcohort.guess.linked.study import core_description, guess_linked
from synthcohort.guess.missing_codes import guess_endings
from synthcohort.guess.notations import guess_notations
from synthcohort.guess.several import guess_tables
from synthcohort.guess.shape import guess_role, shaped
from synthcohort.guess.time import guess_schedule, guess_visits
from synthcohort.tables.columns import with_columns
from synthcohort.tables.joining import join
from synthcohort.tables.layouts import notated, wide
from synthcohort.tables.linked.study import Linked, core_sheets
from synthcohort.tables.loading import readings_of, split_cells, to_visits, with_visit_dates
from synthcohort.tables.options import OptionSource, read_description
from synthcohort.tables.placing import place
from synthcohort.tables.reading import Reading
from synthcohort.tables.sources import Study, read_sheets


def joined_table(readings: dict[str, Reading], needs_grid: bool, mentioned: Sequence[str] = ()) -> Reading:
    """State each table's role, layout and keys. Returns the one table that they make."""
    first = next(iter(readings.values()))
    tables = guess_tables(readings, needs_grid) if first.place else dict.fromkeys(readings, shaped(first, needs_grid))
    joined = join(tables)
    guess_wide(joined, mentioned)
    for table in tables.values():
        table.description.guess((*table.place, "layout"), "long", "a row for each patient and visit")
        guess_role(table)
    return joined


def _with_cells_split(reading: Reading, needs_grid: bool) -> Reading:
    guess_notations(reading, with_dates=not needs_grid)
    reading = notated.unpack(reading)
    description, stated = reading.description, reading.stated_columns()
    if needs_grid:  # whose methods cannot keep an empty date apart from a gap
        for name in reading.of_kind("date"):
            leave_out(description, stated[name], DATES)
    else:
        guess_patient_dates(reading)
        guess_endings(reading)
    return split_cells(reading)


def read_records(
    source: Study,
    config: OptionSource = None,
    own_times: bool = False,
    mentioned: Sequence[str] = (),
    **overrides: str | None,
) -> Records:
    """Describe a study as far as `config` and `overrides` have not, and load it as `tables.loading.load` would.

    With `own_times`, the rows need not form a grid, and a patient's dates are kept. Only `pooled` can fit the result.
    `mentioned` are texts of the caller's that may name columns.
    """
    description = read_description(config, **overrides)
    return _records_of(read_sheets(source, description), description, own_times, mentioned)


def read_study(
    source: Study,
    config: OptionSource = None,
    own_times: bool = False,
    mentioned: Sequence[str] = (),
    **overrides: str | None,
) -> tuple[Records, Linked | None]:
    """Likewise. Of a study with events, the records are only the core, and the rest is beside them."""
    description = read_description(config, **overrides)
    sheets = read_sheets(source, description, may_be_empty=True)
    unfit: list[str] = []  # tables that the core cannot join, and that are read again as events
    while True:
        linked = guess_linked(sheets, description, mentioned, unfit)
        if not linked and not all(sheet.row_numbers for sheet in sheets.values()):
            read_sheets(source, description)  # which names the empty one
        own = core_sheets(linked) if linked else {name: replace(s, notes=list(s.notes)) for name, s in sheets.items()}
        stated = core_description(linked, own) if linked else deepcopy(description)
        given = {name for name in own if stated.get("tables", {}).get(name, {}).get("role") != "ignore"}
        records = _records_of(own, stated, own_times, mentioned)
        left_out = [name for name in given if stated.get("tables", {}).get(name, {}).get("role") == "ignore"]
        if set(left_out) <= set(unfit):
            return records, linked
        unfit += left_out


def read_without_events(
    source: Study,
    config: OptionSource = None,
    own_times: bool = False,
    mentioned: Sequence[str] = (),
    **overrides: str | None,
) -> Records:
    """As `read_records`, for output as one table of visits. The tables of events are named and left out."""
    description = read_description(config, **overrides)
    sheets = read_sheets(source, description, may_be_empty=True)
    linked = guess_linked(sheets, deepcopy(description), mentioned, [])
    apart = [] if not linked or linked.whole else linked.plan.with_role("events", "reference")
    if apart and len(apart) < len(sheets):
        for table in apart:
            description.section("tables")[table.name] = {}
            description.guess(("tables", table.name, "role"), "ignore", "one long table has no place for events")
    elif not all(sheet.row_numbers for sheet in sheets.values()):
        read_sheets(source, description)  # which names the empty one
    return _records_of(sheets, description, own_times, mentioned)


def _records_of(
    sheets: dict[str, Sheet], description: Description, own_times: bool, mentioned: Sequence[str]
) -> Records:
    joined = joined_table(readings_of(sheets, description), not own_times, mentioned)
    as_read = joined.sheet if len(sheets) > 1 else next(iter(sheets.values()))

    reading = wide.unpack(joined)
    guess_schedule(reading, not own_times)
    reading = to_visits(reading)
    guess_visits(reading)
    placed = place(_with_cells_split(with_visit_dates(reading), not own_times))

    numbers = placed.reading.numbers()
    guess_cluster(placed)
    guess_columns(placed, as_read.columns, numbers)
    records = with_columns(placed, as_read, numbers)
    for name, reason in records.left_out.items():  # such as one that the gate left with no level
        if ("columns", name, "kind") in description.evidence and name != records.cluster:
            leave_out(description, name, reason)
    return records
