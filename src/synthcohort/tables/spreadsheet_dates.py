"""Dates that a spreadsheet shows as numbers, such as 44402 for 25 July 2021, once their cells have lost their format.

Such a column is respelt as ordinary dates before anything else reads it, and gets the type SPREADSHEET_DATE.
`frames` turns it back into numbers. A salary may be 44402 too, so the name and all values must say "date".
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.cohort.description import Description
from synthcohort.cohort.form import Dtype
from synthcohort.cohort.labels import Cell, fold, label, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.cells import has_a_digit, is_date, is_missing
from synthcohort.tables.date_columns import ISO, read_date_column
from synthcohort.tables.dates import MINUTES_A_DAY, Spelling, read_dates

SPREADSHEET_DATE = Dtype("spreadsheet date")

_JANUARY_1970 = 25_569  # as a spreadsheet numbers it
_ANY_YEAR = (2, 55_153)  # 1900 to 2050
_SINCE_1970 = (_JANUARY_1970, 55_153)  # smaller numbers may be the recent dates of SAS, Stata or R
_SINCE_1990 = (32_874, 51_136)  # and until 2040
_LEAST_LATEST = 10_000  # 1927; a column with no greater number holds years, ages or study days
_JOINED = 0.1  # of the rows; patients with one interval join none, and other dates meet only by chance
_DECIMALS = 5  # of a day, which show the second
_NUMBER = re.compile(r"\d{1,5}([.,]\d+)?")

_DATE_WORD = re.compile(r"(?!candidate|mandate)\w*date[sd]?|date\w+|\w*(dt|dtc|dtm|dat)|\w*datum|fecha|timestamp")
_BIRTH_WORD = re.compile(r"dob|born|\w*birth\w*|brth\w*")
_EVENT_WORD = re.compile(
    r"(start|end|stop|stopp|resolv|enrol|enroll|randomi[sz]|consent|admitt|discharg|diagnos|screen|collect)(ed)?"
    r"|onset|enroll?ment|randomi[sz]ation|admission|discharge|began|died|dod"
)
_OF_A_QUANTITY = re.compile(
    r"time|sec\w*|ms|min\w*|pos\w*|bp|id|no|num\w*|code|n|count|cost\w*|salary|pay|weight|total"
)


def _plausible_numbers(name: str, is_stated: bool) -> tuple[int, int] | None:
    """The range in which all of a column's numbers must lie to be dates. The vaguer its name, the narrower that is."""

    def has_word(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words(name)))

    names_a_date = has_word(_DATE_WORD)
    if is_stated or (has_word(_BIRTH_WORD) and (names_a_date or {"dob", "born"} & set(words(name)))):
        return _ANY_YEAR
    if names_a_date:
        return _SINCE_1970
    if has_word(_EVENT_WORD) and not has_word(_OF_A_QUANTITY):
        return _SINCE_1990
    return None


def _stated_kinds(description: Description) -> dict[str, str]:
    """The kind that the description gives each column, in any table, by its folded name."""
    time = description.time
    kinds = {fold(name): "number" for name in (time.start, time.stop) if name}
    if time.schedule in ("own", "windows") and description.visit:
        kinds[fold(description.visit)] = "number"
    kinds |= {fold(name): entry.kind for name, entry in description.columns.items() if entry.kind}
    for table in description.tables.values():  # whose own entries win
        kinds |= {fold(name): entry.kind for name, entry in table.columns.items()}
    dates = [time.date, time.start_date, time.birth_date, *time.other_dates]
    kinds |= {fold(name): "date" for name in dates if name}
    for shape in (description, *description.tables.values()):
        for variable, columns in shape.wide.items():
            if fold(variable) in kinds:
                kinds |= dict.fromkeys(map(fold, columns.values()), kinds[fold(variable)])
    return kinds


def _numbers_among_dates(cells: Iterable[Cell]) -> dict[Cell, float]:
    """The value of each distinct cell that is a number. Nothing, if a cell is no number, date or word."""
    numbers = {}
    for cell in set(cells):
        if _NUMBER.fullmatch(label(cell)):
            numbers[cell] = float(label(cell).replace(",", "."))
        elif has_a_digit(label(cell)) and not (is_date(cell) or is_missing(cell)):
            return {}
    return numbers


def _as_text(number: float, spelling: Spelling) -> str:
    day, fraction = divmod(number - _JANUARY_1970, 1)
    return spelling.write(day, fraction * MINUTES_A_DAY)


