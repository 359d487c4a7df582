"""When a patient's recurrent events begin within the time at risk, given how many there are."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts, Vector
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.histogram import Histogram
from synthcohort.synthesis.events.predictors import ARM, Predictors, yes_or_no
from synthcohort.synthesis.events.time_at_risk import TimeAtRisk

_QUARTILES = np.array([0.25, 0.5, 0.75])
_IS_FIRST_EVENT = "(her first)"
# Both keep some time at risk after an event, since the formulas divide by what is left.
_MAX_ELAPSED_SHARE = 1 - 1e-9
_MAX_SCALED_WAIT = 1 - 1e-12


@dataclass(frozen=True)
class QuantileMap:
    """Moves the first onsets of one arm, so that the days to the first event have the real quartiles."""

    real: Vector  # the real quartiles
    drawn: Vector  # those of a pilot sample without the map; empty until it is calibrated
    moved: Vector  # where each of `drawn` goes

    @classmethod
    def by_arm(cls, first_onsets: Floats, arms: Texts, policy: DisclosurePolicy) -> dict[str, Self]:
        """A map that moves nothing yet, for each arm with enough patients who had an event.

        Both arrays have a value for each real patient. The first onset is NaN for one who had no event.
        """
        has_event = ~np.isnan(first_onsets)
        maps = {}
        for arm, onsets in pd.Series(first_onsets).dropna().groupby(arms[has_event]):
            # Read from a histogram, since a plain quartile may be one patient's own value.
            histogram = Histogram.of_numbers(onsets.to_numpy(), onsets.index.to_numpy(), policy)
            quartiles = histogram.quantile(_QUARTILES)
            if not np.isnan(quartiles).any():
                maps[str(arm)] = cls(real=quartiles, drawn=np.empty(0), moved=np.empty(0))
        return maps

    def corrected(self, first_onsets: Floats, gain: float) -> Self:
        """One step of stochastic approximation (Robbins and Monro, 1951), after a draw that gave these onsets."""
        if np.isnan(first_onsets).all():
            return self
        found = np.nanquantile(first_onsets, _QUARTILES)
        is_first_step = len(self.drawn) == 0
        drawn = found if is_first_step else self.drawn
        moved = found if is_first_step else self.moved
        moved = moved + gain * (self.real - found)
        moved = np.maximum.accumulate(np.maximum(moved, 0))  # in order, and not before the index date
        return replace(self, drawn=drawn, moved=moved)

    def apply(self, days: Floats) -> Floats:
        """Day 0 stays where it is, and the shift is linear between the quartiles."""
        knots = np.append(0, self.drawn)
        shifts = np.append(0, self.moved - self.drawn)
        return days + np.interp(days, knots, shifts)


def _events_before_and_left(patients: Ints) -> tuple[Ints, Ints]:
    """For each row, how many of its patient's rows come before it, and how many are left, itself included."""
    by_patient = pd.Series(patients).groupby(patients)
    n_before = by_patient.cumcount().to_numpy()
    n_left = by_patient.cumcount(ascending=False).to_numpy() + 1
    return n_before, n_left


def _predictors_of_waits(predictors: Predictors, n_before: Ints) -> Predictors:
    labels = {_IS_FIRST_EVENT: yes_or_no(n_before == 0), ARM: predictors.labels[ARM]}
    return Predictors(predictors.patient, labels)


@dataclass(frozen=True)
class OnsetModel:
    """The waiting times between events, on a scale that does not depend on how many events there are.

    Suppose that k events are left, and that the next one comes after a share w of the time that is left. If the rate is
    constant, the scaled wait 1 - (1 - w)^k is uniform (Renyi, 1953). The model is the real distribution of the scaled
    waits, which keeps early onsets, and events that come together.

    `step` is the resolution of the column, in days. The time at risk includes the whole of its last step.
    """

    time_at_risk: TimeAtRisk
    scaled_waits: ConditionalDistribution
    quantile_maps: dict[str, QuantileMap] = field(default_factory=dict)  # by arm

    @classmethod
    def fit(
        cls, days: Floats, predictors: Predictors, time_at_risk: TimeAtRisk, step: float, policy: DisclosurePolicy
    ) -> Self:
        order = np.lexsort((days, predictors.patient))
        days = days[order]
        predictors = predictors.take(order)
        n_before, n_left = _events_before_and_left(predictors.patient)

        # The share of the time at risk that has passed at each event, which lies in the middle of its step
        duration = time_at_risk.last_day(predictors) + step
        elapsed = np.minimum((days + step / 2) / duration, _MAX_ELAPSED_SHARE)
        elapsed_at_previous = np.where(n_before == 0, 0, np.roll(elapsed, 1))
        scaled_waits = 1 - ((1 - elapsed) / (1 - elapsed_at_previous)) ** n_left

        distribution = ConditionalDistribution.of_numbers(
            scaled_waits, _predictors_of_waits(predictors, n_before), policy, first=(_IS_FIRST_EVENT, ARM)
        )
        return cls(time_at_risk, distribution)

    def draw(self, predictors: Predictors, step: float, rng: np.random.Generator) -> Floats:
        """An onset for each row. Each patient's rows take their onsets in a random order."""
        order = np.lexsort((rng.random(len(predictors)), predictors.patient))
        predictors = predictors.take(order)
        n_before, n_left = _events_before_and_left(predictors.patient)
        share_left = self._draw_share_left(predictors, n_before, n_left, rng)

        last_day = self.time_at_risk.last_day(predictors)
        duration = last_day + step
        row_of_first_event = np.arange(len(predictors)) - n_before
        share_left_at_first = share_left[row_of_first_event]
        first_onset = (1 - share_left_at_first) * duration
        for arm, quantile_map in self.quantile_maps.items():
            moved = np.clip(quantile_map.apply(first_onset), 0, last_day + step / 2)
            first_onset = np.where(predictors.labels[ARM] == arm, moved, first_onset)

        # The later events keep their relative places in the time after the first.
        onsets = first_onset + (1 - share_left / share_left_at_first) * (duration - first_onset)
        days = np.empty(len(predictors))
        days[order] = np.minimum(np.floor(onsets / step) * step, last_day)
        return days

    def _draw_share_left(
        self, predictors: Predictors, n_before: Ints, n_left: Ints, rng: np.random.Generator
    ) -> Floats:
        """The share of the time at risk that is left after each event: the product of 1 - w over the events so far."""
        scaled_waits = self.scaled_waits.draw_numbers(_predictors_of_waits(predictors, n_before), rng)
        at_constant_rate = rng.random(len(predictors))  # for a cell that had too few patients for a histogram
        scaled_waits = np.where(np.isnan(scaled_waits), at_constant_rate, scaled_waits)
        scaled_waits = np.clip(scaled_waits, 0, _MAX_SCALED_WAIT)
        log_factors = pd.Series(np.log1p(-scaled_waits) / n_left)
        return np.exp(log_factors.groupby(predictors.patient).cumsum().to_numpy())
