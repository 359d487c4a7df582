"""Loading a synthetic study by the real one's description, so that both are read in the same way.

The synthetic study may come from any tool, and so may differ from the real one. It may lack columns, or be one long
table where the real one was wide or in several files. Whatever of the real description fits it is used, and only the
rest is guessed. A table's *shape* is the part of a description with its layout, its id and its visit.
"""

from pathlib import Path

from synthcohort.cohort.description import NONE, TABLE_KEYS, Description
from synthcohort.cohort.description_keys import ColumnKeys, TableShapeKeys
from synthcohort.cohort.labels import label, label_key
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.guess.study import joined_table
from synthcohort.tables.cells import holds_dates
from synthcohort.tables.dataset import Dataset
from synthcohort.tables.events import Linked, core_sheets, load_like
from synthcohort.tables.layouts import wide
from synthcohort.tables.layouts.notated import notations_of
from synthcohort.tables.layouts.redcap import columns_of
from synthcohort.tables.layouts.transposed import margins_of
from synthcohort.tables.loading import load_long, readings_of
from synthcohort.tables.membership import mark_members_like
from synthcohort.tables.reading import NEW_ID, Reading
from synthcohort.tables.sources import Study, read_sheets
from synthcohort.tables.spreadsheet_dates import spreadsheet_columns, with_dates_in
from synthcohort.tables.stacking import stacked_like

# The other keys of a description are about the real file's own spelling.
_SHARED = ("min_patients", "rename", "missing_values", "date_order", "windows", "time")
_TIME_COLUMNS = ("start", "stop", "status", "doses", "date", "day", "start_date")


def _less_absent_columns(shape: TableShapeKeys, sheet: Sheet) -> TableShapeKeys:
    """The shape, without what it says of columns that the sheet lacks."""
    own = TableShapeKeys()
    own.copy_from(shape, set(TABLE_KEYS) - {"role", "wide"})
    # In a table with a row for each test result, `follows` and `flags` describe the columns beside the result.
    own.follows = {name: cause for name, cause in own.follows.items() if sheet.find(name)}
    own.flags = {name: limits for name, limits in own.flags.items() if all(map(sheet.find, [name, *limits]))}
    for variable, columns in shape.wide.items():
        present = {visit: name for visit, name in columns.items() if sheet.find(name)}
        if present:
            own.wide[variable] = present
    if own.id == NONE and sheet.find(NEW_ID):
        own.id = NEW_ID
    return own


def _has_layout(sheet: Sheet, shape: TableShapeKeys, real: Records) -> bool:
    """Whether the sheet has the columns that this shape needs."""
    if shape.layout == "transposed":
        return not set(map(label, margins_of(sheet).assays)).isdisjoint(real.table.assays)
    if shape.layout == "redcap":
        return any(columns_of(sheet)) and sheet.find(shape.id or "") is not None
    if shape.layout == "wide" and not shape.wide:
        return False
    needed = [name for name in (shape.id, shape.visit, shape.samples, shape.value) if name and name != NONE]
    return all(map(sheet.find, needed))


def _inherited(shape: TableShapeKeys, sheet: Sheet, real: Records) -> TableShapeKeys:
    """A real table's shape, as far as it fits the sheet. In another layout, only its id and visit columns are kept."""
    own = _less_absent_columns(shape, sheet)
    if _has_layout(sheet, own, real):
        return own
    keys = TableShapeKeys() if real.id_name else TableShapeKeys(id=NONE)
    ids = [name for name in (real.id_name, NEW_ID) if name and sheet.find(name)]
    if ids:
        keys.id = ids[0]
    if real.visit_name and sheet.find(real.visit_name):
        keys.visit = real.visit_name
    return keys


def _shape_of_a_lone_table(real: Records) -> TableShapeKeys:
    """The shape to try where the synthetic study is one table. If the real one had several, it is their long join."""
    description = real.description
    shape = description.tables[description.main_table] if description.tables and description.main_table else description
    return shape.model_copy(update={"layout": "long"}) if real.parts else shape


def _state_real_shapes(readings: dict[str, Reading], real: Records) -> None:
    """Write each table's shape into the readings' description. Tables are matched by name, whatever their suffix."""
    tables = real.description.tables
    by_stem = {Path(name).stem.casefold(): name for name in tables}
    for name, reading in readings.items():
        real_name = by_stem.get(Path(name).stem.casefold())
        is_the_only_table = not reading.place
        if is_the_only_table:
            reading.shape.copy_from(_inherited(_shape_of_a_lone_table(real), reading.sheet, real))
        elif real_name and tables[real_name].is_set_aside:
            reading.shape.role = "ignore"
        elif real_name:
            reading.shape.copy_from(_inherited(tables[real_name], reading.sheet, real))
            if real_name == real.description.main_table:
                reading.description.main_table = name


def _has_irregular_times(real: Records) -> bool:
    return real.form.row_roles is not None


