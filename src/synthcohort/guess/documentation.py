"""Finding the tables that document a study and hold no patient: its code book, and SDTM's trial-design tables.

They are copied to the output, so the evidence must be strong. A list of data queries also names the study's columns,
and so does a table of summary statistics. Neither counts.
"""

from collections.abc import Mapping
from pathlib import Path

from synthcohort.cohort.description import Description
from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.guess.names import id_columns, sample_columns
from synthcohort.tables.cells import is_missing, is_number

_TRIAL_DESIGN = {"ta", "td", "te", "ti", "tm", "ts", "tv"}  # SDTM Implementation Guide 3.4, section 7
_LEAST_KNOWN = 0.8  # of a code book's variables, which the study must have; it may list a few that were dropped
_LEAST_LISTED = 0.5  # of some table's columns


def _is_trial_design(name: str, sheet: Sheet) -> bool:
    if sheet.find("USUBJID") or sheet.find("SUBJID"):
        return False
    if domain := sheet.find("DOMAIN"):
        return set(map(fold, sheet.labels(domain))) <= _TRIAL_DESIGN
    return fold(Path(name).stem) in _TRIAL_DESIGN and sheet.find("STUDYID") is not None


def _is_mostly_words(sheet: Sheet, apart_from: str) -> bool:
    given = [
        cell for name, cells in sheet.columns.items() if name != apart_from for cell in cells if not is_missing(cell)
    ]
    return sum(map(is_number, given)) <= len(given) / 2


def _is_a_code_book(sheet: Sheet, others: list[Sheet]) -> bool:
    headers = [set(map(fold, other.columns)) for other in others]
    all_columns = set().union(*headers)
    for name in sheet.columns:
        listed = {fold(cell) for cell in set(sheet.columns[name]) if isinstance(cell, str) and cell}
        are_known = bool(listed) and len(listed & all_columns) >= _LEAST_KNOWN * len(listed)
        if are_known and any(len(listed & header) >= max(_LEAST_LISTED * len(header), 2) for header in headers):
            names_patients = bool({*id_columns(sheet), *sample_columns(sheet)} - {name})
            return not names_patients and _is_mostly_words(sheet, apart_from=name)
    return False


def guess_documentation(sheets: Mapping[str, Sheet], description: Description) -> None:
    """State the role of each such table, unless the user has said anything about it."""
    if len(sheets) == 1:
        if any(shape.is_copied for shape in (description, *description.tables.values())):
            raise InputError("The study's only table cannot be copied, since it holds the patients. Remove its 'role'.")
        return
    for name, sheet in sheets.items():
        if name in description.tables or not sheet.row_numbers:
            continue
        if _is_trial_design(name, sheet):
            description.guess(("tables", name, "role"), "documentation", "it is an SDTM trial-design table")
        elif _is_a_code_book(sheet, [other for other in sheets.values() if other is not sheet]):
            description.guess(("tables", name, "role"), "documentation", "it lists the study's columns")
