"""Several tables as one study. They are joined by patient and visit, generated together, and split again."""

from dataclasses import replace
from pathlib import Path

from synthcohort.cohort import limits
from synthcohort.cohort.form import Part
from synthcohort.cohort.labels import Cell, fold, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.reading import Reading

Row = tuple[str, str]  # a patient, and a visit or ""


def visit_key(visit: str) -> str:
    return fold(visit).removesuffix(".0")


def rows_of(table: Reading) -> list[Row]:
    ids = table.patients()
    visits = table.sheet.labels(table.visit) if table.visit else [""] * len(ids)
    return list(zip(ids, map(visit_key, visits), strict=True))


def _check_fits(table: Reading, main: Reading) -> None:
    """That each of a table's rows has one place among the main one's."""
    rows = rows_of(table)
    if not table.id or {patient for patient, _ in rows}.isdisjoint(main.patients()):
        with table.blamed("id"):
            raise InputError(f"{table.sheet.source}: its 'id' holds none of the patients of {main.sheet.source}.")
    if len(set(rows)) < len(rows) or (table.visit and not main.visit):
        with table.blamed("visit"):
            raise InputError(f"{table.sheet.source} has several rows for one of the main table's patients and visits.")


def _agree(ours: list[Cell], theirs: list[Cell]) -> bool:
    return all(label(a) == label(b) for a, b in zip(ours, theirs, strict=True) if "" not in (a, b))


def _joined_name(name: str, cells: list[Cell] | None, joined: Sheet, table_name: str) -> str:
    """A column that another table has, with the same values, is one column. With other values it is named apart."""
    if not (same := joined.find(name)):
        return name
    if cells and _agree(joined.columns[same], cells):
        return same
    return joined.fresh_name(f"{name} ({Path(table_name).stem})")


def _own_rows(table: Reading, rows: list[Row], main: Reading) -> list[int]:
    """The table's row for each row of the join, or -1. The main table's come first, and may share a time."""
    if table is main:
        n_own = len(table.sheet.row_numbers)
        return [*range(n_own), *[-1] * (len(rows) - n_own)]
    row_of = {row: at for at, row in enumerate(rows_of(table))}
    return [row_of.get((patient, visit if table.visit else ""), -1) for patient, visit in rows]


def _add(joined: Sheet, rows: list[Row], table_name: str, table: Reading, main: Reading) -> Part:
    """Put the table's columns, types, labels and notes in the joined sheet."""
    sheet, own_rows = table.sheet, _own_rows(table, rows, main)
    names = {str(table.id): str(main.id)} | ({table.visit: str(main.visit)} if table.visit else {})
    for name, own_cells in sheet.columns.items():
        cells = [own_cells[row] if row >= 0 else "" for row in own_rows]
        target = names[name] = names.get(name) or _joined_name(name, cells, joined, table_name)
        earlier = joined.columns.get(target, cells)
        joined.columns[target] = [ours if ours != "" else theirs for ours, theirs in zip(earlier, cells, strict=True)]
        joined.cell_rows.setdefault(target, [sheet.cell_rows.get(name, sheet.row_numbers)[row] for row in own_rows])
    as_read = (name for layout in table.layouts for name in getattr(layout, "names", ()))
    names |= {name: _joined_name(name, None, joined, table_name) for name in as_read if name not in names}

    joined.dtypes = {names[name]: dtype for name, dtype in sheet.dtypes.items() if name in names} | joined.dtypes
    joined.codebook = sheet.codebook.renamed(names.items()) | joined.codebook
    joined.notes += [f"{table_name}: {note}" for note in sheet.notes]
    joined.withheld |= sheet.withheld
    return Part(
        table_name, tuple(sheet.columns), names, str(table.id), table.visit, table.layouts, sheet.codebook.member
    )


def join(tables: dict[str, Reading]) -> Reading:
    """One long table, with the parts that it came from."""
    if not tables:
        raise InputError("Every table has the role 'ignore'. Give one another role.")
    description = next(iter(tables.values())).description
    if len(tables) == 1:
        return next(iter(tables.values()))
    main_name = description.main_table or next(iter(tables))
    main = tables[main_name]
    ordered = {main_name: main} | tables
    others = list(ordered.values())[1:]
    for table in others:
        _check_fits(table, main)

    rows = rows_of(main)
    known = set(rows)
    at_visits = (row for table in others if bool(table.visit) == bool(main.visit) for row in rows_of(table))
    rows += [row for row in dict.fromkeys(at_visits) if row not in known]
    limits.check_shape("The joined table", len(rows), sum(len(table.sheet.columns) for table in tables.values()))
    numbers = [*main.sheet.row_numbers, *[0] * len(rows)][: len(rows)]
    patients = [patient for patient, _ in rows]
    joined = Sheet(f"The study of {listing(ordered)}", {str(main.id): list(patients)}, numbers, main.sheet.separator)
    for name, table in tables.items():
        if lacking := set(table.patients()) - set(patients):
            joined.notes.append(f"{len(lacking)} patients of '{name}' have no visit in any table, and were left out.")
    parts = {name: _add(joined, rows, name, table, main) for name, table in ordered.items()}
    settled = {parts[name].columns[own]: item for name, table in tables.items() for own, item in table.settled.items()}
    return replace(
        main,
        sheet=joined,
        layouts=(),
        settled=settled,
        parts=tuple(parts[name] for name in tables),
        patients_of_parts={name: set(table.patients()) for name, table in tables.items()},
    )
