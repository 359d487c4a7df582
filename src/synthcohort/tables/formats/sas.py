"""SAS transport files, in and out; and sas7bdat files, in."""

import logging
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from synthcohort.cohort.description import Description
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import listing
from synthcohort.tables.formats import transport
from synthcohort.tables.formats.base import Format, Target
from synthcohort.tables.formats.labelled import MOST, parse, prepared, to_sheet, write_labelled
from synthcohort.tables.formats.stored_dates import SAS, as_stored

log = logging.getLogger(__name__)

_TRANSPORT, _SAS7BDAT = b"HEADER RECORD*******LIB", bytes(12) + b"\xc2\xea\x81\x60"


def _as_typed(numbers: pd.Series, length: int) -> pd.Series:
    """Numbers rounded to the digits that so many bytes keep. A transport file changes the last bits even of eight."""
    digits = int((8 * (length - 1) - 4) * math.log10(2))  # one byte holds the exponent, and four bits may be zeros
    fractions = numbers[numbers % 1 > 0].unique().tolist()
    return numbers.map({x: float(f"{x:.{max(digits, 1)}g}") for x in fractions}).fillna(numbers).astype(numbers.dtype)


def read(path: Path, content: bytes, description: Description) -> Sheet:
    if content.startswith(_TRANSPORT):
        content = transport.one_member(path, content, description.sheet)
        frame, about, notes = parse(path, content, description, "read_xport")
        transport.check_whole(path, content, sum(about.variable_storage_width.values()))
    else:
        frame, about, notes = parse(path, content, description, "read_sas7bdat", user_missing=True)
    for name in frame.select_dtypes("number"):
        if about.variable_storage_width[name] < 8 or content.startswith(_TRANSPORT):
            frame[name] = _as_typed(frame[name], about.variable_storage_width[name])
    sheet = to_sheet(path, frame, about, notes, SAS)
    formats = {name: text for name, text in about.original_variable_types.items() if text and text != "NULL"}
    member = about.table_name or "", about.file_label or ""
    return replace(sheet, codebook=replace(sheet.codebook, formats=formats, member=member))


def write(frames: Iterable[pd.DataFrame], target: Target) -> None:
    """Version 5, which regulators ask for, if the names, labels and texts are short enough; or else version 8."""
    frame, book = prepared(frames, target, r"[A-Za-z_][A-Za-z0-9_]*", 32)
    if book.values:
        log.warning("%s cannot hold value labels, so %s has only its codes.", target.name, listing(book.values))
    stored = {name: as_stored(frame[name], display) for name, display in book.formats.items()}
    formats = {name: book.formats[name] for name, values in stored.items() if values is not None}
    frame = frame.assign(**{name: stored[name] for name in formats})
    texts = (
        len(cell.encode())
        for name in frame
        if frame[name].dtype == object
        for cell in frame[name].unique()
        if isinstance(cell, str)
    )
    short = (
        max(map(len, frame.columns)) <= 8
        and all(len(text.encode()) <= 40 for text in book.titles.values())
        and max(texts, default=0) <= 200
    )
    member, title = book.member
    write_labelled(
        "write_xport",
        frame,
        target,
        column_labels=book.titles,
        table_name=member or re.sub(r"^\d+|[^A-Za-z0-9]", "", target.name.stem).upper()[:8] or "DATA",
        file_label=title,
        variable_format=formats,
        file_format_version=5 if short and len(member) <= 8 else 8,
    )


FORMAT = Format((".xpt",), lambda head: head.startswith((_TRANSPORT, _SAS7BDAT)), read, write, MOST)
