"""A study's description up to its columns, stage by stage. Each guess needs the table as the ones before leave it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Literal

from synthcohort import progress
from synthcohort.codec import texts_of
from synthcohort.cohort.description import Description
from synthcohort.cohort.description_keys import TableKeys
from synthcohort.cohort.disclosure import DEFAULT_POLICY, DisclosurePolicy
from synthcohort.cohort.labels import label_key
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.guess import statements
from synthcohort.guess.clusters import guess_cluster
from synthcohort.guess.columns import guess_columns, leave_out
from synthcohort.guess.dates import guess_patient_dates
from synthcohort.guess.documentation import guess_documentation
from synthcohort.guess.edit_checks.search import guess_edit_checks
from synthcohort.guess.events import guess_days_of_visits, guess_linked
from synthcohort.guess.identifiers import DATES
from synthcohort.guess.layouts.wide import guess_wide
from synthcohort.guess.missing_codes import guess_endings
from synthcohort.guess.notations import guess_notations
from synthcohort.guess.several import guess_tables
from synthcohort.guess.shape import guess_role, refuse_keys_of_other_layouts, shaped
from synthcohort.guess.stacks import guess_stacks
from synthcohort.guess.time import guess_schedule, guess_visits
from synthcohort.tables.columns import with_columns
from synthcohort.tables.dataset import Dataset, description_of_visits, without_ignored_fields
from synthcohort.tables.disclosure.messages import MessageControl
from synthcohort.tables.events import core_sheets
from synthcohort.tables.joining import join
from synthcohort.tables.layouts import notated, wide
from synthcohort.tables.loading import readings_of, split_cells, to_visits, with_visit_dates
from synthcohort.tables.membership import mark_members
from synthcohort.tables.options import OptionSource, read_description
from synthcohort.tables.placing import place
from synthcohort.tables.reading import Reading
from synthcohort.tables.sources import Study, read_sheets
from synthcohort.tables.stacking import with_sheets_as_parts, with_stated_stacks

# What becomes of tables of events: they are kept, or named and left out, or the study is known to have none.
EventHandling = Literal["keep", "leave out", "none"]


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
        for key in ("birth_date", "age"):  # and may copy a patient's age to the day
            reading.time.forget(key)
    else:
        guess_patient_dates(reading)
        guess_endings(reading)
    return split_cells(reading)


@contextmanager
def _opened(
    sheets: dict[str, Sheet], description: Description, is_synthetic: bool = False
) -> Iterator[tuple[dict[str, Sheet], MessageControl]]:
    """The sheets, stacked and checked against the description. An error in reading them passes disclosure control.

    A synthetic study lacks the tables and columns that the real one's description withheld.
    """
    control = MessageControl(sheets.values(), description.policy)
    control.release([*sheets, *texts_of(description.statements())])
    with control.over_errors():
        statements.use_the_tables_own_names(description, sheets)
        guess_documentation(sheets, description)
        sheets = guess_stacks(with_stated_stacks(sheets, description), description)
        control.release(texts_of([sheet.stack for sheet in sheets.values()]))
        if not is_synthetic:
            statements.refuse_unknown_names(description, sheets)
        yield sheets, control


def _redact_notes(dataset: Dataset, control: MessageControl) -> None:
    records = dataset.records
    control.release(texts_of([records.columns, records.table.visits, list(records.left_out), list(records.wide_names)]))
    control.redact(records.sheet.notes)
    control.redact(records.description.remarks)
    if dataset.linked:
        for sheet in dataset.linked.sheets.values():
            control.redact(sheet.notes)


@progress.stage("Reading the study")
def describe_and_load(
    source: Study,
    config: OptionSource = None,
    own_times: bool = False,
    mentioned: Sequence[str] = (),
    *,
    events: EventHandling = "keep",
    is_synthetic: bool = False,
    policy: DisclosurePolicy = DEFAULT_POLICY,
    **overrides: str | None,
) -> Dataset:
    """Read a study, describe it as far as `config` and `overrides` have not, and load it as `dataset.load` would.

    Each guess needs the tables as the stages before leave them, so they are loaded once, while they are described.

    With `own_times`, the rows need not form a grid, and a patient's dates are kept. Only `pooled` can fit the result.
    `mentioned` are texts of the caller's that may name columns. A strict `policy` wins over the config's.
    """
    description = read_description(config, policy=policy, **overrides)
    seeks_events = events != "none"
    as_read = read_sheets(source, description, may_be_empty=seeks_events)
    with _opened(dict(as_read), description, is_synthetic) as (sheets, control):
        # The paper's column map serves every version of its records, and so may name columns that one lacks.
        if seeks_events and not is_synthetic:
            statements.refuse_unused_renames(description, sheets)

        if events == "keep":
            dataset = _with_events(sheets, description, own_times, mentioned)
            if not dataset.linked and not is_synthetic:
                statements.refuse_keys_of_events(description, len(sheets))
        else:
            if events == "leave out":
                _ignore_tables_of_events(sheets, description, mentioned)
            dataset = Dataset(_records_of(_usable(sheets, description), description, own_times, mentioned))

        records = with_sheets_as_parts(dataset.records, sheets, has_events=dataset.linked is not None)
        dataset = replace(dataset, records=records, sheets=as_read)
        _redact_notes(dataset, control)
        return dataset


def read_records(
    source: Study, config: OptionSource = None, own_times: bool = False, **overrides: str | None
) -> Records:
    """`describe_and_load`, for a study that has no events."""
    dataset = describe_and_load(
        source, config, own_times, (), events="none", is_synthetic=False, policy=DEFAULT_POLICY, **overrides
    )
    return dataset.records


def _with_events(
    sheets: dict[str, Sheet], description: Description, own_times: bool, mentioned: Sequence[str]
) -> Dataset:
    """Whether a table fits the others' visits shows only when they are joined. If not, it is read again as events."""
    unfit: list[str] = []
    while True:
        linked = guess_linked(sheets, description, mentioned, unfit)
        if linked:
            to_join = core_sheets(linked)
            stated = description_of_visits(linked, to_join)
            guess_days_of_visits(linked, stated)
        else:
            copies = {name: replace(sheet, notes=list(sheet.notes)) for name, sheet in sheets.items()}
            to_join = _usable(copies, description)
            stated = deepcopy(description)

        offered = to_join.keys() - _ignored_tables(stated)
        records = _records_of(to_join, stated, own_times, mentioned)
        left_out = offered & _ignored_tables(stated)
        if left_out <= set(unfit):
            if linked:
                guess_edit_checks(linked, records.description.remarks)
            return Dataset(records, linked)
        unfit += sorted(left_out)


