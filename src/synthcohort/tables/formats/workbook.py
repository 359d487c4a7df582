"""Excel workbooks."""

import datetime
import io
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from synthcohort.cohort import limits
from synthcohort.cohort.description import Description
from synthcohort.cohort.input_format import FileStyle
from synthcohort.cohort.labels import label, to_cell
from synthcohort.errors import InputError, listing
from synthcohort.tables.formats.base import Format, Target
from synthcohort.tables.formats.grid import HEADER_ROWS, Grid
from synthcohort.tables.formats.worksheet_xml import Survey, survey_sheets

READ_NOTE = "Read the sheet"
_MARKS = _ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ROWS, _COLUMNS, _LETTERS, _NAME_LETTERS = 1_048_575, 16_384, 32_767, 31  # Excel's own limits

Sheets = Mapping[str, tuple[Iterable[pd.DataFrame], Target]]  # each one's chunks of rows, and how to write them


def _tables(book: CalamineWorkbook, surveys: dict[str, Survey]) -> list[str]:
    """The visible sheets that hold a table; or if none seems to, the first."""

    def is_table(name: str) -> bool:
        if name in surveys and surveys[name].rows:
            return surveys[name].full_rows > limits.MIN_PATIENTS
        rows = book.get_sheet_by_name(name).to_python()
        return sum(sum(cell != "" for cell in row) > 1 for row in rows) > limits.MIN_PATIENTS

    visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    return list(filter(is_table, visible)) or (visible or book.sheet_names)[:1]


def table_names(path: Path) -> list[str]:
    """The sheets of a workbook that hold tables. It is empty for any other file, whose faults its reader reports."""
    try:
        with path.open("rb") as handle:
            if not handle.read(len(_ZIP)).startswith(_MARKS) or path.stat().st_size > limits.MAX_BYTES:
                return []
        content = path.read_bytes()
        surveys = survey_sheets(path, content) if content.startswith(_ZIP) else {}
        if len(surveys) == 1:
            return []
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = _tables(book, surveys)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # as in `read`
        return []
    if len(names) > 1:
        limits.check_together([(surveys[name].rows, surveys[name].columns) for name in names if name in surveys])
    return names


