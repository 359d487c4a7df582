"""A code that says how a patient's rows ended, such as a lung function of 999 on the row of death."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.reading import Reading

_MEASURED, CODED = "measured", "coded"


@dataclass(frozen=True)
class LastCode:
    column: str
    helper: str  # the category that says whether a row has the code
    code: float


@dataclass(frozen=True)
class LastCodes(Layout):
    reshapes: ClassVar[bool] = False

    codes: tuple[LastCode, ...]

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        for own in (own for own in self.codes if own.helper in frame and own.column in frame):
            is_coded = (frame[own.helper] == CODED).fillna(False).astype(bool)
            values = frame[own.column]
            values = values if pd.api.types.is_numeric_dtype(values) else values.astype(object)
            code = int(own.code) if own.code.is_integer() else own.code
            frame = frame.assign(**{own.column: values.mask(is_coded, code)}).drop(columns=own.helper)
        return frame


def helper_of(sheet: Sheet, name: str, code: float) -> str:
    return sheet.fresh_name(f"{name} ({label(float(code))})")


def unpack(reading: Reading) -> Reading:
    """With each `ending` code taken out of its column, and a category that marks its rows."""
    sheet, entries, codes = reading.sheet, reading.description.columns, []
    for name, key in reading.stated_columns().items():
        if (code := entries[key].ending) is None:
            continue
        with reading.description.blamed("columns", key):
            values = reading.on_trial().numbers().parse(name).values
        marks = np.select([values == code, ~np.isnan(values)], [CODED, _MEASURED], "").tolist()
        cells: list[Cell] = [
            "" if mark == CODED else cell for mark, cell in zip(marks, sheet.columns[name], strict=True)
        ]
        codes.append(LastCode(name, helper_of(sheet, name, code), float(code)))
        sheet = sheet.changed({name: cells, codes[-1].helper: marks})
        sheet.notes.append(f"'{name}': {code:g} was read as an ending, such as death, and is generated as one.")
    return reading.after(sheet, LastCodes(tuple(codes))) if codes else reading
