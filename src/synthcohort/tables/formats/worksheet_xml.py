"""What an .xlsx file's own XML says of each sheet: its size before it is laid out, and what its cells hide."""

import io
import posixpath
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from synthcohort.cohort import limits
from synthcohort.errors import listing

_TAG = rb"<(?:\w+:)?"
_FILLED_CELL = re.compile(_TAG + rb'c\b[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_HIDDEN = rb'\b(?=[^>]*\bhidden="(?:1|true)")'
_HIDDEN_ROW = re.compile(_TAG + rb"row" + _HIDDEN + rb'[^>]*?\br="(\d+)"[^>]*(?<!/)>')
_HIDDEN_COLUMNS = re.compile(_TAG + rb"col" + _HIDDEN + rb'(?=[^>]*\bmin="(\d+)")(?=[^>]*\bmax="(\d+)")')
_CELL = _TAG + rb'c\b(?=[^>]*\br="([A-Z]+\d+)")'
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"')
_UNSTORED = re.compile(
    _CELL
    + rb'(?![^>]*\bt="str")[^>]*>\s*'
    + _TAG
    + rb"f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?!"
    + _TAG
    + rb"v>[^<])(?=<)"
)


@dataclass(frozen=True)
class Survey:
    rows: int
    columns: int
    full_rows: int  # those with two cells or more
    notes: list[str]


def _survey(xml: bytes) -> Survey:
    cells, letters = Counter[bytes](), b""
    for cell in _FILLED_CELL.finditer(xml):
        cells[cell[2]] += 1
        letters = max(letters, cell[1].rjust(3))
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters.strip()[::-1]))
    hidden = [at for low, high in _HIDDEN_COLUMNS.findall(xml) for at in range(int(low), min(int(high), columns) + 1)]
    found = {
        "Rows {} are hidden, and were read like the others. Delete any that should not count.": _HIDDEN_ROW.findall(
            xml
        ),
        "Columns {} are hidden, and were read like the others. Delete any that should not count.": [
            b"%d" % at for at in hidden
        ],
        "Cells {} hold an error such as #DIV/0!, and were read as missing.": _ERROR.findall(xml)
        if b't="e"' in xml
        else [],
        "Cells {} hold a formula with no stored value, read as missing. Save the file in Excel to compute them.": (
            _UNSTORED.findall(xml) if b"f>" in xml or b"f " in xml else []
        ),
    }
    notes = [text.format(listing(place.decode() for place in places)) for text, places in found.items() if places]
    return Survey(max(map(int, cells), default=0), columns, sum(count > 1 for count in cells.values()), notes)


def survey_sheets(path: Path, content: bytes) -> dict[str, Survey]:
    """By sheet name; empty for a zipped workbook of another kind."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(f"{path}, unpacked,", sum(entry.file_size for entry in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        return {
            sheet.get("name", ""): _survey(
                archive.read(targets[next(v for k, v in sheet.items() if k.endswith("}id"))])
            )
            for sheet in sheets
        }
