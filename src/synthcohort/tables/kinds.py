"""What kind of value a column holds."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.labels import fold, label, natural_key, to_cell, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables import identifiers
from synthcohort.tables.below_limit import with_limit
from synthcohort.tables.cells import is_missing, is_plain
from synthcohort.tables.gate.texts import Gate
from synthcohort.tables.identifiers import LeftOut, independent, is_fixed
from synthcohort.tables.keys import holds_dates
from synthcohort.tables.missing_codes import without_far_codes, without_stray_negatives
from synthcohort.tables.number_reader import NumberReader, looks_numeric
from synthcohort.tables.visits import unify_spellings

_CODED = {"code", "category", "class", "type", "group", "site", "centre", "center", "arm", "race", "id"}
_CODED |= {"icd", "dx", "diagnosis", "siteid", "atc", "loinc"}
_ROWS_FOR_DATES = 20  # enough to tell; a date further down meets the gate, or is no number
_MOST_TEXT_CODES = 10  # a column of text with more numbers than this holds measurements, as SDTM's LBORRES does
_TICKS = {"x", "y", "yes", "1", "true", "checked", "✓", "✔"}


def gather(cells: Floats, rows: Ints) -> Floats:
    """Values at `rows`, with NaN where a row is -1."""
    return np.append(cells, np.nan)[rows]


def _is_coded(name: str, values: Floats, decimals: int) -> bool:
    """Whether numbers are a few codes, so that the values between them mean nothing."""
    present = independent(values)
    levels = np.unique(present)
    if not 1 < len(levels) < len(present):
        return False
    few = len(levels) <= len(present) / 2
    if decimals:
        return len(levels) <= 3 and len(present) >= 12
    return (few and bool(set(words(name)) & _CODED)) or (len(levels) <= 6 and (few or levels.max() < 10))


def _as_category(sheet: Sheet, name: str, labels: list[str]) -> tuple[tuple[str, ...], Floats]:
    labels = unify_spellings(sheet, name, labels)
    levels = tuple(sorted(set(labels) - {""}, key=natural_key))
    code = {level: float(position) for position, level in enumerate(levels)}
    return levels, np.array([code.get(text, np.nan) for text in labels])


def _is_spelt_as_codes(sheet: Sheet, name: str, values: Floats) -> bool:
    """Whether texts that spell numbers are codes, which must stay as typed: 001, or 250.10 in a column of text."""
    texts = {cell for cell in sheet.columns[name] if isinstance(cell, str) and is_plain(cell)}
    present = independent(values)
    repeated = len(np.unique(present)) <= len(present) / 2
    if any(re.match(r"0\d", text) for text in texts):
        return repeated
    stored_as_text = name in sheet.dtypes and sheet.dtypes[name].name in ("text", "string", "str", "object")
    few = len(texts) <= _MOST_TEXT_CODES or bool(set(words(name)) & _CODED)
    return bool(texts) and stored_as_text and repeated and few


def _holders(column: Column, values: Floats) -> dict[str, int]:
    return {level: int((values == code).any(axis=1).sum()) for code, level in enumerate(column.levels)}


def _through_gate(gate: Gate, column: Column, values: Floats, declared: bool) -> tuple[Column, Floats]:
    """The category with only the levels that may be copied, and that some row in use has."""
    holders = {level: count for level, count in _holders(column, values).items() if count}
    withheld = gate.withhold(column.name, holders, declared, "were read as missing")
    kept = [code for code, level in enumerate(column.levels) if level in holders and level not in withheld]
    if not kept:
        raise LeftOut("it holds only free text, dates or ids")
    new_codes = np.full(len(column.levels) + 1, np.nan)
    new_codes[kept] = np.arange(len(kept))
    levels = tuple(column.levels[code] for code in kept)
    ranks = tuple(np.argsort(np.argsort([column.ranks[code] for code in kept])).tolist()) if column.ranks else ()
    return replace(column, levels=levels, ranks=ranks), new_codes[np.nan_to_num(values, nan=-1).astype(int)]


def _ranks(sheet: Sheet, name: str, levels: tuple[str, ...]) -> tuple[int, ...]:
    """The order of a category's levels, if its type declares one, or they are numbers and not named as codes."""
    dtype = sheet.dtypes.get(name)
    if dtype and dtype.ordered:
        place = {fold(label(to_cell(level))): at for at, level in enumerate(dtype.categories)}
        sizes = [float(place.get(fold(level), -1)) for level in levels]
    elif not set(words(name)) & _CODED and all(re.fullmatch(r"-?\d+(\.\d+)?", level) for level in levels):
        sizes = list(map(float, levels))
    else:
        return ()
    return tuple(np.argsort(np.argsort(sizes)).tolist())


def _with_bounds(sheet: Sheet, column: Column, values: Floats, declared: dict[str, Any]) -> Column:
    lower = declared.get("min", 0.0 if np.nanmin(values) >= 0 else None)
    upper = declared.get("max")
    column = replace(column, lower=-math.inf if lower is None else lower, upper=math.inf if upper is None else upper)
    if (outside := values[(values < column.lower) | (values > column.upper)]).size:
        raise InputError(
            f"{sheet.source}: '{column.name}' holds {outside[0]:g}, outside its declared bounds. "
            "Correct the value, or 'min' and 'max' in the config."
        )
    if not declared and "(%)" in column.name and np.nanmax(values) == 100:
        sheet.notes.append(
            f"'{column.name}' stops at 100 but may be generated above it. Set its 'max' to prevent that."
        )
    return column


