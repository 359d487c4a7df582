"""CSV and TSV files, however they were saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import charset_normalizer
import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.description import Description
from synthcohort.cohort.input_format import FileStyle, TableFormat
from synthcohort.cohort.labels import to_cell
from synthcohort.errors import InputError
from synthcohort.storage import guard_formula
from synthcohort.tables.cells import is_number
from synthcohort.tables.formats.base import GUESSED_ENCODING, Format, Target
from synthcohort.tables.formats.grid import HEADER_ROWS, Grid

# Left to try every encoding, charset-normalizer misreads short files. These are the ones in which tables are saved.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_DECIMAL_POINT = re.compile(r"\.(?=\d+(?:[eE][-+]?\d+)?\D*$)")


def _decode(path: Path, content: bytes, declared: str | None, notes: list[str]) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    remedy = "Save it as UTF-8 CSV or .xlsx, or set 'encoding' in the config."
    if declared:
        try:
            text, encoding = content.decode(declared), declared
        except (UnicodeError, LookupError) as error:
            raise InputError(f"Cannot decode {path}: {error}. {remedy}") from error
    else:
        decoded = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=1.0).best()
        if decoded is None:
            raise InputError(f"Cannot decode {path}: it is not UTF-8, UTF-16 or Windows-1252 text. {remedy}")
        if decoded.encoding == "cp1252" and not content.isascii():
            notes.append(GUESSED_ENCODING)
        text, encoding = str(decoded), decoded.encoding
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, row {row} holds a NUL byte, so it is not plain text. Save it as CSV, TSV or .xlsx.")
    if content.startswith(codecs.BOM_UTF8):
        encoding = "utf-8-sig"
    elif content.isascii() and not declared and encoding == "cp1252":
        encoding = "utf-8"
    return text.lstrip("\ufeff"), encoding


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


def _swallows_rows(lines: list[str], row: list[str], separator: str, width: int) -> bool:
    """Whether a row of several lines comes of a stray quotation mark, and not of a cell with line breaks."""
    try:
        next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return sum(line.count('"') for line in lines) % 2 == 1 or any(
            cell.count(separator) >= width - 1 > 0 for cell in row
        )
    return len(row) != width and any(cell.count(separator) >= width - 1 > 0 and "\n" in cell for cell in row)


def _check_size(path: Path, text: str, separator: str) -> None:
    """By a pass that keeps nothing, since the cells of a table at the limit would take gigabytes."""
    if text.count(separator) + max(text.count("\n"), text.count("\r")) < limits.MAX_CELLS / 2:
        return
    lines, width = (line[0] for line in re.finditer(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n", text)), 0
    with suppress(csv.Error):  # which the reader names
        for number, row in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), start=1):
            limits.check_shape(path, number, width := max(width, len(row)))


def _lines_of(text: str, seen: list[str]) -> Iterator[str]:
    """Each line is also added to `seen`, so that the caller knows which lines a row was made of."""
    for line in io.StringIO(text, newline=None):
        seen.append(line)
        yield line


def read(path: Path, content: bytes, description: Description) -> Grid:
    grid = Grid({})
    text, encoding = _decode(path, content, description.encoding, grid.notes)
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    text = text[declared.end() :] if declared else text
    usual = csv.field_size_limit(limits.MAX_BYTES)
    rows = {}
    start = 1
    width = 0
    lines: list[str] = []
    try:
        grid.separator = description.separator or (declared[1] if declared else _guess_separator(text))
        _check_size(path, text, grid.separator)
        for row in csv.reader(_lines_of(text, lines), delimiter=grid.separator, skipinitialspace=True):
            width = max(width, len(row))
            limits.check_shape(path, start, width)
            if len(lines) > 1 and _swallows_rows(lines, row, grid.separator, width):
                raise csv.Error("a quotation mark is opened and swallows the rows below")
            if len(lines) > 1 and all(line.count(grid.separator) == width - 1 > 0 for line in lines):
                grid.notes.append(
                    f"Rows {start} to {start + len(lines) - 1} were read as one, as a quoted cell spans them. Check it."
                )
            if start <= HEADER_ROWS:
                with_spaces = next(csv.reader(lines, delimiter=grid.separator))
                grid.as_written[start] = with_spaces if len(with_spaces) == len(row) else row
            rows[start], start = row, start + len(lines)
            lines.clear()
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: {error}. Close or remove the quotation mark.") from error
    finally:
        csv.field_size_limit(usual)
    grid.rows = {number: [to_cell(cell) for cell in row] for number, row in rows.items()}
    line_end = "\r\n" if "\r\n" in text else "\n"
    grid.style = FileStyle(grid.separator, declared is not None, encoding, line_end)
    if declared:  # what is left of that line was read as an empty first row
        grid.first_row = 2
    return grid


def _as_written(values: pd.Series, separator: str) -> tuple[Any, bool]:
    """A column for pyarrow, with text that a spreadsheet will not run; and whether any of it needs quotation marks."""
    import pyarrow as pa

    if values.dtype.kind in "iuf":
        return pa.array(values.array if values.dtype.name[0].isupper() else values.to_numpy(), from_pandas=True), False
    codes, held = pd.factorize(values.astype(str).where(values.notna()) if values.dtype.kind == "M" else values)
    texts = [guard_formula(cell) if isinstance(cell, str) else str(cell) for cell in held.tolist()]
    column = pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0))
    return column, not set("".join(texts)).isdisjoint(separator + '"\r\n')


def _as_line(cells: list[str], separator: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=separator).writerow(map(guard_formula, cells))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _in_input_spelling(name: str, values: pd.Series, table: TableFormat, separator: str) -> list[str]:
    """A column's cells, with the input's decimal mark and its word for a missing value."""
    column, _ = _as_written(values, separator)
    texts = column.cast("string").to_pylist()
    if table.has_decimal_commas(name):
        texts = [_DECIMAL_POINT.sub(",", text) if text and is_number(text) else text for text in texts]
    word = table.word_for_missing(name)
    return [text or word for text in texts]


def _write_in_input_format(frames: Iterable[pd.DataFrame], target: Target, table: TableFormat) -> None:
    style = table.style
    separator = "\t" if target.name.suffix.lower() == ".tsv" else style.separator or ","
    with target.path.open("w", encoding="utf-8-sig" if target.bom else style.encoding, newline="") as handle:
        writer = csv.writer(handle, delimiter=separator, lineterminator=style.line_end)
        if style.declares_separator:
            handle.write(f"sep={separator}{style.line_end}")
        for number, frame in enumerate(frames):
            if number == 0:
                writer.writerows(map(guard_formula, row) for row in target.header_rows(frame))
            columns = [_in_input_spelling(name, values, table, separator) for name, values in frame.items()]
            writer.writerows(zip(*columns, strict=True))


def write(frames: Iterable[pd.DataFrame], target: Target) -> None:
    """pyarrow formats numbers ten times as fast as pandas, and does so while the next chunk is drawn.

    It quotes all text or none, so it quotes only where some text needs it.
    """
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if target.table_format:
        _write_in_input_format(frames, target, target.table_format)
        return
    separator = "\t" if target.name.suffix.lower() == ".tsv" else ","
    with target.path.open("wb") as handle, ThreadPoolExecutor(1) as writer:
        pending = None
        for frame in frames:
            columns, quoted = zip(*(_as_written(values, separator) for _, values in frame.items()), strict=True)
            if pending:
                pending.result()
            else:
                header = "".join(_as_line(row, separator) for row in target.header_rows(frame))
                handle.write(header.encode("utf-8-sig" if target.bom else "utf-8"))
            table = pa.table(list(columns), names=list(map(str, range(len(columns)))))
            quoting = "needed" if any(quoted) else "none"
            options = arrow_csv.WriteOptions(include_header=False, delimiter=separator, quoting_style=quoting)
            pending = writer.submit(arrow_csv.write_csv, table, handle, options)
        if pending:
            pending.result()


FORMAT = Format((".csv", ".tsv"), lambda head: True, read, write)
