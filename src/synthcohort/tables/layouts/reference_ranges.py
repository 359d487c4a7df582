"""In a table with one row a result: a flag that says where the value lies in the row's reference range."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.tables.gate.texts import shared_text
from synthcohort.tables.gate.wording import Vocabulary

_FEWEST_OUTSIDE = 3  # values out of range, from which a flag is seen to follow it
_OUTSIDE_AN_EXCEPTION = 20  # such values for each flag that may disagree, as when a limit was revised
_MOST_FLAGS = 5  # distinct texts: low, normal, high, abnormal and empty
_OFTEN_A_NUMBER = 0.3  # of a limit's rows; many tests have no range, or only one end of it
_BELOW, _WITHIN, _ABOVE = range(3)
_OPPOSITES = {
    form(one): form(other)
    for pair in (("low", "high"), ("l", "h"), ("below", "above"), ("<", ">"), ("-", "+"))
    for one, other in permutations(pair)
    for form in (str.lower, str.upper, str.title)
}


def _numbers(cells: pd.Series) -> Floats:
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
        return _zones(*(_numbers(table[name]) for name in (self.value, self.low, self.high)))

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


def _may_be_copied(texts: tuple[str, ...], flags: pd.Series, patients: pd.Series) -> bool:
    shared = shared_text(flags, patients)
    return all(not text or text in shared or Vocabulary(shared).could_hold(text) for text in texts)


def find_flags(
    text: pd.DataFrame, id_name: str, value: str, candidates: Sequence[str], limits: Sequence[str]
) -> list[RangeFlag]:
    """Those `candidates` that follow from the value and two of the columns `limits`. The cells are text."""
    flags = [name for name in candidates if 1 < text[name].nunique() <= _MOST_FLAGS]
    if not flags:
        return []
    numbers = {name: _numbers(text[name]) for name in [value, *limits]}
    usable = [name for name in limits if np.mean(~np.isnan(numbers[name])) > _OFTEN_A_NUMBER]
    found: dict[str, RangeFlag] = {}
    for low, high in permutations(usable, 2):
        if not (numbers[low] > numbers[high]).any():
            zones = _zones(numbers[value], numbers[low], numbers[high])
            for name in (name for name in flags if name not in (*found, low, high)):
                if (texts := _texts(text[name], zones)) and _may_be_copied(texts, text[name], text[id_name]):
                    found[name] = RangeFlag(name, value, low, high, texts)
    return list(found.values())
