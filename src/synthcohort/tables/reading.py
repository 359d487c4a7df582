"""From a file or a DataFrame to Records."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, cast

import numpy as np

from synthcohort.arrays import Ints
from synthcohort.cohort import limits
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.form import Layout
from synthcohort.cohort.labels import fold, label, natural_key
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.cells import is_missing
from synthcohort.tables.gate.calendar import without_dates
from synthcohort.tables.gate.form import screened
from synthcohort.tables.gate.real_ids import RealIds
from synthcohort.tables.gate.texts import Gate, count_holders
from synthcohort.tables.headers import Source, read_sheet
from synthcohort.tables.identifiers import LeftOut
from synthcohort.tables.keys import find_keys, holds_dates, labels_of
from synthcohort.tables.kinds import read_column
from synthcohort.tables.layouts import patient_dates, timing
from synthcohort.tables.layouts.own_rows import OwnRows
from synthcohort.tables.layouts.patient_dates import PatientDates
from synthcohort.tables.layouts.tidying import tidy
from synthcohort.tables.layouts.wide import lengthen, split_names
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options, OptionSource, load_options
from synthcohort.tables.visits import assign_windows, order_visits, visit_labels

_NEW_ID = "synthetic_id"  # the id column that a table without one gets


def _patient_ids(sheet: Sheet, name: str | None, carry_down: bool) -> list[str]:
    if name is None:
        return [str(number) for number in sheet.row_numbers]
    ids = labels_of(sheet, name, carry_down)
    for row, patient in enumerate(ids):
        if is_missing(patient) and patient != "NA":  # which may be someone's initials
            raise InputError(f"{sheet.at(row)} has no patient id in column '{name}'. Fill it in or remove the row.")
    if carried := sheet.columns[name].count(""):
        sheet.notes.append(f"'{name}': the id was carried down into {carried} empty cells.")
    spellings: dict[str, str] = {}
    for patient in dict.fromkeys(ids):
        if (other := spellings.setdefault(fold(patient), patient)) != patient:
            sheet.notes.append(f"'{name}': '{other}' and '{patient}' were read as different patients. Check them.")
    return ids


def _lay_out(
    sheet: Sheet, ids: list[str], visit_of: list[str], visits: tuple[str, ...], may_be_sparse: bool
) -> tuple[tuple[str, ...], Ints]:
    """The patients in ascending order, and the sheet's row for each patient and visit."""
    patients = tuple(sorted({patient for patient, visit in zip(ids, visit_of, strict=True) if visit}, key=natural_key))
    if lost := sorted(set(ids) - set(patients)):
        sheet.notes.append(f"Patients {listing(lost)} were left out: none of their rows is of a planned visit.")
    limits.check_patients(sheet.source, len(patients))
    if not may_be_sparse and len(visits) > 3 and len(ids) < 0.3 * len(patients) * len(visits):
        raise InputError(
            f"{sheet.source}: the visit times are irregular ({len(visits)} different ones in {len(ids)} rows). "
            "They show no schedule. Declare 'windows' in a config file, or name a column of visit labels with --visit."
        )
    rows = np.full((len(patients), len(visits)), -1)
    patient_at, visit_at = ({name: at for at, name in enumerate(names)} for names in (patients, visits))
    for row, (patient, visit) in enumerate(zip(ids, visit_of, strict=True)):
        if visit:
            place = patient_at[patient], visit_at[visit]
            if rows[place] >= 0:
                raise InputError(
                    f"{sheet.at(rows[place])} and row {sheet.row_numbers[row]} are both patient '{patient}' "
                    f"at visit '{visit}'. Keep one, or merge them into a row with a column for each assay."
                )
            rows[place] = row
    return patients, rows


def _screened_visits(
    gate: Gate | None, name: str, visit_of: list[str], visits: tuple[str, ...], ids: list[str], options: Options
) -> tuple[list[str], tuple[str, ...]]:
    """Each row's visit and the visits in order, with days in place of dates, and none that is free text."""
    undated = without_dates(visits, options.get("date_order")) if holds_dates(list(visit_of)) else {}
    visit_of, labels = ([undated.get(visit, visit) for visit in part] for part in (visit_of, visits))
    if undated and "visit_order" not in options:
        labels = list(order_visits(labels))
    withheld = set()
    if gate:
        holders = count_holders(visit_of, ids)
        declared = options.get("columns", {}).get(name, {}).get("kind") == "category"
        withheld = gate.withhold(name, holders, declared, "their rows were left out")
    kept = tuple(visit for visit in dict.fromkeys(labels) if visit not in withheld)
    return ["" if visit in withheld else visit for visit in visit_of], kept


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


def read_records(
    source: Source, config: OptionSource = None, own_times: bool = False, **overrides: str | None
) -> Records:
    """Read a file or a DataFrame. `config` and `overrides` replace the reader's guesses.

    With `own_times`, the rows need not form a grid, and a patient's dates are kept. Only `pooled` can fit the result.
    """
    options = load_options(config, **overrides)
    return _interpret(read_sheet(source, options), {**options, "own_times": own_times})


def read_like(source: Source, real: Records, config: OptionSource = None, **overrides: str | None) -> Records:
    """Read another table with the kinds of `real`. Nothing is checked or mended, so that its faults show."""
    options = load_options(config, **overrides)
    for key in (
        "orderings",
        "rules",
        "columns",
        "sheet",
        "header_row",
        "encoding",
        "separator",
        "decimal",
        "visit_order",
    ):
        options.pop(key, None)
    sheet = read_sheet(source, options)
    for key, name in (("id", real.id_name), ("visit", real.visit_name)):
        options.pop(key, None)
        if name and sheet.find(name):
            options[key] = name
    if "visit" in options and set(labels_of(sheet, sheet.require(options["visit"]))) <= set(real.table.visits):
        options.pop("windows", None)  # it holds the windows' labels, not times
    kinds = {
        fold(column.name): {"kind": "category" if column.levels else "number", "min": None, "fixed": False}
        for column in real.columns
    }
    own_times = any(isinstance(layout, OwnRows | PatientDates) for layout in real.layouts)
    return _interpret(sheet, {**options, "own_times": own_times, "real_visits": real.table.visits}, kinds, real.layouts)


