"""Named columns of cells: the header found below any title, and stacked headers joined."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.form import Dtype
from synthcohort.cohort.labels import Cell, fold, label, to_cell, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.storage import PathLike
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.formats.files import read_grid
from synthcohort.tables.formats.grid import Grid
from synthcohort.tables.options import Options

Source: TypeAlias = PathLike | pd.DataFrame

_SUMMARY_ROWS = {"total", "totals", "grand total", "sum", "mean", "average", "median", "sd"}


def read_sheet(source: Source, options: Options) -> Sheet:
    if isinstance(source, pd.DataFrame):
        sheet = _from_frame(source)
    else:
        sheet = _from_grid(str(source), read_grid(Path(source), options), options.get("header_row"))
    renamed = [options.get("rename", {}).get(name, name) for name in sheet.columns]
    _check_distinct(sheet.source, renamed)
    sheet.dtypes = {options.get("rename", {}).get(name, name): dtype for name, dtype in sheet.dtypes.items()}
    sheet.columns = dict(zip(renamed, sheet.columns.values(), strict=True))
    blanks = {to_cell(value) for value in options.get("missing_values", ())}
    if blanks := blanks | {label(cell) for cell in blanks}:
        for name, cells in sheet.columns.items():
            if count := sum(cell in blanks for cell in cells):
                sheet.columns[name] = ["" if cell in blanks else cell for cell in cells]
                sheet.notes.append(f"'{name}': {count} cells listed in 'missing_values' were read as missing.")
    return sheet


def _check_distinct(source: str, names: list[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"{source} has more than one column named {listing(repeated)}. Rename or remove one.")


def _from_frame(frame: pd.DataFrame) -> Sheet:
    limits.check_shape("The DataFrame", *frame.shape)
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(level=levels)
    tiers = (name if isinstance(name, tuple) else (name,) for name in frame.columns)  # as DataFrame.pivot gives
    names = ["_".join(filter(None, (label(to_cell(part)) for part in parts))) for parts in tiers]
    _check_distinct("The DataFrame", names)
    columns = {name: [to_cell(value) for value in frame.iloc[:, at].array] for at, name in enumerate(names)}
    dtypes = {name: _described(dtype) for name, dtype in zip(names, frame.dtypes, strict=True)}
    return Sheet("The DataFrame", columns, list(range(1, len(frame) + 1)), dtypes=dtypes)


def _described(dtype: Any) -> Dtype:
    if not isinstance(dtype, pd.CategoricalDtype):
        return Dtype(str(dtype))
    levels = (level if isinstance(level, str | int | float) else str(level) for level in dtype.categories.tolist())
    return Dtype("category", tuple(levels), bool(dtype.ordered))


def _filled(row: list[Cell]) -> int:
    return sum(cell != "" for cell in row)


def _wordy(row: list[Cell]) -> int:
    return sum(not is_missing(cell) and not is_number(cell) for cell in row)


def _find_header(rows: list[list[Cell]]) -> int:
    """The wordiest row down to the first nearly full one. Titles above it are shorter."""
    widest = max(map(_filled, rows[:200]))
    last = next(index for index, row in enumerate(rows) if _filled(row) >= 0.8 * widest)
    header = max(range(last + 1), key=lambda index: (_wordy(rows[index]), _filled(rows[index])))
    for below in rows[header + 1 : header + 3]:
        groups_only = len(set(rows[header]) - {""}) < len(set(below) - {""})
        if not (groups_only and _wordy(below) == _filled(below)):
            break
        header += 1
    return header


def _stack_names(headers: list[list[str]]) -> list[str]:
    """The bottom row's names. A heading that spans a repeated name goes before each name in its span."""
    names = list(headers[-1])
    for level in reversed(range(len(headers) - 1)):
        counts = Counter(filter(None, names))
        starts = [at for at in range(len(names)) if any(row[at] for row in headers[: level + 1])]
        for start, stop in pairwise([*starts, len(names)]):
            heading = headers[level][start]
            if heading and any(counts[name] > 1 for name in names[start:stop]):
                names[start:stop] = [name and f"{heading} {name}" for name in names[start:stop]]
    return names


