"""In a table with one row a result: a flag that says where the value lies in the row's reference range."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.tables.disclosure.texts import shared_text
from synthcohort.tables.disclosure.wording import Vocabulary

_FEWEST_OUTSIDE = 3  # values out of range, from which a flag is seen to follow it
_OUTSIDE_AN_EXCEPTION = 20  # such values for each flag that may disagree, as when a limit was revised
_BELOW, _WITHIN, _ABOVE = range(3)
_OPPOSITES = {
    form(one): form(other)
    for pair in (("low", "high"), ("l", "h"), ("below", "above"), ("<", ">"), ("-", "+"))
    for one, other in permutations(pair)
    for form in (str.lower, str.upper, str.title)
}


def as_numbers(cells: pd.Series) -> Floats:
    return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _zones(value: Floats, low: Floats, high: Floats) -> Floats:
    """0, 1 or 2 for below, within and above; NaN without a value or any limit."""
    return np.where(np.isnan(value + np.fmin(low, high)), np.nan, 1.0 - (value < low) + (value > high))


@dataclass(frozen=True)
class RangeFlag:
    """As SDTM's LBNRIND follows LBSTRESN, LBSTNRLO and LBSTNRHI."""

    column: str
    value: str
    low: str
    high: str
    texts: tuple[str, ...]  # for below, within and above

    def zones(self, table: pd.DataFrame) -> Floats:
        return _zones(*(as_numbers(table[name]) for name in (self.value, self.low, self.high)))

    def values(self, table: pd.DataFrame) -> pd.Series:
        zones = self.zones(table)
        texts = np.array([text or None for text in self.texts], dtype=object)
        return table[self.column].astype(object).where(np.isnan(zones), texts[np.nan_to_num(zones).astype(int)])


def _texts(flags: pd.Series, zones: Floats) -> tuple[str, ...] | None:
    """Each zone's flag, if the zones give the flags in all but a few rows."""
    below, within, above = (next(iter(flags[zones == zone].mode()), None) for zone in (_BELOW, _WITHIN, _ABOVE))
    n_outside = np.sum((zones == _BELOW) | (zones == _ABOVE))
    if within is None or within in (below, above) or n_outside < _FEWEST_OUTSIDE:
        return None
    # A zone that no real value reached gets the opposite of the other's flag.
    if below is None:
        below = _OPPOSITES.get(str(above), above)
    if above is None:
        above = _OPPOSITES.get(str(below), below)
    texts = str(below), str(within), str(above)
    known = ~np.isnan(zones)
    n_disagreeing = np.sum(np.array(texts)[zones[known].astype(int)] != flags[known])
    return texts if n_disagreeing <= n_outside / _OUTSIDE_AN_EXCEPTION else None


def range_flag(
    text: pd.DataFrame, id_name: str, column: str, value: str, low: str, high: str, policy: DisclosurePolicy
) -> RangeFlag | None:
    """The flag, if the column follows from the value and those limits, in words that disclosure control lets pass."""
    lows, highs = as_numbers(text[low]), as_numbers(text[high])
    texts = None if (lows > highs).any() else _texts(text[column], _zones(as_numbers(text[value]), lows, highs))
    shared = shared_text(text[column], text[id_name], policy) if texts else set()
    if texts and all(not own or own in shared or Vocabulary(shared).could_hold(own) for own in texts):
        return RangeFlag(column, value, low, high, texts)
    return None
