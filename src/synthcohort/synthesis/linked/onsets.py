"""When recurrent events begin, within a patient's time at risk."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.synthesis.linked.conditional import Conditional
from synthcohort.synthesis.linked.known import ARM, LAST_SEEN, Known, yes_or_no

BOUND_HOLDS = 0.99  # of the real rows, so that a typing error does not hide a bound
_IS_FIRST = "(her first)"


def bounds_among(days: Floats, known: Known, sign: int) -> tuple[str, ...]:
    """The anchors that the days do not pass: upper ones if `sign` is 1, and lower ones if it is -1."""
    found = []
    for name, anchor in known.anchors.items():
        both = ~np.isnan(days + anchor)
        if known.n_patients(both) >= MIN_PATIENTS and np.mean(sign * (anchor - days)[both] >= 0) >= BOUND_HOLDS:
            found.append(name)
    return tuple(found)


@dataclass(frozen=True)
class Window:
    """A patient's time at risk runs from her origin to the first of her `ends`."""

    ends: tuple[str, ...]
    grace: float  # days past her last other date, in which real events still began

    @classmethod
    def fit(cls, onsets: Floats, known: Known) -> Self:
        """`known` has only the patients' own anchors, for each row."""
        late = pd.Series(onsets - known.anchors[LAST_SEEN]).groupby(known.patient).max().nlargest(MIN_PATIENTS)
        grace = float(late.mean()) if len(late) == MIN_PATIENTS and late.min() > 0 else 0.0
        return cls(bounds_among(np.where(onsets >= 0, onsets, np.nan), known, 1), grace)

    def end(self, known: Known) -> Floats:
        ends = [known.anchors[LAST_SEEN] + self.grace, *(known.anchors[name] for name in self.ends)]
        return np.maximum(np.fmin.reduce(ends), 0)


def _places(patients: Ints) -> tuple[Ints, Ints]:
    """Of rows in order of patient: how many of hers come before each, and how many from it on."""
    rows = pd.Series(patients).groupby(patients)
    return rows.cumcount().to_numpy(), rows.cumcount(ascending=False).to_numpy() + 1


def _of_rows(known: Known, before: Ints) -> Known:
    return Known(known.patient, {_IS_FIRST: yes_or_no(before == 0), ARM: known.features[ARM]})


@dataclass(frozen=True)
class Onsets:
    """The waits between events, on a scale that does not depend on how many there are.

    If k events are left and the rate is constant, the next one comes after a share w of the time left for which
    1 - (1 - w)^k is uniform (Renyi, 1953). The real distribution of that number shows early onsets, and events that
    come together.
    """

    window: Window
    waits: Conditional

    @classmethod
    def fit(cls, days: Floats, known: Known, window: Window, step: float) -> Self:
        order = np.lexsort((days, known.patient))
        known = known.take(order)
        shares = np.minimum((days[order] + step / 2) / (window.end(known) + step), 1 - 1e-9)
        before, n_left = _places(known.patient)
        previous = np.where(before == 0, 0, np.roll(shares, 1))
        uniform = 1 - ((1 - shares) / (1 - previous)) ** n_left
        return cls(window, Conditional.of_numbers(uniform, _of_rows(known, before), (_IS_FIRST, ARM)))

    def draw(self, known: Known, step: float, rng: np.random.Generator) -> Floats:
        order = np.lexsort((rng.random(len(known)), known.patient))
        known = known.take(order)
        before, n_left = _places(known.patient)
        uniform = self.waits.numbers(_of_rows(known, before), rng.random(len(known)))
        uniform = np.clip(np.where(np.isnan(uniform), rng.random(len(known)), uniform), 0, 1 - 1e-12)
        time_left = np.exp(pd.Series(np.log1p(-uniform) / n_left).groupby(known.patient).cumsum().to_numpy())
        end, days = self.window.end(known), np.empty(len(known))
        days[order] = np.minimum(np.floor((1 - time_left) * (end + step) / step) * step, end)
        return days
