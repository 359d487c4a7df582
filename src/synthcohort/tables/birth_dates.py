"""Dates of birth, in any table. None is drawn as a date: it is a patient's index date less her drawn age.

Where the table has a column of ages that agrees with the real births, that column is the drawn age, so the two agree in
the output too. Otherwise the age is worked out from the real dates, and drawn like any other number.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Texts
from synthcohort.cohort.time import DAYS_IN
from synthcohort.tables.date_columns import DAY, ISO_TEMPLATES, MINUTE, DateColumn, write_date_column
from synthcohort.tables.dates import Spelling
from synthcohort.tables.disclosure.calendar import enrolment_period
from synthcohort.tables.rows import decimals_of

AGE_DECIMALS = 3  # of an age in years that is worked out from dates; they show the day

_CENTURY = 36_525  # days
_AGREEING = 0.9  # of the patients, whose age must fit their date of birth; the rest are typing errors or top codes
_LEAP_DAYS = 2  # by which a birthday may differ from a multiple of 365.25 days
_MONTH = 30  # days, to which the time from one date to another is rounded, so that it is nobody's own
_LONGEST_ENROLMENT = 15 * 365  # days
_LONGEST_CYCLE = 61  # days; a longer one would move a date of birth by over a month
_ROOM = 0.01  # of the usual age, by which a date of birth may move where no column shows the age


@dataclass(frozen=True)
class AgeScale:
    """Days from birth to the index date = age * days_a_unit + an excess between these two limits.

    An age in completed years has an excess of 0 to 365 days, and one that is rounded of -182 to 182.
    """

    days_a_unit: float
    least_excess: float = 0.0
    most_excess: float = 0.0

    def limits(self, ages: Floats) -> tuple[Floats, Floats]:
        """The fewest and the most whole days that a patient of each age has lived."""
        fewest = np.rint(ages * self.days_a_unit + self.least_excess)
        most = np.rint(ages * self.days_a_unit + self.most_excess)
        return np.where(ages >= 0, np.maximum(fewest, 0), fewest), most

    def ages(self, days_lived: Floats, decimals: int) -> Floats:
        """As the table records them: rounded if the excess may be negative, and otherwise completed."""
        steps = days_lived / self.days_a_unit * 10**decimals
        return (np.rint(steps) if self.least_excess < 0 else np.floor(steps)) / 10.0**decimals


def exact_ages(births: Floats, index_dates: Floats) -> Floats:
    return ((index_dates - births) / DAYS_IN["year"]).round(AGE_DECIMALS)


def scale_of_exact_ages(births: Floats, index_dates: Floats) -> AgeScale:
    """For `exact_ages`. No column shows those, so a birth may move a little, though that of a newborn may not."""
    usual_days_lived = np.nanmedian(np.abs(index_dates - births))
    room = float(min(np.floor(_ROOM * usual_days_lived), _MONTH))
    return AgeScale(DAYS_IN["year"], -room, room)


def in_the_right_century(births: Floats, spelling: Spelling, index_dates: Floats | None) -> Floats:
    """A year of two digits, such as 55, is read as 2055. The century starts where the births leave their widest gap."""
    distinct = np.unique(births[~np.isnan(births)])
    if "%y" not in spelling.day or not distinct.size:
        return births
    intervals = np.diff(distinct, append=distinct[0] + _CENTURY)
    births = np.where(births > distinct[intervals.argmax()], births - _CENTURY, births)
    if index_dates is not None and pd.Series(births - index_dates).median() > 0:
        return births - _CENTURY
    return births


def _share_within(values: Floats, least: float, most: float) -> float:
    known = values[~np.isnan(values)]
    return float(np.mean((least <= known) & (known <= most))) if known.size else 0.0


def _scale_at(age_dates: Floats, births: Floats, ages: Floats, index_dates: Floats, unit: float) -> AgeScale | None:
    """If the ages, completed or rounded, are those on `age_dates`. The limits then hold at the index date too."""
    step = unit * 10.0 ** -decimals_of(ages)
    margin = _LEAP_DAYS if step > _MONTH else 0
    lags = pd.Series(index_dates - age_dates)
    shortest_lag = np.floor(lags.quantile(1 - _AGREEING) / _MONTH) * _MONTH
    longest_lag = np.ceil(lags.quantile(_AGREEING) / _MONTH) * _MONTH
    for least in (0, -step / 2):
        if _share_within(age_dates - births - ages * unit, least - margin, least + step + margin) < _AGREEING:
            continue
        least_excess = least + margin + longest_lag
        most_excess = least + step - max(margin, 1) + shortest_lag
        if not lags.any():
            most_excess = max(most_excess, least_excess)
        if least_excess <= most_excess:
            return AgeScale(unit, float(least_excess), float(most_excess))
    return None


def age_scale(births: Floats, ages: Floats, index_dates: Floats, other_dates: Sequence[Floats] = ()) -> AgeScale | None:
    """How a column of ages follows from the dates of birth, or None if it does not. Each array has an entry a patient.

    The age may be that on one of the `other_dates`, such as consent, if those lie near the index date.
    """
    for unit in (DAYS_IN[name] for name in ("year", "month", "week", "day")):
        scales = []
        for age_dates in (index_dates, *other_dates):
            if scale := _scale_at(age_dates, births, ages, index_dates, unit):
                scales.append(scale)
        if scales:  # the narrowest agrees with the most dates
            return min(scales, key=lambda scale: scale.most_excess - scale.least_excess)
    year = DAYS_IN["year"]
    is_a_difference_of_years = _share_within(index_dates - births - ages * year, -year, year) >= _AGREEING
    return AgeScale(year, _LEAP_DAYS, year / 2) if is_a_difference_of_years else None


def age_scale_without_dates(births: Floats, ages: Floats, index_date: float) -> AgeScale | None:
    """For a study with no other date. Birth plus age then gives each patient's entry, and those must lie together."""
    year = DAYS_IN["year"]
    entries = pd.Series(births + ages * year).dropna()
    if not entries.std() < pd.Series(births).std() or np.ptp(entries) > _LONGEST_ENROLMENT:
        return None
    first, last = enrolment_period(entries.to_numpy())
    return AgeScale(year, index_date - last, index_date - first)


