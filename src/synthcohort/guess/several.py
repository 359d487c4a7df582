"""Several tables: which is the main one, and by which columns each of the others is joined to it.

The main table is the one of visits with the most patients. Any other must have a row a patient, or the same visits.
"""

from copy import deepcopy
from typing import Any

from synthcohort.cohort.description import NONE, TABLE_KEYS
from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.guess.shape import shaped
from synthcohort.tables.joining import rows_of, visit_key
from synthcohort.tables.reading import Reading

_MATCHING = 0.5  # the share of a table's rows that must be of the main table's patients, or of its visits
_MOST_PATIENTS = 0.7  # of the study's, that a main table must have; one of adverse events has only those who had any
_MOST_TRIED = 30  # columns, as the id or the visit


class _Unfit(Exception):
    """Why a table cannot be joined to the main one. Unlike an InputError's message, it quotes no cell."""


def _best_match(sheet: Sheet, wanted: set[Any], first: str | None, beside: list[str] | None = None) -> str | None:
    """The column whose labels, paired with those `beside` them if any, are most often among the `wanted`."""

    def share(name: str) -> float:
        labels = sheet.ids(name) if beside is None else sheet.labels(name)
        found = set(labels) if beside is None else set(zip(beside, map(visit_key, labels), strict=True))
        return len(found & wanted) / max(len(found), len(wanted) / 4)

    names = sorted(sheet.columns, key=lambda name: fold(name) != fold(first or ""))[:_MOST_TRIED]
    shares = {name: share(name) for name in names}
    by_name = fold(names[0]) == fold(first or "") and shares[names[0]] >= _MATCHING
    best = names[0] if by_name else max(names, key=shares.__getitem__)
    return best if shares[best] >= _MATCHING else None


def _restate(reading: Reading, statements: dict[str, Any]) -> None:
    """Forget what was guessed of a table."""
    reading.shape.clear()
    reading.shape.update(deepcopy(statements))


def _fitted_to(main: Reading, reading: Reading, guessed: Reading | None, stated: dict[str, Any]) -> Reading:
    """The table with the keys that match the main one's, whatever their names."""
    main_rows, main_name = rows_of(main), main.place[-1]
    sheet = guessed.sheet if guessed and guessed.layouts else reading.sheet
    if not (id_name := _best_match(sheet, {patient for patient, _ in main_rows}, main.id)):
        raise _Unfit(f"no column of it holds the patients of '{main_name}'")
    ids = sheet.ids(id_name)
    visit = NONE if len(set(ids)) == len(ids) else _best_match(sheet, set(main_rows), main.visit, ids)
    if visit is None:
        raise _Unfit(f"it has several rows a patient, but not at the visits of '{main_name}'")
    if not guessed or (guessed.id, guessed.visit or NONE) != (id_name, visit):
        _restate(reading, {key: item for key, item in stated.items() if key not in ("id", "visit")})
        for key, name in (("id", id_name), ("visit", visit)):
            reading.description.guess((*reading.place, key), name, f"its values match those of '{main_name}'")
        guessed = shaped(reading, needs_grid=False)
    if len(set(rows_of(guessed))) < len(guessed.sheet.row_numbers):
        raise _Unfit("it has several rows for one patient and visit")
    return guessed


def _main_name(tables: dict[str, Reading]) -> str:
    n_patients = {name: len(set(table.patients())) for name, table in tables.items()}

    def size(name: str) -> tuple[bool, int, int]:
        has_most = n_patients[name] >= _MOST_PATIENTS * max(n_patients.values())
        n_rows = len(tables[name].sheet.row_numbers)
        return has_most and tables[name].visit is not None and n_rows > n_patients[name], n_patients[name], n_rows

    return max(tables, key=size)


def _hand_down(readings: dict[str, Reading]) -> None:
    """A key at the top of the description applies to each table, and one that names a column to those that have it."""
    description = next(iter(readings.values())).description
    for name in description.section("tables").keys() - readings.keys():
        if description["tables"][name].get("role") != "ignore":
            with description.blamed("tables", name):
                raise InputError(f"There is no table '{name}'. The tables are {listing(readings)}.")
    for key in filter(description.__contains__, TABLE_KEYS):
        value = description.pop(key)
        for reading in readings.values():
            if key not in ("id", "visit") or reading.sheet.find(value):
                reading.shape[key] = deepcopy(value)


def guess_tables(readings: dict[str, Reading], needs_grid: bool) -> dict[str, Reading]:
    """State each table's shape, and the `main_table`. Returns those that are used, after `to_long`."""
    _hand_down(readings)
    description = next(iter(readings.values())).description
    stated = deepcopy({name: reading.shape for name, reading in readings.items()})
    is_vouched_for = {name: shape.keys() >= {"role", "id", "visit"} for name, shape in stated.items()}
    used = {name: reading for name, reading in readings.items() if stated[name].get("role") != "ignore"}
    headers = {name: frozenset(map(fold, reading.sheet.columns)) for name, reading in used.items()}
    headers = {name: header for name, header in headers.items() if len(header) > 1}  # and not only a list of ids
    if alike := [name for name in headers if list(headers.values()).count(headers[name]) > 1]:
        raise InputError(
            f"The tables {listing(alike)} have the same columns, so they may be versions or pieces of one. Choose one, "
            "as --sheet does, or put their rows in one table."
        )
    tables, faults = dict[str, Reading](), dict[str, str]()
    for name, reading in used.items():
        try:
            tables[name] = shaped(reading, needs_grid)
        except InputError as error:
            if is_vouched_for[name]:
                raise
            faults[name] = str(error)
    if not (with_ids := {name: table for name, table in tables.items() if table.id}):
        reason = next(iter(faults.values()), "Name it with --id, or choose one table with --sheet.")
        raise InputError(f"None of the tables {listing(readings)} has a patient id by which to join them. {reason}")
    main_name = description.guess(("main_table",), _main_name(with_ids), "the table of visits with the most patients")
    if main_name not in with_ids:
        with description.blamed("main_table"):
            raise InputError(f"'main_table' must be one of {listing(with_ids)}.")
    notes = tables[main_name].sheet.notes
    for name, reading in readings.items():
        try:
            if name not in used:
                raise _Unfit(description.why("tables", name, "role") or "the config says to ignore it")
            if name != main_name and not is_vouched_for[name]:
                tables[name] = _fitted_to(tables[main_name], reading, tables.get(name), stated[name])
        except (_Unfit, InputError) as reason:
            notes.append(f"The table '{name}' was left out: {str(reason).removesuffix('.')}.")
            tables.pop(name, None)
            if name in used:
                _restate(reading, {})
                description.guess(
                    (*reading.place, "role"),
                    "ignore",
                    str(reason) if isinstance(reason, _Unfit) else "it cannot be read",
                )
    return {name: tables[name] for name in readings if name in tables}
