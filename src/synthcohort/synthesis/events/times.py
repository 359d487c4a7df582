"""A column of dates or study days. Three things are drawn in turn for each cell.

1. Its precision: whether it is empty, or has only the year, the month, the day, or also the time of day.
2. Its day, by an `EventTimeModel`.
3. Its time of day.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.disclosure_control import EventDisclosureControl
from synthcohort.synthesis.events.onsets import QuantileMap
from synthcohort.synthesis.events.predictors import ARM, Predictors, yes_or_no
from synthcohort.synthesis.events.repeated_reports import has_own_value, is_copied_to_repeats
from synthcohort.synthesis.events.time_at_risk import TimeAtRisk
from synthcohort.synthesis.events.time_model import EventTimeModel
from synthcohort.tables.date_columns import DAY, MINUTE
from synthcohort.tables.rows import Rows, as_numbers, decimals_of, filled
from synthcohort.tables.strata import RECURRENT

MINUTES_A_DAY = 24 * 60
_PRECISION = "(precision)"


class TimeValues(NamedTuple):
    """The cells of a column of times, real or synthetic."""

    days: Floats  # from the index date, and NaN for an empty cell
    precision: Texts  # YEAR, MONTH, DAY or MINUTE, and "" for an empty cell
    minutes: Floats  # since midnight

    @classmethod
    def empty(cls, n_rows: int) -> Self:
        return cls(np.full(n_rows, np.nan), filled(n_rows), np.full(n_rows, np.nan))

    @classmethod
    def read(cls, rows: Rows, name: str) -> Self:
        """A partial date lies in the middle of its period."""
        days = rows.onsets() if name == rows.plan.start else rows.values(name, exact=False)
        if rows.plan.fields[name].kind == "date":
            dates = rows.moments(name)
            return cls(days, dates.precision, dates.minutes)
        precision = np.where(np.isnan(days), "", DAY).astype(object)
        return cls(days, precision, np.full(len(rows), np.nan))

    def take(self, rows: Ints | Mask) -> Self:
        return type(self)(self.days[rows], self.precision[rows], self.minutes[rows])

    def add_to(self, predictors: Predictors, name: str) -> None:
        """Let later columns depend on this time, and on whether it is given."""
        predictors.reference_dates[name] = self.days
        predictors.labels[is_given_label(name)] = yes_or_no(~np.isnan(self.days))


def is_given_label(name: str) -> str:
    """The name of the predictor that says whether a row has that time."""
    return f"{name} (is given)"


def _resolution_in_days(rows: Rows, name: str) -> float:
    """The least difference in days that the column can show. A date's time of day is drawn apart."""
    field = rows.plan.fields[name]
    if field.kind == "date":
        return 1.0
    decimals = decimals_of(as_numbers(rows.texts[name]))
    return field.days_a_unit / 10**decimals


def _with_precision(predictors: Predictors, precision: Texts) -> Predictors:
    """The day may depend on its precision, as old dates are often partial. A time of day makes no difference to it."""
    of_the_day = np.where(precision == MINUTE, DAY, precision)
    return replace(predictors, labels=predictors.labels | {_PRECISION: of_the_day})


@dataclass(frozen=True)
class StratumTimeModel:
    """A column of times in the rows of one stratum."""

    precision: ConditionalDistribution
    days: EventTimeModel
    minutes: ConditionalDistribution

    @classmethod
    def fit(
        cls,
        times: TimeValues,
        predictors: Predictors,
        step: float,
        policy: DisclosurePolicy,
        time_at_risk: TimeAtRisk | None,
        always_given: Sequence[str],
    ) -> Self:
        precision = ConditionalDistribution.of_common_labels(times.precision, predictors, policy)

        # A precision that too few patients have is never drawn, so its rows are left out.
        is_used = (times.precision != "") & np.isin(times.precision, precision.levels)
        of_days = _with_precision(predictors.take(is_used), times.precision[is_used])
        is_exact = of_days.labels[_PRECISION] == DAY
        days = EventTimeModel.fit(times.days[is_used], is_exact, of_days, step, policy, time_at_risk, always_given)

        has_time_of_day = times.precision == MINUTE
        no_predictors = Predictors(predictors.patient[has_time_of_day])
        minutes = ConditionalDistribution.of_numbers(times.minutes[has_time_of_day], no_predictors, policy)
        return cls(precision, days, minutes)

    def draw(
        self, predictors: Predictors, step: float, rng: np.random.Generator, times_of_the_row: Sequence[str]
    ) -> TimeValues:
        times = TimeValues.empty(len(predictors))
        times.precision[:] = self.precision.draw_labels(predictors, rng)

        is_given = times.precision != ""
        of_days = _with_precision(predictors.take(is_given), times.precision[is_given])
        times.days[is_given] = self.days.draw(of_days, step, rng, times_of_the_row)

        minutes = self.minutes.draw_numbers(of_days, rng)
        times.minutes[is_given] = np.clip(np.round(minutes), 0, MINUTES_A_DAY - 1)
        return times


