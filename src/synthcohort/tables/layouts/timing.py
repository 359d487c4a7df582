"""Days and dates of visits. They are generated as numbers, beside the other columns, and written back in order.

A date is held as the patient's start, which disclosure control blurs, plus her day. `visit_dates` reads them.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.form import Form, Layout
from synthcohort.tables.date_columns import write_whole_dates
from synthcohort.tables.dates import MINUTES_A_DAY, Spelling


def numbers_or_zeros(frame: pd.DataFrame, name: str | None) -> Floats:
    """A drawn column's numbers, or zeros if there is no such column."""
    if name not in frame:
        return np.zeros(len(frame))
    return frame[name].to_numpy(dtype=float, na_value=np.nan)


@dataclass(frozen=True)
class OtherDate:
    """A second date of a visit, such as the timestamp of a form. It is the visit's date plus a lag in days."""

    column: str
    spelling: Spelling
    lag: str
    minute: str | None
    is_later: bool  # whether it never precedes the visit's own date and time


@dataclass(frozen=True)
class Dated:
    """A date is a patient's start, plus the day, plus a time of day. `start` and `minute` name drawn columns."""

    column: str
    spelling: Spelling
    start: str
    minute: str | None
    no_day_zero: bool = False  # as in SDTM, where day 1 follows day -1
    others: tuple[OtherDate, ...] = ()

    @property
    def helpers(self) -> tuple[str, ...]:
        names = [self.start, self.minute]
        for other in self.others:
            names += [other.lag, other.minute]
        return tuple(name for name in names if name)

    def written(self, frame: pd.DataFrame, days: Floats) -> dict[str, list[str | None]]:
        """Each column of dates, by its name."""
        if self.no_day_zero:
            days = np.where(days > 0, days - 1, days)
        dates = numbers_or_zeros(frame, self.start) + days

        minutes = np.nan_to_num(numbers_or_zeros(frame, self.minute)) + dates % 1 * MINUTES_A_DAY
        columns = {self.column: write_whole_dates(dates, minutes, self.spelling)}
        for other in self.others:
            if other.lag not in frame:  # as too few patients have it
                continue
            lags = numbers_or_zeros(frame, other.lag)
            other_minutes = np.nan_to_num(numbers_or_zeros(frame, other.minute))
            if other.is_later:
                other_minutes = np.where(lags == 0, np.maximum(other_minutes, minutes), other_minutes)
            columns[other.column] = write_whole_dates(dates + lags, other_minutes, other.spelling)
        return columns


@dataclass(frozen=True)
class Timing(Layout):
    reshapes: ClassVar[bool] = False

    names: tuple[str, ...]  # the table's columns before this step
    day: str  # the drawn column with each row's time
    dated: Dated | None
    windows: tuple[dict[str, Any], ...]  # empty where the table names its visits

    @property
    def column(self) -> str:
        return self.dated.column if self.dated and self.day not in self.names else self.day

    @property
    def helpers(self) -> tuple[str, ...]:
        return (self.day, *self.dated.helpers) if self.dated else (self.day,)

    @property
    def time_column(self) -> str:
        return self.day

    def earliest_times(self, visits: tuple[str, ...]) -> tuple[float, ...]:
        return tuple(window["from"] for window in self.windows if window["label"] in visits)

    def _within_windows(self, days: Floats, visits: pd.Series, unit: float) -> Floats:
        """A window runs from its start up to, but not including, its end."""
        windows = pd.DataFrame(list(self.windows)).set_index("label").loc[visits]
        first = np.ceil(windows["from"].to_numpy() / unit) * unit
        last = (np.ceil(windows["to"].to_numpy() / unit) - 1) * unit
        return days.clip(first, last)

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        decimals = form.columns[form.position(self.day)].decimals
        days = frame[self.day].to_numpy(dtype=float, na_value=np.nan)
        if self.windows:
            days = self._within_windows(days, frame[form.visit_name], unit=10.0**-decimals)
        elif not form.row_roles:  # whose times are drawn in order
            days = _strictly_rising(days, frame[form.id_name], unit=10.0**-decimals)
        days = days.round(decimals)
        whole_type = "Int64" if np.isnan(days).any() else "int64"
        frame = frame.assign(**{self.day: days if decimals else pd.array(days, dtype=whole_type)})
        if self.dated:
            frame = frame.assign(**self.dated.written(frame, days))

        made_for_the_fit = {*self.helpers, form.visit_name} - set(self.names)
        in_order = dict.fromkeys([*self.names, *frame])
        return frame[[name for name in in_order if name in frame and name not in made_for_the_fit]]


def _strictly_rising(days: Floats, patients: pd.Series, unit: float) -> Floats:
    """Each of a patient's days, moved on if need be to one unit after the last."""
    least_advance = unit * patients.groupby(patients).cumcount().to_numpy()
    return pd.Series(days - least_advance).groupby(patients.to_numpy()).cummax().to_numpy() + least_advance