def _respelt(sheet: Sheet, name: str, numbers: dict[Cell, float], date_order: str | None) -> Sheet:
    """Where only some cells lost their format, the commoner kind of cell is the one that is written."""
    cells = sheet.columns[name]
    dates = [str(cell) for cell in cells if is_date(cell)]
    try:
        spelling, known = read_dates(dates, date_order, name) if dates else (ISO, {})
    except InputError:  # which the column's own reader gives in its turn
        return sheet

    n_numbers = sum(cell in numbers for cell in cells)
    sheet.notes.append(
        f"'{name}': {n_numbers} numbers were read as a spreadsheet's dates. If they are none, set its 'kind' to number."
    )
    if n_numbers > len(dates):
        sheet = replace(sheet, dtypes=sheet.dtypes | {name: SPREADSHEET_DATE})
        for text, (day, minute) in known.items():
            numbers[text] = _JANUARY_1970 + day + (minute or 0) / MINUTES_A_DAY
        has_times_of_day = any(number % 1 for number in numbers.values())
        spelling = replace(ISO, clock=" %H:%M:%S") if has_times_of_day else ISO
    texts = {cell: _as_text(number, spelling) for cell, number in numbers.items()}
    return sheet.changed({name: [texts.get(cell, cell) for cell in cells]})


def _date_numbers(sheet: Sheet, kinds: Mapping[str, str]) -> dict[str, dict[Cell, float]]:
    """Each column that holds them, with the value of each such cell."""
    found = {}
    for name, cells in sheet.columns.items():
        kind = kinds.get(fold(name))
        plausible = _plausible_numbers(name, is_stated=kind == "date")
        if kind not in (None, "date") or plausible is None:
            continue
        least, most = plausible
        numbers = _numbers_among_dates(cells)
        if numbers and least <= min(numbers.values()) and _LEAST_LATEST < max(numbers.values()) <= most:
            found[name] = numbers
    return found


def _ends_of_intervals(sheet: Sheet, names: Iterable[str]) -> set[str]:
    """The columns of a start and a stop, where many rows start at the stop of the row before, as for a Cox model."""
    found = set()
    for start, stop in permutations(names, 2):
        rows = list(zip(sheet.columns[start], sheet.columns[stop], strict=True))
        n_joined = sum(began != ended == next_start != "" for (began, ended), (next_start, _) in pairwise(rows))
        if n_joined > _JOINED * len(rows):
            found |= {start, stop}
    return found


def with_spreadsheet_dates(sheet: Sheet, description: Description, keeps_intervals: bool = False) -> Sheet:
    """A real sheet with its date numbers respelt. A stated `kind` settles whether a column holds them.

    A table of visits `keeps_intervals` as numbers, since it can generate those only from numbers.
    """
    kinds = _stated_kinds(description)
    found = _date_numbers(sheet, kinds)
    unstated = [name for name in found if fold(name) not in kinds]
    kept = _ends_of_intervals(sheet, unstated) if keeps_intervals else set()
    for name, numbers in found.items():
        if name not in kept:
            sheet = _respelt(sheet, name, numbers, description.date_order)
    return sheet


def spreadsheet_columns(dtypes: Mapping[str, Dtype]) -> dict[str, Dtype]:
    return {name: dtype for name, dtype in dtypes.items() if dtype == SPREADSHEET_DATE}


def with_dates_in(sheet: Sheet, names: Collection[str], date_order: str | None) -> Sheet:
    """A synthetic sheet, in which nothing is guessed: `names` are the real columns of the type SPREADSHEET_DATE."""
    least, most = _ANY_YEAR
    for name in filter(None, map(sheet.find, names)):
        numbers = _numbers_among_dates(sheet.columns[name])
        numbers = {cell: number for cell, number in numbers.items() if least <= number <= most}
        if numbers:
            sheet = _respelt(replace(sheet, notes=list(sheet.notes)), name, numbers, date_order)
    return sheet


def as_spreadsheet_numbers(dates: Any) -> Any:
    """The inverse of `with_spreadsheet_dates`, for a column of a DataFrame. Numbers stay as they are."""
    if pd.Series(dates).dtype.kind in "iuf":
        return dates
    texts = np.array([date if isinstance(date, str) else "" for date in dates], dtype=object)
    column, spelling = read_date_column(texts, None, "A generated column")
    numbers = column.days + _JANUARY_1970
    if spelling.clock:
        return (numbers + np.nan_to_num(column.minutes) / MINUTES_A_DAY).round(_DECIMALS)
    return pd.array(numbers, dtype="Int64")
