"""The one list of formats. A file is read by what its first bytes say, and written by its extension."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.description import Description
from synthcohort.cohort.form import Codebook
from synthcohort.cohort.input_format import TableFormat
from synthcohort.cohort.labels import Cell
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.storage import PathLike, atomic
from synthcohort.tables.formats import parquet, r_data, sas, spss, stata, text, workbook
from synthcohort.tables.formats.base import Format, Target
from synthcohort.tables.formats.grid import Grid

FORMATS = (workbook.FORMAT, parquet.FORMAT, stata.FORMAT, spss.FORMAT, sas.FORMAT, text.FORMAT)  # text takes anything
_HEAD_BYTES = 2**20  # which hold a header of the most columns that are read
# Any other extension, such as .txt or .out, gets CSV.
_OTHER_FORMATS = (
    "xls xlsm xlsb ods numbers sas7bdat zsav por json jsonl ndjson rds rda rdata mat h5 hdf5 nc npy npz pkl pickle "
    "feather arrow orc avro db sqlite duckdb mdb accdb xml html htm yaml yml pdf doc docx tex zip gz bz2 xz zst 7z tar"
)


def read_file(path: Path, description: Description) -> Grid | Sheet:
    try:
        limits.check_bytes(path, path.stat().st_size)
        with path.open("rb") as handle:
            content = handle.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    limits.check_bytes(path, len(content))
    if path.suffix.lower() in r_data.READ_SUFFIXES:
        return r_data.read(path, content, description)
    table = next(kind for kind in FORMATS if kind.recognises(content[:512])).read(path, content, description)
    if isinstance(table, Grid):
        table.rows = {number: row for number, row in table.rows.items() if any(cell != "" for cell in row)}
        if not table.rows:
            raise InputError(f"{path} is empty. It needs a header row and a row for each record.")
    return table


def read_first_rows(path: Path, n_rows: int) -> list[list[list[Cell]]]:
    """The first rows of each table in a file, header included. There is no table in a file that cannot be read."""
    try:
        with path.open("rb") as handle:
            head = handle.read(_HEAD_BYTES)
        is_text = next(kind for kind in FORMATS if kind.recognises(head[:512])) is text.FORMAT
        if is_text and len(head) == _HEAD_BYTES:  # a long text file need not be read to its end
            with suppress(InputError):
                return [_first_rows(text.read(path, head.rpartition(b"\n")[0], Description()), n_rows)]
        choices = [Description(sheet=name) for name in workbook.table_names(path)] or [Description()]
        return [_first_rows(read_file(path, choice), n_rows) for choice in choices]
    except (InputError, OSError):
        return []


def _first_rows(table: Grid | Sheet, n_rows: int) -> list[list[Cell]]:
    if isinstance(table, Grid):
        return list(islice(table.rows.values(), n_rows))
    body = map(list, zip(*table.columns.values(), strict=True))
    return [list(table.columns), *islice(body, n_rows - 1)]


def format_to_write(path: PathLike, bom: bool = False) -> Format:
    suffix = Path(path).suffix.lower()
    if suffix[1:] in _OTHER_FORMATS.split():
        known = listing((name for kind in FORMATS for name in kind.suffixes), 20)
        raise InputError(f"Cannot write {path}: {suffix} is not a format that synthcohort writes. Use one of {known}.")
    kind = next((kind for kind in FORMATS if suffix in kind.suffixes), text.FORMAT)
    if bom and kind is not text.FORMAT:
        raise InputError(f"A byte-order mark is for CSV and TSV files, and {path} is neither. Leave --bom out.")
    return kind


def _within(frames: Iterable[pd.DataFrame], kind: Format, path: PathLike, parts: int) -> Iterator[pd.DataFrame]:
    """The frames, refused as soon as the first shows that `parts` like it will be too many."""
    rows = 0
    for number, frame in enumerate(frames):
        rows += len(frame)
        kind.check_size(path, max(rows, rows * (parts - 1) // (number + 1)), frame.shape[1])
        yield frame


def write_file(
    frames: Iterable[pd.DataFrame],
    path: PathLike,
    codebook: Codebook | None = None,
    bom: bool = False,
    parts: int = 1,
    table_format: TableFormat | None = None,
) -> None:
    """Write the consecutive chunks of a table, whole or not at all."""
    kind = format_to_write(path, bom)
    with atomic(path) as scratch:
        kind.write(
            _within(frames, kind, path, parts), Target(scratch, Path(path), codebook or Codebook(), bom, table_format)
        )


def _file_name(name: str) -> str:
    """That of a table's file in a folder: its own if that can be written, and otherwise a CSV's."""
    name = re.sub(r"[/\\\0]", "_", name).lstrip(".") or "table"
    suffix = Path(name).suffix.lower()
    if any(suffix in kind.suffixes for kind in FORMATS):
        return name
    return f"{Path(name).stem if suffix[1:] in _OTHER_FORMATS.split() else name}.csv"


def files_to_write(path: PathLike, names: Iterable[str]) -> list[Path]:
    """Where several tables go: to a workbook, or to files of their own names in a folder."""
    suffix = Path(path).suffix.lower()
    if suffix in workbook.FORMAT.suffixes:
        return [Path(path)]
    if os.path.isfile(path) or any(suffix in kind.suffixes for kind in FORMATS) or suffix[1:] in _OTHER_FORMATS.split():
        raise InputError(
            f"The study has several tables, and {path} can hold only one. Write a folder or an .xlsx file, join them "
            "with --long, or choose one with --sheet."
        )
    return [Path(path, _file_name(name)) for name in names]


def write_tables(
    tables: Mapping[str, tuple[pd.DataFrame, Codebook]],
    path: PathLike,
    bom: bool = False,
    formats: Mapping[str, TableFormat] | None = None,
) -> None:
    """Write several tables, all of them or none. `formats` has the input's of each, if the output is to have them."""
    files = files_to_write(path, tables)
    formats = formats or {}
    with ExitStack() as stack:
        scratches = [stack.enter_context(atomic(file)) for file in files]
        if files == [Path(path)]:
            format_to_write(path, bom)
            book = Target(scratches[0], Path(path), Codebook(), bom)
            sheets = {}
            for name, (frame, codebook) in tables.items():
                target = replace(book, codebook=codebook, table_format=formats[name]) if name in formats else book
                sheets[Path(_file_name(name)).stem] = [frame], target
            workbook.write_sheets(sheets, book)
            return
        for file, scratch, (name, (frame, codebook)) in zip(files, scratches, tables.items(), strict=True):
            kind = format_to_write(file, bom)
            kind.write(_within([frame], kind, file, 1), Target(scratch, file, codebook, bom, formats.get(name)))