def _grid(path: Path, content: bytes, description: Description) -> Grid:
    surveys = survey_sheets(path, content) if content.startswith(_ZIP) else {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    tables = [description.sheet] if description.sheet is not None else _tables(book, surveys)
    if len(tables) != 1 or (name := tables[0]) not in book.sheet_names:
        raise InputError(
            f"{path} has the sheets {listing(book.sheet_names)}. Choose one with --sheet, or 'sheet' in the config."
        )
    if name in surveys:
        limits.check_shape(path, surveys[name].rows, surveys[name].columns)
    sheet = book.get_sheet_by_name(name)
    limits.check_shape(path, sheet.height, sheet.width)
    try:
        values = sheet.to_python(skip_empty_area=False)
    except (OverflowError, ValueError) as error:
        raise InputError(
            f"{path}, sheet '{name}': a cell is formatted as a date or a time, but its value is out of range for one. "
            "Excel shows it as ####. Correct it, or format it as a number."
        ) from error
    grid = Grid({number: [to_cell(cell) for cell in row] for number, row in enumerate(values, start=1)})
    grid.style = FileStyle(sheet=name)
    for number, row in enumerate(values[:HEADER_ROWS], start=1):
        grid.as_written[number] = [cell if isinstance(cell, str) else label(to_cell(cell)) for cell in row]
    grid.dates = {at for row in values for at, cell in enumerate(row) if isinstance(cell, datetime.date)}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(values) and left < len(values[top]):
            grid.merged |= {
                (row + 1, left): grid.rows[top + 1][left] for row in range(top + 1, min(bottom + 1, len(values)))
            }
    if len(book.sheet_names) > 1:
        grid.notes.append(f"{READ_NOTE} '{name}', of {listing(book.sheet_names)}.")
    grid.notes += surveys[name].notes if name in surveys else []
    return grid


def read(path: Path, content: bytes, description: Description) -> Grid:
    try:
        return _grid(path, content, description)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # damage shows in many ways, and a panic in calamine is no Exception
        raise InputError(f"Cannot open {path} as a workbook ({error}). Save it again, with no password.") from error


def _cells(frame: pd.DataFrame, target: Target) -> list[list[Any]]:
    """With None for an empty cell."""
    cells = frame.astype(object).where(frame.notna(), None).to_numpy(copy=True)
    for at, name in enumerate(frame.columns):
        word = target.table_format.word_for_missing(name) if target.table_format else ""
        if word:
            cells[frame[name].isna().to_numpy(), at] = int(word) if word.lstrip("-").isdigit() else word
    rows: list[list[Any]] = cells.tolist()
    return rows


def _write_sheet(book: Any, name: str, frames: Iterable[pd.DataFrame], target: Target) -> None:
    """Text is written as text, so a cell such as =1+1 is never a formula."""
    sheet, number = book.add_worksheet(name), 0
    days, moments = (book.add_format({"num_format": "yyyy-mm-dd" + clock}) for clock in ("", " hh:mm"))
    for frame in frames:
        if frame.shape[1] > _COLUMNS or number + len(frame) > _ROWS + 1:
            raise InputError(
                f"{target.name} would pass Excel's limit of {_COLUMNS:,} columns or {_ROWS:,} rows. "
                "Write .csv or .parquet."
            )
        header = [] if number else target.header_rows(frame)
        for row in [[text or None for text in row] for row in header] + _cells(frame, target):
            for at, cell in enumerate(row):
                if isinstance(cell, str) and len(cell) > _LETTERS:
                    raise InputError(f"A text in '{frame.columns[at]}' is too long for Excel. Write .csv or .parquet.")
                if isinstance(cell, str):
                    sheet.write_string(number, at, cell)
                elif isinstance(cell, datetime.datetime):
                    shown = days if cell.time() == datetime.time() else moments
                    sheet.write_datetime(number, at, cell.replace(tzinfo=None), shown)
                elif cell is not None:
                    sheet.write(number, at, cell)
            number += 1


def write_sheets(sheets: Sheets, target: Target) -> None:
    """XlsxWriter cannot tidy up after a failure, so it works in a folder of its own and packs the book in memory."""
    from xlsxwriter.exceptions import XlsxWriterException

    packed = io.BytesIO()
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            _pack(sheets, packed, folder)
    except (OSError, XlsxWriterException) as error:
        raise InputError(
            f"Cannot write {target.name}: {error}. A workbook is built in the temporary folder. Make room there, "
            "set TMPDIR to another, or write .csv or .parquet."
        ) from error
    target.path.write_bytes(packed.getbuffer())


def _pack(sheets: Sheets, packed: io.BytesIO, folder: str) -> None:
    from xlsxwriter import Workbook

    with Workbook(packed, {"constant_memory": True, "tmpdir": folder, "nan_inf_to_errors": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # so that a seed gives the same bytes
        taken: list[str] = []
        for name, (frames, target) in sheets.items():
            legal = re.sub(r"[][:*?/\\]|^'|'$", "_", name)[:_NAME_LETTERS] or "_"
            legal = f"{legal[:-4]} {len(taken)}" if legal.casefold() in taken else legal
            taken.append(legal.casefold())
            _write_sheet(book, legal, frames, target)


def write(frames: Iterable[pd.DataFrame], target: Target) -> None:
    name = target.table_format.style.sheet if target.table_format else None
    write_sheets({name or "Synthetic": (frames, target)}, target)


FORMAT = Format((".xlsx",), lambda head: head.startswith(_MARKS), read, write, (_ROWS, limits.MAX_CELLS))
