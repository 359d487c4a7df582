"""Each column's values on the grid, read as the description says."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.columns import Column
from synthcohort.cohort.description_keys import ColumnSettings
from synthcohort.cohort.disclosure import DisclosurePolicy, patients_per_value
from synthcohort.cohort.labels import fold, label, natural_key, to_cell, without_zero_decimals
from synthcohort.cohort.records import A_CLUSTER, Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, near_names
from synthcohort.tables.cells import gaps_among, is_missing, is_plain
from synthcohort.tables.disclosure.form import screened
from synthcohort.tables.disclosure.texts import TextControl, is_tick
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.placing import Placed
from synthcohort.tables.reading import NEW_ID, Reading
from synthcohort.tables.visits import unify_spellings

EMPTY = "it is empty"


class LeftOut(Exception):
    """The reason why a column is not generated."""


def gather(cells: Floats, rows: Ints) -> Floats:
    """Values at `rows`, with NaN where a row is -1."""
    return np.append(cells, np.nan)[rows]


def as_category(sheet: Sheet, name: str, labels: list[str]) -> tuple[tuple[str, ...], Floats]:
    """The levels, and each row's position among them."""
    gaps = gaps_among(labels)
    labels = unify_spellings(sheet, name, ["" if text in gaps else text for text in labels])
    levels = tuple(sorted(set(labels) - {""}, key=natural_key))
    code = {level: float(position) for position, level in enumerate(levels)}
    return levels, np.array([code.get(text, np.nan) for text in labels])


def _ranks(sheet: Sheet, name: str, levels: tuple[str, ...]) -> tuple[int, ...]:
    """The order of a category's levels: that of its type, or of their size."""
    dtype = sheet.dtypes.get(name)
    if dtype and dtype.ordered:
        place = {fold(label(to_cell(level))): at for at, level in enumerate(dtype.categories)}
        sizes = [float(place.get(fold(level), -1)) for level in levels]
    elif all(is_plain(level.removeprefix("-")) for level in levels):
        sizes = list(map(float, levels))
    else:
        raise InputError(f"'{name}' cannot be ordered: its levels are no numbers, and its type gives them no order.")
    return tuple(np.argsort(np.argsort(sizes)).tolist())


def _category(sheet: Sheet, name: str, labels: list[str], is_ordered: bool) -> tuple[Column, Floats]:
    gaps = gaps_among(labels)
    if blanks := [text for text in labels if text and text in gaps]:
        sheet.notes.append(f"'{name}': read {', '.join(sorted(set(blanks)))} as missing ({len(blanks)}).")
    levels, codes = as_category(sheet, name, labels)
    return Column(name, "category", levels=levels, ranks=_ranks(sheet, name, levels) if is_ordered else ()), codes


def _number(reading: Reading, name: str, settings: ColumnSettings, numbers: NumberReader) -> tuple[Column, Floats]:
    sheet, kind = reading.sheet, settings.kind
    values, recorded_decimals = numbers.read(name)
    for code in settings.missing:
        if count := int(np.sum(values == code)):
            why = reading.description.why("columns", name, "missing") or "as the description says"
            sheet.notes.append(
                f"'{name}': read {code:g}, {why}, as missing ({count}). Set its 'missing' to [] to keep it."
            )
            values = np.where(values == code, np.nan, values)
    if kind in ("score", "code"):
        return _category(sheet, name, ["" if np.isnan(x) else label(x) for x in values], is_ordered=kind == "score")
    if kind == "integer" and recorded_decimals and settings.limit is None:
        raise InputError(f"{sheet.source}: '{name}' holds fractions, so its 'kind' cannot be integer.")
    decimals = _decimals(settings, recorded_decimals)
    column = Column(
        name,
        "number" if decimals else "integer",
        decimals=decimals,
        lower=-math.inf if settings.min is None else settings.min,
        upper=math.inf if settings.max is None else settings.max,
        limit=-math.inf if settings.limit is None else settings.limit,
    )
    return column, values


def _decimals(settings: ColumnSettings, recorded: int) -> int:
    """How many decimals to write. A stated number whose cells are all whole gets two."""
    if settings.decimals is None:
        return recorded or (2 if settings.kind == "number" else 0)
    if settings.limit is None:
        return settings.decimals
    return max(settings.decimals + 1, recorded)  # half of the limit may need one more than the results have


def _patients_per_level(column: Column, values: Floats) -> dict[str, int]:
    return {level: int((values == code).any(axis=1).sum()) for code, level in enumerate(column.levels)}


