"""Numbers that stand for a missing value."""

import re

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import label
from synthcohort.cohort.sheet import Sheet

_NEGATIVE_CODES = (-1, -9, -99, -999, -9999)
_CODE = re.compile(r"-?(9+[5-9](\.9+)?|9\.9+|8{2,}|7{2,})|-[789]")
_FEWEST_FOR_MINUS_ONE, _FEWEST_FOR_ANY = 20, 50  # values, among which one negative is odd enough to be a code
_MOST_CODES = 4  # at each end of a column's values


def stray_negative(sheet: Sheet, name: str, values: Floats, decimals: int) -> list[float]:
    """The one negative value of a positive column, if it is a code or is computed from one."""
    negatives, others = values[values < 0], values[values >= 0]
    if len(set(negatives)) != 1 or len(negatives) > len(others):
        return []
    count, negative = len(negatives) + len(others), float(negatives[0])
    is_code = negative in _NEGATIVE_CODES[1:] or (negative == -1 and decimals > 0 and count >= _FEWEST_FOR_MINUS_ONE)
    if not is_code and len(negatives) == 1 and count >= _FEWEST_FOR_ANY:
        row = int(np.argmax(values < 0))
        beside = (label(cells[row]) for other, cells in sheet.columns.items() if other != name)
        is_far = others.min() - negative > np.ptp(others) or (negative == -1 and others.min() > 1)
        is_code = is_far or not set(map(str, _NEGATIVE_CODES)).isdisjoint(beside)
    return [negative] if is_code else []


def far_codes(values: Floats) -> dict[float, int]:
    """Numbers such as 999 that lie farther from the other values than those are spread, and how often each occurs."""
    held, counts = np.unique_counts(values[~np.isnan(values)])
    at_the_ends = {*range(len(held))[:_MOST_CODES], *range(len(held))[-_MOST_CODES:]}
    codes = [at for at in sorted(at_the_ends) if _CODE.fullmatch(label(held[at]))]
    if not codes or len(rest := np.delete(held, codes)) < 2:
        return {}
    return {
        float(held[at]): int(counts[at]) for at in codes if max(held[at] - rest[-1], rest[0] - held[at]) > np.ptp(rest)
    }