def read_column(
    sheet: Sheet, name: str, rows: Ints, numbers: NumberReader, declared: dict[str, Any], gate: Gate | None
) -> tuple[Column, Floats]:
    """Describe a column and lay its values out like `rows` (patients, visits), or raise LeftOut.

    With no `gate`, as for a synthetic table that is being judged, every level is kept.
    """
    cells, kind = sheet.columns[name], declared.get("kind")
    if kind == "ignore":
        raise LeftOut("the config says to ignore it")
    if all(map(is_missing, cells)):
        raise LeftOut("it is empty")
    typed = name in sheet.dtypes and sheet.dtypes[name].name in ("category", "labelled", "labelled text")
    textual = kind == "category" or (not kind and (typed or not looks_numeric(cells)))
    if not kind:
        identifiers.check_name(name, textual)
        if holds_dates(cells[:_ROWS_FOR_DATES]):
            raise LeftOut(identifiers.DATES)
    if textual:
        if blanks := [label(cell) for cell in cells if cell != "" and is_missing(cell)]:
            sheet.notes.append(f"'{name}': read {', '.join(sorted(set(blanks)))} as missing ({len(blanks)}).")
        levels, codes = _as_category(sheet, name, ["" if is_missing(cell) else label(cell) for cell in cells])
        column = Column(name, "category", levels=levels, ranks=_ranks(sheet, name, levels))
        values = gather(codes, rows)
        if not kind and not (len(levels) == 1 and fold(levels[0]) in _TICKS):
            identifiers.check_text(name, levels, values)
    else:
        parsed, decimals = numbers.read(name)
        if "min" not in declared:
            parsed = without_stray_negatives(sheet, name, parsed, decimals)
        parsed = without_far_codes(sheet, name, parsed, declared)
        below, recorded_decimals = None, decimals
        if any(isinstance(cell, str) for cell in cells):
            parsed, decimals, below = with_limit(cells, parsed, decimals, declared.get("below_limit") == "text")
        values = gather(parsed, rows)
        if kind == "integer" and recorded_decimals:
            raise InputError(f"{sheet.source}: '{name}' holds fractions, so its 'kind' cannot be integer.")
        if not kind and not decimals and not np.isnan(values).all():
            identifiers.check_serial_dates(sheet, name, values)
            identifiers.check_whole_numbers(name, cells, values)
        spelt_as_codes = _is_spelt_as_codes(sheet, name, values)
        if not (below or declared.keys() - {"fixed"}) and (spelt_as_codes or _is_coded(name, values, decimals)):
            spellings = map(label, cells if spelt_as_codes else parsed)
            labels = ["" if np.isnan(x) else text for x, text in zip(parsed, spellings, strict=True)]
            levels, codes = _as_category(sheet, name, labels)
            column = Column(name, "category", levels=levels, ranks=_ranks(sheet, name, levels))
            values = gather(codes, rows)
        else:
            decimals = declared.get("decimals", decimals or (2 if kind == "number" else 0))
            if below and "decimals" in declared:
                below = replace(below, decimals=decimals)
                decimals = max(decimals, recorded_decimals) + 1
            column = Column(name, "number" if decimals else "integer", decimals=decimals, below_limit=below)
    if gate and column.levels:
        column, values = _through_gate(gate, column, values, declared=kind == "category")
    if not kind and column.kind != "number":
        identifiers.check_small_groups(name, values)
    known = ~np.isnan(values)
    tick = len(column.levels) == 1 or (not column.levels and (values[known] == 1).all())
    holders = int(known.any(axis=1).sum())
    if holders < MIN_PATIENTS and not (holders and tick and fold((*column.levels, "1")[0]) in _TICKS):
        raise LeftOut(f"fewer than {MIN_PATIENTS} patients have a value")
    if gate and column.levels:
        gate.warn_of_rare(name, _holders(column, values))
    if column.kind != "category":
        column = _with_bounds(sheet, column, values, declared)
    constant_number = column.kind != "category" and np.nanmin(values) == np.nanmax(values)
    entered_once = values.shape[1] > 1 and np.isnan(values[:, 1:]).all()  # as on a patient's first row
    lacking = ((rows >= 0) & ~known)[known.any(axis=1)]
    on_and_off = lacking.any() if tick else bool(column.levels) and _is_occasional(known, lacking)
    if not declared.get("fixed", entered_once or (is_fixed(values) and not constant_number and not on_and_off)):
        return column, values
    highest = np.fmax.reduce(values, axis=1)
    if (np.fmin.reduce(values, axis=1) < highest).any():
        raise InputError(f"{sheet.source}: '{name}' changes within a patient, so it cannot be 'fixed'.")
    return replace(column, fixed=True), np.repeat(highest[:, None], rows.shape[1], axis=1)


def _is_occasional(known: Mask, lacking: Mask) -> bool:
    """Whether a category is an event, such as a flag, and no trait with gaps: many never get it, and many get it late.

    `lacking` holds the attended visits without it, for the patients who have it at some visit.
    """
    late = np.sum(lacking[:, 0])
    return bool(np.mean(~known.any(axis=1)) >= 0.15 and late >= max(0.2 * len(lacking), 2))