def _ignore_tables_of_events(sheets: dict[str, Sheet], description: Description, mentioned: Sequence[str]) -> None:
    """Unless that would leave no table."""
    linked = guess_linked(sheets, deepcopy(description), mentioned)
    if not linked or linked.whole:
        return
    tables = linked.plan.with_role("events", "reference")
    if len(tables) >= len(sheets):
        return
    for table in tables:
        description.tables[table.name] = TableKeys()
        description.guess(("tables", table.name, "role"), "ignore", "one long table has no place for events")


def _usable(sheets: dict[str, Sheet], description: Description) -> dict[str, Sheet]:
    """The sheets less their ignored columns. The description is told to ignore those that have no row."""
    sheets = without_ignored_fields(sheets, description)
    _ignore_empty_tables(sheets, description)
    return sheets


def _ignored_tables(description: Description) -> set[str]:
    return {name for name, shape in description.tables.items() if shape.is_set_aside}


def _ignore_empty_tables(sheets: dict[str, Sheet], description: Description) -> None:
    """A synthetic table that few patients are in may have no row, and `analyse` must still read the others."""
    empty = [name for name, sheet in sheets.items() if not sheet.row_numbers]
    if len(empty) == len(sheets):
        raise InputError(
            f"{sheets[empty[0]].source} has a header and no records. Add a row for each patient and visit."
        )
    for name in set(empty) - _ignored_tables(description):
        description.tables[name] = TableKeys()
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
    for name, reason in records.left_out.items():  # such as one that disclosure control left with no level
        if ("columns", name, "kind") in description.evidence and name != records.cluster:
            leave_out(description, name, reason)
    _forget_unused_visits(description, records)
    return records


def _forget_unused_visits(description: Description, records: Records) -> None:
    """The description is saved with the model, so it must not name a visit that disclosure control withheld."""
    time, used = description.time, set(map(label_key, records.table.visits))
    if time.states("visits"):
        time.visits = {visit: day for visit, day in time.visits.items() if label_key(visit) in used}
