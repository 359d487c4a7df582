"""The columns that have a notation, read as their parts and written back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import pandas as pd

from synthcohort.cohort.description import NONE
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.notations.base import Notation, Parts, Written
from synthcohort.tables.notations.censored import Censored
from synthcohort.tables.notations.in_units import InUnits
from synthcohort.tables.notations.pair import Pair
from synthcohort.tables.notations.partial_date import PartialDate
from synthcohort.tables.notations.several_answers import SeveralAnswers
from synthcohort.tables.notations.time_of_day import TimeOfDay
from synthcohort.tables.notations.weeks_and_days import WeeksAndDays
from synthcohort.tables.reading import Reading, Settings

# In the order in which they are tried.
NOTATIONS: tuple[type[Notation], ...] = (Pair, WeeksAndDays, TimeOfDay, PartialDate, SeveralAnswers, InUnits, Censored)


@dataclass(frozen=True)
class Notated(Layout):
    reshapes: ClassVar[bool] = False

    notations: tuple[Notation, ...]

    @property
    def helpers(self) -> tuple[str, ...]:
        return tuple(own.known for own in self.notations if isinstance(own, PartialDate))

    @property
    def alike(self) -> tuple[tuple[str, ...], ...]:
        return tuple(tuple(own.parts) for own in self.notations if isinstance(own, Pair))

    @property
    def own_columns(self) -> tuple[str, ...]:
        return tuple(own.column for own in self.notations)

    def _can_write(self, notation: Notation, drawn: list[str]) -> bool:
        """Whether enough of its parts were drawn. Disclosure control may have left some out."""
        if isinstance(notation, SeveralAnswers):
            return bool(drawn)
        return bool(drawn) and set(notation.parts) <= {*drawn, *self.helpers}

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        for notation in self.notations:
            drawn = [part for part in notation.parts if part in frame]
            if self._can_write(notation, drawn):
                order = dict.fromkeys(notation.column if name in drawn else name for name in frame)
                frame = frame.assign(**notation.write(frame))[list(order)]
            else:
                frame = frame.drop(columns=set(drawn) & set(self.helpers))
        return frame


def notations_of(layouts: Iterable[Layout]) -> tuple[Notation, ...]:
    return tuple(own for layout in layouts if isinstance(layout, Notated) for own in layout.notations)


def learn(written: Written, name: str) -> Notation:
    """How the column spells the notation of that name."""
    kinds = {kind.name: kind for kind in NOTATIONS}
    if name not in kinds:
        raise InputError(f"'{written.name}': there is no notation '{name}'. Choose from {listing([*kinds, NONE])}.")
    notation = kinds[name].learn(written)
    if not notation:
        raise InputError(f"'{written.name}' is not written in the notation '{name}'. Set its 'notation' to {NONE}.")
    return notation


def read_parts(written: Written, notation: Notation) -> Parts:
    """The cells of each part. The sheet's notes get what was read, and how many cells are written otherwise."""
    parts, sheet = notation.read(written), written.reading.sheet
    unread = {text for text in written.distinct if not notation.reads(text)}
    n_unread = sum(text in unread for text in written.texts)
    sheet.unread[written.name] = n_unread
    note = f"'{written.name}' was read as {notation.account}."
    if n_unread:
        note += f" {n_unread} cells are written otherwise, or hold a rare answer, and that is left out."
    sheet.notes.append(note)
    return parts


def _in_place(sheet: Sheet, name: str, parts: Parts) -> Sheet:
    """With the parts where the column stood. A category's type no longer fits it."""
    columns: Parts = {}
    for other, cells in sheet.columns.items():
        columns |= parts if other == name else {other: parts.get(other, cells)}
    dtypes = {other: dtype for other, dtype in sheet.dtypes.items() if other != name or not dtype.categories}
    return replace(sheet, columns=columns, dtypes=dtypes)


def unpack(reading: Reading, like: Iterable[Notation] = ()) -> Reading:
    """A synthetic table is read by the real one's notations, which it is `like`."""
    known = {found: replace(own, column=found) for own in like if (found := reading.sheet.find(own.column))}
    stated = reading.stated_columns()
    notations, settled = [], Settings()
    for name in list(reading.sheet.columns):
        written = Written(reading, name, reading.description.column(stated.get(name)))
        wanted = written.settings.notation or NONE
        if name not in known and wanted == NONE:
            continue
        with reading.description.blamed("columns", stated.get(name)):
            notation = known.get(name) or learn(written, wanted)
            parts = read_parts(written, notation)
        reading = replace(reading, sheet=_in_place(reading.sheet, name, parts))
        notations.append(notation)
        settled |= notation.parts
    return reading.after(reading.sheet, Notated(tuple(notations)), settled) if notations else reading
