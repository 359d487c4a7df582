"""Excel workbooks as a grid of cells."""

import io
import re
import zipfile
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from synthcohort.cohort import limits
from synthcohort.cohort.labels import to_cell
from synthcohort.errors import InputError, listing
from synthcohort.tables.formats.grid import Grid
from synthcohort.tables.options import Options

MARKS = _ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def _check_unpacked(path: Path, content: bytes) -> None:
    """Refuse a workbook that is too large before it is laid out in memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(f"{path}, unpacked,", sum(entry.file_size for entry in archive.infolist()))
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                rows, letters = 0, b""
                for cell in _FILLED_CELL.finditer(archive.read(name)):
                    rows, letters = max(rows, int(cell[2])), max(letters, cell[1].rjust(3))
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters.strip()[::-1]))
                limits.check_shape(path, rows, columns)


def read_workbook(path: Path, content: bytes, options: Options) -> Grid:
    try:
        if content.startswith(_ZIP):
            _check_unpacked(path, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except (CalamineError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"Cannot open {path} as a workbook ({error}). Save it again, with no password.") from error
    tables = [name for name, sheet in sheets.items() if sheet.height > limits.MIN_PATIENTS and sheet.width > 1]
    tables = [options["sheet"]] if "sheet" in options else tables or list(sheets)[:1]
    if len(tables) != 1 or tables[0] not in sheets:
        raise InputError(f"{path} has the sheets {listing(sheets)}. Choose one with --sheet, or 'sheet' in the config.")
    sheet = sheets[tables[0]]
    limits.check_shape(path, sheet.height, sheet.width)
    rows = [[to_cell(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    notes = [f"Read the sheet '{tables[0]}', of {listing(sheets)}."] if len(sheets) > 1 else []
    return Grid(dict(enumerate(rows, start=1)), notes=notes)
