"""Doses that come at planned times, and a clock that restarts with each period, among a patient's own rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, RealVector
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label, to_cell
from synthcohort.cohort.sheet import Sheet

_AS_PLANNED = 0.8  # the share of patients who have a dose at the very same time, from which that time is the plan


def falls(times: Floats, patients: Ints) -> Mask:
    """The rows whose time is less than that of her row before, in the file's order."""
    return np.asarray(pd.Series(times).groupby(patients).diff() < 0)


def periods_of(times: Floats, patients: Ints) -> Ints:
    """From 0."""
    return pd.Series(falls(times, patients)).groupby(patients).cumsum().to_numpy(dtype=int)


@dataclass(frozen=True)
class PeriodMarks:
    """A dose, or the first row of a period, is a mark. The rows after it keep their distance from it."""

    sample: str  # the kind of the rows that are no marks
    planned: RealVector  # the time of a patient's first mark, her second, and so on; NaN where it is her own
    period_at: tuple[int, ...]  # of each of those marks
    span: float  # that was added to the times for each period before
    decimals: int
    fixed: tuple[str, ...]  # the columns that change only from one period to the next
    counters: dict[str, int]  # those that number the periods, and the number of the first

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        kind: str,
        patients: Ints,
        times: Floats,
        span: float,
        decimals: int,
        policy: DisclosurePolicy,
    ) -> Self | None:
        """`times` are on one clock. None if no mark has a planned time."""
        kinds, period = pd.Series(sheet.labels(kind)), (times // span).astype(int) if span else np.zeros_like(patients)
        sample = str(kinds.mode()[0])
        marks = pd.DataFrame({"patient": patients, "time": times, "period": period})[kinds != sample]
        marks = marks.sort_values("time", kind="stable")
        planned, period_at = [], []
        for _, own in marks.groupby(marks.groupby("patient").cumcount()):
            counts = own.time.value_counts()
            planned.append(
                counts.index[0] if counts.iloc[0] >= max(_AS_PLANNED * len(own), policy.min_patients) else np.nan
            )
            period_at.append(int(own.period.mode()[0]))
        if np.isnan(planned[1:]).all() and not span:
            return None
        table = pd.DataFrame({name: sheet.labels(name) for name in sheet.columns} if span else {"": kinds})
        is_fixed = (table.groupby([patients, period]).nunique() == 1).all() & (
            table.groupby(patients).nunique() > 1
        ).any()
        firsts = {name: set(pd.to_numeric(table[name], errors="coerce") - period) for name in table.columns[is_fixed]}
        counters = {name: int(min(own)) for name, own in firsts.items() if own in ({0}, {1})}
        return cls(sample, np.array(planned, dtype=float), tuple(period_at), span, decimals, tuple(firsts), counters)

    def restore(self, frame: pd.DataFrame, id_name: str, time: str, kind: str) -> pd.DataFrame:
        patients, times = frame[id_name], frame[time].astype(float)
        is_mark = (
            frame[kind]
            .map({level: label(to_cell(level)) != self.sample for level in frame[kind].unique()})
            .astype(bool)
        )
        n_marks = is_mark.groupby(patients).cumsum().to_numpy()
        planned = np.concatenate([[np.nan], self.planned, np.full(len(frame), np.nan)])
        shifts = (planned[n_marks] - times).where(is_mark).groupby(patients).ffill().fillna(0)
        period = np.array([0, *self.period_at])[np.minimum(n_marks, len(self.period_at))]
        # A sample is not moved past the next planned dose, nor back before the row that it follows.
        times = np.fmin(times + shifts, planned[n_marks + 1]).groupby(patients).cummax() - period * self.span
        times = times.clip(lower=0 if self.span else None).round(self.decimals)
        fixed = [name for name in self.fixed if name in frame]
        columns = dict(frame[fixed].groupby([patients, period]).transform("first").items()) if fixed else {}
        columns |= {name: first + period for name, first in self.counters.items() if name in frame}
        return frame.assign(**columns, **{time: times.astype(frame[time].dtype)})
