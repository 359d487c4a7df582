"""SPSS's .sav files."""

import re
from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd

from synthcohort.tables.formats.base import Format, Target
from synthcohort.tables.formats.labelled import MOST, labels_for, prepared, read_labelled, write_labelled
from synthcohort.tables.formats.stored_dates import SPSS

_NAME = r"(?!(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)$)[^\W\d_](?:[\w.]*\w)?"


def _suits(code: object, column: pd.Series) -> bool:
    return isinstance(code, str) == (column.dtype == object)


def _as_typed(code: Any, column: pd.Series) -> Any:
    return code if isinstance(code, str) else int(code) if column.dtype.kind == "i" else float(code)


def write(frames: Iterable[pd.DataFrame], target: Target) -> None:
    frame, book = prepared(frames, target, _NAME, 64)
    missing = {
        name: codes
        for name, spans in book.missing.items()
        if (
            codes := [
                low if low == high else {"lo": low, "hi": high} for low, high in spans if _suits(low, frame[name])
            ]
        )
    }
    kept = labels_for(frame, book, _suits)
    labels = {
        name: {_as_typed(code, frame[name]): text for code, text in found.items()} for name, found in kept.items()
    }
    write_labelled(
        "write_sav", frame, target, column_labels=book.titles, variable_value_labels=labels, missing_ranges=missing
    )


def _recognises(head: bytes) -> bool:
    return re.match(rb"\$FL[23]@\(#\)", head) is not None


FORMAT = Format((".sav",), _recognises, partial(read_labelled, reader="read_sav", scales=SPSS), write, MOST)
