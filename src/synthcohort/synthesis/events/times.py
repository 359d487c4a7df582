"""A column of dates or days. Each is an earlier time of its row or its patient, or lies at a distance from one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.threshold import fewest
from synthcohort.synthesis.events.conditional import Conditional, of_common_labels
from synthcohort.synthesis.events.marks import by_stratum, is_restated
from synthcohort.synthesis.events.onsets import Onsets, Window, bounds_among
from synthcohort.synthesis.events.predictors import ARM, LAST_SEEN, ORIGIN, Predictors, yes_or_no
from synthcohort.synthesis.events.screen import Screen
from synthcohort.tables.date_columns import DAY, MINUTE
from synthcohort.tables.rows import Rows, as_numbers, decimals_of, filled

_AT_A_DISTANCE, _AT_RISK = "at a distance", "at risk"
_PRECISION = "(precision)"
_TIES = (0, -1, 1)  # days; a course of treatment ends on the day before the next begins
_LEAST_TIED = 0.15  # of the rows that are left; fewer may meet an anchor by chance
_AVAILABLE = 0.9  # of the rows, for which an anchor must be given to count distances from it
_REDRAWS = 8  # of a distance that breaks a bound, before it is cut back


def _ties(days: Floats, known: Predictors) -> tuple[list[tuple[str, float]], Texts]:
    """The anchors that many days equal, the most telling first, and each row's place in that list or else ""."""
    equal = {
        (name, float(shift)): days == anchor + shift
        for name, anchor in reversed(known.anchors.items())
        for shift in _TIES
    }
    equal = {tie: rows for tie, rows in equal.items() if rows.sum() >= fewest()}
    ties: list[tuple[str, float]] = []
    how = filled(len(days))
    while equal:
        left = (how == "") & ~np.isnan(days)
        best = max(equal, key=lambda tie: (np.sum(equal[tie] & left), tie[0] != LAST_SEEN, tie[0] == ORIGIN))
        rows = equal.pop(best) & left
        if known.n_patients(rows) < fewest() or rows.sum() < _LEAST_TIED * left.sum():
            break
        how[rows] = str(len(ties))
        ties.append(best)
    return ties, how


def _nearest_anchor(days: Floats, known: Predictors) -> str:
    """The one from which the distances vary least."""
    spreads = {}
    for name, anchor in known.anchors.items():
        distances = (days - anchor)[~np.isnan(anchor)]
        if len(distances) >= max(_AVAILABLE * len(days), 1):
            spreads[name] = np.abs(distances - np.median(distances)).mean()
    return min(spreads, key=spreads.__getitem__, default=ORIGIN)


@dataclass(frozen=True)
class EventTimeModel:
    """For the rows of one stratum that have the time."""

    how: Conditional  # a position in `ties`, or one of the two other ways
    ties: tuple[tuple[str, float], ...]  # an anchor, and days after it
    base: str
    distances: Conditional
    onsets: Onsets | None
    lower: tuple[str, ...]
    upper: tuple[str, ...]

    @classmethod
    def fit(
        cls,
        days: Floats,
        is_exact: Mask,
        known: Predictors,
        step: float,
        window: Window | None = None,
        last: Sequence[str] = (),
    ) -> Self:
        exact = np.where(is_exact, days, np.nan)
        ties, how = _ties(exact, known)
        at_risk = (how == "") & (days >= 0) & (window is not None)
        at_risk &= known.n_patients(at_risk) >= fewest()
        onsets = Onsets.fit(days[at_risk], known.take(at_risk), window, step) if window and at_risk.any() else None
        how[at_risk] = _AT_RISK
        is_free = how == ""
        how[is_free] = _AT_A_DISTANCE
        free = known.take(is_free)
        base = _nearest_anchor(days[is_free], free)
        distances = days[is_free] - free.anchors[base]
        return cls(
            of_common_labels(how, known, last=last),
            tuple(ties),
            base,
            Conditional.of_numbers(distances[~np.isnan(distances)], free.take(~np.isnan(distances)), last=last),
            onsets,
            bounds_among(exact, known, -1),
            bounds_among(exact, known, 1),
        )

    def _at_a_distance(
        self, known: Predictors, low: Floats, high: Floats, step: float, rng: np.random.Generator
    ) -> Floats:
        base = np.where(np.isnan(known.anchors[self.base]), known.anchors[LAST_SEEN], known.anchors[self.base])
        days, left = np.full(len(known), np.nan), np.arange(len(known))
        for _ in range(_REDRAWS):
            distances = self.distances.numbers(known.take(left), rng.random(len(left)))
            days[left] = base[left] + np.round(distances / step) * step
            left = left[(days[left] < low[left]) | (days[left] > high[left])]
        return days

    def draw(self, known: Predictors, step: float, rng: np.random.Generator, of_the_row: Sequence[str] = ()) -> Floats:
        """Bounds among the times `of_the_row` come first. A time that always equals one anchor keeps no others."""

        def bound(names: Sequence[str], tightest: np.ufunc, unbounded: float) -> Floats:
            return np.asarray(
                tightest.reduce([np.full(len(known), unbounded), *(known.anchors[name] for name in names)])
            )

        how, days = self.how.labels(known, rng.random(len(known))), np.full(len(known), np.nan)
        for at, (name, shift) in enumerate(self.ties):
            days = np.where(how == str(at), known.anchors[name] + shift, days)
        is_tied = ~np.isnan(days) & (len(self.how.levels) == 1) & (not any(shift for _, shift in self.ties))
        low, high = bound(self.lower, np.fmax, -np.inf), bound(self.upper, np.fmin, np.inf)
        if self.onsets:
            days[how == _AT_RISK] = self.onsets.draw(known.take(how == _AT_RISK), step, rng)
        is_free = np.isnan(days)
        days[is_free] = self._at_a_distance(known.take(is_free), low[is_free], high[is_free], step, rng)
        for name, shift in self.ties:  # for a row whose own anchor is empty, where no distance is known
            days = np.where(np.isnan(days), known.anchors[name] + shift, days)
        days = np.where(is_tied, days, np.minimum(np.maximum(days, low), high))
        days = np.minimum(days, bound([name for name in self.upper if name in of_the_row], np.fmin, np.inf))
        return np.maximum(days, bound([name for name in self.lower if name in of_the_row], np.fmax, -np.inf))


