"""The records of a SAS transport file, for what pyreadstat does not tell: its members, and whether it is whole.

The layout is that of SAS's technical paper TS-140. A file is a run of 80-byte records, and the last record of each
member is padded with blanks.
"""

import re
from pathlib import Path

from synthcohort.errors import InputError, listing

RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")
_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(  |V8)   HEADER RECORD!{7}")


def _headers(pattern: re.Pattern[bytes], content: bytes) -> list[re.Match[bytes]]:
    return [match for match in pattern.finditer(content) if match.start() % RECORD == 0]


def one_member(path: Path, content: bytes, wanted: str | None) -> bytes:
    """A transport file with only the member that is `wanted`, or with the only one that there is."""
    headers = _headers(_MEMBER, content)
    if len(headers) < 2:
        return content
    starts = [header.start() for header in headers]
    members = {}
    for header, stop in zip(headers, [*starts[1:], len(content)], strict=True):
        name_at = header.start() + 2 * RECORD + 8
        name = content[name_at : name_at + (32 if header[1] == b"V8" else 8)].decode("latin-1").strip()
        members[name.upper()] = content[header.start() : stop]
    if (wanted or "").upper() not in members:
        raise InputError(
            f"{path} has the members {listing(members)}. Choose one with --sheet, or 'sheet' in the config."
        )
    return content[: starts[0]] + members[(wanted or "").upper()]


def check_whole(path: Path, content: bytes, row_width: int) -> None:
    """Version 5 stores no count of rows, so a cut shows only where it splits a record or a row."""
    whole = len(content) % RECORD == 0 and bool(headers := _headers(_ROWS, content))
    if whole and row_width:
        header = headers[0]
        rows = content[header.start() + RECORD :]
        padding = rows[len(rows) - len(rows) % row_width :]
        count = content[header.end() : header.end() + 15].strip() if header[1] == b"V8" else b""
        promised = int(count) if count.isdigit() else 0
        whole = len(padding) < RECORD and not padding.strip(b" \0") and len(rows) >= promised * row_width
    if not whole:
        raise InputError(f"Cannot open {path}: it is cut short. Copy or export it again.")