def _why_skipped(row: list[Cell], header: list[Cell], first: bool, trailing: bool) -> str:
    if row == header:
        return "it repeats the header"
    if first and row[0] == "" != header[0] and _wordy(row) == _filled(row):
        return "it holds units or notes"
    text = next(label(cell) for cell in row if cell != "")
    if trailing and fold(text).rstrip(":") in _SUMMARY_ROWS:
        return "it is a summary row"
    if _filled(row) == 1 < _filled(header) and (text.startswith("#") or (trailing and " " in text and words(text))):
        return "it is a note"
    return ""


def _from_grid(source: str, grid: Grid, header_row: int | None) -> Sheet:
    numbers, width = list(grid.rows), max(map(len, grid.rows.values()))
    rows = [[*row, *[""] * (width - len(row))] for row in grid.rows.values()]
    if header_row is not None and header_row not in numbers:
        raise InputError(f"{source}: row {header_row} is empty. Set 'header_row' to the row of column names.")
    top = numbers.index(header_row) if header_row else _find_header(rows)
    header = rows[top]
    if not header_row and _wordy(header) <= _filled(header) / 2:
        raise InputError(
            f"{source}, row {numbers[top]}: expected column names, found mostly numbers. "
            "Add a header row, or set 'header_row' in the config."
        )
    if _filled(header) < 2:
        raise InputError(f"{source} has one column. Separate its columns by commas, semicolons or tabs.")
    # A row with a single entry is a title, not a tier of the header.
    tiers = [[label(cell) for cell in row] for row in rows[max(top - 2, 0) : top + 1] if _filled(row) > 1]
    for upper in reversed(tiers[:-1]):
        tiers[-1] = [name or heading for name, heading in zip(tiers[-1], upper, strict=True)]
    names = _stack_names(tiers)
    _check_distinct(source, names)
    sheet = Sheet(source, {}, [], grid.separator, grid.notes)
    if top:
        sheet.notes.append(f"The column names are in row {numbers[top]}; the rows above are not records.")
    if len(tiers) > 1:
        sheet.above = {name: cell for name, cell in zip(names, tiers[-2], strict=True) if cell not in name}

    body: list[list[Cell]] = []
    for index in range(len(rows) - 1, top, -1):
        if reason := _why_skipped(rows[index], header, first=index == top + 1, trailing=not body):
            sheet.notes.append(f"Row {numbers[index]} was skipped: {reason}.")
        else:
            body.append(rows[index])
            sheet.row_numbers.append(numbers[index])
    body.reverse()
    sheet.row_numbers.reverse()
    if not body:
        raise InputError(f"{source} has a header and no records. Add a row for each patient and visit.")
    _check_widths(sheet, grid, len(grid.rows[numbers[top]]), names)
    for at, name in enumerate(names):
        cells = [row[at] for row in body]
        if name:
            sheet.columns[name] = cells
        elif _filled(cells):
            sheet.notes.append(f"Column {at + 1} was left out: it has no name.")
    return sheet


def _check_widths(sheet: Sheet, grid: Grid, width: int, names: list[str]) -> None:
    """A row that is longer or shorter than the header may have its values in the wrong columns."""
    named = max(at for at, name in enumerate(names) if name) + 1
    short = [number for number in sheet.row_numbers if len(grid.rows[number]) < named]
    if short:
        sheet.notes.append(f"Rows {listing(short)} end early; their last cells were read as missing. Check them.")
    for row, number in enumerate(sheet.row_numbers):
        if _filled(grid.rows[number][width:]):
            raise InputError(
                f"{sheet.at(row)} has {len(grid.rows[number])} cells, but the header has {width}. "
                f"Quote any value that holds '{grid.separator}'."
            )
