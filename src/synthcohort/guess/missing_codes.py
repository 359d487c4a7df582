"""Numbers that stand for a missing value, or for the end of a patient's rows."""

import re
from collections import Counter
from itertools import compress

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.description import plain
from synthcohort.cohort.labels import label
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.rules.evidence import convincing
from synthcohort.tables.layouts.last_codes import CODED, helper_of
from synthcohort.tables.reading import Reading

_NEGATIVE_CODES = (-1, -9, -99, -999, -9999)
_CODE = re.compile(r"-?(9+[5-9](\.9+)?|9\.9+|8{2,}|7{2,})|-[789]")
_FEWEST_FOR_MINUS_ONE, _FEWEST_FOR_ANY = 20, 50  # values, among which one negative is odd enough to be a code
_TAIL = 10  # percent of the values, whose spread shows how far the lowest one may lie from the next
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
        gap = others.min() - negative
        # A score whose lower tail reaches down to 2 may well have a real -1.
        is_apart = others.min() > 1 and gap > np.diff(np.percentile(others, [0, _TAIL]))[0]
        is_far = gap > np.ptp(others) or (negative == -1 and is_apart)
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


def guess_endings(reading: Reading) -> None:
    """A code that only a patient's last row has, whether she leaves early or late, is no gap."""
    patients = pd.Series(reading.patients())
    is_last = ~patients.duplicated(keep="last").to_numpy()
    if reading.wide_names or is_last.all():
        return
    number, stated = patients.groupby(patients).cumcount().to_numpy(), reading.stated_columns()
    for name, cells in reading.sheet.columns.items():
        # The last rows alone rule out nearly every column.
        common = (cell for cell, count in Counter(compress(cells, is_last)).items() if count >= MIN_PATIENTS)
        if name in (reading.id, reading.visit) or name in stated or not any(map(_CODE.fullmatch, map(label, common))):
            continue
        values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(dtype=float)
        for code, count in far_codes(values).items():
            has_it = values == code
            if is_last[has_it].all() and np.ptp(number[has_it]) and convincing(count * np.log(is_last.mean()), 1):
                reading.description.guess(("columns", name, "ending"), plain(code), "only a patient's last row has it")
                rule = {"column": name, "is": "empty", "when": {helper_of(reading.sheet, name, code): CODED}}
                reading.description.guess_rule(rule, "the code stands in place of a value")
