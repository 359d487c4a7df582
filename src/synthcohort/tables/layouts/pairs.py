"""Two numbers in one cell, such as a blood pressure of 120/80."""

import re
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, label
from synthcohort.errors import InputError
from synthcohort.tables.cells import is_missing
from synthcohort.tables.reading import Reading

PAIR = re.compile(r"((?:0|[1-9]\d{0,2})(?:\.\d+)?)( ?/ ?)((?:0|[1-9]\d{0,2})(?:\.\d+)?)( ?mm ?hg)?", re.IGNORECASE)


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

    @property
    def alike(self) -> tuple[tuple[str, ...], ...]:
        return tuple((pair.first, pair.second) for pair in self.pairs)

    @property
    def own_columns(self) -> tuple[str, ...]:
        return tuple(pair.column for pair in self.pairs)

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        for pair in (pair for pair in self.pairs if pair.first in frame and pair.second in frame):
            numbers = frame[[pair.first, pair.second]].astype(float).to_numpy()
            cells = [None if np.isnan(a + b) else f"{label(a)}{pair.joint}{label(b)}{pair.unit}" for a, b in numbers]
            frame = (
                frame.assign(**{pair.first: cells}).rename(columns={pair.first: pair.column}).drop(columns=pair.second)
            )
        return frame


def unpack(reading: Reading) -> Reading:
    """With each column of the kind `pair` as two, in its place."""
    sheet, names = reading.sheet, reading.of_kind("pair")
    columns, pairs = dict[str, list[Cell]](), []
    for name, cells in sheet.columns.items():
        if name not in names:
            columns[name] = cells
            continue
        matches = [PAIR.fullmatch(label(cell)) for cell in cells]
        if not (example := next(filter(None, matches), None)):
            with reading.description.blamed("columns", name):
                raise InputError(
                    f"{sheet.source}: '{name}' holds no pair of numbers such as 120/80. Change its 'kind'."
                )
        first, second = (sheet.fresh_name(f"{name} ({place})") for place in ("first", "second"))
        pairs.append(Pair(name, first, second, example[2], example[4] or ""))
        columns[first] = [float(match[1]) if match else "" for match in matches]
        columns[second] = [float(match[3]) if match else "" for match in matches]
        others = sum(not match and not is_missing(cell) for match, cell in zip(matches, cells, strict=True))
        note = f" {others} other cells were read as missing." if others else ""
        sheet.notes.append(f"'{name}' was read as two numbers a cell.{note}")
    layout = Pairs(tuple(pairs))
    return (
        reading.after(replace(sheet, columns=columns), layout, {name: {"min": 0} for name in layout.helpers})
        if pairs
        else reading
    )
