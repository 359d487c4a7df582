"""When recurrent events begin, within a patient's time at risk."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts, Vector
from synthcohort.cohort.threshold import fewest
from synthcohort.synthesis.events.conditional import Conditional
from synthcohort.synthesis.events.histogram import Histogram
from synthcohort.synthesis.events.predictors import ARM, LAST_SEEN, Predictors, yes_or_no

BOUND_HOLDS = 0.99  # of the real rows, so that a typing error does not hide a bound
_QUARTILES = np.array([0.25, 0.5, 0.75])
_IS_FIRST = "(her first)"


def bounds_among(days: Floats, known: Predictors, sign: int) -> tuple[str, ...]:
    """The anchors that the days do not pass: upper ones if `sign` is 1, and lower ones if it is -1."""
    found = []
    for name, anchor in known.anchors.items():
        both = ~np.isnan(days + anchor)
        if known.n_patients(both) >= fewest() and np.mean(sign * (anchor - days)[both] >= 0) >= BOUND_HOLDS:
            found.append(name)
    return tuple(found)


@dataclass(frozen=True)
class Window:
    """A patient's time at risk runs from her origin to the first of her `ends`."""

    ends: tuple[str, ...]
    grace: float  # days past her last other date, in which real events still began

    @classmethod
    def fit(cls, onsets: Floats, known: Predictors) -> Self:
        """`known` has only the patients' own anchors, for each row."""
        late = pd.Series(onsets - known.anchors[LAST_SEEN]).groupby(known.patient).max().nlargest(fewest())
        grace = float(late.mean()) if len(late) == fewest() and late.min() > 0 else 0.0
        return cls(bounds_among(np.where(onsets >= 0, onsets, np.nan), known, 1), grace)

    def end(self, known: Predictors) -> Floats:
        ends = [known.anchors[LAST_SEEN] + self.grace, *(known.anchors[name] for name in self.ends)]
        return np.maximum(np.fmin.reduce(ends), 0)


def _places(patients: Ints) -> tuple[Ints, Ints]:
    """Of rows in order of patient: how many of hers come before each, and how many from it on."""
    rows = pd.Series(patients).groupby(patients)
    return rows.cumcount().to_numpy(), rows.cumcount(ascending=False).to_numpy() + 1


def _of_rows(known: Predictors, before: Ints) -> Predictors:
    return Predictors(known.patient, {_IS_FIRST: yes_or_no(before == 0), ARM: known.features[ARM]})


@dataclass(frozen=True)
class QuantileMap:
    """Moves a patient's first onset, so that in a trial draw the days to the first event have the real quartiles."""

    real: Vector
    drawn: Vector
    moved: Vector  # where each of `drawn` goes

    @classmethod
    def by_arm(cls, firsts: Floats, arms: Texts) -> dict[str, Self]:
        """`firsts` has each real patient's first onset, or NaN."""
        groups = pd.Series(firsts).dropna().groupby(arms[~np.isnan(firsts)])
        real = {
            str(arm): Histogram.of_numbers(own.to_numpy(), own.index.to_numpy()).quantile(_QUARTILES)
            for arm, own in groups
        }
        return {arm: cls(own, own[:0], own[:0]) for arm, own in real.items() if not np.isnan(own).any()}

    def corrected(self, firsts: Floats, gain: float) -> Self:
        """One step of Robbins and Monro's, after a draw that gave these first onsets."""
        if not np.any(~np.isnan(firsts)):
            return self
        found = np.nanquantile(firsts, _QUARTILES)
        drawn, moved = (self.drawn, self.moved) if len(self.drawn) else (found, found)
        return replace(
            self, drawn=drawn, moved=np.maximum.accumulate(np.maximum(moved + gain * (self.real - found), 0))
        )

    def apply(self, days: Floats) -> Floats:
        return days + np.interp(days, np.append(0, self.drawn), np.append(0, self.moved - self.drawn))


@dataclass(frozen=True)
class Onsets:
    """The waits between events, on a scale that does not depend on how many there are.

    If k events are left and the rate is constant, the next one comes after a share w of the time left for which
    1 - (1 - w)^k is uniform (Renyi, 1953). The real distribution of that number shows early onsets, and events that
    come together.
    """

    window: Window
    waits: Conditional
    warps: dict[str, QuantileMap] = field(default_factory=dict)  # by arm

    @classmethod
    def fit(cls, days: Floats, known: Predictors, window: Window, step: float) -> Self:
        order = np.lexsort((days, known.patient))
        known = known.take(order)
        shares = np.minimum((days[order] + step / 2) / (window.end(known) + step), 1 - 1e-9)
        before, n_left = _places(known.patient)
        previous = np.where(before == 0, 0, np.roll(shares, 1))
        uniform = 1 - ((1 - shares) / (1 - previous)) ** n_left
        return cls(window, Conditional.of_numbers(uniform, _of_rows(known, before), (_IS_FIRST, ARM)))

    def draw(self, known: Predictors, step: float, rng: np.random.Generator) -> Floats:
        order = np.lexsort((rng.random(len(known)), known.patient))
        known = known.take(order)
        before, n_left = _places(known.patient)
        uniform = self.waits.numbers(_of_rows(known, before), rng.random(len(known)))
        uniform = np.clip(np.where(np.isnan(uniform), rng.random(len(known)), uniform), 0, 1 - 1e-12)
        time_left = np.exp(pd.Series(np.log1p(-uniform) / n_left).groupby(known.patient).cumsum().to_numpy())
        end, days = self.window.end(known), np.empty(len(known))
        after_first = time_left[np.arange(len(known)) - before]
        first = (1 - after_first) * (end + step)
        for arm, warp in self.warps.items():
            first = np.where(known.features[ARM] == arm, np.clip(warp.apply(first), 0, end + step / 2), first)
        exact = first + (1 - time_left / after_first) * (end + step - first)
        days[order] = np.minimum(np.floor(exact / step) * step, end)
        return days
