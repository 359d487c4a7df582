"""A file as a grid of cells, by the reader that its first bytes call for."""

from pathlib import Path

from synthcohort.cohort import limits
from synthcohort.errors import InputError
from synthcohort.tables.formats.grid import Grid
from synthcohort.tables.formats.text import read_text
from synthcohort.tables.formats.workbook import MARKS, read_workbook
from synthcohort.tables.options import Options


def read_grid(path: Path, options: Options) -> Grid:
    try:
        limits.check_bytes(path, path.stat().st_size)
        with path.open("rb") as handle:
            content = handle.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    limits.check_bytes(path, len(content))
    reader = read_workbook if content.startswith(MARKS) else read_text
    grid = reader(path, content, options)
    grid.rows = {number: row for number, row in grid.rows.items() if any(cell != "" for cell in row)}
    if not grid.rows:
        raise InputError(f"{path} is empty. It needs a header row and a row for each record.")
    return grid
