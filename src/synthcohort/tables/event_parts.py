"""Between a study's cells and the model of events, which draws only labels, plain numbers and times.

`as_parts` puts plain numbers in place of each cell such as '1,707.11' or '138/92'. It also gives the `CellWriter` that
turns drawn numbers back into such cells, and drawn ages into dates of birth. For a table of visits, the layouts
`notated` and `patient_dates` do the same.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Texts
from synthcohort.errors import InputError
from synthcohort.tables.birth_dates import BirthDates, scale_of_exact_ages
from synthcohort.tables.date_columns import DAY, DateColumn
from synthcohort.tables.events import Linked, birth_days, scale_of_ages
from synthcohort.tables.notations.base import Notation
from synthcohort.tables.notations.in_units import InUnits
from synthcohort.tables.notations.pair import Pair
from synthcohort.tables.notations.several_answers import SeveralAnswers
from synthcohort.tables.plan import Field, Plan
from synthcohort.tables.rows import Rows, as_numbers, as_texts, by_patient, write_numbers


def cells_from_parts(notation: Notation, parts: Mapping[str, Floats], rows: Rows) -> dict[str, Texts]:
    """The cells of the notation's column, and those of any column of units, by their names."""
    frame = pd.DataFrame({part: parts[part] for part in notation.parts})
    if isinstance(notation, InUnits):
        frame[notation.unit_in] = pd.Series([unit or None for unit in rows.texts[notation.unit_in]], dtype=object)
    return {name: as_texts(cells) for name, cells in notation.write(frame).items()}


def _drawn_name(part: str, notation: Notation) -> str:
    """A notation with one part names it as the column, which must keep its own cells here."""
    return f"{part} (number)" if part == notation.column else part


@dataclass(frozen=True)
class NotatedField:
    table: str
    notation: Notation
    is_descending: bool  # whether it is a pair whose first number is always the greater, as a blood pressure's is

    def write(self, rows: Rows) -> None:
        notation = self.notation
        parts = {part: as_numbers(rows.texts[_drawn_name(part, notation)]) for part in notation.parts}
        if isinstance(notation, Pair):
            # The first alone says whether the cell is empty, or twice as many would be.
            first, second = parts[notation.first], pd.Series(parts[notation.second]).ffill().bfill().to_numpy()
            if self.is_descending:
                first, second = np.maximum(first, second), np.minimum(first, second)
            parts = {notation.first: first, notation.second: second}
        for name, texts in cells_from_parts(notation, parts, rows).items():
            rows.set(name, texts)


@dataclass(frozen=True)
class BirthField:
    table: str
    dates: BirthDates

    def write(self, rows: Rows, ids: Texts) -> None:
        ages = by_patient(as_numbers(rows.texts[self.dates.age]), rows.patient, len(ids), "first")
        births = self.dates.days(rows.origins, ages, ids)
        days = births[rows.patient]
        known = DateColumn(days, np.where(np.isnan(days), "", DAY).astype(object), np.zeros(len(days)))
        rows.set(self.dates.column, self.dates.write(days), known)


@dataclass(frozen=True)
class CellWriter:
    """The inverse of `as_parts`. It is stored in a saved model."""

    notated: tuple[NotatedField, ...] = ()
    births: tuple[BirthField, ...] = ()

    # Both come before the derived columns, which may copy these.

    def write_notations(self, tables: Mapping[str, Rows]) -> None:
        for field in self.notated:
            field.write(tables[field.table])

    def write_births(self, tables: Mapping[str, Rows], ids: Texts) -> None:
        for birth in self.births:
            birth.write(tables[birth.table], ids)


NO_SPECIAL_CELLS = CellWriter()


def _with_parts(rows: Rows) -> Rows:
    """A notation's own column is ignored by the model, and each of its parts is a new field."""
    texts, fields = dict(rows.texts), {}
    for name, field in rows.plan.fields.items():
        fields[name] = field
        notation = rows.notations.get(name)
        if notation:
            fields[name] = Field("ignore")
            for part in notation.parts:
                drawn = _drawn_name(part, notation)
                fields[drawn] = Field("category" if isinstance(notation, SeveralAnswers) else "number")
                texts[drawn] = as_texts(rows.parts[part])
        elif name in rows.plan.drawn("number", "day"):
            texts[name] = write_numbers(rows.numbers(name), rows.decimals(name))
    return replace(rows, plan=replace(rows.plan, fields=fields), texts=texts, parsed={})


def _is_descending(notation: Notation, rows: Rows) -> bool:
    return isinstance(notation, Pair) and not np.any(rows.parts[notation.first] < rows.parts[notation.second])


def _birth_field(rows: Rows, name: str, plan: Plan) -> BirthField:
    """With no column of ages, the main model draws an age under the name of the date of birth."""
    births = birth_days(rows, name)
    age = next(iter(rows.plan.fields[name].of), name)
    if age == name:
        scale = scale_of_exact_ages(births, rows.origins[rows.patient])
    elif found := scale_of_ages(rows, name, age, plan):
        scale = found
    else:
        raise InputError(f"'{age}' is not the age that '{name}' gives. Remove the 'of' of '{name}'.")
    real = rows.moments(name)._replace(days=births)
    return BirthField(rows.plan.name, BirthDates.of(name, real, rows.spelling(name), age, scale))


def as_parts(study: Linked) -> tuple[Linked, CellWriter]:
    """The real study as the model of events is fitted to it, and how to write that model's draws."""
    notated, births = [], []
    for table, rows in study.tables.items():
        notated += [NotatedField(table, own, _is_descending(own, rows)) for own in rows.notations.values()]
        if rows.plan.birth:
            births.append(_birth_field(rows, rows.plan.birth, study.plan))

    tables = {name: _with_parts(rows) if rows.plan.id else rows for name, rows in study.tables.items()}
    plan = replace(study.plan, tables=tuple(tables[table.name].plan for table in study.plan.tables))
    return replace(study, plan=plan, tables=tables), CellWriter(tuple(notated), tuple(births))
