"""CSV and TSV files as a grid of cells, however they were saved."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from synthcohort.cohort import limits
from synthcohort.cohort.labels import to_cell
from synthcohort.errors import InputError
from synthcohort.tables.formats.grid import Grid
from synthcohort.tables.options import Options

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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


def read_text(path: Path, content: bytes, options: Options) -> Grid:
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
