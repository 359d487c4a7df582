"""One column of a file as a model sees it: numbers, or text.

Only the spelling of cells is interpreted, as with a decimal comma or '<0.5'. A number stays as it is written, whether
the reader took its column for a score, a code, a time or a mixture of units.
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from synthcohort.cohort.description_keys import ColumnKeys
from synthcohort.cohort.labels import Cell, label
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.evaluation.analyses.frame import find_name
from synthcohort.tables.cells import gaps_among, is_missing
from synthcohort.tables.layouts.notated import notations_of
from synthcohort.tables.notations.base import Written
from synthcohort.tables.notations.in_units import InUnits
from synthcohort.tables.number_reader import looks_numeric
from synthcohort.tables.reading import Reading
from synthcohort.tables.visits import unify_spellings

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LEADING_ZERO = re.compile(r"0\d")
_LOGICAL = {"False": 0.0, "True": 1.0}


def variable_of(name: str, records: Records) -> str:
    """The reader's name for a file's column. That is its own, or in a wide table its stem."""
    if name in records.wide_names:
        stem, _ = records.wide_names[name]
        return stem
    return name


def levels_read(name: str, records: Records) -> tuple[str, ...] | None:
    """The levels that the reader found and let pass: none for a number, and None if it has no such column."""
    if name == records.visit_name:
        return records.table.visits
    variable = find_name(variable_of(name, records), records.table.assays)
    if variable is None:
        return None
    return records.columns[records.position(variable)].levels


def _are_plain_numbers(texts: set[str] | tuple[str, ...]) -> bool:
    return all(_PLAIN_NUMBER.fullmatch(text) for text in texts)


def _without_notation(reading: Reading, name: str, records: Records) -> list[Cell]:
    """The cells, with a number for each that is in a notation of one number, such as 'BQL' or '12+3' weeks."""
    variable = variable_of(name, records)
    for notation in notations_of(records.layouts):
        if list(notation.parts) == [variable] and not isinstance(notation, InUnits):
            return replace(notation, column=name).read(Written(reading, name, ColumnKeys()))[name]
    return reading.sheet.columns[name]


def _numbers(sheet: Sheet, name: str, records: Records) -> pd.Series:
    return pd.Series(Reading(sheet, records.description).numbers().parse(name).values)


def _as_text(sheet: Sheet, name: str) -> pd.Series:
    """With None for a missing value, and one spelling for labels that differ only by case or spacing."""
    labels = sheet.labels(name)
    missing = gaps_among(labels)
    labels = unify_spellings(sheet, name, ["" if text in missing else text for text in labels])
    return pd.Series([text or None for text in labels], dtype=object)


def read_column(sheet: Sheet, name: str, records: Records) -> pd.Series:
    """Floats if the column holds numbers, and otherwise text. `records` are what the reader made of the real study."""
    texts = {label(cell) for cell in set(sheet.columns[name]) if not is_missing(cell)}
    if texts and texts <= _LOGICAL.keys():
        return pd.Series([_LOGICAL.get(text, np.nan) for text in sheet.labels(name)])

    is_typed_as_text = name in sheet.dtypes and any(_LEADING_ZERO.match(text) for text in texts)  # as is site '01'
    has_words_as_levels = not _are_plain_numbers(levels_read(name, records) or ())
    if is_typed_as_text and levels_read(name, records):
        return _as_text(sheet, name)
    with suppress(InputError):  # which a cell that is no number raises
        if _are_plain_numbers(texts):
            return _numbers(sheet, name, records)
        if not has_words_as_levels:
            cells = _without_notation(Reading(sheet, records.description), name, records)
            if looks_numeric(cells):
                return _numbers(sheet.changed({name: cells}), name, records)
    return _as_text(sheet, name)
