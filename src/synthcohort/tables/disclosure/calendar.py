"""Real calendar dates, taken out before anything is fitted."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.cells import holds_dates
from synthcohort.tables.dates import days_within, replace_days

_QUARTER, _YEAR = 3, 12  # in months
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples scatter evenly over 0 to 1


def enrolment_period(starts: Floats) -> tuple[int, int]:
    """The first and last day of the whole quarters that hold the starts, widened to a year at least.

    In a shorter period, a drawn date would be a real one too often. Days count from 1970.
    """
    months = np.array([np.nanmin(starts), np.nanmax(starts)]).astype("datetime64[D]").astype("datetime64[M]")
    first, last = months.astype(int) // _QUARTER * _QUARTER
    stop = last + _QUARTER
    lacking = max(_YEAR - (stop - first), 0) // _QUARTER
    edges = [first - lacking // 2 * _QUARTER, stop + (lacking - lacking // 2) * _QUARTER]
    first_day, stop_day = np.array(edges).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    return int(first_day), int(stop_day) - 1


def spread_evenly(starts: Floats, ids: list[str]) -> Floats:
    """Each row's start date, moved so that the patients lie evenly over the period, in their real order.

    A model of these holds the period and what goes with an early or a late start, but no date.
    """
    own = pd.Series(starts).groupby(ids, sort=False).first().dropna()
    first, last = enrolment_period(starts)
    order = np.lexsort((np.arange(len(own)) * _GOLDEN % 1, own.to_numpy()))  # ties must not follow the rows' order
    even = first + (np.argsort(order) + 0.5) / len(own) * (last - first)
    return pd.Series(ids).map(dict(zip(own.index, np.rint(even), strict=True))).to_numpy(dtype=float)


def without_dates(names: Collection[str], date_order: str | None) -> dict[str, str]:
    """For each name of a visit or a column that holds a date, the name with the days since the first such date."""
    days = days_within(names, date_order)
    first = min(days.values(), default=0)
    renamed = {name: replace_days(name, lambda date: f"day {days[date] - first}") for name in names if days}
    return {name: new for name, new in renamed.items() if new != name}


def undate_labels(sheet: Sheet, names: Iterable[str], date_order: str | None, policy: DisclosurePolicy) -> None:
    """In these columns of labels, put days in place of dates, as in 'clinic 2021-03-01' or 'P01_2021-03-01'.

    A column of bare dates is left for `timing`. So is a stray label with a date, for disclosure control to withhold.
    """
    for name in names:
        labels = [label(cell) for cell in sheet.columns[name]]
        undated = {} if holds_dates(sheet.columns[name]) else without_dates(set(labels), date_order)
        if sum(text in undated for text in labels) >= policy.min_patients:
            sheet.columns[name] = [
                undated.get(text, cell) for text, cell in zip(labels, sheet.columns[name], strict=True)
            ]
            sheet.notes.append(f"'{name}': its dates were replaced by the days since the first.")
