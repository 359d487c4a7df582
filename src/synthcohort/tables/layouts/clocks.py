"""Times of day, such as 08:30, which are drawn as minutes and written as they were."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, as_cells, label
from synthcohort.tables.cells import is_missing
from synthcohort.tables.linked.moments import read_clock, write_clock
from synthcohort.tables.reading import Reading

_OF_MINUTES = {"kind": "integer", "min": 0, "max": 24 * 60 - 1}


@dataclass(frozen=True)
class Clocks(Layout):
    reshapes: ClassVar[bool] = False

    minutes: dict[str, str]  # the generated column of each
    with_seconds: tuple[str, ...]

    @property
    def helpers(self) -> tuple[str, ...]:
        return tuple(self.minutes.values())

    @property
    def own_columns(self) -> tuple[str, ...]:
        return tuple(self.minutes)

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        for name, helper in ((name, helper) for name, helper in self.minutes.items() if helper in frame):
            texts = [write_clock(minutes, name in self.with_seconds) or None for minutes in frame[helper].astype(float)]
            frame = frame.assign(**{helper: texts}).rename(columns={helper: name})
        return frame


def unpack(reading: Reading) -> Reading:
    """With minutes in place of each column of the kind `clock`."""
    sheet, names = reading.sheet, reading.of_kind("clock")
    minutes = {name: sheet.fresh_name(f"{name} (minutes)") for name in names}
    columns: dict[str, list[Cell]] = {}
    for name, cells in sheet.columns.items():
        if name in minutes:
            read = as_cells(np.array([read_clock(label(cell)) for cell in cells], dtype=float))
            if n_others := sum(own == "" and not is_missing(cell) for own, cell in zip(read, cells, strict=True)):
                sheet.notes.append(f"'{name}': {n_others} cells are no times of day, and were read as missing.")
        columns[minutes.get(name, name)] = read if name in minutes else cells
    layout = Clocks(minutes, tuple(name for name in names if any(text.count(":") > 1 for text in sheet.labels(name))))
    settled = {helper: dict(_OF_MINUTES) for helper in layout.helpers}
    return reading.after(replace(sheet, columns=columns), layout, settled) if names else reading
