"""Wide tables, where a column's name holds both an assay and a visit. `frames` writes them back."""

from collections.abc import Sequence
from dataclasses import replace

from synthcohort.cohort.labels import Cell, fresh_name
from synthcohort.errors import InputError, listing
from synthcohort.tables.reading import Reading
from synthcohort.tables.reshaping import melt, of_cells, to_cells


def _parts(reading: Reading) -> dict[str, tuple[str, str]]:
    """Each wide column's assay and visit."""
    parts: dict[str, tuple[str, str]] = {}
    for assay, columns in reading.shape.wide.items():
        with reading.blamed("wide", assay):
            for visit, name in columns.items():
                if parts.setdefault(reading.sheet.require(name), (assay, visit)) != (assay, visit):
                    raise InputError(f"'{name}' stands twice under 'wide'. Remove one.")
    if clashes := set(reading.shape.wide) & set(reading.sheet.columns) - set(parts):
        raise InputError(f"{listing(clashes)} is a column already. Give the assay under 'wide' another name.")
    return {name: parts[name] for name in reading.sheet.columns if name in parts}


def unpack(reading: Reading) -> Reading:
    if reading.shape.layout != "wide":
        return reading
    with reading.blamed("wide"):
        sheet, parts = reading.sheet, _parts(reading)
    visits = list(dict.fromkeys(visit for _, visit in parts.values()))
    column_of = {part: name for name, part in parts.items()}
    stubs = {assay: [column_of.get((assay, visit)) for visit in visits] for assay, _ in parts.values()}
    long = to_cells(melt(of_cells(sheet.columns), stubs))
    visit_name = fresh_name("visit", [*sheet.columns, *stubs])
    in_order = dict.fromkeys(parts[name][0] if name in parts else name for name in sheet.columns)
    columns: dict[str, Sequence[Cell]] = {
        visit_name: visits * len(sheet.row_numbers),
        **{name: long[name] for name in in_order},
    }
    rows = [row for row in range(len(sheet.row_numbers)) for _ in visits]
    melted = replace(sheet, columns={}).take(rows).changed(columns)
    return replace(reading, sheet=melted, visit=visit_name, wide_names=parts, wide_order=tuple(sheet.columns))
