"""Reading the cells of one table in a study with events, with the readers that a table of visits uses.

`event_parts` hands what was read to the model of events, and writes drawn values back as cells.
"""

import re
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from synthcohort.arrays import Texts
from synthcohort.cohort.description import NONE, Description
from synthcohort.cohort.description_keys import ColumnKeys
from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.layouts import notated
from synthcohort.tables.notations.base import Written
from synthcohort.tables.notations.censored import Censored
from synthcohort.tables.notations.in_units import InUnits
from synthcohort.tables.notations.time_of_day import TimeOfDay
from synthcohort.tables.number_reader import MOST_DECIMALS, NumberReader, Parsed, proven_marks
from synthcohort.tables.plan import IDS, TERMS, Field, TablePlan
from synthcohort.tables.reading import Reading
from synthcohort.tables.rows import Rows, as_texts

_OF_LABELS = ("category", "visit", *TERMS)  # kinds of column


def _letter_case(text: str) -> str:
    letters = re.sub(r"[\W\d_]", "", text)
    if letters.isupper():
        return "upper"
    return "lower" if letters.islower() else "mixed"


def with_one_spelling(texts: Texts) -> Texts:
    """With one spelling for labels that differ only by case or spacing.

    It is the one in the column's usual letter case, since a rare term may well be mistyped more often than not.
    """
    codes, distinct = pd.factorize(texts)
    spellings = defaultdict(list)
    for text in distinct:
        spellings[fold(text)].append(text)
    if len(spellings) == len(distinct):
        return texts

    n_rows = Counter(texts[texts != ""])
    rows_by_case: Counter[str] = Counter()
    for text, count in n_rows.items():
        rows_by_case[_letter_case(text)] += count

    def preference(text: str) -> tuple[int, int, str]:
        return rows_by_case[_letter_case(text)], n_rows[text], text

    usual = {folded: max(alike, key=preference) for folded, alike in spellings.items()}
    return np.array([usual[fold(text)] for text in distinct], dtype=object)[codes]


def texts_of(sheet: Sheet, table: TablePlan) -> dict[str, Texts]:
    """Each column's cells as text, with "" for a missing value."""
    columns = {}
    for name, cells in sheet.columns.items():
        field = table.fields.get(name)
        if name in table.drawn(*IDS):
            columns[name] = as_texts(sheet.ids(name, carry_down=False))
        elif name == table.id or (field and field.kind not in _OF_LABELS):
            columns[name] = as_texts(cells)
        else:
            columns[name] = with_one_spelling(as_texts(cells))
    return columns


def reading_of(sheet: Sheet, id_name: str, description: Description) -> Reading:
    """The table as a notation takes it, with a patient's id in each row."""
    return Reading(sheet.changed({id_name: sheet.ids(id_name)}), description, id=id_name)


def _notation_of(field: Field) -> str:
    """Its name, or NONE."""
    if field.kind == "clock":
        return TimeOfDay.name
    if field.notation:
        return field.notation
    if field.unit_in:
        return InUnits.name
    return NONE


def _parse(name: str, by_evidence: NumberReader, as_stated: NumberReader) -> Parsed:
    """A study's files may differ in their decimal marks, so a stated one counts only where the column shows none."""
    sheet = by_evidence.sheet
    reader = by_evidence if proven_marks(sheet.columns[name]) else as_stated
    try:
        return reader.parse(name)
    except InputError:  # that the mark is in doubt
        if any("," in text for text in sheet.labels(name)):
            raise
        return NumberReader(sheet, ".", reader.policy, skips_others=True).parse(name)


def _read_notation(rows: Rows, written: Written, name: str) -> None:
    notation = notated.learn(written, name)
    if isinstance(notation, InUnits) and notation.unit_in not in rows.plan.drawn("category"):
        raise InputError(
            f"'{notation.unit_in}' holds the units of '{written.name}'. Set its 'kind' to category, with no 'derived'."
        )
    cells = notated.read_parts(written, notation)
    rows.notations[written.name] = notation
    for part in notation.parts:
        rows.parts[part] = np.array([np.nan if cell == "" else float(cell) for cell in cells[part]])


def _note_respelt_labels(rows: Rows, sheet: Sheet) -> None:
    for name in rows.plan.drawn(*_OF_LABELS):
        n_respelt = np.sum(rows.texts[name] != as_texts(sheet.columns[name]))
        if n_respelt:
            note = f"'{name}': {n_respelt} cells differ from others only by case or spacing, and were read as those."
            sheet.notes.append(note)


def read_cells(rows: Rows, sheet: Sheet, description: Description) -> None:
    """Read a real table's drawn numbers and notations into `rows`. The sheet's notes say what was not plain."""
    table = rows.plan
    reading = reading_of(sheet, sheet.require(str(table.id)), description)
    by_evidence = NumberReader(sheet, None, description.policy, skips_others=True)
    as_stated = NumberReader(sheet, description.decimal, description.policy, skips_others=True)
    for name in table.drawn("number", "day", "clock"):
        field = table.fields[name]
        settings = ColumnKeys()
        settings.copy_from(field.statement(), ("notation", "unit_in", "below_limit"))
        written = Written(reading, name, settings)
        with description.blamed("tables", table.name, "columns", name):
            notation = _notation_of(field)
            if notation == NONE and field.below_limit == "text" and Censored.learn(written):
                notation = Censored.name
            if notation != NONE and written.distinct:
                _read_notation(rows, written, notation)
            else:
                parsed = _parse(name, by_evidence, as_stated)
                rows.parsed[name] = parsed._replace(decimals=min(parsed.decimals, MOST_DECIMALS))
                sheet.notes.extend(parsed.notes)
    _note_respelt_labels(rows, sheet)
