"""Dates in Stata, SPSS and SAS files. Each is a number, and only its display format says that it is a date."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from synthcohort.tables.dates import FIRST_YEAR, LAST_YEAR

_DAY = 86_400  # seconds


class DateEpoch(NamedTuple):
    """The display formats that count from `origin` in one unit: so many seconds, or else so many months."""

    formats: str
    origin: str
    seconds: float = 0
    months: int = 0


STATA = (
    DateEpoch(r"%-?t?d.*", "1960-01-01", _DAY),
    DateEpoch(r"%-?tc.*", "1960-01-01", 1e-3),
    DateEpoch(r"%-?tw.*", "1960-01-01", _DAY * 365.25 / 52),  # a year has exactly 52 of Stata's weeks
    DateEpoch(r"%-?tm.*", "1960-01-01", months=1),
    DateEpoch(r"%-?tq.*", "1960-01-01", months=3),
    DateEpoch(r"%-?th.*", "1960-01-01", months=6),
)
SPSS = (DateEpoch(r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*", "1582-10-14", 1),)
SAS = (
    DateEpoch(r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|EURDFDT|(E|B|IS)8601D[TZNX])[\d.]*", "1960-01-01", 1),
    DateEpoch(
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|(WEEK|WORD)DAT[EX]|MONYY|YYMON|JULIAN|"
        r"NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX))[\d.]*",
        "1960-01-01",
        _DAY,
    ),
)
_TIME_OF_DAY = re.compile(r"(TIME|HHMM|TOD|TIMEAMPM|(E|B|IS)8601TM)[\d.]*", re.IGNORECASE)


def scale_of(display: str, scales: tuple[DateEpoch, ...]) -> DateEpoch | None:
    return next((scale for scale in scales if re.fullmatch(scale.formats, display, re.IGNORECASE)), None)


def as_dates(numbers: pd.Series, scale: DateEpoch) -> pd.Series:
    """The dates. One far outside living memory, such as 9999-12-31, stands for "none yet" and becomes missing."""
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    origin = np.datetime64(scale.origin, "s")
    seconds_a_unit = scale.seconds or scale.months * _DAY * 365.25 / 12
    years = int(scale.origin[:4]) + values * seconds_a_unit / (_DAY * 365.25)
    plausible = (years > FIRST_YEAR) & (years < LAST_YEAR)
    counts = np.where(plausible, values, 0)
    if scale.months:
        moments = origin.astype("datetime64[M]") + (counts * scale.months).astype("timedelta64[M]")
    else:
        moments = origin + np.rint(counts * scale.seconds).astype("timedelta64[s]")
    moments = np.where(plausible, moments.astype("datetime64[s]"), np.datetime64("NaT"))
    return pd.Series(moments.astype("datetime64[ns]"), numbers.index)


def as_times_of_day(numbers: pd.Series, display: str) -> pd.Series:
    """Seconds as text such as 08:30:00, if they are displayed so and lie within a day."""
    if not _TIME_OF_DAY.fullmatch(display) or not numbers.dropna().between(0, _DAY - 1).all():
        return numbers
    return pd.to_datetime(numbers, unit="s").dt.strftime("%H:%M:%S").astype(object)


def as_stored(values: pd.Series, display: str) -> pd.Series | None:
    """A column as SAS holds it under that format. None if the format does not suit what the column holds."""
    is_number = pd.api.types.is_numeric_dtype(values)
    given = values.mask(values.astype(object) == "")
    if scale := scale_of(display, SAS):
        moments = pd.to_datetime(given, errors="coerce", format="ISO8601")
        stored = (moments - pd.Timestamp(scale.origin)).dt.total_seconds() / scale.seconds
    elif _TIME_OF_DAY.fullmatch(display) and not is_number:
        stored = pd.to_timedelta(given, errors="coerce").dt.total_seconds()
    else:
        return values if display.startswith("$") != is_number else None
    return stored if stored.notna().equals(given.notna()) else None