@dataclass(frozen=True)
class TimeColumnModel:
    """A column of times in a whole table."""

    name: str
    by_stratum: dict[str, StratumTimeModel]
    step: float  # its resolution, in days
    is_copied_to_repeats: bool  # whether a repeated report of an event has the first report's time

    @classmethod
    def fit(
        cls,
        rows: Rows,
        name: str,
        predictors: Predictors,
        first_report: Ints,
        control: EventDisclosureControl,
        time_at_risk: TimeAtRisk | None = None,
    ) -> Self:
        """`time_at_risk` is passed only if the column holds the onsets of recurrent events."""
        times = TimeValues.read(rows, name)
        n_unread = np.sum((times.precision == "") & (rows.texts[name] != ""))
        if n_unread:
            control.note(
                rows, f"{n_unread} cells of '{name}' are not dates or lie in the far future, and were read as empty."
            )

        # A patient's own dates and the onsets are what the arms are compared by, so they always depend on the arm.
        is_an_outcome = rows.plan.role == "patients" or name == rows.plan.start
        always_given = [ARM] if is_an_outcome else []
        step = _resolution_in_days(rows, name)
        is_copied = is_copied_to_repeats(rows.texts[name], first_report)

        by_stratum = {}
        for stratum, used in predictors.rows_by_stratum(has_own_value(first_report, is_copied)).items():
            at_risk = time_at_risk if stratum == RECURRENT else None
            by_stratum[stratum] = StratumTimeModel.fit(
                times.take(used), predictors.take(used), step, control.policy, at_risk, always_given
            )
        return cls(name, by_stratum, step, is_copied)

    def draw(
        self, predictors: Predictors, first_report: Ints, rng: np.random.Generator, times_of_the_row: Sequence[str] = ()
    ) -> TimeValues:
        """`times_of_the_row` names the table's columns of times that have been drawn already."""
        times = TimeValues.empty(len(predictors))
        is_drawn = has_own_value(first_report, self.is_copied_to_repeats)
        for stratum, rows in predictors.rows_by_stratum(is_drawn).items():
            if stratum in self.by_stratum:
                drawn = self.by_stratum[stratum].draw(predictors.take(rows), self.step, rng, times_of_the_row)
                times.days[rows] = drawn.days
                times.precision[rows] = drawn.precision
                times.minutes[rows] = drawn.minutes
        times.precision[np.isnan(times.days)] = ""
        if self.is_copied_to_repeats:
            return times.take(first_report)
        return times

    @property
    def quantile_maps(self) -> dict[str, QuantileMap]:
        """Those of the first onsets, by arm. There are none unless the column has onsets of recurrent events."""
        recurrent = self.by_stratum.get(RECURRENT)
        if recurrent is None or recurrent.days.onsets is None:
            return {}
        return recurrent.days.onsets.quantile_maps

    def with_quantile_maps(self, quantile_maps: dict[str, QuantileMap]) -> Self:
        recurrent = self.by_stratum.get(RECURRENT)
        if recurrent is None or recurrent.days.onsets is None:
            return self
        onsets = replace(recurrent.days.onsets, quantile_maps=quantile_maps)
        days = replace(recurrent.days, onsets=onsets)
        recurrent = replace(recurrent, days=days)
        return replace(self, by_stratum=self.by_stratum | {RECURRENT: recurrent})
