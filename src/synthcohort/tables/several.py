"""Several tables as one study. They are joined by patient and visit, generated together, and split again.

The main table is the one of visits with the most patients. Any other must have a row a patient, or the same visits.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from synthcohort.cohort import limits
from synthcohort.cohort.form import Codebook, Part
from synthcohort.cohort.labels import Cell, fold, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.keys import NONE, labels_of
from synthcohort.tables.layouts.base import fresh_name
from synthcohort.tables.layouts.shapes import reshape, with_keys
from synthcohort.tables.stages import Keyed, Reading

_MATCHING = 0.5  # the share of a table's rows that must be of the main table's patients, or of its visits
_MOST_PATIENTS = 0.7  # of the study's, that a main table must have; one of adverse events has only those who had any
_MOST_TRIED = 30  # columns, as the id or the visit

Row = tuple[str, str]  # a patient, and a visit or ""


class _Unfit(Exception):
    """Why a table cannot be joined to the main one."""


@dataclass(frozen=True)
class _Table:
    name: str
    as_read: tuple[str, ...]  # its columns before any reshaping
    keyed: Keyed

    def rows(self) -> list[Row]:
        ids = self.keyed.patient_of_rows()
        visits = labels_of(self.keyed.sheet, self.keyed.visit) if self.keyed.visit else [""] * len(ids)
        return list(zip(ids, map(_visit_key, visits), strict=True))


def _visit_key(visit: str) -> str:
    return fold(visit).removesuffix(".0")


def _keyed(name: str, reading: Reading, **keys: str) -> _Table:
    """The options that name a column apply to the tables that have it."""
    sheet = replace(reading.sheet, notes=list(reading.sheet.notes))
    options = {key: value for key, value in reading.options.items() if key not in ("id", "visit") or sheet.find(value)}
    keyed = with_keys(reshape(replace(reading, sheet=sheet, options=options | keys)))
    if len(set(keyed.patient_of_rows())) == len(keyed.sheet.row_numbers):
        keyed = replace(keyed, visit=None)
    return _Table(name, tuple(sheet.columns), keyed)


def _best_match(
    sheet: Sheet, wanted: set[Any], beside: list[str] | None = None, first: str | None = None
) -> str | None:
    """The column whose labels, paired with those `beside` them if any, are most often among the `wanted`."""

    def share(name: str) -> float:
        labels = labels_of(sheet, name, carry_down=beside is None)
        found = set(labels) if beside is None else set(zip(beside, map(_visit_key, labels), strict=True))
        return len(found & wanted) / max(len(found), len(wanted) / 4)

    names = sorted(sheet.columns, key=lambda name: fold(name) != fold(first or ""))[:_MOST_TRIED]
    shares = {name: share(name) for name in names}
    by_name = fold(names[0]) == fold(first or "") and shares[names[0]] >= _MATCHING
    best = names[0] if by_name else max(names, key=shares.__getitem__)
    return best if shares[best] >= _MATCHING else None


def _fitted_to(main: _Table, name: str, reading: Reading, guess: _Table | None) -> _Table:
    """The table with the keys that match the main one's, whatever their names."""
    main_rows = main.rows()
    sheet = guess.keyed.sheet if guess and guess.keyed.reading.layouts else reading.sheet
    if not (id_name := _best_match(sheet, {patient for patient, _ in main_rows}, first=main.keyed.id)):
        raise _Unfit(f"no column of it holds the patients of '{main.name}'")
    ids = labels_of(sheet, id_name, carry_down=True)
    visit = NONE if len(set(ids)) == len(ids) else _best_match(sheet, set(main_rows), ids, main.keyed.visit)
    if visit is None:
        raise _Unfit(f"it has several rows a patient, but not at the visits of '{main.name}'")
    if guess and (guess.keyed.id, guess.keyed.visit or NONE) == (id_name, visit):
        table = guess
    else:
        table = _keyed(name, reading, id=id_name, visit=visit)
    if len(set(table.rows())) < len(table.rows()):
        raise _Unfit("it has several rows for one patient and visit")
    return table


def _choose(readings: dict[str, Reading]) -> tuple[list[_Table], list[str]]:
    """The tables that can be modelled together, the main one first; and a note on each of the others."""
    guesses, faults = dict[str, _Table](), dict[str, str]()
    for name, reading in readings.items():
        try:
            guesses[name] = _keyed(name, reading)
        except InputError as error:
            faults[name] = str(error)
    with_ids = [table for table in guesses.values() if table.keyed.id]
    if not with_ids:
        reason = next(iter(faults.values()), "Name it with --id, or choose one table with --sheet.")
        raise InputError(f"None of the tables {listing(readings)} has a patient id by which to join them. {reason}")

    n_patients = {table.name: len(set(table.keyed.patient_of_rows())) for table in with_ids}

    def size(table: _Table) -> tuple[bool, int, int]:
        has_most = n_patients[table.name] >= _MOST_PATIENTS * max(n_patients.values())
        return has_most and table.keyed.visit is not None, n_patients[table.name], len(table.keyed.sheet.row_numbers)

    tables, notes = [max(with_ids, key=size)], []
    for name, reading in readings.items():
        try:
            tables += [] if name == tables[0].name else [_fitted_to(tables[0], name, reading, guesses.get(name))]
        except (_Unfit, InputError) as reason:
            notes.append(f"The table '{name}' was left out: {str(reason).removesuffix('.')}.")
    return tables, notes


