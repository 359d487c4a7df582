"""Sheets or files with the same columns, read as one table: a sheet for each visit, say, or for each group.

Their rows are put one below the other, with a column 'sheet' that says where each came from. That column is generated
like any other, and decides to which sheet a synthetic row is written.

A description states a stack by the name of an entry under `tables`, such as 'Baseline + Week 6 + Week 12'.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from synthcohort.cohort.description import Description
from synthcohort.cohort.form import Dtype, Part, Stack
from synthcohort.cohort.labels import Cell, fold, fresh_name
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.disclosure.calendar import without_dates

SHEET_COLUMN = "sheet"
_JOINT = " + "
# `Path.stem` would also cut the sheet 'Week 0.5' short.
_EXTENSION = re.compile(r"\.(csv|tsv|txt|xlsx?|parquet|pq|dta|sav|xpt|sas7bdat|rds|rda|rdata)$", re.IGNORECASE)


def _stem(name: str) -> str:
    return _EXTENSION.sub("", name)


def _public_names(sheets: Iterable[str], description: Description) -> dict[str, str]:
    """Each sheet's name as the output has it. A date in it gives way to the days since the first such date."""
    names = list(sheets)
    undated = without_dates([_stem(name) for name in names], description.date_order)
    return {name: name.replace(_stem(name), undated.get(_stem(name), _stem(name)), 1) for name in names}


def _stacked_dtypes(pieces: Mapping[str, Sheet], headers: Mapping[str, dict[str, str]]) -> dict[str, Dtype]:
    """The type of each column on which all the sheets agree."""
    found: dict[str, set[Dtype | None]] = {}
    for name, piece in pieces.items():
        for own, column in headers[name].items():
            found.setdefault(column, set()).add(piece.dtypes.get(own))
    agreed = {column: types.pop() for column, types in found.items() if len(types) == 1}
    return {column: dtype for column, dtype in agreed.items() if dtype}


def _stacked_sheet(pieces: Mapping[str, Sheet], stack_name: str) -> Sheet:
    """One sheet with the rows of all the `pieces`. A column that a piece lacks is empty in its rows."""
    spelling: dict[str, str] = {}  # of each column, as the first sheet that has it spells it
    headers = {}
    for name, piece in pieces.items():
        headers[name] = {own: spelling.setdefault(fold(own), own) for own in piece.columns}
    labels = {name: _stem(name) for name in pieces}
    stack = Stack(stack_name, fresh_name(SHEET_COLUMN, spelling.values()), labels, headers)

    first = next(iter(pieces.values()))
    columns: dict[str, list[Cell]] = {column: [] for column in [*spelling.values(), stack.column]}
    stacked = Sheet(f"The stack of {listing(pieces)}", columns, [], first.separator, stack=stack)
    for name, piece in pieces.items():
        n_above, n_rows = len(stacked.row_numbers), len(piece.row_numbers)
        cells = {column: piece.columns[own] for own, column in headers[name].items()}
        cells[stack.column] = [labels[name]] * n_rows
        for column in columns:
            columns[column] += cells.get(column, [""] * n_rows)
        for own, merged in piece.merged.items():
            moved = {n_above + row: cell for row, cell in merged.items()}
            stacked.merged.setdefault(headers[name][own], {}).update(moved)
        stacked.row_numbers += piece.row_numbers
        stacked.notes += [f"{name}: {note}" for note in piece.notes]
        stacked.unreadable_siblings += piece.unreadable_siblings
        stacked.codebook = piece.codebook.renamed(headers[name].items()) | stacked.codebook

    # Sheets named 2019 and 2020 are labels too, with nothing between them.
    stacked.dtypes = _stacked_dtypes(pieces, headers) | {stack.column: Dtype("category", tuple(labels.values()))}
    return stacked


def stack_sheets(
    sheets: Mapping[str, Sheet], members: Sequence[str], description: Description, name: str | None = None
) -> tuple[str, dict[str, Sheet]]:
    """The stack's name, and the study's sheets with the stack where the first of its `members` stood."""
    public = _public_names(sheets, description)
    name = name or _JOINT.join(public[member] for member in members)
    stacked = _stacked_sheet({public[member]: sheets[member] for member in members}, name)
    after = {}
    for own, sheet in sheets.items():
        if own in members:
            after[name] = stacked
        else:
            after[own] = sheet
    return name, after


