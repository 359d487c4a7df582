"""Rows of labels under the header, as Qualtrics and other survey tools export them. They describe no patient."""

import re
from dataclasses import replace

from synthcohort.cohort.labels import Cell, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.cells import is_below_limit, is_date, is_missing, is_number
from synthcohort.tables.disclosure.wording import is_placeholder

_IMPORT_ID = re.compile(r"\{\s*['\"]ImportId['\"]\s*:")  # Qualtrics' last row of labels
_FEWEST_NUMERIC_COLUMNS = 2  # a patient may have a word in one, such as 'refused'
_ROWS_COMPARED = 200  # enough to show what a column holds


def spelling_pattern(cell: Cell) -> str:
    """'a0' for both P01 and P17."""
    return re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "0", label(cell)))


def _holds_import_ids(row: list[Cell]) -> bool:
    return sum(bool(_IMPORT_ID.match(label(cell))) for cell in row) > len(row) / 2


def _could_be_a_label(first: Cell, rest: list[Cell]) -> bool:
    """Whether a column's first cell is words, and unlike all the cells below it."""
    text = label(first)
    if is_missing(first) or is_number(first) or is_date(first) or is_below_limit(first) or is_placeholder(text):
        return False
    is_like_an_id = re.search(r"\d", text) and spelling_pattern(first) in map(spelling_pattern, rest)
    return first not in rest and not is_like_an_id


def _starts_with_labels(sheet: Sheet) -> bool:
    """Whether the first row has different words in every column, even in those of numbers."""
    n_numeric = 0
    for first, *rest in (cells[:_ROWS_COMPARED] for cells in sheet.columns.values()):
        if not _could_be_a_label(first, rest):
            return False
        given = [cell for cell in rest if not is_missing(cell)]
        if given and all(is_number(cell) or is_date(cell) for cell in given):
            n_numeric += 1
    n_distinct = len({cells[0] for cells in sheet.columns.values()})
    return n_numeric >= _FEWEST_NUMERIC_COLUMNS and n_distinct > max(n_numeric, len(sheet.columns) / 2)


def _count_label_rows(sheet: Sheet) -> int:
    n_rows = len(sheet.row_numbers)
    for row in (1, 0):
        if row + 1 < n_rows and _holds_import_ids([cells[row] for cells in sheet.columns.values()]):
            return row + 1
    return 1 if n_rows > 1 and _starts_with_labels(sheet) else 0


def without_label_rows(sheet: Sheet) -> Sheet:
    """The sheet with such rows moved to its codebook, from which they are written back."""
    n_labels = _count_label_rows(sheet)
    if not n_labels:
        return sheet
    labels = {name: tuple(map(label, cells[:n_labels])) for name, cells in sheet.columns.items()}
    for number in sheet.row_numbers[:n_labels]:
        sheet.notes.append(f"Row {number} holds labels of the columns, and is no record.")
    records = sheet.take(list(range(n_labels, len(sheet.row_numbers))))
    merged = {name: {row - n_labels: cell for row, cell in cells.items()} for name, cells in sheet.merged.items()}
    # The labels made every column one of text, so a DataFrame's types say nothing.
    dtypes = {name: dtype for name, dtype in sheet.dtypes.items() if dtype.name.startswith("datetime")}
    return replace(records, codebook=replace(sheet.codebook, label_rows=labels), merged=merged, dtypes=dtypes)
