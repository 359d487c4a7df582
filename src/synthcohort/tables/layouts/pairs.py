"""Two numbers in one cell, such as a blood pressure of 120/80."""

import re
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.cells import is_missing
from synthcohort.tables.dates import mentions_date
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.options import Options

_PAIR = re.compile(r"((?:0|[1-9]\d{0,2})(?:\.\d+)?)( ?/ ?)((?:0|[1-9]\d{0,2})(?:\.\d+)?)( ?mm ?hg)?", re.IGNORECASE)
_FEWEST_PAIRS = 7  # distinct ones; fewer, as in a tumour's stage of 1/2 or 3/4, are the levels of a category
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Pair:
    column: str
    first: str
    second: str
    joint: str
    unit: str


@dataclass(frozen=True)
class Pairs(Layout):
    reshapes: ClassVar[bool] = False

    pairs: tuple[Pair, ...]

    @property
    def helpers(self) -> tuple[str, ...]:
        return tuple(name for pair in self.pairs for name in (pair.first, pair.second))

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        for pair in (pair for pair in self.pairs if pair.first in frame and pair.second in frame):
            numbers = frame[[pair.first, pair.second]].astype(float).to_numpy()
            cells = [None if np.isnan(a + b) else f"{label(a)}{pair.joint}{label(b)}{pair.unit}" for a, b in numbers]
            frame = (
                frame.assign(**{pair.first: cells}).rename(columns={pair.first: pair.column}).drop(columns=pair.second)
            )
        return frame


def _matches(cells: list[Cell]) -> list[re.Match[str] | None] | None:
    """The pair in each cell, if the column holds pairs."""
    given = {cell for cell in set(cells) if not is_missing(cell)}
    pairs = {cell for cell in given if isinstance(cell, str) and _PAIR.fullmatch(cell) and not mentions_date(cell)}
    if len(pairs) < max(_FEWEST_PAIRS, _NEARLY_ALL * len(given)):
        return None
    return [_PAIR.fullmatch(label(cell)) for cell in cells]


def _order_of(first: str, second: str, numbers: Floats) -> list[tuple[str, str]]:
    """The lower and the higher of the two, if both vary and one is never above the other."""
    if np.any(np.nanmin(numbers, axis=0) == np.nanmax(numbers, axis=0)):
        return []
    excess = numbers[:, 0] - numbers[:, 1]
    if np.nanmin(excess) >= 0:
        return [(second, first)]
    return [(first, second)] if np.nanmax(excess) <= 0 else []


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    skipped = {sheet.find(str(name)) for name in (*options.get("columns", {}), options.get("id"), options.get("visit"))}
    columns = dict[str, list[Cell]]()
    pairs = []
    settings = dict[str, Any]()
    orderings = []
    for name, cells in sheet.columns.items():
        has_slash = name not in skipped and any(
            isinstance(cell, str) and "/" in cell for cell in cells[: _FEWEST_PAIRS**2]
        )
        if not (matches := _matches(cells) if has_slash else None):
            columns[name] = cells
            continue
        example = next(filter(None, matches))
        first, second = (fresh_name(f"{name} ({place})", sheet.columns) for place in ("first", "second"))
        pairs.append(Pair(name, first, second, example[2], example[4] or ""))
        numbers = np.array([(float(match[1]), float(match[3])) if match else (np.nan, np.nan) for match in matches])
        for helper, values in zip((first, second), numbers.T, strict=True):
            columns[helper] = ["" if np.isnan(value) else value for value in values.tolist()]
            settings[helper] = {"min": 0}
        orderings += _order_of(first, second, numbers)
        others = sum(not match and not is_missing(cell) for match, cell in zip(matches, cells, strict=True))
        note = f" {others} other cells were read as missing." if others else ""
        sheet.notes.append(f"'{name}' was read as two numbers a cell.{note}")
    if not pairs:
        return None
    declared = [f"`{low}` <= `{high}`" for low, high in orderings if "`" not in low]
    return Unpacked(replace(sheet, columns=columns), Pairs(tuple(pairs)), {"columns": settings, "declare": declared})
