"""The EventTimeModel: on which day a time falls, given the reference dates of its row and its patient.

Each row's time is placed in one of three ways:

1. It is tied to a reference date, as a fatal event ends on the date of death.
2. It is the onset of a recurrent event, within the patient's time at risk.
3. It lies at a drawn interval from a reference date, as an event ends some days after its onset.

The time is then held within the reference dates that the real times never pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Mask, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.onsets import OnsetModel
from synthcohort.synthesis.events.predictors import LAST_SEEN, Predictors
from synthcohort.synthesis.events.reference_dates import (
    NO_TIE,
    Tie,
    earliest_of,
    find_ties,
    latest_of,
    lower_bounds,
    steadiest_reference,
    upper_bounds,
)
from synthcohort.synthesis.events.time_at_risk import TimeAtRisk

# A saved model holds these labels. That of a tie is its position in `ties`, as text.
_AS_AN_ONSET = "at risk"
_AT_AN_INTERVAL = "at a distance"
_MAX_TRIES = 8  # to draw an interval that keeps the bounds, after which the time is moved to the bound


@dataclass(frozen=True)
class EventTimeModel:
    """For one column, in the rows of one stratum that have a time. `step` is the column's resolution, in days."""

    way: ConditionalDistribution  # in which a row's time is placed
    ties: tuple[Tie, ...]
    interval_start: str  # the name of a reference date, as the bounds are
    intervals: ConditionalDistribution
    onsets: OnsetModel | None
    lower_bounds: tuple[str, ...]
    upper_bounds: tuple[str, ...]

    @classmethod
    def fit(
        cls,
        days: Floats,
        is_exact: Mask,
        predictors: Predictors,
        step: float,
        policy: DisclosurePolicy,
        time_at_risk: TimeAtRisk | None = None,
        always_given: Sequence[str] = (),
    ) -> Self:
        """Fit to the real days. A partial date, which is not `is_exact`, can show neither a tie nor a bound.

        `time_at_risk` is passed only for the onsets of recurrent events. The labels `always_given` are predictors
        whatever the evidence.
        """
        exact_days = np.where(is_exact, days, np.nan)
        ties, tie_of_row = find_ties(exact_days, predictors, policy)
        ways = tie_of_row.astype(str).astype(object)
        ways[tie_of_row == NO_TIE] = _AT_AN_INTERVAL

        onsets = None
        is_onset = (tie_of_row == NO_TIE) & (days >= 0)
        if time_at_risk and predictors.n_patients(is_onset) >= policy.min_patients:
            onsets = OnsetModel.fit(days[is_onset], predictors.take(is_onset), time_at_risk, step, policy)
            ways[is_onset] = _AS_AN_ONSET

        at_interval = ways == _AT_AN_INTERVAL
        interval_start, intervals = _fit_intervals(
            days[at_interval], predictors.take(at_interval), policy, always_given
        )
        return cls(
            way=ConditionalDistribution.of_common_labels(ways, predictors, policy, last=always_given),
            ties=tuple(ties),
            interval_start=interval_start,
            intervals=intervals,
            onsets=onsets,
            lower_bounds=lower_bounds(exact_days, predictors, policy),
            upper_bounds=upper_bounds(exact_days, predictors, policy),
        )

    def draw(
        self, predictors: Predictors, step: float, rng: np.random.Generator, times_of_the_row: Sequence[str] = ()
    ) -> Floats:
        """A day for each row. `times_of_the_row` names the reference dates that are earlier columns of this table."""
        ways = self.way.draw_labels(predictors, rng)
        days = self._tied_days(ways, predictors)
        is_tied = ~np.isnan(days)

        if self.onsets:
            is_onset = ways == _AS_AN_ONSET
            days[is_onset] = self.onsets.draw(predictors.take(is_onset), step, rng)

        # These include the rows that are tied to a reference date which they lack.
        at_interval = np.isnan(days)
        days[at_interval] = self._draw_at_intervals(predictors.take(at_interval), step, rng)

        # If nearly all real times were tied, there is no interval to draw. Any tie that the row has will then do.
        for name, offset in self.ties:
            days = np.where(np.isnan(days), predictors.reference_dates[name] + offset, days)

        bounded = self._within_bounds(days, predictors)
        if self._is_a_copy:
            bounded[is_tied] = days[is_tied]
        return self._in_order_within_the_row(bounded, predictors, times_of_the_row)

    @property
    def _is_a_copy(self) -> bool:
        """Whether a tied time always equals the same reference date, and so must not be moved off it by a bound."""
        has_one_way = len(self.way.levels) == 1
        return has_one_way and all(offset == 0 for _, offset in self.ties)

    def _tied_days(self, ways: Texts, predictors: Predictors) -> Floats:
        """NaN for a row that is placed in another way."""
        days = np.full(len(predictors), np.nan)
        for position, (name, offset) in enumerate(self.ties):
            has_this_tie = ways == str(position)
            days[has_this_tie] = predictors.reference_dates[name][has_this_tie] + offset
        return days

    def _draw_at_intervals(self, predictors: Predictors, step: float, rng: np.random.Generator) -> Floats:
        """By rejection sampling: a time that breaks a bound is drawn again."""
        start = predictors.reference_dates[self.interval_start]
        start = np.where(np.isnan(start), predictors.reference_dates[LAST_SEEN], start)
        earliest = latest_of(self.lower_bounds, predictors)
        latest = earliest_of(self.upper_bounds, predictors)

        days = np.full(len(predictors), np.nan)
        to_draw = np.ones(len(predictors), dtype=bool)
        for _ in range(_MAX_TRIES):
            intervals = self.intervals.draw_numbers(predictors.take(to_draw), rng)
            days[to_draw] = start[to_draw] + np.round(intervals / step) * step
            to_draw = (days < earliest) | (days > latest)
        return days

    def _within_bounds(self, days: Floats, predictors: Predictors) -> Floats:
        """Where the bounds contradict each other, the upper one wins."""
        days = np.maximum(days, latest_of(self.lower_bounds, predictors))
        return np.minimum(days, earliest_of(self.upper_bounds, predictors))

    def _in_order_within_the_row(self, days: Floats, predictors: Predictors, times_of_the_row: Sequence[str]) -> Floats:
        """The bounds among the row's own times win over all others, so that no event ends before it starts."""
        upper = [name for name in self.upper_bounds if name in times_of_the_row]
        lower = [name for name in self.lower_bounds if name in times_of_the_row]
        days = np.minimum(days, earliest_of(upper, predictors))
        return np.maximum(days, latest_of(lower, predictors))


def _fit_intervals(
    days: Floats, predictors: Predictors, policy: DisclosurePolicy, always_given: Sequence[str]
) -> tuple[str, ConditionalDistribution]:
    """The reference date to count from, and the distribution of the days after it."""
    start = steadiest_reference(days, predictors)
    intervals = days - predictors.reference_dates[start]
    is_known = ~np.isnan(intervals)
    distribution = ConditionalDistribution.of_numbers(
        intervals[is_known], predictors.take(is_known), policy, last=always_given
    )
    return start, distribution
