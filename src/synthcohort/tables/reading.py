"""From a study to Records, in stages: sheets, one long table, its keys, its times, its grid, its columns."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.labels import fold
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables import several
from synthcohort.tables.gate.form import screened
from synthcohort.tables.identifiers import LeftOut
from synthcohort.tables.keys import NONE, labels_of
from synthcohort.tables.kinds import read_column
from synthcohort.tables.layouts import pairs, patient_dates, timing, visit_dates, wide
from synthcohort.tables.layouts.own_rows import OwnRows
from synthcohort.tables.layouts.patient_dates import PatientDates
from synthcohort.tables.layouts.row_order import arrange_in_time
from synthcohort.tables.layouts.shapes import reshape, with_keys
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options, OptionSource, load_options
from synthcohort.tables.placing import Placed, place
from synthcohort.tables.sources import Study, read_sheets
from synthcohort.tables.stages import NEW_ID, Keyed, Reading

# The options that are about the real file's own spelling, or that would mend a synthetic table's faults.
_OF_THE_REAL_TABLE = (
    *("id", "visit", "sheet", "header_row", "encoding", "separator", "decimal", "visit_order"),
    *("orderings", "rules", "columns", "duplicates"),
)


def read_records(
    source: Study,
    config: OptionSource = None,
    own_times: bool = False,
    mentioned: tuple[str, ...] = (),
    **overrides: str | None,
) -> Records:
    """Read a table, or several that are one study. `config` and `overrides` replace the reader's guesses.

    With `own_times`, the rows need not form a grid, and a patient's dates are kept. Only `pooled` can fit the result.
    `mentioned` are texts of the caller's that may name columns.
    """
    options = load_options(config, **overrides)
    sheets = read_sheets(source, options)
    return _interpret({name: Reading(sheet, options, own_times, None, mentioned) for name, sheet in sheets.items()})


def read_like(source: Study, real: Records, config: OptionSource = None, **overrides: str | None) -> Records:
    """Read another table with the keys and kinds of `real`. Nothing is checked or mended, so that its faults show."""
    options = {key: value for key, value in load_options(config, **overrides).items() if key not in _OF_THE_REAL_TABLE}
    sheets = read_sheets(source, options)
    if len(sheets) == 1:
        options = _keyed_like(next(iter(sheets.values())), real, options)
    own_times = any(isinstance(layout, OwnRows | PatientDates) for layout in real.layouts)
    return _interpret({name: Reading(sheet, options, own_times, real) for name, sheet in sheets.items()})


def _interpret(readings: dict[str, Reading]) -> Records:
    joined = several.join(readings) if len(readings) > 1 else reshape(*readings.values())
    keyed = with_keys(joined)
    timed = arrange_in_time(keyed)
    long = wide.lengthen(timed)
    records = _with_columns(place(_with_cells_split(long)))
    return replace(records, as_read=joined.sheet if len(readings) > 1 else next(iter(readings.values())).sheet)


def _keyed_like(sheet: Sheet, real: Records, given: Options) -> dict[str, Any]:
    """The options, with the real table's keys where the sheet has them."""
    options = dict(given)
    times = [layout.column for layout in real.layouts if isinstance(layout, timing.Timing)]
    times += [real.form.row_roles.time] if real.form.row_roles and real.form.row_roles.time else []
    for key, names in (("id", [real.id_name, NEW_ID]), ("visit", [real.visit_name, *times])):
        if name := next((name for name in names if name and sheet.find(name)), None):
            options[key] = name
    if not real.id_name:
        options.setdefault("id", NONE)
    if "visit" in options and set(labels_of(sheet, sheet.require(options["visit"]))) <= set(real.table.visits):
        options.pop("windows", None)  # it holds the windows' labels, not times
    return options


def _with_cells_split(keyed: Keyed) -> Keyed:
    """With a patient's dates as days from her start, and each pair of numbers as two columns."""
    if keyed.reading.own_times:
        keyed = keyed.after(
            patient_dates.unpack(keyed.sheet, keyed.patient_of_rows(), keyed.reading.layouts, keyed.options)
        )
    columns = {name: cells for name, cells in keyed.sheet.columns.items() if name != visit_dates.REAL_START}
    keyed = keyed.with_sheet(replace(keyed.sheet, columns=columns))
    return keyed.after(pairs.unpack(keyed.sheet, keyed.options))


def _settings_of_columns(keyed: Keyed) -> dict[str, dict[str, Any]]:
    """What the config and the layouts say of each column; or for a synthetic table, what the real one's kinds do."""
    sheet, real = keyed.sheet, keyed.reading.real
    if real is None:
        written_by_layouts = {name for layout in keyed.reading.layouts for name in layout.own_columns}
        settings = keyed.options.get("columns", {}).items()
        return {sheet.require(str(name)): dict(own) for name, own in settings if name not in written_by_layouts}
    kinds = {fold(column.name): "category" if column.levels else "number" for column in real.columns}
    if not kinds.keys() & set(map(fold, sheet.columns)):
        raise InputError(f"{sheet.source} shares no column with the real table. Give them the same names.")
    return {name: {"kind": kinds.get(fold(name), "ignore"), "min": None, "fixed": False} for name in sheet.columns}


def _with_columns(placed: Placed) -> Records:
    keyed, sheet, options = placed.keyed, placed.keyed.sheet, placed.keyed.options
    numbers = NumberReader(sheet, options.get("decimal"))
    settings = _settings_of_columns(keyed)
    read, left_out = [], {}
    for name in (name for name in sheet.columns if name not in (keyed.id, keyed.visit)):
        try:
            read.append(read_column(sheet, name, placed.rows, numbers, settings.get(name, {}), placed.gate))
        except LeftOut as reason:
            left_out[name] = str(reason)
    if not read:
        reasons = "".join(f" '{name}' was left out: {reason}." for name, reason in list(left_out.items())[:5])
        raise InputError(
            f"{sheet.source} has no column to generate.{reasons} Add one, or set its 'kind' in the config."
        )

    columns = tuple(column for column, _ in read)
    cube = np.stack([values for _, values in read], axis=2)
    names = tuple(column.name for column in columns)
    table = Cohort(
        cube, placed.patients, placed.visits, names, id_name=keyed.id or NEW_ID, visit_name=keyed.visit or "visit"
    )
    input_names = keyed.wide_order or tuple(sheet.columns)
    records = Records(
        table, columns, placed.rows, sheet, keyed.id, keyed.visit, left_out, (), keyed.wide_names, input_names
    )
    return replace(
        screened(records, placed.ids),
        orderings=_orderings(records, options),
        rule_settings=options.get("rules", {}),
        layouts=keyed.reading.layouts,
        parts=keyed.reading.parts,
    )


def _orderings(records: Records, options: Options) -> tuple[tuple[str, str], ...]:
    pairs = []
    for chain in options.get("orderings", ()):
        for low, high in pairwise(map(records.position, chain)):
            first, second = records.columns[low], records.columns[high]
            if "category" in (first.kind, second.kind) or first.fixed != second.fixed:
                raise InputError(
                    f"Cannot order '{first.name}' and '{second.name}': both must be numbers, and both fixed "
                    "or neither. Set their 'kind' and 'fixed' in the config."
                )
            if (broken := records.rows[records.table.values[..., low] > records.table.values[..., high]]).size:
                raise InputError(
                    f"{records.sheet.at(broken[0])}: '{first.name}' is above '{second.name}'. "
                    "Correct the record, or 'orderings' in the config."
                )
            pairs.append((first.name, second.name))
    return tuple(pairs)