def _sheets_named(wanted: Iterable[str], sheets: Mapping[str, Sheet], description: Description) -> list[str | None]:
    """The sheet that each name means, in whatever format it is saved, or None."""
    by_stem = {fold(_stem(public)): name for name, public in _public_names(sheets, description).items()}
    return [by_stem.get(fold(_stem(name))) for name in wanted]


def _members_of(stack_name: str, sheets: Mapping[str, Sheet], description: Description) -> list[str]:
    """The sheets that a name such as 'A + B' lists, if it is such a list. One may be called 'Drug + diet'."""
    pieces, members = stack_name.split(_JOINT), []
    while pieces:
        longest_first = range(len(pieces), 0, -1)
        found = _sheets_named((_JOINT.join(pieces[:n]) for n in longest_first), sheets, description)
        matches = [(n, name) for n, name in zip(longest_first, found, strict=True) if name]
        if not matches:
            return []
        n_pieces, member = matches[0]
        members.append(member)
        pieces = pieces[n_pieces:]
    return members


def with_stated_stacks(sheets: Mapping[str, Sheet], description: Description) -> dict[str, Sheet]:
    """The sheets, with each stack that the description states in place of its members."""
    stacked = dict(sheets)
    for name in description.tables:
        members = _members_of(name, stacked, description) if _JOINT in name else []
        if len(members) > 1:
            _, stacked = stack_sheets(stacked, members, description, name)
    return stacked


def stacked_like(sheets: Mapping[str, Sheet], stacks: Iterable[Stack], description: Description) -> dict[str, Sheet]:
    """A synthetic study's sheets, stacked as the real ones were. Some may be absent, if nobody was drawn for them."""
    stacked = dict(sheets)
    for stack in stacks:
        members = [name for name in _sheets_named(stack.labels, stacked, description) if name]
        if members and not any(stack.column in stacked[name].columns for name in members):
            _, stacked = stack_sheets(stacked, members, description, stack.name)
        # Where the stack was written as one sheet, Excel has cut its name short.
        for name in [name for name in stacked if name != stack.name and _JOINT in name]:
            if stack.column in stacked[name].columns and stack.name.startswith(_stem(name)):
                stacked[stack.name] = stacked.pop(name)
    return stacked


def _check_sheets_can_be_written(stack: Stack, records: Records) -> None:
    if stack.column == records.id_name:
        raise InputError(
            f"{records.sheet.source}: each sheet seems to be one patient's, and its name cannot be copied. Put their "
            "rows in one table with a column of ids; or if the sheets are groups, name the id with --id."
        )
    if stack.column in records.left_out:
        raise InputError(
            f"'{stack.column}' says to which sheet a row is written, but was left out: "
            f"{records.left_out[stack.column]}. Set its 'kind' to category, or choose one sheet with --sheet."
        )


def _whole_table_as_part(stack: Stack, records: Records) -> Part:
    """For a study that is only this stack. The Form's own layouts restore it, so the Part has none."""
    id_name = records.table.id_name
    names = tuple(dict.fromkeys([id_name, *records.as_read.columns]))
    return Part(stack.name, names, {name: name for name in names}, id_name, records.visit_name, ())


def with_sheets_as_parts(records: Records, sheets: Mapping[str, Sheet], has_events: bool) -> Records:
    """The records of these `sheets`, which know how to write each stack back as the sheets that it was made of."""
    ignored = {name for name, shape in records.description.tables.items() if shape.is_set_aside}
    stacks = {name: sheet.stack for name, sheet in sheets.items() if sheet.stack and name not in ignored}
    if not stacks:
        return records
    for name, stack in stacks.items():
        _check_sheets_can_be_written(stack, records)
        stacks[name] = stack.less(records.sheet.withheld)
    if has_events:  # whose model writes each table whole
        for stack in stacks.values():
            records.sheet.notes.append(
                f"{listing(stack.labels)} are written as one table, with the column '{stack.column}', since the study "
                "has events or patients with no visit."
            )
        return replace(records, stacks=tuple(stacks.values()))

    parts: list[Part] = []
    for part in records.parts or [_whole_table_as_part(stack, records) for stack in stacks.values()]:
        if part.name in stacks:
            parts += [replace(part, name=sheet, stack=part.name) for sheet in stacks[part.name].labels]
        else:
            parts.append(part)
    return replace(records, parts=tuple(parts), stacks=tuple(stacks.values()))
