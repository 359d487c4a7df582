"""CSV, TSV and Excel files as a grid of cells, however they were saved."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from synthcohort.cohort import limits
from synthcohort.cohort.cells import Cell, to_cell
from synthcohort.cohort.options import Options
from synthcohort.errors import InputError, listing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


@dataclass
class Grid:
    rows: dict[int, list[Cell]]  # the rows that hold anything, by their number in the file
    separator: str = ""
    notes: list[str] = field(default_factory=list)


def read_grid(path: Path, options: Options) -> Grid:
    try:
        limits.check_bytes(path, path.stat().st_size)
        with path.open("rb") as handle:
            content = handle.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    limits.check_bytes(path, len(content))
    reader = _read_workbook if content.startswith((_ZIP, _OLD_EXCEL)) else _read_text
    grid = reader(path, content, options)
    grid.rows = {number: row for number, row in grid.rows.items() if any(cell != "" for cell in row)}
    if not grid.rows:
        raise InputError(f"{path} is empty. It needs a header row and a row for each record.")
    return grid


def _decode(path: Path, content: bytes, declared: str | None, notes: list[str]) -> str:
    encoding = declared or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                raise
            # Letters that are valid UTF-8 would be garbled by any other encoding.
            if len(re.findall(r"[^\x00-\x7f]", content.decode(errors="ignore"))) >= content.decode(
                errors="replace"
            ).count("\ufffd"):
                row = content.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{path}, row {row}: a byte is not UTF-8, unlike the rest. Retype that row."
                ) from error
            text = content.decode("cp1252")
            notes.append("The file is not UTF-8 and was read as Windows-1252. If letters look wrong, set 'encoding'.")
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"Cannot decode {path}: {error}. Save it as UTF-8 CSV or .xlsx, or set 'encoding' in the config."
        ) from error
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, row {row} holds a NUL byte, so it is not plain text. Save it as CSV, TSV or .xlsx.")
    return text.lstrip("\ufeff")


def _guess_separator(text: str) -> str:
    """The separator that splits the most lines into one width. A comma loses ties: it may be a decimal mark."""

    def agreement(separator: str) -> int:
        lines = csv.reader(io.StringIO(text[:4_000_000], newline=None), delimiter=separator)
        try:
            widths = Counter(len(row) for row in islice(lines, 200) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    return max("\t;|,", key=agreement)


def _read_text(path: Path, content: bytes, options: Options) -> Grid:
    grid = Grid({})
    text = _decode(path, content, options.get("encoding"), grid.notes)
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    text = text[declared.end() :] if declared else text
    grid.separator = options.get("separator") or (declared[1] if declared else _guess_separator(text))
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=grid.separator, skipinitialspace=True)
    rows, start, width = {}, 1, 0
    try:
        for row in reader:
            width = max(width, len(row))
            limits.check_shape(path, start, width)
            if reader.line_num > start and any(
                cell.count(grid.separator) >= width - 1 > 0 and "\n" in cell for cell in row
            ):
                raise csv.Error("a quotation mark is opened and swallows the rows below")
            rows[start], start = row, reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: {error}. Close or remove the quotation mark.") from error
    grid.rows = {number: [to_cell(cell) for cell in row] for number, row in rows.items()}
    return grid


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


def _read_workbook(path: Path, content: bytes, options: Options) -> Grid:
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
