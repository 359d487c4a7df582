"""Numbers that stand for a missing value."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import Cell, label, to_cell
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.keys import id_columns, visit_columns
from synthcohort.tables.options import Options

_NEGATIVE_CODES = (-1, -9, -99, -999, -9999)
_CODE = re.compile(r"-?(9+[5-9](\.9+)?|9\.9+|8{2,}|7{2,})|-[789]")


def _by_value(cell: Cell, mark: str) -> Cell:
    """A number, however it is spelt; or else the text."""
    if isinstance(cell, str) and re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", cell):
        with suppress(ValueError):
            return float(cell.replace("−", "-").replace(mark, "."))
    return cell


def blank_listed(sheet: Sheet, options: Options) -> None:
    """Empty the cells that `missing_values` lists. A patient or a visit may well be number 99."""
    if not (blanks := {_by_value(to_cell(value), ".") for value in options.get("missing_values", ())}):
        return
    labels = {*id_columns(sheet), *visit_columns(sheet)[:1], options.get("id"), options.get("visit")}
    for name, cells in sheet.columns.items():
        listed = {cell for cell in set(cells) if _by_value(cell, options.get("decimal", ",")) in blanks}
        listed = {cell for cell in listed if name not in labels or isinstance(_by_value(cell, ","), str)}
        if count := sum(cell in listed for cell in cells):
            sheet.columns[name] = ["" if cell in listed else cell for cell in cells]
            sheet.notes.append(f"'{name}': {count} cells listed in 'missing_values' were read as missing.")


def without_stray_negatives(sheet: Sheet, name: str, values: Floats, decimals: int) -> Floats:
    """Read as missing the one negative value of a positive column, if it is a code or is computed from one."""
    negatives, others = values[values < 0], values[values >= 0]
    if len(set(negatives)) != 1 or len(negatives) > len(others):
        return values
    count = len(negatives) + len(others)
    row = int(np.argmax(values < 0))
    coded = negatives[0] in _NEGATIVE_CODES[1:] or (negatives[0] == -1 and decimals > 0 and count >= 20)
    if not coded and len(negatives) == 1 and count >= 50:
        beside = (label(cells[row]) for other, cells in sheet.columns.items() if other != name)
        far = others.min() - negatives[0] > np.ptp(others) or (negatives[0] == -1 and others.min() > 1)
        coded = far or not set(map(str, _NEGATIVE_CODES)).isdisjoint(beside)
    if not coded:
        return values
    sheet.notes.append(
        f"'{name}': read {negatives[0]:g}, its only negative value, as missing ({len(negatives)}). "
        "Set its 'min' to null to keep it."
    )
    return np.where(values < 0, np.nan, values)


def without_far_codes(sheet: Sheet, name: str, values: Floats, declared: dict[str, Any]) -> Floats:
    """Read as missing a code such as 999 that repeats, farther from the other values than those are spread."""
    held, counts = np.unique_counts(values[~np.isnan(values)])
    codes = [
        at
        for at in np.flatnonzero(np.abs(held) >= 7).tolist()
        if (at < 4 or at >= len(held) - 4) and _CODE.fullmatch(label(held[at]))
    ]
    if not codes or len(rest := np.delete(held, codes)) < 2:
        return values
    far = [
        at
        for at in codes
        if max(held[at] - rest[-1], rest[0] - held[at]) > np.ptp(rest)
        and ("max" if held[at] > 0 else "min") not in declared
    ]
    repeated = any(counts[at] > 1 for at in far)
    for at in far:
        side = "max" if held[at] > 0 else "min"
        sheet.notes.append(
            f"'{name}': read {held[at]:g}, a code far from its other values, as missing ({counts[at]}). Set "
            f"its '{side}' to null to keep it."
            if repeated
            else f"'{name}': its one {held[at]:g} was kept. If that is a code, list it under 'missing_values'."
        )
    return np.where(np.isin(values, held[far]) & repeated, np.nan, values)
