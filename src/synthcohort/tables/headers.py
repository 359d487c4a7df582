"""Named columns of cells: the header found below any title, and stacked headers joined."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from synthcohort.cohort.description import Description
from synthcohort.cohort.form import Codebook, Dtype
from synthcohort.cohort.input_format import FileStyle
from synthcohort.cohort.labels import Cell, fold, label, to_cell, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.storage import PathLike
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.disclosure.calendar import undate_labels, without_dates
from synthcohort.tables.formats.base import NoRecords, check_distinct, from_frame
from synthcohort.tables.formats.files import read_file
from synthcohort.tables.formats.grid import Grid
from synthcohort.tables.label_rows import spelling_pattern, without_label_rows
from synthcohort.tables.listed_values import without_listed_values

Source: TypeAlias = PathLike | pd.DataFrame

# An export with labels has this column for each instrument, and may repeat a question in several instruments.
_REDCAP_STATUS = "Complete?"
_ROWS_COMPARED = 200  # enough to show what a column holds
_FEWEST_TIMES = 3  # in a header of numbers; any patient's two values may rise
_UNITS = "it holds units or notes"
_TITLE = "Synthetic data"
_SUMMARY_ROWS = {"total", "totals", "grand total", "sum", "mean", "average", "median", "sd"}


def read_sheet(source: Source, description: Description) -> Sheet:
    table = from_frame(source) if isinstance(source, pd.DataFrame) else read_file(Path(source), description)
    sheet = _from_grid(str(source), table, description) if isinstance(table, Grid) else table
    sheet = without_label_rows(sheet)
    sheet.suffix = "" if isinstance(source, pd.DataFrame) else Path(source).suffix.lower()
    names = {name: description.rename.get(name, name) for name in sheet.columns}
    configured = {*description.columns, *description.rename.values()}
    undated = without_dates([name for name in names.values() if name not in configured], description.date_order)
    if len(set(undated.values())) > 1 and not set(undated.values()) & set(names.values()):
        sheet.notes.append(f"{len(undated)} column names hold a date. They give the days since the first instead.")
        names = {name: undated.get(new, new) for name, new in names.items()}
        header = zip(sheet.header_names, sheet.style.header, strict=True)
        sheet.style = replace(sheet.style, header=tuple(undated.get(name, text) for name, text in header))
    check_distinct(sheet.source, list(names.values()))
    sheet.columns = {names[name]: cells for name, cells in sheet.columns.items()}
    sheet.own_names = {new: name for name, new in names.items() if name in description.rename}
    sheet.header_names = tuple(names.get(name, name) for name in sheet.header_names)
    sheet.dtypes = {names.get(name, name): dtype for name, dtype in sheet.dtypes.items()}
    sheet.codebook = sheet.codebook.renamed(names.items())
    sheet.merged = {names[name]: cells for name, cells in sheet.merged.items()}
    return sheet


def with_labels_kept(
    sheet: Sheet, description: Description, ids: Iterable[str | None], visits: Iterable[str | None]
) -> Sheet:
    """The sheet, with the cells that `missing_values` lists emptied. The columns of `ids` and `visits` differ: a
    patient may well be number 99, a merged number stands for all its rows, and a date in a visit's label is taken out.
    """
    visit_names = [found for name in visits if name and (found := sheet.find(name))]
    labels = {*visit_names, *(sheet.find(name) for name in ids if name)}
    sheet = sheet.changed()
    for name, merged in sheet.merged.items():
        if name in labels:
            sheet.columns[name] = [merged.get(row, cell) for row, cell in enumerate(sheet.columns[name])]
        else:
            note = f"a merged number counts for its first row only, so {len(merged)} cells were read as missing"
            sheet.notes.append(f"'{name}': {note}.")
    sheet = without_listed_values(sheet, description, labels)
    undate_labels(sheet, dict.fromkeys(visit_names), description.date_order, description.policy)
    return sheet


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


def _names_times(row: list[Cell], below: list[list[Cell]]) -> bool:
    """Whether a row that is mostly numbers is a header all the same, as `id, arm, 0, 1, 2, 4` is.

    Its words must be unlike the cells below them. Its numbers must rise, and be too regular or too far from the
    values below them to be one more patient's.
    """
    names, times, n_apart = [], [], 0
    for at, cell in enumerate(row):
        column = [other[at] for other in below[:_ROWS_COMPARED]]
        time = _as_number(cell)
        if time is not None:
            times.append(time)
            values = [value for value in map(_as_number, column) if value is not None]
            n_apart += bool(values) and not min(values) <= time <= max(values)
        elif cell != "":
            is_like_an_id = re.search(r"\d", label(cell)) and spelling_pattern(cell) in map(spelling_pattern, column)
            if cell in column or is_like_an_id or is_missing(cell):
                return False
            names.append(cell)
    steps = [round(later - earlier, 9) for earlier, later in pairwise(times)]
    if row[0] not in names or len(times) < _FEWEST_TIMES or min(steps) <= 0:
        return False
    are_regular = len(set(steps)) == 1
    return are_regular or times[0] == 0 or n_apart > len(times) / 2


def _as_number(cell: Cell) -> float | None:
    try:
        return float(label(cell).replace(",", "."))
    except ValueError:
        return None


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


def _numbered_repeats(names: list[str]) -> tuple[list[str], dict[str, str]]:
    """The names, with a repeat numbered as pandas and R do; and for each of those, the name that it repeats."""
    distinct: list[str] = []
    for name in names:
        numbered = (f"{name}.{number}" for number in range(1, len(names) + 1))
        repeat = bool(name) and name in distinct
        distinct.append(next(new for new in numbered if new not in (*distinct, *names)) if repeat else name)
    return distinct, {new: name for new, name in zip(distinct, names, strict=True) if new != name}


def _why_skipped(row: list[Cell], header: list[Cell], first: bool, trailing: bool) -> str:
    if row == header:
        return "it repeats the header"
    if first and row[0] == "" != header[0] and _wordy(row) == _filled(row):
        return _UNITS
    text = next(label(cell) for cell in row if cell != "")
    if trailing and fold(text).rstrip(":") in _SUMMARY_ROWS:
        return "it is a summary row"
    if _filled(row) == 1 < _filled(header) and (text.startswith("#") or (trailing and " " in text and words(text))):
        return "it is a note"
    return ""


def _fill_merged_text(grid: Grid) -> None:
    """Copy merged text down. A merged number may be one measurement, so it waits until its column is known."""
    for (number, at), cell in list(grid.merged.items()):
        if number in grid.rows and not is_number(cell):
            grid.rows[number][at] = grid.merged.pop((number, at))


def _style_of_header(grid: Grid, header_row: int, names: list[str], n_tiers: int) -> FileStyle:
    """A title may name a person or a date, so it is not kept. A stand-in holds the header in its row."""

    def as_written(number: int) -> tuple[str, ...]:
        texts = grid.as_written.get(number) or list(map(label, grid.rows[number]))
        return (*texts, *[""] * (len(names) - len(texts)))[: len(names)]

    header = as_written(header_row)
    has_upper_tiers = n_tiers > 1 and any(
        name and name != label(to_cell(text)) for name, text in zip(names, header, strict=True)
    )
    upper_tiers = [number for number in grid.rows if number < header_row][-2:] if has_upper_tiers else []
    rows_above: list[tuple[str, ...]] = []
    for number in range(grid.first_row, header_row):
        if number in upper_tiers and _filled(grid.rows[number]) > 1:
            rows_above.append(as_written(number))
        else:
            rows_above.append((_TITLE,) if number in grid.rows else ())
    return replace(grid.style, header=header, rows_above=tuple(rows_above))


def _from_grid(source: str, grid: Grid, description: Description) -> Sheet:
    header_row = description.header_row
    _fill_merged_text(grid)
    numbers = list(grid.rows)
    width = max(map(len, grid.rows.values()))
    rows = [[*row, *[""] * (width - len(row))] for row in grid.rows.values()]
    if header_row is not None and header_row not in numbers:
        raise InputError(f"{source}: row {header_row} is empty. Set 'header_row' to the row of column names.")
    top = numbers.index(header_row) if header_row else _find_header(rows)
    header = rows[top]
    if not header_row and _wordy(header) <= _filled(header) / 2 and not _names_times(header, rows[top + 1 :]):
        raise InputError(
            f"{source}, row {numbers[top]}: expected column names, found mostly numbers. "
            "Add a header row, or set 'header_row' in the config."
        )
    if _filled(header) < 2 and len(rows) > 1:
        raise InputError(f"{source} has one column. Separate its columns by commas, semicolons or tabs.")
    # A row with a single entry is a title, not a tier of the header.
    tiers = [[label(cell) for cell in row] for row in rows[max(top - 2, 0) : top + 1] if _filled(row) > 1]
    tiers = tiers or [[label(cell) for cell in header]]
    for upper in reversed(tiers[:-1]):
        tiers[-1] = [name or heading for name, heading in zip(tiers[-1], upper, strict=True)]
    names = _stack_names(tiers)
    names, headers = _numbered_repeats(names) if _REDCAP_STATUS in names else (names, {})
    check_distinct(source, names)
    sheet = Sheet(source, {}, [], grid.separator, grid.notes, codebook=Codebook(headers=headers))
    sheet.header_names = tuple(names)
    sheet.style = _style_of_header(grid, numbers[top], names, n_tiers=len(tiers))
    if top:
        sheet.notes.append(f"The column names are in row {numbers[top]}; the rows above are not records.")
    body: list[list[Cell]] = []
    for index in range(len(rows) - 1, top, -1):
        if reason := _why_skipped(rows[index], header, first=index == top + 1, trailing=not body):
            sheet.notes.append(f"Row {numbers[index]} was skipped: {reason}.")
            if reason == _UNITS:
                sheet.style = replace(sheet.style, rows_below=(tuple(map(label, rows[index])),))
        else:
            body.append(rows[index])
            sheet.row_numbers.append(numbers[index])
    body.reverse()
    sheet.row_numbers.reverse()
    if not body:
        raise NoRecords(f"{source} has a header and no records. Add a row for each patient and visit.", source, names)
    _check_widths(sheet, grid, len(grid.rows[numbers[top]]), names)
    for at, name in enumerate(names):
        cells = [row[at] for row in body]
        if name:
            sheet.columns[name] = cells
            sheet.dtypes |= {name: Dtype("datetime64[ns]")} if at in grid.dates else {}
        elif _filled(cells):
            sheet.row_names = sheet.row_names if sheet.columns else cells
            sheet.notes.append(f"Column {at + 1} was left out: it has no name.")
    places = {number: row for row, number in enumerate(sheet.row_numbers)}
    for (number, at), cell in grid.merged.items():
        if number in places and names[at]:
            sheet.merged.setdefault(names[at], {})[places[number]] = cell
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
