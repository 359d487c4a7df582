"""Tables with no common schedule: intervals that join, doses among samples, and columns that count the rows."""

import re
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.description import plain
from synthcohort.cohort.labels import fold
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.status import names_a_status
from synthcohort.errors import InputError
from synthcohort.guess.signs import Sign, Signs
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.layouts.own_rows import is_filled, row_numbers
from synthcohort.tables.layouts.periods import falls
from synthcohort.tables.reading import Reading

_MOST_COLUMNS = 80  # that are tried as starts, stops, doses and results
_MOST_STATUSES = 6
_NEARLY_ALL = 0.95
_SOME = 0.25  # of the rows that follow another; if so many join, the columns are intervals
_SELDOM, _MOST = 0.03, 0.8  # of the rows, that hold both a dose and a result, and that hold either


class NumericColumns:
    """The columns of a table that hold plain numbers."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.patients: Ints = pd.factorize(pd.Series(reading.patients()))[0]
        self.values: dict[str, Floats] = {}
        reader, columns = reading.numbers(), reading.sheet.columns
        names = sorted((name for name in columns if name != reading.id), key=lambda name: name != reading.visit)
        for name in names[:_MOST_COLUMNS]:
            if all(is_number(cell) or is_missing(cell) for cell in set(columns[name])):
                try:
                    self.values[name] = reader.parse(name).values
                except InputError:  # which the column's own reading will report, unless the config ignores it
                    continue

    def counters(self, times: Floats | None) -> list[str]:
        """The columns that number a patient's rows from 0 or 1."""
        number = row_numbers(self.patients, times)
        return [name for name, values in self.values.items() if set((values - number).tolist()) in ({0}, {1})]


def _guess_status(numbers: NumericColumns, start: str, stop: str, is_last: Mask, order: Ints) -> None:
    """The category that says how each interval ended."""
    columns, found = numbers.reading.sheet.columns, {}
    taken, after_stop = {start, stop, *numbers.counters(numbers.values[start])}, list(columns).index(stop) + 1
    for at, name in enumerate(columns):
        codes, levels = pd.factorize(pd.Series(columns[name]).astype(str).iloc[order])
        changes = np.any(np.diff(codes)[~is_last[:-1]] != 0)
        if name not in taken and 1 < len(levels) <= _MOST_STATUSES and (changes or names_a_status(name)):
            found[name] = Signs(
                Sign("is named as a status", 2, names_a_status(name)),
                Sign("marks only last rows", 2, len(np.unique(codes[~is_last])) == 1),
                Sign("stands after the stop", 1, at == after_stop),
            )
    best = max((name for name in found if found[name].points), key=lambda name: found[name].points, default=None)
    why = str(found[best]) if best else "no category says how an interval ended"
    numbers.reading.description.guess(("time", "status"), best, why, best is not None and found[best].points == 1)


def guess_intervals(numbers: NumericColumns) -> bool:
    """State `start`, `stop` and `status`, if one column of each later row is another of the row before."""
    description = numbers.reading.description
    whole = [name for name, values in numbers.values.items() if np.isnan(values).mean() <= 1 - _NEARLY_ALL]
    # A first sieve: intervals that join share values, and those with time between them are named as intervals.
    held = {name: set(numbers.values[name].tolist()) for name in whole}
    named = {name for name in whole if "start" in fold(name)}
    for start, stop in permutations(whole, 2):
        if start not in named and len(held[start] & held[stop]) < _SOME * len(held[start]):
            continue
        starts, stops = numbers.values[start], numbers.values[stop]
        if (
            (starts > stops).any()
            or np.mean(starts < stops) < _NEARLY_ALL
            or len(np.unique(stops - starts)) < MIN_PATIENTS
        ):
            continue
        order = np.lexsort((starts, numbers.patients))
        follows = np.diff(numbers.patients[order]) == 0
        between = (starts[order][1:] - stops[order][:-1])[follows]
        if len(between) < MIN_PATIENTS:
            continue
        if np.mean(between == 0) >= _NEARLY_ALL:
            description.guess(("time", "start"), start, f"it is the '{stop}' of the row before")
            description.guess(("time", "stop"), stop)
            _guess_status(numbers, start, stop, np.append(~follows, True), order)
            return True
        if np.all(between >= 0) and (np.mean(between == 0) >= _SOME or start in named):
            description.remarks.append(
                f"'{start}' and '{stop}' are intervals with time between them, which is beyond the model. A synthetic "
                "patient's intervals may overlap. To prevent that, add a row for each stretch in between."
            )
    return False


def has_zeros_for_gaps(reading: Reading) -> bool:
    """As a file for NONMEM may, which has the column MDV."""
    return reading.sheet.find("mdv") is not None


def find_restarts(numbers: NumericColumns, times: Floats) -> float | None:
    """A round number past the longest period, if most patients' times start again at a reset or a new period."""
    sheet, restarts = numbers.reading.sheet, falls(times, numbers.patients)
    is_at_the_start = np.nanmin(times) >= 0 and np.all(times[restarts] <= np.nanquantile(times, _SOME))
    if (
        2 * len(set(numbers.patients[restarts])) <= numbers.patients.max()
        or restarts.mean() > _SOME
        or not is_at_the_start
    ):
        return None
    for name in sheet.columns:
        if re.search(r"evid|^per(iod)?\b|period|occ|cycle", fold(name)):
            labels = np.array(sheet.labels(name))
            if np.all((labels != np.roll(labels, 1))[restarts]):
                unit = 10.0 ** np.floor(np.log10(np.nanmax(times)) - 1)
                return plain(round(unit * (np.nanmax(times) // unit + 2), 9))
    return None


def find_doses(numbers: NumericColumns) -> str | list[str] | None:
    """What tells doses from samples: NONMEM's own column, or else two columns that no row has both of."""
    sheet = numbers.reading.sheet
    if (name := sheet.find("evid")) and len(set(sheet.columns[name])) > 1:
        return name
    zero_is_empty = has_zeros_for_gaps(numbers.reading)
    filled = {name: is_filled(values, zero_is_empty) for name, values in numbers.values.items()}
    n_patients = numbers.patients.max() + 1
    partial = [
        name for name, mask in filled.items() if 2 * len(set(numbers.patients[mask])) >= n_patients and not mask.all()
    ]
    for first, second in combinations(partial, 2):
        if np.mean(filled[first] & filled[second]) <= _SELDOM and np.mean(filled[first] | filled[second]) >= _MOST:
            return [first, second]
    return None
