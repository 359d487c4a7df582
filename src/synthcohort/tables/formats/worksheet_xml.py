"""What an .xlsx file's own XML says of each sheet: its size before it is laid out, and what its cells hide.

calamine, which reads the values, tells none of this, and would lay out a sheet with one far cell as a huge grid.
"""

import io
import posixpath
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from string import digits
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from synthcohort.cohort import limits
from synthcohort.errors import listing

_TRUE = ("1", "true")


@dataclass(frozen=True)
class Survey:
    rows: int
    columns: int
    full_rows: int  # those with two cells or more
    notes: list[str]


def _column_number(letters: str) -> int:
    """A is 1, Z is 26 and AA is 27."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


class _Surveyor:
    """Takes note of each element of a sheet as the parser meets it. In SpreadsheetML a cell, c, may hold a formula, f,
    and a value, v, or an inline string, is."""

    def __init__(self) -> None:
        self.cells_in_row: Counter[str] = Counter()
        self.column_letters: set[str] = set()
        self.hidden_rows: set[str] = set()
        self.hidden_column_spans: list[range] = []
        self.errors: list[str] = []
        self.formulas_without_value: dict[str, None] = {}
        self._cell: dict[str, str] = {}
        self._cell_is_counted = True
        self._in_value = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self._in_value = tag == "v"
        if tag == "c":
            self._cell = attributes
            self._cell_is_counted = "r" not in attributes
            if attributes.get("t") == "e" and "r" in attributes:
                self.errors.append(attributes["r"])
        elif tag in ("v", "is", "f") and not self._cell_is_counted:
            self._count_cell(is_formula=tag == "f")
        elif tag == "row" and attributes.get("hidden") in _TRUE:
            self.hidden_rows.add(attributes.get("r", ""))
        elif tag == "col" and attributes.get("hidden") in _TRUE:
            self.hidden_column_spans.append(range(int(attributes["min"]), int(attributes["max"]) + 1))

    def _count_cell(self, is_formula: bool) -> None:
        address = self._cell["r"]
        letters = address.rstrip(digits)
        self.column_letters.add(letters)
        self.cells_in_row[address[len(letters) :]] += 1
        self._cell_is_counted = True
        if is_formula and self._cell.get("t") != "str":  # whose stored value may rightly be empty
            self.formulas_without_value[address] = None

    def text(self, _: str) -> None:
        if self._in_value and self.formulas_without_value:
            self.formulas_without_value.pop(self._cell.get("r", ""), None)

    def survey(self) -> Survey:
        n_columns = max(map(_column_number, self.column_letters), default=0)
        hidden_rows = [row for row in self.cells_in_row if row in self.hidden_rows]
        hidden_columns = [
            at for span in self.hidden_column_spans for at in range(span.start, min(span.stop, n_columns + 1))
        ]
        advice = "were read like the others. Delete any that should not count."
        notes = []
        if hidden_rows:
            notes.append(f"Rows {listing(hidden_rows)} are hidden, and {advice}")
        if hidden_columns:
            notes.append(f"Columns {listing(hidden_columns)} are hidden, and {advice}")
        if self.errors:
            notes.append(f"Cells {listing(self.errors)} hold an error such as #DIV/0!, and were read as missing.")
        if self.formulas_without_value:
            notes.append(
                f"Cells {listing(self.formulas_without_value)} hold a formula with no stored value, read as missing. "
                "Save the file in Excel to compute them."
            )
        n_full_rows = sum(n_cells > 1 for n_cells in self.cells_in_row.values())
        return Survey(max(map(int, self.cells_in_row), default=0), n_columns, n_full_rows, notes)


def _survey(xml: IO[bytes]) -> Survey:
    surveyor, parser = _Surveyor(), expat.ParserCreate()
    parser.StartElementHandler = surveyor.start
    parser.CharacterDataHandler = surveyor.text
    parser.ParseFile(xml)
    return surveyor.survey()


def survey_sheets(path: Path, content: bytes) -> dict[str, Survey]:
    """By sheet name; empty for a zipped workbook of another kind."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(f"{path}, unpacked,", sum(entry.file_size for entry in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        surveys = {}
        for sheet in sheets:
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            with archive.open(targets[link]) as xml:
                surveys[sheet.get("name", "")] = _survey(xml)
        return surveys
