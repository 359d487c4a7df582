"""Days and dates of visits. They are generated as numbers, beside the other columns, and written back in order.

A date is held as the patient's start, which the gate blurs, plus her day. `visit_dates` reads them.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.form import Form, Layout
from synthcohort.tables.dates import Spelling


@dataclass(frozen=True)
class Dated:
    """A date is a patient's start, plus the day, plus a time of day."""

    column: str
    spelling: Spelling
    start: str
    minute: str | None
    no_day_zero: bool = False  # as in SDTM, where day 1 follows day -1

    def written(self, frame: pd.DataFrame, days: Floats) -> list[Any]:
        dates = frame[self.start].astype(float) + days - self.no_day_zero * (days > 0)
        minutes = frame[self.minute].astype(float).fillna(0) if self.minute in frame else np.zeros(len(frame))
        moments = zip(dates, minutes, strict=True)
        return [None if np.isnan(date) else self.spelling.write(date, minute) for date, minute in moments]


@dataclass(frozen=True)
class Timing(Layout):
    reshapes: ClassVar[bool] = False

    names: tuple[str, ...]
    day: str
    dated: Dated | None
    windows: tuple[dict[str, Any], ...]  # empty where the table names its visits

    @property
    def column(self) -> str:
        return self.dated.column if self.dated and self.day not in self.names else self.day

    @property
    def helpers(self) -> tuple[str, ...]:
        of_the_date = (self.dated.start, self.dated.minute) if self.dated else ()
        return (self.day, *filter(None, of_the_date))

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
            frame[self.dated.column] = self.dated.written(frame, days)

        made_for_the_fit = {*self.helpers, form.visit_name} - set(self.names)
        return frame[
            [name for name in dict.fromkeys([*self.names, *frame]) if name in frame and name not in made_for_the_fit]
        ]


def _strictly_rising(days: Floats, patients: pd.Series, unit: float) -> Floats:
    """Each of a patient's days, moved on if need be to one unit after the last."""
    least_advance = unit * patients.groupby(patients).cumcount().to_numpy()
    return pd.Series(days - least_advance).groupby(patients.to_numpy()).cummax().to_numpy() + least_advance
