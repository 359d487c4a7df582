"""A study of several tables: which is the main one, and by which columns each of the others is joined to it.

The main table is the one of visits with the most patients. Any other must have a row a patient, or the same visits.
"""

from collections import Counter
from copy import deepcopy
from typing import Any

from synthcohort.cohort.description import NONE, TABLE_KEYS, Description
from synthcohort.cohort.description_keys import TableShapeKeys
from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.guess.keys import AmbiguousKeys
from synthcohort.guess.shape import shaped
from synthcohort.guess.stacks import header_of, refuse_same_columns
from synthcohort.tables.joining import rows_of, visit_key
from synthcohort.tables.reading import Reading

_MATCHING = 0.5  # the share of a table's rows that must be of the main table's patients, or of its visits
_LEAST_COVERED = 0.25  # of the main table's patients or visits; a column with fewer values could match by chance
_MOST_PATIENTS = 0.7  # of the study's, that a main table must have; one of adverse events has only those who had any
_MOST_TRIED = 30  # columns, as the id or the visit


class _Unfit(Exception):
    """Why a table cannot be joined to the main one. Unlike an InputError's message, it quotes no cell."""


def _best_match(sheet: Sheet, wanted: set[Any], usual_name: str | None, ids: list[str] | None = None) -> str | None:
    """The column whose values are most often among the `wanted`. One with the `usual_name` need only be good enough.

    Without `ids`, the wanted values are patients. With each row's id, they are pairs of a patient and a visit.
    """

    def share_matching(name: str) -> float:
        found: set[Any] = set(sheet.ids(name))
        if ids is not None:
            found = set(zip(ids, map(visit_key, sheet.labels(name)), strict=True))
        return len(found & wanted) / max(len(found), _LEAST_COVERED * len(wanted))

    def has_the_usual_name(name: str) -> bool:
        return fold(name) == fold(usual_name or "")

    names = sorted(sheet.columns, key=lambda name: not has_the_usual_name(name))[:_MOST_TRIED]
    if has_the_usual_name(names[0]) and share_matching(names[0]) >= _MATCHING:
        return names[0]
    best = max(names, key=share_matching)
    return best if share_matching(best) >= _MATCHING else None


def _restate(reading: Reading, stated: TableShapeKeys) -> None:
    """Forget what was guessed of a table, and state this instead."""
    for key in reading.shape.stated_keys:
        reading.shape.forget(key)
    reading.shape.copy_from(stated)


def _fitted_to(main: Reading, reading: Reading, alone: Reading | None, stated: TableShapeKeys) -> Reading:
    """The table with the keys that match the main one's, whatever their names.

    `alone` is how it was read by itself, if it could be, and `stated` is what the user said of it.
    """
    main_rows, main_name = rows_of(main), main.place[-1]
    sheet = alone.sheet if alone and alone.layouts else reading.sheet
    id_name = _best_match(sheet, {patient for patient, _ in main_rows}, main.id)
    if not id_name:
        raise _Unfit(f"no column of it holds the patients of '{main_name}'")
    ids = sheet.ids(id_name)
    visit = NONE if len(set(ids)) == len(ids) else _best_match(sheet, set(main_rows), main.visit, ids)
    if visit is None:
        raise _Unfit(f"it has several rows a patient, but not at the visits of '{main_name}'")

    table = alone
    if not table or (table.id, table.visit or NONE) != (id_name, visit):
        _restate(reading, stated)
        for key, name in (("id", id_name), ("visit", visit)):
            reading.shape.forget(key)
            reading.description.guess((*reading.place, key), name, f"its values match those of '{main_name}'")
        table = shaped(reading, needs_grid=False)
    if len(set(rows_of(table))) < len(table.sheet.row_numbers):
        raise _Unfit("it has several rows for one patient and visit")
    return table


def _choose_main(tables: dict[str, Reading], description: Description) -> str:
    n_patients = {name: len(set(table.patients())) for name, table in tables.items()}

    def rank(name: str) -> tuple[bool, int, int]:
        n_rows = len(tables[name].sheet.row_numbers)
        has_most_patients = n_patients[name] >= _MOST_PATIENTS * max(n_patients.values())
        has_visits = tables[name].visit is not None and n_rows > n_patients[name]
        return has_most_patients and has_visits, n_patients[name], n_rows

    why = "the table of visits with the most patients"
    main_name: str = description.guess(("main_table",), max(tables, key=rank), why)
    if main_name not in tables:
        with description.blamed("main_table"):
            raise InputError(f"'main_table' must be one of {listing(tables)}.")
    return main_name


