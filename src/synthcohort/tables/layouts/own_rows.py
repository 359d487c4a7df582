"""Tables with no common schedule: times of each patient's own, start-and-stop rows, and doses among samples.

A patient's rows are numbered in order of time, and that number stands in for the visit. Every row is used.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.follow_up import RowRoles
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import as_cells
from synthcohort.errors import InputError
from synthcohort.tables.layouts.periods import PeriodMarks, periods_of
from synthcohort.tables.reading import Reading, Settings

_MOST_ROW_PAIRS = 60_000_000  # patients times the square of the most rows: 480 MB for one matrix of them


@dataclass(frozen=True)
class OwnRows(Layout):
    reshapes: ClassVar[bool] = False

    names: tuple[str, ...]
    roles: RowRoles
    counters: dict[str, int]  # the columns that only number a patient's rows, and the number of her first
    periods: PeriodMarks | None = None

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
        if self.periods and self.roles.time and self.roles.kind:
            frame = self.periods.restore(frame, form.id_name, self.roles.time, self.roles.kind)
        hidden = {form.visit_name, self.roles.kind} - set(self.names)
        return frame[[name for name in dict.fromkeys([*self.names, *frame]) if name in frame and name not in hidden]]


def row_numbers(patients: Ints, times: Floats | None) -> Ints:
    """Each row's number within its patient, from 0. Those that share a time, or have none, keep the file's order."""
    order = pd.Series(np.zeros(len(patients)) if times is None else times)
    return order.groupby(patients).rank(method="first").to_numpy(dtype=int) - 1


def is_filled(values: Floats, zero_is_empty: bool) -> Mask:
    return ~np.isnan(values) & ~(zero_is_empty & (values == 0))


def _with_kinds(reading: Reading) -> tuple[Reading, str | None]:
    """With the category that tells doses from samples: the table's own, or one made from two columns."""
    if not isinstance(doses := reading.time.doses, list):
        return reading, reading.time_key("doses")
    with reading.description.blamed("time", "doses"):
        columns = (reading.numbers().parse(reading.sheet.require(name)).values for name in doses)
        first, second = (is_filled(values, (reading.time.zero_is_empty or False)) for values in columns)
    kinds = np.select([first & second, first, second], ["both", "first", "second"], "neither").tolist()
    name = reading.sheet.fresh_name("kind of row")
    return replace(reading, sheet=reading.sheet.changed({name: kinds})), name


def _times(reading: Reading, name: str) -> tuple[Floats, int]:
    times, decimals, _ = reading.numbers().parse(name)
    if (lacking := np.isnan(times)).any():
        row = int(lacking.argmax())
        raise InputError(f"{reading.sheet.at(row)} has no time in column '{name}'. Fill it in or remove the row.")
    return times, decimals


def _counters(reading: Reading, number: Ints) -> dict[str, int]:
    counters = {}
    for name in reading.of_kind("counter"):
        with reading.description.blamed("columns", name):
            firsts = set((reading.numbers().parse(name).values - number).tolist())
            if reading.is_real and firsts not in ({0}, {1}):
                raise InputError(f"'{name}' does not count each patient's rows from 0 or 1. Change its 'kind'.")
        counters[name] = int(firsts != {0})
    return counters


def _note(roles: RowRoles) -> str:
    if roles.stop:
        return f"Each row was read as an interval, from '{roles.time}' to '{roles.stop}'."
    if not roles.time:
        return "A patient has several rows and no visit, so they are taken in the file's order."
    return (
        f"'{roles.time}' follows no common schedule, so every row is used and each synthetic patient gets times of "
        "her own. Set 'windows' to put the rows on a grid."
    )


def unpack(reading: Reading) -> Reading:
    """With each row's number as its visit."""
    names = tuple(name for name in reading.sheet.columns if not name.startswith("\0"))
    if reading.time.schedule == "intervals":
        roles = RowRoles(*map(reading.time_key, ("start", "stop", "status")))
        if not (roles.time and roles.stop):
            raise InputError("The schedule 'intervals' needs the columns 'start' and 'stop' under 'time'.")
    else:
        reading, kind = _with_kinds(reading)
        roles = RowRoles(reading.visit, kind=kind)
    sheet, patients = reading.sheet, pd.factorize(pd.Series(reading.patients()))[0]
    times = {name: _times(reading, name) for name in (roles.time, roles.stop) if name}
    periods = None
    if roles.time and not roles.stop:
        (clock, places), span = times[roles.time], reading.time.restarts or 0.0
        if span:
            period = periods_of(clock, patients)
            clock = (clock + span * period).round(places)
            times[roles.time], sheet = (clock, places), sheet.changed({roles.time: as_cells(clock)})
        if span and not roles.kind:
            is_first = ~pd.DataFrame({"patient": patients, "period": period}).duplicated()
            roles = replace(roles, kind=sheet.fresh_name("kind of row"))
            sheet = sheet.changed({str(roles.kind): np.where(is_first, "first", "later").tolist()})
        periods = (
            PeriodMarks.of(sheet, roles.kind, patients, clock, float(span), places, reading.policy)
            if roles.kind
            else None
        )
    number = row_numbers(patients, times[roles.time][0] if roles.time else None)
    if (patients.max() + 1) * (number.max() + 1) ** 2 > _MOST_ROW_PAIRS:
        raise InputError(
            f"{sheet.source}: a patient has {number.max() + 1:,} rows at times of her own, which is too many to model "
            "among so many patients. Thin the rows, or declare 'windows' in a config file."
        )
    decimals = max((decimals for _, decimals in times.values()), default=0)
    of_times = {"kind": "number" if decimals else "integer", "level": "visit", "decimals": decimals, "min": None}
    settled: Settings = dict.fromkeys(times, of_times)
    settled |= {name: {"kind": "category", "level": "visit"} for name in (roles.status, roles.kind) if name}
    counters, visit = _counters(reading, number), sheet.fresh_name("row")
    sheet.notes.append(_note(roles))
    numbered = sheet.changed({visit: as_cells(number + 1.0)}, without=counters)
    return reading.after(numbered, OwnRows(names, roles, counters, periods), settled, visit=visit)
