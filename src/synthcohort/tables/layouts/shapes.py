"""The one list of shapes: from a table in any of them to a row for each patient and visit, and its keys."""

from dataclasses import replace

import pandas as pd

from synthcohort.tables.key_search import find_keys
from synthcohort.tables.keys import labels_of
from synthcohort.tables.layouts import redcap, result_rows, samples, transposed
from synthcohort.tables.schedule import without_unscheduled
from synthcohort.tables.stages import Keyed, Reading

# In the order in which they can lie within each other. Sample ids may be inside any of the others.
_SHAPES = {
    "transposed": transposed.unpack,
    "redcap": redcap.unpack,
    "results": result_rows.unpack,
    "samples": samples.unpack,
}


def reshape(reading: Reading) -> Reading:
    """A wide table is left as it is."""
    for name, unpack in _SHAPES.items():
        inside_another = name == "samples" and reading.layouts
        if inside_another or (not reading.layouts and reading.options.get("layout", name) == name):
            reading = reading.after(unpack(reading.sheet, reading.options))
    if reading.layouts:
        reading = replace(reading, options={**reading.options, "layout": "long"})
    return reading if reading.options.get("windows") else replace(reading, sheet=without_unscheduled(reading.sheet))


def _without_duplicates(keyed: Keyed) -> Keyed:
    """Where the config says which of two rows for one patient and visit to keep."""
    if not (keep := keyed.options.get("duplicates")) or not keyed.id:
        return keyed
    visits = labels_of(keyed.sheet, keyed.visit) if keyed.visit else ""
    extra = pd.DataFrame({"id": keyed.patient_of_rows(), "visit": visits}).duplicated(keep=keep)
    if extra.any():
        keyed.sheet.notes.append(f"{extra.sum()} rows repeat a patient and visit. The {keep} of each was kept.")
    return keyed.with_sheet(keyed.sheet.take(extra.index[~extra].tolist()))


def with_keys(reading: Reading) -> Keyed:
    """A second factor within a patient is spread into a column for each of its levels."""
    found = find_keys(reading.sheet, reading.options, reading.own_times or "duplicates" in reading.options)
    keyed = Keyed(reading, found.id, found.visit, found.guessed)
    if found.factor and "layout" not in reading.options:
        keyed = keyed.after(result_rows.unpack(keyed.sheet, {**keyed.options, "test": found.factor}))
    return _without_duplicates(keyed)
