"""Stata's .dta files."""

import re
from collections.abc import Iterable
from functools import partial

import pandas as pd

from synthcohort.tables.formats.base import Format, Target
from synthcohort.tables.formats.labelled import MOST, labels_for, prepared, read_labelled, write_labelled
from synthcohort.tables.formats.stored_dates import STATA

_NAME = r"(?!(?:byte|double|float|if|in|int|long|str\d+|strL|using|with|_[a-zN]+)$)[^\W\d]\w*"


def _extended(code: object) -> bool:
    """Whether it is one of the missing values .a to .z."""
    return isinstance(code, str) and re.fullmatch("[a-z]", code) is not None


def write(frames: Iterable[pd.DataFrame], target: Target) -> None:
    frame, book = prepared(frames, target, _NAME, 32)
    kept = labels_for(
        frame,
        book,
        lambda code, column: (
            column.dtype != object and (_extended(code) or (not isinstance(code, str) and code % 1 == 0))
        ),
    )
    values = {
        name: {code if _extended(code) else int(code): text for code, text in labels.items()}
        for name, labels in kept.items()
    }
    missing = {name: codes for name, labels in values.items() if (codes := list(filter(_extended, labels)))}
    titles = {name: text[:80] for name, text in book.titles.items()}
    write_labelled(
        "write_dta",
        frame,
        target,
        version=14,
        column_labels=titles,
        variable_value_labels=values,
        missing_user_values=missing,
    )


def _recognises(head: bytes) -> bool:
    return re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", head) is not None


FORMAT = Format((".dta",), _recognises, partial(read_labelled, reader="read_dta", scales=STATA), write, MOST)
