"""Tables with no common schedule: times of each patient's own, start-and-stop rows, and doses among samples.

A patient's rows are numbered in order of time, and that number stands in for the visit. Every row is used.
"""

from dataclasses import dataclass, replace
from itertools import combinations, permutations
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.follow_up import RowRoles
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, fold
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.keys import is_status
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options

_MOST_COLUMNS = 80  # that are tried as starts, stops, doses and results
_MOST_STATUSES = 6
_NEARLY_ALL = 0.95
_SOME = 0.25  # of the rows that follow another; if so many join, the columns are intervals
_SELDOM, _MOST = 0.03, 0.8  # of the rows, that hold both a dose and a result, and that hold either
_MOST_ROW_PAIRS = 60_000_000  # patients times the square of the most rows: 480 MB for one matrix of them


@dataclass(frozen=True)
class OwnRows(Layout):
    reshapes: ClassVar[bool] = False

    names: tuple[str, ...]
    roles: RowRoles
    counters: dict[str, int]  # the columns that only number a patient's rows, and the number of her first

    @property
    def row_roles(self) -> RowRoles:
        return self.roles

    @property
    def helpers(self) -> tuple[str, ...]:
        return tuple(name for name in (self.roles.time, self.roles.stop, self.roles.kind) if name)

    @property
    def own_columns(self) -> tuple[str, ...]:
        return tuple(self.counters)

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        number = frame.groupby(form.id_name, sort=False).cumcount()
        frame = frame.assign(**{name: first + number for name, first in self.counters.items()})
        hidden = {form.visit_name, self.roles.kind} - set(self.names)
        return frame[[name for name in dict.fromkeys([*self.names, *frame]) if name in frame and name not in hidden]]


class Numbers:
    """The columns of a sheet that hold plain numbers, read without leaving a note."""

    def __init__(self, sheet: Sheet, ids: list[str], id_name: str, options: Options, first: str | None = None) -> None:
        self.patients: Ints = pd.factorize(pd.Series(ids))[0]
        reader = NumberReader(replace(sheet, notes=[]), options.get("decimal"))
        self.values: dict[str, Floats] = {}
        self.decimals: dict[str, int] = {}
        names = sorted((name for name in sheet.columns if name != id_name), key=lambda name: name != first)
        for name in names[:_MOST_COLUMNS]:
            if all(is_number(cell) or is_missing(cell) for cell in set(sheet.columns[name])):
                try:
                    self.values[name], self.decimals[name] = reader.read(name)
                except InputError:  # which the column's own reading will report, unless the config ignores it
                    continue

    def order(self, time: str | None) -> Ints:
        """The rows by patient and time. Those that share a time stay in the file's order."""
        return np.lexsort((self.values[time], self.patients)) if time else np.argsort(self.patients, kind="stable")

    def follows(self, order: Ints) -> Mask:
        """Whether each row but the first, in that order, is of the same patient as the one before."""
        return np.asarray(np.diff(self.patients[order]) == 0)


def _status_of(sheet: Sheet, stop: str, taken: set[str], last: Mask, order: Ints) -> str | None:
    """The category that says how each interval ended: by its name, by marking only last rows, or by its place."""
    names, scores = list(sheet.columns), {}
    for name in (name for name in names if name not in taken):
        codes, levels = pd.factorize(pd.Series(sheet.columns[name]).astype(str))
        codes = codes[order]
        named = is_status(name)
        changes = np.any(np.diff(codes)[~last[:-1]] != 0)
        if 1 < len(levels) <= _MOST_STATUSES and (changes or named):
            ends_only = len(np.unique(codes[~last])) == 1
            scores[name] = 2 * named + 2 * ends_only + (names.index(name) == names.index(stop) + 1)
    best = max(scores, key=lambda name: scores[name], default=None)
    return best if best and scores[best] else None


def find_intervals(sheet: Sheet, numbers: Numbers) -> RowRoles | None:
    """Two columns of which the first, in each of a patient's later rows, is the second of the row before."""
    whole = [name for name, values in numbers.values.items() if np.isnan(values).mean() <= 1 - _NEARLY_ALL]
    # A first sieve: intervals that join share values, and those with time between them are named as intervals.
    held = {name: set(numbers.values[name].tolist()) for name in whole}
    named = {name for name in whole if "start" in fold(name)}
    for start, stop in permutations(whole, 2):
        if start not in named and len(held[start] & held[stop]) < _SOME * len(held[start]):
            continue
        starts, stops = numbers.values[start], numbers.values[stop]
        if (
            (starts > stops).any()
            or np.mean(starts < stops) < _NEARLY_ALL
            or len(np.unique(stops - starts)) < MIN_PATIENTS
        ):
            continue
        order = numbers.order(start)
        follows = numbers.follows(order)
        joins = (starts[order][1:] == stops[order][:-1])[follows]
        if len(joins) < MIN_PATIENTS:
            continue
        if joins.mean() >= _NEARLY_ALL:
            taken = {start, stop, *_counters(numbers, order)}
            return RowRoles(start, stop, _status_of(sheet, stop, taken, np.append(~follows, True), order))
        never_overlap = np.all((starts[order][1:] >= stops[order][:-1])[follows])
        if never_overlap and (joins.mean() >= _SOME or start in named):
            sheet.notes.append(
                f"'{start}' and '{stop}' are intervals with time between them, which is beyond the model. A synthetic "
                "patient's intervals may overlap. To prevent that, add a row for each stretch in between."
            )
    return None


