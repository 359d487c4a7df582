"""Cells as labels: how they are normalised, compared and sorted."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.storage import unguard_formula

Cell = str | float  # "" when empty; a float only where the source itself typed the cell as a number
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_WHOLE_WITH_DECIMALS = re.compile(r"(\d+)[.,]00?")  # three zeros may be thousands


def to_cell(value: Any) -> Cell:
    """Normalise a value from a file or a DataFrame."""
    if isinstance(value, str):
        if not value.isascii() or "\x1a" in value:
            value = unicodedata.normalize("NFC", value).translate(_INVISIBLE)
            value = value.replace("\xa0", " ").replace("\u202f", " ")
        value = value.strip()
        if value.startswith('="') and value.endswith('"') and value.count('"') == 2:
            return value[2:-1]  # how exports keep leading zeros from a spreadsheet
        return unguard_formula(value) if value.startswith("'") else value
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, np.float32):
        value = float(str(value))
    if isinstance(value, numbers.Integral) and abs(int(value)) >= 2**53:
        return str(value)
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else float(value) if math.isfinite(value) else str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def label(cell: Cell) -> str:
    """The cell as text, with a whole number written without '.0'."""
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def without_zero_decimals(text: str) -> str:
    """'1001' for '1001.0', which is how pandas and spreadsheets write an id from a column that has empty cells."""
    match = _WHOLE_WITH_DECIMALS.fullmatch(text)
    return match[1] if match else text


def fold(text: str) -> str:
    """The form in which labels that differ only by case, spacing or letter width are equal."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@lru_cache(maxsize=2**16)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a column name, in any of the usual spellings."""
    return tuple(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def natural_key(text: str) -> tuple[list[tuple[float, str]], str]:
    """Sorts '2' before '10', and 'week 2' before 'week 10'."""
    parts = re.split(r"((?:^-)?\d+(?:\.\d+)?)", fold(text))
    return [(float(part), "") if odd % 2 else (0.0, part) for odd, part in enumerate(parts)], text


def label_key(text: str) -> object:
    """Equal for '1', '1.0' and 'True', and for labels that differ by case."""
    with suppress(ValueError):
        return float(text)
    return {"false": 0.0, "true": 1.0}.get(fold(text), fold(text))


def fresh_name(wanted: str, taken: Iterable[str]) -> str:
    folded = set(map(fold, taken))
    while fold(wanted) in folded:
        wanted += "_"
    return wanted


def as_cells(values: Floats) -> list[Cell]:
    return ["" if math.isnan(value) else value for value in values.tolist()]