def _agree(ours: list[Cell], theirs: list[Cell]) -> bool:
    return all(label(a) == label(b) for a, b in zip(ours, theirs, strict=True) if "" not in (a, b))


def _joined_name(name: str, cells: list[Cell] | None, joined: Sheet, table: _Table) -> str:
    """A column that another table has, with the same values, is one column. With other values it is named apart."""
    if not (same := joined.find(name)):
        return name
    if cells and _agree(joined.columns[same], cells):
        return same
    return fresh_name(f"{name} ({Path(table.name).stem})", joined.columns)


def _own_rows(table: _Table, rows: list[Row], main: _Table) -> list[int]:
    """The table's row for each row of the join, or -1. The main table's come first, and may share a time."""
    if table is main:
        n_own = len(table.keyed.sheet.row_numbers)
        return [*range(n_own), *[-1] * (len(rows) - n_own)]
    row_of = {row: at for at, row in enumerate(table.rows())}
    return [row_of.get((patient, visit if table.keyed.visit else ""), -1) for patient, visit in rows]


def _add(joined: Sheet, rows: list[Row], table: _Table, main: _Table) -> Part:
    """Put the table's columns, types, labels and notes in the joined sheet."""
    keyed = table.keyed
    sheet = table.keyed.sheet
    own_rows = _own_rows(table, rows, main)
    names = {str(keyed.id): str(main.keyed.id)}
    if keyed.visit:
        names[keyed.visit] = str(main.keyed.visit)
    for name, own_cells in sheet.columns.items():
        cells = [own_cells[row] if row >= 0 else "" for row in own_rows]
        target = names[name] = names.get(name) or _joined_name(name, cells, joined, table)
        earlier = joined.columns.get(target, cells)
        joined.columns[target] = [ours if ours != "" else theirs for ours, theirs in zip(earlier, cells, strict=True)]
        joined.cell_rows.setdefault(target, [sheet.cell_rows.get(name, sheet.row_numbers)[row] for row in own_rows])
    names |= {name: _joined_name(name, None, joined, table) for name in table.as_read if name not in names}

    def merged(own: dict[str, Any], so_far: dict[str, Any]) -> dict[str, Any]:
        return {names[name]: item for name, item in own.items() if name in names} | so_far

    joined.dtypes = merged(sheet.dtypes, joined.dtypes)
    joined.codebook = Codebook(*map(merged, vars(sheet.codebook).values(), vars(joined.codebook).values()))
    joined.notes += [f"{table.name}: {note}" for note in sheet.notes]
    joined.withheld |= sheet.withheld
    return Part(table.name, tuple(sheet.columns), names, str(keyed.id), keyed.visit, keyed.reading.layouts)


def join(readings: dict[str, Reading]) -> Reading:
    """One long table, with the parts that it came from."""
    headers = [frozenset(map(fold, reading.sheet.columns)) for reading in readings.values()]
    if alike := [name for name, header in zip(readings, headers, strict=True) if headers.count(header) > 1]:
        raise InputError(
            f"The tables {listing(alike)} have the same columns, so they may be versions or pieces of one. Choose one, "
            "as --sheet does, or put their rows in one table."
        )
    tables, notes = _choose(readings)
    main, first = tables[0], next(iter(readings.values()))
    if len(tables) == 1:
        main.keyed.sheet.notes.extend(notes)
        return replace(main.keyed.reading, options=main.keyed.options)

    rows = main.rows()
    at_visits = [table for table in tables[1:] if bool(table.keyed.visit) == bool(main.keyed.visit)]
    known = set(rows)
    rows += [row for row in dict.fromkeys(row for table in at_visits for row in table.rows()) if row not in known]
    patients = {patient for patient, _ in rows}
    for table in tables:
        if lacking := {patient for patient, _ in table.rows()} - patients:
            notes.append(f"{len(lacking)} patients of '{table.name}' have no visit in any table, and were left out.")
    limits.check_shape("The joined table", len(rows), sum(len(table.keyed.sheet.columns) for table in tables))

    numbers = [*main.keyed.sheet.row_numbers, *[0] * len(rows)][: len(rows)]
    joined = Sheet(
        f"The study of {listing(table.name for table in tables)}", {}, numbers, main.keyed.sheet.separator, notes
    )
    joined.columns[str(main.keyed.id)] = [patient for patient, _ in rows]
    parts = {table.name: _add(joined, rows, table, main) for table in tables}
    settled = {
        parts[table.name].columns[name]: settings
        for table in tables
        for name, settings in table.keyed.options.get("columns", {}).items()
        if name in table.keyed.sheet.columns
    }
    options = {**first.options, "id": main.keyed.id, "visit": main.keyed.visit or NONE}
    options["columns"] = settled | first.options.get("columns", {})
    options |= {key: main.keyed.options[key] for key in ("visit_order",) if key in main.keyed.options}
    return replace(first, sheet=joined, options=options, parts=tuple(parts[name] for name in readings if name in parts))