def _with_patient_dates(
    sheet: Sheet, ids: list[str], layouts: tuple[Layout, ...], options: Options
) -> tuple[Sheet, tuple[Layout, ...], Options]:
    if step := patient_dates.unpack(sheet, ids, layouts, options) if options.get("own_times") else None:
        rules = options.get("rules", {})
        options = {
            **options,
            "columns": step.options["columns"] | options.get("columns", {}),
            "orderings": [*options.get("orderings", ()), *step.options["orderings"]],
            "rules": rules | {"declare": [*rules.get("declare", ()), *step.options["declare"]]},
        }
        sheet, layouts = step.sheet, (*layouts, step.layout)
    columns = {name: cells for name, cells in sheet.columns.items() if name != timing.REAL_START}
    return replace(sheet, columns=columns), layouts, options


def _interpret(
    sheet: Sheet, options: Options, kinds: dict[str, Any] | None = None, like: tuple[Layout, ...] | None = None
) -> Records:
    as_read = sheet
    sheet, options, layouts = tidy(sheet, options, like)
    input_names = tuple(sheet.columns)
    id_name, visit_name = find_keys(sheet, options)
    ids = _patient_ids(sheet, id_name, carry_down=visit_name is not None)

    wide_names = {}
    if visit_name is None and options.get("layout") != "long":
        wide_names = split_names(sheet.columns, declared=options.get("layout") == "wide")
    if wide_names:
        visit_name = "visit"
        while sheet.find(visit_name) or visit_name in (assay for assay, _ in wide_names.values()):
            visit_name += "_"
        sheet = lengthen(sheet, wide_names, visit_name)
        ids *= len(sheet.row_numbers) // len(ids)
        if dates := timing.beside_visits(sheet, ids, visit_name, options):
            names = dict.fromkeys([id_name or _NEW_ID, visit_name, *sheet.columns])
            sheet, layouts = dates.sheet, (replace(cast(timing.Timing, dates.layout), names=tuple(names)),)
            options = dict(options) | {"columns": dates.options["columns"] | options.get("columns", {})}
    elif options.get("layout") == "wide":
        raise InputError(f"{sheet.source} is not wide. Name its columns like 'glucose_v1' and 'glucose_v2'.")

    keyed = {key: name for key, name in (("id", id_name), ("visit", visit_name)) if name}
    sheet, layouts, options = _with_patient_dates(sheet, ids, layouts, {**options, **keyed})
    input_names = input_names if wide_names else tuple(sheet.columns)

    numbers = NumberReader(sheet, options.get("decimal"))
    gate = Gate(sheet, RealIds(ids if id_name else ()), len(set(ids))) if kinds is None else None
    order = options.get("visit_order")
    if options.get("windows"):
        if visit_name is None:
            raise InputError("'windows' need a column of visit times. Name it with --visit.")
        visit_of = assign_windows(sheet, visit_name, ids, options, numbers)
        order = [label(window["label"]) for window in sorted(options["windows"], key=lambda w: w["from"])]
    else:
        visit_of = visit_labels(sheet, visit_name) if visit_name else ["1"] * len(ids)
    visits = order_visits(filter(None, visit_of), order)
    if visit_name and not options.get("windows") and not wide_names:
        visit_of, visits = _screened_visits(gate, visit_name, visit_of, visits, ids, options)
    may_be_sparse = (options.get("times") == "grid" and like is None) or any(layout.row_roles for layout in layouts)
    patients, rows = _lay_out(
        sheet, ids, visit_of, visits, may_be_sparse or set(visits) <= set(options.get("real_visits", ()))
    )

    described = {name for layout in layouts for name in layout.own_columns}
    declared = {
        sheet.require(str(name)): dict(settings)
        for name, settings in options.get("columns", {}).items()
        if name not in described
    }
    if kinds is not None:
        declared = {name: kinds.get(fold(name), {"kind": "ignore"}) for name in sheet.columns}
        if not kinds.keys() & set(map(fold, sheet.columns)):
            raise InputError(f"{sheet.source} shares no column with the real table. Give them the same names.")
    read, left_out = [], {}
    for name in sheet.columns:
        if name not in (id_name, visit_name):
            try:
                read.append(read_column(sheet, name, rows, numbers, declared.get(name, {}), gate))
            except LeftOut as reason:
                left_out[name] = str(reason)
    if not read:
        reasons = "".join(f" '{name}' was left out: {reason}." for name, reason in list(left_out.items())[:5])
        raise InputError(
            f"{sheet.source} has no column to generate.{reasons} Add one, or set its 'kind' in the config."
        )
    columns = tuple(column for column, _ in read)
    table = Cohort(
        np.stack([values for _, values in read], axis=2),
        patients,
        visits,
        tuple(column.name for column in columns),
        id_name=id_name or _NEW_ID,
        visit_name=visit_name or "visit",
    )
    records = Records(table, columns, rows, sheet, id_name, visit_name, left_out, (), wide_names, input_names)
    return replace(
        screened(records, ids),
        orderings=_orderings(records, options),
        rule_settings=options.get("rules", {}),
        layouts=layouts,
        as_read=as_read,
    )
