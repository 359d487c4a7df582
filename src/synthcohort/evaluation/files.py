"""Which tables `as_written.py` compares, and which of their columns the description withholds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from synthcohort.cohort.description import NONE
from synthcohort.cohort.description_keys import TableShapeKeys
from synthcohort.cohort.labels import label, label_key, to_cell
from synthcohort.cohort.sheet import Sheet
from synthcohort.evaluation.as_written import WrittenTable, compare_files
from synthcohort.tables.dataset import Dataset
from synthcohort.tables.disclosure.messages import MessageControl
from synthcohort.tables.loading import UNSCHEDULED


def _withheld_columns(name: str, sheet: Sheet, real: Dataset) -> set[str]:
    """Those that are left out, or written with new labels or with another column's text."""
    records = real.records
    description = real.whole_description(records.description)
    withheld = {*records.left_out, *records.sheet.withheld}
    # A wide table's column goes with its variable, or with its visit.
    withheld |= {
        column
        for column, (variable, visit) in records.wide_names.items()
        if variable in records.left_out or visit not in records.table.visits
    }
    withheld |= {
        own for part in records.parts if part.name == name for own, joined in part.columns.items() if joined in withheld
    }
    entries = description.tables.values() if real.linked and real.linked.whole else [description.table(name)]
    for entry in entries:
        withheld |= {column for column, own in entry.columns.items() if own.kind in ("ignore", "verbatim", "id")}
    return withheld & sheet.columns.keys()


def _without_withheld_rows(sheet: Sheet, shape: TableShapeKeys, real: Dataset) -> Sheet:
    """Less those of unscheduled visits, and of tests that are left out."""
    is_kept = np.ones(len(sheet.row_numbers), dtype=bool)
    for name in filter(sheet.find, shape.unscheduled):
        is_kept &= [not UNSCHEDULED.search(text) for text in sheet.labels(sheet.require(name))]
    for name in filter(sheet.find, shape.test_columns):
        is_kept &= [text not in real.records.left_out for text in sheet.labels(sheet.require(name))]
    return sheet if is_kept.all() or not is_kept.any() else sheet.take(np.flatnonzero(is_kept).tolist())


def _withheld_texts(sheet: Sheet, real: Dataset) -> set[str]:
    """Those that the description lists as missing, or that disclosure control refused."""
    description = real.records.description
    codes = [code for entry in description.columns.values() for code in entry.missing]
    listed = {label_key(label(to_cell(value))) for value in (*description.missing_values, *codes)}
    if not listed:
        return real.records.sheet.withheld
    texts = {label(cell) for cells in sheet.columns.values() for cell in set(cells)}
    return real.records.sheet.withheld | {text for text in texts if label_key(text) in listed}


def _is_reshaped(real: Dataset, synthetic: Mapping[str, Sheet]) -> bool:
    """Whether it is in the reader's own layout, as with --long, and so has columns that no real file has."""
    records = real.records
    in_real_files = {column for sheet in real.sheets.values() for column in sheet.columns}
    made_by_the_reader = {*records.table.assays, records.visit_name} - in_real_files
    is_joined = len(synthetic) == 1 and bool(records.parts or (real.linked and not real.linked.whole))
    return is_joined or any(not made_by_the_reader.isdisjoint(sheet.columns) for sheet in synthetic.values())


def compare_as_written(real: Dataset, synthetic: Mapping[str, Sheet]) -> dict[str, Any]:
    """The metrics `as_written`. A table in another layout has no cells to compare, nor has a transposed one."""
    description = real.whole_description(real.records.description)
    tables, withheld, set_aside = {}, {}, []
    for name, sheet in real.sheets.items():
        shape = description.tables.get(name, description)
        if shape.role == "ignore":
            set_aside.append(name)
        elif not (shape.is_copied or shape.role == "reference" or shape.layout == "transposed"):
            id_name = real.records.id_name if shape.id in (None, NONE) else shape.id
            rows = _without_withheld_rows(sheet, shape, real)
            tables[name] = WrittenTable.of(
                name if len(real.sheets) > 1 else "", rows, id_name, _withheld_texts(sheet, real)
            )
            withheld[name] = _withheld_columns(name, sheet, real)

    if len(tables) == 1 and len(synthetic) > 1:  # its companions are a code book or the like
        synthetic = {name: sheet for name, sheet in synthetic.items() if not description.table(name).is_set_aside}
    is_comparable = not _is_reshaped(real, synthetic)
    found = compare_files(tables if is_comparable else {}, synthetic, withheld, real.policy)
    found["withheld"] = [*set_aside, *found["withheld"]]
    MessageControl(real.sheets.values(), real.policy).redact(found["faults"])
    return found