def _adapt_time(reading: Reading, real: Records) -> None:
    """Change the description's `time` to suit the synthetic table, which may lack some of the columns that it names.

    Rows lie at shared "visits", in "windows" around planned ones, at a patient's "own" times, or in "intervals".
    """
    sheet, time = reading.sheet, reading.time
    for key in _TIME_COLUMNS:
        stated = getattr(time, key)
        names = stated if isinstance(stated, list) else [stated or ""]
        is_there = all(map(sheet.find, names))
        if not is_there or (key in ("date", "start_date") and not holds_dates(sheet.columns[sheet.require(names[0])])):
            setattr(time, key, None)
    if time.schedule == "intervals" and not (time.start and time.stop):
        time.schedule = "own"
    labels = set(map(label_key, sheet.labels(reading.visit))) if reading.visit else {""}
    has_real_visits = not _has_irregular_times(real) and labels <= set(map(label_key, real.table.visits))
    if reading.wide_names or has_real_visits:
        reading.description.forget("windows")  # its rows are labelled already, and need not be put into windows
        time.schedule = "visits"
    time.visits = dict(zip(real.table.visits, real.times, strict=True))


def _real_kinds(reading: Reading, real: Records) -> dict[str, ColumnKeys]:
    """Each column's kind, with the real one's codes for a missing value or for the end of follow-up.

    No column is bounded or fixed for a patient, so that a table which breaks those can be read and then faulted.
    """
    sheet = reading.sheet
    columns = {}
    for column in real.columns:
        columns[column.name] = ColumnKeys(kind="category" if column.levels else "number", level="visit")
        columns[column.name].copy_from(real.description.column(column.name), ("missing", "ending"))
    has_start = reading.time.date or reading.time.start_date
    for name, settings in real.description.columns.items():
        cells = sheet.columns.get(sheet.find(name) or "", [])
        is_date = settings.kind == "date" and has_start and (holds_dates(cells) or settings.notation)
        if (is_date and any(cells)) or settings.kind == "counter":
            columns[name] = ColumnKeys(kind=settings.kind)
    if not any(map(sheet.find, [*columns, *(own.column for own in notations_of(real.layouts))])):
        raise InputError(f"{sheet.source} shares no column with the real table. Give them the same names.")
    return columns


def _keep_table_names(description: Description) -> None:
    """Say that the study has named tables, so that if only one is left, it is still matched to its real one by name."""
    description.tables = {}


def _sheets_to_join(
    source: Study, sheets: dict[str, Sheet], linked: Linked | None, description: Description
) -> dict[str, Sheet]:
    """The tables of patients and visits that have rows. Those of events, which `linked` has, are not joined."""
    if linked:
        chosen = core_sheets(linked)
        if not chosen:
            return sheets
    else:
        chosen = {name: sheet for name, sheet in sheets.items() if sheet.row_numbers}
        if len(chosen) == len(sheets):
            return sheets
        if not chosen:
            chosen = read_sheets(source, description)  # which refuses them, and names an empty one
    _keep_table_names(description)
    return chosen


def _patients_by_real_name(joined: Reading, real: Records) -> dict[str, set[str]]:
    """Who has a row in each table, under the real table's name, which may have another suffix."""
    real_names = {Path(part.table).stem.casefold(): part.table for part in real.parts}
    members = {}
    for name, patients in joined.patients_of_parts.items():
        members[real_names.get(Path(name).stem.casefold(), name)] = patients
    return members


def _with_real_date_numbers(sheets: dict[str, Sheet], like: Dataset) -> dict[str, Sheet]:
    """With dates in each column in which the real study has a spreadsheet's date numbers."""
    real = like.records
    in_joined = spreadsheet_columns(real.form.dtypes)
    names = {*in_joined, *(own for part in real.parts for own, joined in part.columns.items() if joined in in_joined)}
    if like.linked:
        names |= {name for sheet in like.linked.sheets.values() for name in spreadsheet_columns(sheet.dtypes)}
    return {table: with_dates_in(sheet, names, real.description.date_order) for table, sheet in sheets.items()}


def load_synthetic(source: Study, like: Dataset) -> Dataset:
    """A synthetic study, read as the real one was. Nothing is checked or mended, so that its faults show."""
    real = like.records
    description = real.description.part(*_SHARED)

    # Read. A table may be empty if the real study had events, sheets for groups, or a table of only some patients.
    may_be_empty = like.linked is not None or bool(real.form.memberships or real.stacks)
    as_written = read_sheets(source, description, may_be_empty=may_be_empty)
    sheets = stacked_like(as_written, real.stacks, description)
    if any(sheet.stack for sheet in sheets.values()):
        _keep_table_names(description)
    sheets = _with_real_date_numbers(sheets, like)
    linked = load_like(sheets, like.linked) if like.linked else None

    # Join the patients and visits in one long table.
    sheets = _sheets_to_join(source, sheets, linked, description)
    readings = readings_of(sheets, description, is_real=False)
    _state_real_shapes(readings, real)
    joined = joined_table(readings, needs_grid=not _has_irregular_times(real))
    reading = wide.unpack(mark_members_like(joined, real.form, _patients_by_real_name(joined, real)))

    # Read its times and columns as the real ones were.
    _adapt_time(reading, real)
    description.columns = _real_kinds(reading, real)
    as_read = joined.sheet if len(sheets) > 1 else next(iter(sheets.values()))
    return Dataset(load_long(reading, as_read, notations_of(real.layouts)), linked, as_written)