class DrawnTimes(NamedTuple):
    days: Floats  # from the origin
    precision: Texts
    minutes: Floats

    def take(self, rows: Ints) -> Self:
        return type(self)(self.days[rows], self.precision[rows], self.minutes[rows])


def real_time(rows: Rows, name: str) -> DrawnTimes:
    days = rows.onsets() if name == rows.plan.start else rows.values(name, exact=False)
    if rows.plan.fields[name].kind == "date":
        return DrawnTimes(days, *rows.moments(name)[1:])
    return DrawnTimes(days, np.where(np.isnan(days), "", DAY).astype(object), np.full(len(rows), np.nan))


def step_of(rows: Rows, name: str) -> float:
    """The least difference that the column can show, in days."""
    own = rows.plan.fields[name]
    return 1.0 if own.kind == "date" else own.days_a_unit / 10 ** decimals_of(as_numbers(rows.texts[name]))


def note_time(known: Predictors, name: str, time: DrawnTimes) -> None:
    known.anchors[name] = time.days
    known.features[f"{name} (is given)"] = yes_or_no(~np.isnan(time.days))


@dataclass(frozen=True)
class TimePart:
    precision: Conditional  # or that the cell is empty
    placing: EventTimeModel
    minutes: Conditional


@dataclass(frozen=True)
class Time:
    name: str
    parts: dict[str, TimePart]  # by stratum
    step: float
    restated: bool

    @classmethod
    def fit(
        cls,
        rows: Rows,
        name: str,
        known: Predictors,
        source: Ints,
        screen: Screen,
        windows: dict[str, Window] | None = None,
    ) -> Self:
        """`windows` has the strata whose events recur, if this is their onset."""
        time, step, parts = real_time(rows, name), step_of(rows, name), {}
        if n_unread := np.sum((time.precision == "") & (rows.texts[name] != "")):
            screen.note(
                rows, f"{n_unread} cells of '{name}' are no dates or lie in the far future, and were read as empty."
            )
        restated = is_restated(rows.texts[name], source)
        for stratum, own in by_stratum(known, (source == np.arange(len(rows))) | (not restated)).items():
            precision = of_common_labels(time.precision[own], known.take(own))
            given = own[(time.precision[own] != "") & np.isin(time.precision[own], precision.levels)]
            about = known.take(given)
            about.features[_PRECISION] = np.where(time.precision[given] == MINUTE, DAY, time.precision[given])
            by_arm = [ARM] if rows.plan.role == "patients" or name == rows.plan.start else []
            placing = EventTimeModel.fit(
                time.days[given], about.features[_PRECISION] == DAY, about, step, (windows or {}).get(stratum), by_arm
            )
            timed = own[time.precision[own] == MINUTE]
            parts[stratum] = TimePart(
                precision, placing, Conditional.of_numbers(time.minutes[timed], Predictors(known.patient[timed]))
            )
        return cls(name, parts, step, restated)

    def draw(
        self, known: Predictors, source: Ints, rng: np.random.Generator, of_the_row: Sequence[str] = ()
    ) -> DrawnTimes:
        time = DrawnTimes(np.full(len(known), np.nan), filled(len(known)), np.full(len(known), np.nan))
        for stratum, own in by_stratum(known, (source == np.arange(len(known))) | (not self.restated)).items():
            if part := self.parts.get(stratum):
                time.precision[own] = part.precision.labels(known.take(own), rng.random(len(own)))
                given = own[time.precision[own] != ""]
                about = known.take(given)
                about.features[_PRECISION] = np.where(time.precision[given] == MINUTE, DAY, time.precision[given])
                time.days[given] = part.placing.draw(about, self.step, rng, of_the_row)
                time.minutes[given] = np.clip(
                    np.round(part.minutes.numbers(about, rng.random(len(given)))), 0, 24 * 60 - 1
                )
        time.precision[np.isnan(time.days)] = ""
        return time.take(source) if self.restated else time