def _unused_days(births: Floats) -> tuple[int, int]:
    """The shortest cycle that has a day on which no real patient was born, and that day.

    Among some hundreds of patients there is none. Any day may then be drawn, and one that is real points to nobody.
    """
    days = np.unique(births[~np.isnan(births)]).astype(int)
    for cycle in range(1, _LONGEST_CYCLE + 1):
        counts = np.bincount(days % cycle, minlength=cycle)
        if counts.min() == 0:
            return cycle, int(counts.argmin())
    return 1, 0


@dataclass(frozen=True)
class BirthDates:
    """How a column of dates of birth is written from drawn ages.

    A drawn date would now and then be a real one by chance, and a model cannot hold the real dates to avoid them. So
    births fall only on every `cycle`-th day, a day that no real birth falls on, wherever the age leaves room for that.
    """

    column: str
    spelling: Spelling
    age: str  # the drawn column
    scale: AgeScale
    cycle: int
    day_of_cycle: int
    precision: str = DAY  # YEAR or MONTH where the real table gives no more

    @classmethod
    def of(cls, column: str, real: DateColumn, spelling: Spelling, age: str, scale: AgeScale) -> Self:
        usual_precision = pd.Series(real.precision[real.precision != ""]).mode()[0]
        precision = usual_precision if usual_precision in ISO_TEMPLATES else DAY
        return cls(column, spelling, age, scale, *_unused_days(real.exact), precision)

    def days(self, index_dates: Floats, ages: Floats, ids: Iterable[object]) -> Floats:
        """Each birth in days since 1970, from the age at the index date.

        Where a birth lies within its year of age says nothing of a patient. Her new id sets that, so that it is the
        same in whichever chunk of the output she is.
        """
        fewest, most = self.scale.limits(ages)
        earliest, latest = index_dates - most, index_dates - fewest
        share = np.array([zlib.crc32(str(patient).encode()) / 2**32 for patient in ids])
        any_day = earliest + np.floor(share * (latest - earliest + 1))

        cycle = max(self.cycle, 1)
        first_unused = earliest + (self.day_of_cycle - earliest) % cycle
        n_unused = (latest - first_unused) // cycle + 1
        return np.where(n_unused > 0, first_unused + cycle * np.floor(share * n_unused), any_day)

    def write(self, births: Floats) -> Texts:
        precision = self.precision if self.precision in ISO_TEMPLATES else MINUTE
        dates = DateColumn(births, np.full(len(births), precision, dtype=object), np.zeros(len(births)))
        return write_date_column(dates, self.spelling)
