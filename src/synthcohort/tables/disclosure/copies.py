"""Disclosure control of a table that is copied whole, such as a code book.

Its author may have pasted in an example, a range or the date of the first visit. A cell is emptied if it holds:

- a real id, or a whole date;
- a text that is withheld from the synthetic tables, such as a patient's initials or a rare level;
- under --min-patients, a number that too few patients have in the variable that its row names.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from synthcohort.cohort.labels import Cell, fold, label
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.dates import mentions_day
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.disclosure.wording import is_placeholder

_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
_MOST_IDS = 2  # that a code book may give as examples; a column with more is about patients


def column_of_patients(sheet: Sheet, ids: Iterable[str], id_names: Iterable[str]) -> str | None:
    """A column that names patients, which shows that the table is not one to copy."""
    real_ids, folded_names = RealIds(ids), set(map(fold, id_names))
    for name in sheet.columns:
        if fold(name) in folded_names or sum(map(real_ids.in_cell, set(sheet.labels(name)))) > _MOST_IDS:
            return name
    return None


class CopyControl:
    def __init__(self, records: Records, ids: Iterable[str], withheld_cells: Iterable[Cell]) -> None:
        """`records` hold the exact values, and `withheld_cells` are those that no synthetic table may have."""
        texts = (cell for cell in withheld_cells if isinstance(cell, str))
        secrets = [text for text in texts if not (is_missing(text) or is_number(text) or is_placeholder(text))]
        self._secrets = RealIds([*ids, *secrets])  # which finds any text where it stands as whole words
        self._records = records

    def _rare_numbers(self, row: Iterable[Cell]) -> set[float]:
        records, rare = self._records, set()
        named = {fold(label(cell)) for cell in row}
        for position, column in enumerate(records.columns):
            if fold(column.name) in named and not column.levels:
                values = records.table.values[..., position]
                for value in np.unique(values[~np.isnan(values)]):
                    if records.policy.is_rare(int(np.any(values == value, axis=1).sum())):
                        rare.add(float(value))
        return rare

    def _may_be_copied(self, cell: Cell, rare_numbers: set[float]) -> bool:
        text = label(cell)
        numbers = {float(digits.replace(",", ".")) for digits in _NUMBER.findall(text)}
        has_a_rare_number = not rare_numbers.isdisjoint(numbers | set(map(abs, numbers)))  # as in the range 41-97
        return not (self._secrets.in_cell(text) or mentions_day(text) or has_a_rare_number)

    def columns(self, sheet: Sheet) -> tuple[Mapping[str, tuple[Cell, ...]], int]:
        """The sheet's cells, and how many of them were emptied."""
        rows, n_emptied = [], 0
        for row in zip(*sheet.columns.values(), strict=True):
            rare_numbers = self._rare_numbers(row) if self._records.policy.is_strict else set()
            are_kept = [self._may_be_copied(cell, rare_numbers) for cell in row]
            rows.append([cell if is_kept else "" for cell, is_kept in zip(row, are_kept, strict=True)])
            n_emptied += are_kept.count(False)
        return {name: tuple(row[at] for row in rows) for at, name in enumerate(sheet.columns)}, n_emptied