def _disclosable_levels(
    control: TextControl, column: Column, values: Floats, is_vouched_for: bool
) -> tuple[Column, Floats]:
    """The category with only the levels that may be copied, and that some row in use has."""
    patient_counts = {level: count for level, count in _patients_per_level(column, values).items() if count}
    withheld = control.withhold(column.name, patient_counts, is_vouched_for, "were read as missing")
    kept = [code for code, level in enumerate(column.levels) if level in patient_counts and level not in withheld]
    if not kept:
        raise LeftOut("it holds only free text, dates or ids")
    new_codes = np.full(len(column.levels) + 1, np.nan)
    new_codes[kept] = np.arange(len(kept))
    levels = tuple(column.levels[code] for code in kept)
    ranks = tuple(np.argsort(np.argsort([column.ranks[code] for code in kept])).tolist()) if column.ranks else ()
    return replace(column, levels=levels, ranks=ranks), new_codes[np.nan_to_num(values, nan=-1).astype(int)]


def are_off_the_scale(distinct: Floats, n_patients: Ints, policy: DisclosurePolicy) -> Mask:
    """Which of a column's sorted values are rare, and no step of the scale. Anyone may score 4, but not take 73 mg."""
    is_common = n_patients >= policy.min_patients
    steps = np.diff(distinct).round(9)
    is_a_step = (steps == 1) | (steps == np.diff(distinct[is_common]).round(9).min(initial=np.inf))
    scale = np.append(0, np.cumsum(~is_a_step))
    return ~np.isin(scale, scale[is_common])


def off_the_scale(values: Floats, policy: DisclosurePolicy) -> Mask:
    """The cells that have such a value."""
    distinct, n_patients = patients_per_value(values)
    return np.isin(values, distinct[are_off_the_scale(distinct, n_patients, policy)])


def _without_rare_values(sheet: Sheet, column: Column, codes: Floats, policy: DisclosurePolicy) -> Floats:
    """A level would be copied exactly. `_disclosable_levels` then drops those that no row has."""
    numbers = gather(np.array(column.levels, dtype=float), np.nan_to_num(codes, nan=-1).astype(int))
    if (is_off := off_the_scale(numbers, policy)).any() and not is_off[~np.isnan(codes)].all():
        sheet.withheld.update(column.levels[int(code)] for code in np.unique(codes[is_off]))
        sheet.notes.append(
            f"'{column.name}': {len(np.unique(codes[is_off]))} of its values belong to fewer than "
            f"{policy.min_patients} patients, and were read as missing. To draw values between the usual ones, "
            "set its 'kind' to number."
        )
        return np.where(is_off, np.nan, codes)
    return codes


def is_tick_column(levels: tuple[str, ...], values: Floats) -> bool:
    """Whether it holds one word, or only the number 1."""
    return len(levels) == 1 or (not levels and bool(np.all(values[~np.isnan(values)] == 1)))


def _at_its_level(source: str, column: Column, values: Floats, settings: ColumnSettings) -> tuple[Column, Floats]:
    highest = np.fmax.reduce(values, axis=1)
    if settings.level != "visit" and (np.fmin.reduce(values, axis=1) < highest).any():
        raise InputError(f"{source}: '{column.name}' changes within a patient, so its level must be 'visit'.")
    is_fixed = settings.fixed
    if is_fixed is None:
        is_fixed = settings.level == "patient" and values.shape[1] > 1
    if not is_fixed:
        return column, values
    return replace(column, fixed=True), np.repeat(highest[:, None], values.shape[1], axis=1)


def _read_column(
    placed: Placed, name: str, settings: ColumnSettings, numbers: NumberReader, control: TextControl | None
) -> tuple[Column, Floats]:
    """The column, and its values of shape (patients, visits). With no `control`, every level is kept."""
    reading, sheet, kind = placed.reading, placed.reading.sheet, settings.kind
    if kind in (None, "ignore"):
        raise LeftOut(reading.description.why("columns", name, "kind") or "the config says to ignore it")
    if kind == "cluster":
        raise LeftOut(A_CLUSTER)
    if all(map(is_missing, sheet.columns[name])):
        raise LeftOut(EMPTY)
    if kind == "counter":
        raise InputError(f"'{name}' can count a patient's rows only where the schedule is own or intervals.")
    if kind == "category":
        codes = {label(float(code)) for code in settings.missing}
        labels = ["" if without_zero_decimals(text) in codes else text for text in sheet.labels(name)]
        column, cells = _category(sheet, name, labels, bool(settings.ordered))
    else:
        column, cells = _number(reading, name, settings, numbers)
    values = gather(cells, placed.rows)
    if control and kind == "score":
        values = _without_rare_values(sheet, column, values, reading.policy)
    if control and column.levels:
        column, values = _disclosable_levels(control, column, values, settings.rare_text == "keep")
    n_patients = int(np.sum(~np.isnan(values).all(axis=1)))
    is_rare_tick = (
        n_patients
        and not reading.policy.is_strict
        and is_tick_column(column.levels, values)
        and all(map(is_tick, column.levels))
    )
    if n_patients < reading.policy.min_patients and not is_rare_tick:
        raise LeftOut(f"fewer than {reading.policy.min_patients} patients have a value")
    if control and column.levels:
        control.warn_of_rare(name, _patients_per_level(column, values))
    if (is_outside := (values < column.lower) | (values > column.upper)).any():
        shown = "a value" if reading.policy.is_strict else f"{values[is_outside][0]:g}"
        raise InputError(
            f"{sheet.at(placed.rows[is_outside][0], name)}: '{name}' holds {shown}, outside its declared bounds. "
            "Correct the value, or 'min' and 'max' in the config."
        )
    return _at_its_level(sheet.source, column, values, settings)


