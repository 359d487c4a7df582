"""What a synthetic table may replace: earlier synthetic output, but never real records.

A saved model does not know where its records are, and earlier releases left no list of the files that they wrote. So
an existing file is judged by its content. Synthetic patients have ids, such as SYN-0001, that no real patient has.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from synthcohort.cohort.form import Form
from synthcohort.cohort.labels import label
from synthcohort.errors import InputError, listing
from synthcohort.tables.formats.files import read_first_rows
from synthcohort.tables.sources import files_of

log = logging.getLogger(__name__)

_ROWS_READ = 2000  # of an existing file: enough to meet each variable where they are listed down a column
_TEXT_PREFIX, _NUMBER_PREFIX = "SYN-", "9"  # the shortest that Cohort.id_prefix and number_prefix give
_FIRST_NUMBERS = r"00\d\d"  # a table starts with one of the first hundred patients, unlike a column of postcodes


def _plain(name: str) -> str:
    """A column's name without its case and punctuation, which a file format may change."""
    return re.sub(r"[\W_]+", "", name).casefold()


@dataclass(frozen=True)
class FirstRows:
    """The first rows of a table, as text. The header is the first of them."""

    rows: list[list[str]]

    @classmethod
    def of_file(cls, path: Path) -> list[Self]:
        """One for each sheet. There is none if the file is absent, or is no table that could have been an input."""
        tables = read_first_rows(path, _ROWS_READ) if path.is_file() else []
        return [cls([list(map(label, row)) for row in rows]) for rows in tables]

    def has_synthetic_ids(self, prefix: str | None = None) -> bool:
        """Whether some column holds ids such as SYN-0001 or 90001.

        A real study may have such ids too, and a model of it then uses another `prefix`, as in 990001. Where the prefix
        is given, ids with a shorter one do not count. Nor do numbers, if the model's ids are text.
        """
        ids_are_text = prefix is not None and not prefix.isdecimal()
        text_prefix = prefix if prefix and ids_are_text else _TEXT_PREFIX
        as_text = re.compile(text_prefix.replace("-", "[-_]") + r"\d{4}")  # a header in Stata can have no hyphen
        if any(as_text.search(cell) for row in self.rows for cell in row):
            return True
        if ids_are_text:
            return False

        number_prefix = (prefix or _NUMBER_PREFIX) + "9*"
        as_number = re.compile(number_prefix + r"\d{4,}")
        as_early_number = re.compile(number_prefix + _FIRST_NUMBERS)
        columns = (list(filter(None, column)) for column in zip(*self.rows[1:], strict=False))
        return any(
            all(map(as_number.fullmatch, cells)) and any(map(as_early_number.fullmatch, cells)) for cells in columns
        )

    def is_of_study(self, form: Form) -> bool:
        """Whether it has rows, and names half of the study's variables, or its id column and any of them.

        A name may stand anywhere, as some layouts list the variables down a column.
        """
        cells = {_plain(cell) for row in self.rows for cell in row}
        variables = {_plain(column.name) for column in form.columns if column.name not in form.helpers}
        namings = [variables, set(map(_plain, form.input_names))]
        names_half = any(names and 2 * len(names & cells) >= len(names) for names in namings)
        names_the_id = _plain(form.id_name) in cells and bool(variables & cells)
        return len(self.rows) > 1 and (names_half or names_the_id)


def _may_hold_real_records(path: Path) -> InputError:
    return InputError(
        f"{path} exists and may hold real records, as nothing shows that its patients are synthetic. "
        "Choose another output name, or remove it yourself."
    )


def refuse_real_file(path: Path, form: Form, prefixes: Sequence[str]) -> None:
    """Stop before one file replaces a table that has the study's variables and no synthetic id."""
    tables = FirstRows.of_file(path)
    if any(table.has_synthetic_ids(prefix) for table in tables for prefix in prefixes):
        return
    if any(table.is_of_study(form) for table in tables):
        raise _may_hold_real_records(path)


def refuse_other_tables(folder: Path, files: Sequence[Path], prefixes: Sequence[str]) -> None:
    """Stop before `files` replace real tables in the folder, or join another study's synthetic ones.

    Nothing is removed: the user may have edited such a table, or made it herself from ours.
    """
    if not folder.is_dir():
        return
    first_rows = {file: FirstRows.of_file(file) for file in files}
    existing = {file: tables for file, tables in first_rows.items() if tables}
    synthetic = [
        file
        for file, tables in existing.items()
        if any(own.has_synthetic_ids(prefix) for own in tables for prefix in prefixes)
    ]
    id_names = {name for file in synthetic for table in existing[file] for name in _id_names(table)}
    for file, tables in existing.items():
        is_empty = all(len(table.rows) < 2 for table in tables)
        if file in synthetic or is_empty:
            continue
        # Beside our tables of patients, one with no ids is a look-up table of ours.
        if not synthetic or any(id_names.intersection(map(_plain, table.rows[0])) for table in tables):
            raise _may_hold_real_records(file)

    replaced = [file for file in files if file.exists()]
    others = [own for own in files_of(folder) if own.is_file() and not any(map(own.samefile, replaced))]
    stale = [own.name for own in others if any(table.has_synthetic_ids() for table in FirstRows.of_file(own))]
    if stale:
        raise InputError(
            f"{folder} holds {listing(stale)}, with synthetic patients that this run would not replace. They would be "
            "taken for part of this study. Remove them, or choose another folder."
        )
    if others:
        log.warning(
            "%s also holds %s, which this run did not write and which may be real. Move them before you share the "
            "folder or read it as one study.",
            folder,
            listing(own.name for own in others),
        )


def _id_names(table: FirstRows) -> list[str]:
    """The names of the columns that hold synthetic ids."""
    columns = zip(*table.rows, strict=False)
    return [_plain(column[0]) for column in columns if FirstRows([[cell] for cell in column]).has_synthetic_ids()]
