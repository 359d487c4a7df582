"""A study's description up to its columns, stage by stage. Each guess needs the table as the ones before leave it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace

from synthcohort.codec import texts_of
from synthcohort.cohort.description import Description
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label_key
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.guess import statements
from synthcohort.guess.clusters import guess_cluster
from synthcohort.guess.columns import guess_columns, leave_out
from synthcohort.guess.dates import guess_patient_dates
from synthcohort.guess.events import core_description, guess_linked
from synthcohort.guess.identifiers import DATES
from synthcohort.guess.layouts.wide import guess_wide
from synthcohort.guess.missing_codes import guess_endings
from synthcohort.guess.notations import guess_notations
from synthcohort.guess.several import guess_tables
from synthcohort.guess.shape import guess_role, refuse_keys_of_other_layouts, shaped
from synthcohort.guess.time import guess_schedule, guess_visits
from synthcohort.tables.columns import with_columns
from synthcohort.tables.disclosure.messages import MessageControl
from synthcohort.tables.events import Linked, core_sheets
from synthcohort.tables.joining import join
from synthcohort.tables.layouts import notated, wide
from synthcohort.tables.loading import readings_of, split_cells, to_visits, with_visit_dates
from synthcohort.tables.membership import mark_members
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
        refuse_keys_of_other_layouts(table)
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


@contextmanager
def _opened(
    source: Study, description: Description, may_be_empty: bool, is_synthetic: bool = False
) -> Iterator[tuple[dict[str, Sheet], MessageControl]]:
    """The study's sheets, checked against the description. An error in reading them passes disclosure control.

    A synthetic study lacks the tables and columns that the real one's description withheld.
    """
    sheets = read_sheets(source, description, may_be_empty)
    control = MessageControl(sheets.values(), description.policy)
    control.release([*sheets, *texts_of(description)])
    with control.over_errors():
        statements.use_the_tables_own_names(description, sheets)
        if not is_synthetic:
            statements.refuse_unknown_names(description, sheets)
        yield sheets, control


def _with_notes_redacted(records: Records, linked: Linked | None, control: MessageControl) -> Records:
    control.release(texts_of([records.columns, records.table.visits, list(records.left_out), list(records.wide_names)]))
    control.redact(records.sheet.notes)
    control.redact(records.description.remarks)
    for sheet in linked.sheets.values() if linked else ():
        control.redact(sheet.notes)
    return records


def read_records(
    source: Study,
    config: OptionSource = None,
    own_times: bool = False,
    mentioned: Sequence[str] = (),
    *,
    policy: DisclosurePolicy | None = None,
    **overrides: str | None,
) -> Records:
    """Describe a study as far as `config` and `overrides` have not, and load it as `tables.loading.load` would.

    With `own_times`, the rows need not form a grid, and a patient's dates are kept. Only `pooled` can fit the result.
    `mentioned` are texts of the caller's that may name columns. `rename` may name columns that the table lacks, since
    the paper's column map serves every version of its records.
    """
    description = read_description(config, policy=policy, **overrides)
    with _opened(source, description, may_be_empty=False) as (sheets, control):
        sheets = statements.without_ignored_fields(sheets, description)
        return _with_notes_redacted(_records_of(sheets, description, own_times, mentioned), None, control)


def read_study(
    source: Study,
    config: OptionSource = None,
    own_times: bool = False,
    mentioned: Sequence[str] = (),
    *,
    is_synthetic: bool = False,
    policy: DisclosurePolicy | None = None,
    **overrides: str | None,
) -> tuple[Records, Linked | None]:
    """Likewise. Of a study with events, the records are only the core, and the rest is beside them."""
    description = read_description(config, policy=policy, **overrides)
    unfit: list[str] = []  # tables that the core cannot join, and that are read again as events
    with _opened(source, description, may_be_empty=True, is_synthetic=is_synthetic) as (sheets, control):
        if not is_synthetic:
            statements.refuse_unused_renames(description, sheets)
        while True:
            linked = guess_linked(sheets, description, mentioned, unfit)
            if linked:
                own = core_sheets(linked)
                stated = core_description(linked, own)
            else:
                own = {name: replace(sheet, notes=list(sheet.notes)) for name, sheet in sheets.items()}
                own = statements.without_ignored_fields(own, description)
                _ignore_empty_tables(own, description)
                stated = deepcopy(description)
            given = own.keys() - _ignored_tables(stated)
            records = _records_of(own, stated, own_times, mentioned)
            left_out = given & _ignored_tables(stated)
            if left_out <= set(unfit):
                break
            unfit += sorted(left_out)
        if not linked and not is_synthetic:
            statements.refuse_keys_of_events(description, len(sheets))
        return _with_notes_redacted(records, linked, control), linked


def read_without_events(
    source: Study,
    config: OptionSource = None,
    own_times: bool = False,
    mentioned: Sequence[str] = (),
    *,
    policy: DisclosurePolicy | None = None,
    **overrides: str | None,
) -> Records:
    """As `read_records`, for output as one table of visits. The tables of events are named and left out."""
    description = read_description(config, policy=policy, **overrides)
    with _opened(source, description, may_be_empty=True) as (sheets, control):
        statements.refuse_unused_renames(description, sheets)
        linked = guess_linked(sheets, deepcopy(description), mentioned, [])
        apart = [] if not linked or linked.whole else linked.plan.with_role("events", "reference")
        for table in apart if len(apart) < len(sheets) else ():
            description.section("tables")[table.name] = {}
            description.guess(("tables", table.name, "role"), "ignore", "one long table has no place for events")
        sheets = statements.without_ignored_fields(sheets, description)
        _ignore_empty_tables(sheets, description)
        return _with_notes_redacted(_records_of(sheets, description, own_times, mentioned), None, control)


def _ignored_tables(description: Description) -> set[str]:
    return {name for name, shape in description.get("tables", {}).items() if shape.get("role") == "ignore"}


def _ignore_empty_tables(sheets: dict[str, Sheet], description: Description) -> None:
    """A synthetic table that few patients are in may have no row, and `analyse` must still read the others."""
    empty = [name for name, sheet in sheets.items() if not sheet.row_numbers]
    if len(empty) == len(sheets):
        raise InputError(
            f"{sheets[empty[0]].source} has a header and no records. Add a row for each patient and visit."
        )
    for name in set(empty) - _ignored_tables(description):
        description.section("tables")[name] = {}
        description.guess(("tables", name, "role"), "ignore", "it has a header and no records")


def _records_of(
    sheets: dict[str, Sheet], description: Description, own_times: bool, mentioned: Sequence[str]
) -> Records:
    joined = joined_table(readings_of(sheets, description), not own_times, mentioned)
    as_read = joined.sheet if len(sheets) > 1 else next(iter(sheets.values()))

    reading = wide.unpack(mark_members(joined))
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
    _forget_unused_visits(description, records)
    return records


def _forget_unused_visits(description: Description, records: Records) -> None:
    """The description is saved with the model, so it must not name a visit that disclosure control withheld."""
    time, used = description["time"], set(map(label_key, records.table.visits))
    if "visits" in time:
        time["visits"] = {visit: day for visit, day in time["visits"].items() if label_key(visit) in used}