def _refuse_ignoring_what_is_needed(reading: Reading, name: str) -> None:
    column = reading.sheet.find(name)
    if column is None:
        if reading.description.columns[name].notation:
            raise InputError(f"'{name}' is still written by its 'notation'. Delete that, to ignore the column.")
        return
    if column == reading.visit:
        raise InputError(f"'{name}' is the visit, and cannot be ignored. Name another, or none, with --visit.")
    if any(layout.row_roles and column in layout.row_roles.columns for layout in reading.layouts):
        raise InputError(
            f"'{name}' places a patient's rows in time, and cannot be ignored. Remove it from the file instead."
        )


def _refuse_unknown_columns(reading: Reading, as_read: Sheet) -> None:
    """An entry for a column that is not generated would be ignored."""
    written_by_layouts = {fold(name) for layout in reading.layouts for name in layout.own_columns}
    for name in reading.description.columns:
        with reading.description.blamed("columns", name):
            if reading.description.columns[name].kind == "ignore":
                _refuse_ignoring_what_is_needed(reading, name)
            if reading.sheet.find(name) or fold(name) in written_by_layouts:
                continue
            if as_read.find(name):
                raise InputError(f"'{name}' is read by the layout or by 'time'. Remove it there, or from 'columns'.")
            remedy = near_names(name, [*reading.sheet.columns, *reading.description.event_columns])
            raise InputError(f"{reading.sheet.source} has no column '{name}'. {remedy}")


def with_columns(placed: Placed, as_read: Sheet, numbers: NumberReader | None = None) -> Records:
    reading, sheet, description = placed.reading, placed.reading.sheet, placed.reading.description
    if reading.is_real:
        _refuse_unknown_columns(reading, as_read)
    numbers = numbers or reading.numbers()
    control = TextControl.of(reading) if reading.is_real else None
    stated, read, left_out = reading.stated_columns(), [], {}
    for name in (name for name in sheet.columns if name not in (reading.id, reading.visit)):
        settled = reading.settled.get(name, {}) if reading.is_real else {}
        settings = ColumnSettings.of(settled, description.column(stated.get(name)))
        try:
            with description.blamed("columns", stated.get(name)):
                read.append(_read_column(placed, name, settings, numbers, control))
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
        placed.patients,
        tuple(placed.visits),
        tuple(column.name for column in columns),
        id_name=reading.id or NEW_ID,
        visit_name=reading.visit or "visit",
    )
    records = Records(
        table=table,
        columns=columns,
        rows=placed.rows,
        sheet=sheet,
        id_name=reading.id,
        visit_name=reading.visit,
        left_out=left_out,
        orderings=(),
        wide_names=reading.wide_names,
        input_names=reading.wide_order or tuple(sheet.columns),
        description=description,
        times=tuple(map(float, placed.visits.values())),
        as_read=as_read,
        layouts=reading.layouts,
        parts=reading.parts,
    )
    orderings = []
    for at, chain in enumerate(description.orderings):
        with description.blamed("orderings", at):
            orderings += [_ordering(records, low, high) for low, high in pairwise(chain)]
    return replace(screened(records, reading.patients()), orderings=tuple(orderings))


def _ordering(records: Records, low_name: str, high_name: str) -> tuple[str, str]:
    low, high = records.position(low_name), records.position(high_name)
    first, second = records.columns[low], records.columns[high]
    if "category" in (first.kind, second.kind) or first.fixed != second.fixed:
        raise InputError(
            f"Cannot order '{first.name}' and '{second.name}': both must be numbers, and both fixed "
            "or neither. Set their 'kind' and 'level' in the config."
        )
    if (broken := records.rows[records.table.values[..., low] > records.table.values[..., high]]).size:
        raise InputError(
            f"{records.sheet.at(broken[0])}: '{first.name}' is above '{second.name}'. "
            "Correct the record, or 'orderings' in the config."
        )
    return first.name, second.name