def row_kinds(sheet: Sheet, numbers: Numbers) -> str | list[str] | None:
    """What tells doses from samples: NONMEM's own column, or else two columns that no row has both of."""
    for name in sheet.columns:
        if fold(name) == "evid" and len(set(sheet.columns[name])) > 1:
            return name
    with_zeros = any(fold(name) == "mdv" for name in sheet.columns)  # such a file may write 0 for an empty cell
    filled = {name: ~np.isnan(values) & ~(with_zeros & (values == 0)) for name, values in numbers.values.items()}
    partial = [
        name
        for name, mask in filled.items()
        if len(set(numbers.patients[mask])) > numbers.patients.max() / 2 and not mask.all()
    ]
    for first, second in combinations(partial, 2):
        both = filled[first] & filled[second]
        either = filled[first] | filled[second]
        if both.mean() <= _SELDOM and either.mean() >= _MOST:
            return np.select(
                [filled[first] & filled[second], filled[first], filled[second]], ["both", "first", "second"], "neither"
            ).tolist()
    return None


def _row_numbers(numbers: Numbers, order: Ints) -> Ints:
    """Each row's number within its patient, from 0, in the sheet's own order."""
    number = np.empty(len(order), dtype=int)
    number[order] = pd.Series(order).groupby(numbers.patients[order]).cumcount()
    return number


def _counters(numbers: Numbers, order: Ints) -> dict[str, int]:
    number = _row_numbers(numbers, order)
    firsts = {name: np.unique(values - number) for name, values in numbers.values.items()}
    return {name: int(first[0]) for name, first in firsts.items() if len(first) == 1 and first[0] in (0, 1)}


def unpack(sheet: Sheet, numbers: Numbers, roles: RowRoles, kinds: str | list[str] | None = None) -> Unpacked:
    """The sheet with each row's number as its visit. `kinds` are as `row_kinds` gives them."""
    for name in filter(None, (roles.time, roles.stop)):
        if (lacking := np.isnan(numbers.values[name])).any():
            row = int(lacking.argmax())
            raise InputError(f"{sheet.at(row)} has no time in column '{name}'. Fill it in or remove the row.")
    order = numbers.order(roles.time)
    number = _row_numbers(numbers, order)
    if (numbers.patients.max() + 1) * (number.max() + 1) ** 2 > _MOST_ROW_PAIRS:
        raise InputError(
            f"{sheet.source}: a patient has {number.max() + 1:,} rows at times of her own, which is too many to model "
            "among so many patients. Thin the rows, or declare 'windows' in a config file."
        )
    counters = {name: first for name, first in _counters(numbers, order).items() if name not in roles.columns}
    columns: dict[str, list[Cell]] = {name: cells for name, cells in sheet.columns.items() if name not in counters}
    visit = fresh_name("row", sheet.columns)
    columns[visit] = (number + 1.0).tolist()

    times = [name for name in (roles.time, roles.stop) if name]
    decimals = max((numbers.decimals[name] for name in times), default=0)
    settings: dict[str, dict[str, Any]] = {
        name: {"kind": "number" if decimals else "integer", "decimals": decimals, "fixed": False, "min": None}
        for name in times
    }
    if kinds is not None:
        roles = replace(roles, kind=kinds if isinstance(kinds, str) else fresh_name("kind of row", sheet.columns))
        columns |= {} if isinstance(kinds, str) else {str(roles.kind): list(kinds)}
        sparse = [name for name, values in numbers.values.items() if name in columns and np.isnan(values).mean() > 0.3]
        settings |= {name: {"fixed": False} for name in sparse}  # a single dose is no trait to repeat on each row
    settings |= {name: {"kind": "category", "fixed": False} for name in (roles.status, roles.kind) if name}

    if roles.stop:
        sheet.notes.append(f"Each row was read as an interval, from '{roles.time}' to '{roles.stop}'.")
    elif not roles.time:
        sheet.notes.append("A patient has several rows and no visit, so they are taken in the file's order.")
    else:
        sheet.notes.append(
            f"'{roles.time}' follows no common schedule, so every row is used and each synthetic patient gets times of "
            "her own. Set 'windows' to put the rows on a grid."
        )
    layout = OwnRows(tuple(sheet.columns), roles, counters)
    return Unpacked(replace(sheet, columns=columns), layout, {"visit": visit, "columns": settings})