def _refuse_unknown_tables(readings: dict[str, Reading], description: Description) -> None:
    for name in description.tables.keys() - readings.keys():
        if not description.tables[name].is_set_aside:
            with description.blamed("tables", name):
                raise InputError(f"There is no table '{name}'. The tables are {listing(readings)}.")


def _hand_down(readings: dict[str, Reading], description: Description) -> None:
    """A key at the top of the description applies to each table, and one that names a column to those that have it."""
    for key in TABLE_KEYS:
        if not description.states(key):
            continue
        value = description.forget(key)
        for reading in readings.values():
            is_none_of_a_stack = value == NONE and reading.sheet.stack
            if key not in ("id", "visit") or reading.sheet.find(value) or is_none_of_a_stack:
                setattr(reading.shape, key, deepcopy(value))


def _refuse_unstacked_pieces(used: dict[str, Reading]) -> None:
    """Tables with the same columns are stacked before they come here, unless the description has an entry for one."""
    headers = {name: header_of(reading.sheet) for name, reading in used.items()}
    n_tables = Counter(headers.values())
    alike = [name for name, header in headers.items() if n_tables[header] > 1 and len(header) > 1]
    if alike:
        raise refuse_same_columns(alike, "so they may be versions or pieces of one")


def _is_fully_stated(shape: TableShapeKeys) -> bool:
    return shape.states("role", "id", "visit")


def _read_each_alone(used: dict[str, Reading], needs_grid: bool) -> tuple[dict[str, Reading], dict[str, InputError]]:
    """The tables that can be read by themselves, and the errors of the others, which may yet fit the main one."""
    tables, errors = {}, {}
    for name, reading in used.items():
        has_no_second_chance = _is_fully_stated(reading.shape) or (len(used) == 1 and reading.sheet.stack)
        try:
            tables[name] = shaped(reading, needs_grid)
        except InputError as error:
            if has_no_second_chance:
                raise
            errors[name] = error
    return tables, errors


def _leave_out(reading: Reading, reason: Exception) -> None:
    _restate(reading, TableShapeKeys())
    why = str(reason) if isinstance(reason, _Unfit) else "it cannot be read"
    reading.description.guess((*reading.place, "role"), "ignore", why)


def guess_tables(readings: dict[str, Reading], needs_grid: bool) -> dict[str, Reading]:
    """State each table's shape, and the `main_table`. Gives those that are used, with a row a patient or visit."""
    description = next(iter(readings.values())).description
    _refuse_unknown_tables(readings, description)
    _hand_down(readings, description)
    stated = deepcopy({name: reading.shape for name, reading in readings.items()})
    used = {name: reading for name, reading in readings.items() if not stated[name].is_set_aside}
    _refuse_unstacked_pieces(used)

    tables, errors = _read_each_alone(used, needs_grid)
    # Stacked groups need no id. Any other table does, to be joined by.
    candidates = {name: table for name, table in tables.items() if table.id}
    candidates = candidates or {name: table for name, table in tables.items() if used[name].sheet.stack}
    if not candidates:
        reason = next(iter(errors.values()), "Name it with --id, or choose one table with --sheet.")
        raise InputError(f"None of the tables {listing(readings)} has a patient id by which to join them. {reason}")
    main_name = _choose_main(candidates, description)
    main = tables[main_name]

    for name, reading in readings.items():
        if stated[name].is_copied:
            continue
        if name not in used:
            why = description.why("tables", name, "role") or "the config says to ignore it"
            main.sheet.notes.append(f"The table '{name}' was left out: {why}.")
        elif name != main_name and not _is_fully_stated(stated[name]):
            try:
                tables[name] = _fitted_to(main, reading, tables.get(name), stated[name])
            except (_Unfit, InputError) as reason:
                question = errors.get(name)
                if isinstance(question, AmbiguousKeys) and question.is_about_the_visit:
                    raise question from None  # which the main table did not settle
                main.sheet.notes.append(f"The table '{name}' was left out: {str(reason).removesuffix('.')}.")
                tables.pop(name, None)
                _leave_out(reading, reason)
    return {name: tables[name] for name in readings if name in tables}
