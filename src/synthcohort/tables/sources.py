"""What a study may be given as: a file, a DataFrame, several of either, a folder, or a workbook of several tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.description import Description
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.storage import PathLike
from synthcohort.tables.formats import r_data, workbook
from synthcohort.tables.formats.base import NoRecords
from synthcohort.tables.formats.files import FORMATS
from synthcohort.tables.headers import Source, read_sheet

Study: TypeAlias = Source | Sequence[PathLike] | Mapping[str, pd.DataFrame]

_SUFFIXES = {".sas7bdat", *r_data.READ_SUFFIXES, *(suffix for kind in FORMATS for suffix in kind.suffixes)}


def files_of(study: Study | None) -> list[Path]:
    """The files that the study is read from."""
    if study is None or isinstance(study, pd.DataFrame | Mapping):
        return []
    paths = (
        [Path(path) for path in study] if isinstance(study, Sequence) and not isinstance(study, str) else [Path(study)]
    )
    files = []
    for path in paths:
        inside = sorted(own for own in path.iterdir() if own.suffix.lower() in _SUFFIXES) if path.is_dir() else [path]
        files += [own for own in inside if own is path or not own.name.startswith((".", "~$"))] or [path]
    return files


def _read(source: Source, description: Description, may_be_empty: bool) -> Sheet:
    try:
        return read_sheet(source, description)
    except NoRecords as error:
        if not may_be_empty:
            raise
        return error.sheet


def _sheets_of(path: Path, description: Description, alone: bool, may_be_empty: bool) -> dict[str, Sheet]:
    """A workbook's tables go by their sheets' names, and any other file by its own."""
    names = [] if description.states("sheet") else workbook.table_names(path) or r_data.table_names(path)
    if len(names) < 2:
        return {path.name: _read(path, description, may_be_empty and not alone)}
    sheets, notes, unreadable = {}, [], []
    for name in names:
        try:
            sheet = read_sheet(path, description.model_copy(update={"sheet": name}))
        except InputError as error:
            notes.append(f"The sheet '{name}' was left out. {error}")
            unreadable.append(name)
            continue
        sheet.source = f"{path}, sheet '{name}'"
        sheet.notes[:] = [note for note in sheet.notes if not note.startswith(workbook.READ_NOTE)]
        sheets[name if alone else f"{path.stem}_{name}{path.suffix}"] = sheet
    if not sheets:
        raise InputError(f"{path} has no sheet that can be read. {notes[0]}")
    first = next(iter(sheets.values()))
    first.notes.extend(notes)
    first.unreadable_siblings = unreadable
    return sheets


def read_sheets(study: Study, description: Description, may_be_empty: bool = False) -> dict[str, Sheet]:
    """Each table by its name. The limits on size hold for all of them together.

    With `may_be_empty`, one of several tables may have no row.
    """
    if isinstance(study, pd.DataFrame):
        return {"": read_sheet(study, description)}
    sheets: dict[str, Sheet] = {}
    for name, frame in study.items() if isinstance(study, Mapping) else ():
        sheets[str(name)] = _read(frame, description, may_be_empty and len(study) > 1)  # type: ignore[arg-type]
        sheets[str(name)].source = f"The table '{name}'"

    files = files_of(study)
    if len(files) > 1:
        limits.check_bytes("The study", sum(path.stat().st_size for path in files if path.is_file()))
    for path in files:
        own = _sheets_of(path, description, len(files) == 1, may_be_empty)
        if repeated := {Path(name).stem.casefold() for name in own} & {Path(name).stem.casefold() for name in sheets}:
            raise InputError(f"Two of the tables are named {listing(repeated)}. Rename one of the files.")
        sheets |= own
        if len(sheets) > 1:
            limits.check_together([(len(sheet.row_numbers), len(sheet.columns)) for sheet in sheets.values()])
    if not sheets:
        raise InputError("No table was given. Name a file, or pass a DataFrame.")
    return sheets
