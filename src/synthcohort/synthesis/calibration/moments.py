"""The moments on which the usual analyses of a longitudinal study rest. docs/model.md lists them.

A moment is the mean of some terms over the rows that have them. Its terms have shape (patients, rows), with NaN for
none. Their definition comes from a pilot sample alone, and only their real means come from the patients.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from synthcohort.arrays import Floats, Matrix, Vector, evenly
from synthcohort.checks.pool import mean_of_known
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.generators.pooled.covariates import shared_products
from synthcohort.synthesis.calibration.courses import TrajectoryFeatures, only_where_known
from synthcohort.synthesis.calibration.variables import StandardisedVariable

# In order of priority, for a cohort that is too small for all.
Family = Literal["means and variances", "associations", "responders and transitions", "curves and interactions"]
FAMILIES: tuple[Family, ...] = get_args(Family)

_MOST_KNOTS = 30  # of the mean over time
_DEGREES = ("mean", "slope over time", "curve over time", "cubic trend")
_QUARTILES = (0.25, 0.5, 0.75)  # of the change, past which a patient counts as a responder
_MOST_GROUPS = 3  # indicators within which responders and zeros are counted
_TIED = 0.05  # the share of steps of no change, or of values on the floor, from which those are states of their own


class Moment(NamedTuple):
    name: str
    terms: Floats
    is_a_mean: bool = False  # or an effect on one, which the model has already kept whole


def _sign(values: Floats) -> Floats:
    """1 where positive, and otherwise 0 or NaN."""
    return np.heaviside(values, 0)


@dataclass(frozen=True)
class Outcome:
    """A variable that is analysed over time, with its regression on time and the baseline covariates."""

    variable: StandardisedVariable
    coefficients: Vector  # of the traits, and of their products with time
    at_knots: Vector
    cuts: tuple[float, ...] = ()  # of the change
    stands_still: bool = False
    floor: float | None = None  # if its values pile up there
    states: tuple[float, ...] = ()  # of a category at a patient's own times: the values from which she moves on


@dataclass(frozen=True)
class Moments:
    """The definition of a table's moments. `traits` are its baseline covariates, and `at` gives the terms."""

    traits: tuple[StandardisedVariable, ...]
    products: tuple[tuple[int, int], ...]  # of two traits, or of one with itself
    outcomes: tuple[Outcome, ...]
    clock: StandardisedVariable | None  # where patients have times of their own
    schedule: Matrix  # (1, visits): standardised times, where they have not
    knots: Vector
    families: tuple[Family, ...] = FAMILIES

    @classmethod
    def of(
        cls,
        traits: list[StandardisedVariable],
        outcomes: list[StandardisedVariable],
        clock: StandardisedVariable | None,
        times: Floats,
        real: Floats,
        pilot: Floats,
        policy: DisclosurePolicy,
    ) -> Self:
        schedule = (times - times.mean())[None] / (times.std() or 1)
        distinct = np.unique(clock.at(pilot)[~np.isnan(clock.at(pilot))]) if clock else np.unique(schedule)
        knots = distinct[evenly(len(distinct), _MOST_KNOTS)]
        bare = cls(tuple(traits), (), (), clock, schedule, knots)
        products = shared_products(np.nan_to_num(bare._traits(real)), [trait.column for trait in traits], policy)
        firsts = {variable.column: variable for variable in reversed(outcomes)}
        fitted = [bare._fitted(variable, pilot, firsts[variable.column] == variable) for variable in outcomes]
        return replace(bare, products=products, outcomes=tuple(fitted))

    def _times(self, values: Floats) -> Floats:
        return self.clock.at(values) if self.clock else np.asfortranarray(np.repeat(self.schedule, len(values), axis=0))

    def _traits(self, values: Floats) -> Floats:
        """Shape (patients, traits)."""
        own = [np.fmax.reduce(trait.at(values), axis=1) for trait in self.traits]
        return np.reshape(own, (len(own), len(values))).T

    def _fitted(self, variable: StandardisedVariable, pilot: Floats, is_plain: bool) -> Outcome:
        """Its regression on time and the traits. Only a column's `plain` form has responders and transitions."""
        values, times, traits = variable.at(pilot), self._times(pilot), np.nan_to_num(self._traits(pilot))
        seen = ~np.isnan(values + times)
        rows = np.flatnonzero(seen)
        patients, at = np.nonzero(seen)[0], times[seen]
        nearest = np.searchsorted((self.knots[1:] + self.knots[:-1]) / 2, at)
        counts = np.bincount(nearest, minlength=len(self.knots))
        means = np.bincount(nearest, values.ravel()[rows], len(self.knots))[counts > 0] / counts[counts > 0]
        at_knots = np.interp(self.knots, self.knots[counts > 0], means)
        design = np.hstack([traits[patients], traits[patients] * at[:, None]])
        left = values[seen] - np.interp(at, self.knots, at_knots)
        outcome = Outcome(variable, np.linalg.lstsq(design.T @ design, design.T @ left)[0], at_knots)
        trajectories = TrajectoryFeatures(values, values, times)
        steps, change = (
            trajectories.steps[~np.isnan(trajectories.steps)],
            trajectories.change[~np.isnan(trajectories.change)],
        )
        if not is_plain:
            return outcome
        floor = float(values[seen].min())
        has_floor = not variable.is_indicator and np.mean(values[seen] == floor) >= _TIED
        has_cuts = change.size and not variable.is_indicator
        return replace(
            outcome,
            cuts=tuple(np.unique(np.quantile(change, _QUARTILES, method="lower")).tolist()) if has_cuts else (),
            stands_still=bool(steps.size and np.mean(steps == 0) >= _TIED),
            floor=floor if has_floor else None,
            states=tuple(np.unique(values[seen]).tolist()) if self.clock and variable.of_levels else (),
        )

    def _trajectories(self, outcome: Outcome, values: Floats, times: Floats, traits: Floats) -> TrajectoryFeatures:
        own = outcome.variable.at(values)
        level, slope = outcome.coefficients.reshape(2, -1) @ np.nan_to_num(traits).T
        fitted = np.interp(times, self.knots, outcome.at_knots) + level[:, None] + slope[:, None] * times
        return TrajectoryFeatures(own, np.asfortranarray(own - fitted), times)

    def at(self, values: Floats) -> Iterator[Moment]:
        """`values` has shape (patients, visits, columns)."""
        times, traits = self._times(values), self._traits(values)
        trajectories = [self._trajectories(outcome, values, times, traits) for outcome in self.outcomes]
        named = [(trait.name, traits[:, [at]]) for at, trait in enumerate(self.traits)]
        groups = [own for own, trait in zip(named, self.traits, strict=True) if trait.is_indicator][:_MOST_GROUPS]
        products = [
            (
                f"the square of {named[i][0]}" if i == j else f"{named[i][0]} with {named[j][0]}",
                named[i][1] * named[j][1],
            )
            for i, j in self.products
        ]
        if FAMILIES[0] in self.families:
            yield from (Moment(f"the mean of {name}", terms, True) for name, terms in named)
            if self.clock:
                yield Moment("the number of rows a patient has", np.sum(~np.isnan(times), axis=1, keepdims=True) * 1.0)
                yield Moment(f"the mean of {self.clock.name}", times)
                yield Moment(f"the spread of {self.clock.name}", times**2)
            for outcome, own in zip(self.outcomes, trajectories, strict=True):
                yield from _means_and_variances(outcome.variable, own, named, len(self.knots))
        if FAMILIES[1] in self.families:
            yield from _associations([outcome.variable for outcome in self.outcomes], trajectories)
        if FAMILIES[2] in self.families:
            for outcome, own in zip(self.outcomes, trajectories, strict=True):
                yield from _responders_and_transitions(outcome, own, groups, not self.clock)
        if FAMILIES[3] in self.families:
            for name, terms in products:
                yield Moment(f"the mean of {name}", terms)
                for outcome, own in zip(self.outcomes, trajectories, strict=True):
                    yield Moment(f"the effect of {name} on {outcome.variable.name}", own.residuals * terms)
            states = [at for at, outcome in enumerate(self.outcomes) if outcome.variable.is_indicator]
            for (group, members), state, at in product(groups[:1], states, range(len(trajectories))):
                if at not in states:
                    pair = f"{self.outcomes[state].variable.name} on {self.outcomes[at].variable.name}"
                    terms = trajectories[at].residuals * trajectories[state].values * members
                    yield Moment(f"the effect of {group} with {pair}", terms)


def _means_and_variances(
    variable: StandardisedVariable, own: TrajectoryFeatures, traits: list[tuple[str, Floats]], n_times: int
) -> Iterator[Moment]:
    name, by_time = variable.name, own.residuals
    for degree, what in enumerate(_DEGREES[:n_times]):
        yield Moment(f"the {what} of {name}", by_time, True)
        if degree < 2:  # covariates act on the level and the slope only
            for trait, terms in traits:
                yield Moment(f"the effect of {trait} on the {what} of {name}", by_time * terms, True)
        by_time = by_time * own.times
    yield Moment(f"the variance of {name} between patients", own.level**2)
    if own.values.shape[1] > 1:
        yield Moment(f"the variance of {name} within a patient", own.departures**2)
        yield Moment(f"the link between a patient's level and slope of {name}", own.slope * _first(own.level))
    if own.values.shape[1] > 2:
        yield Moment(f"the variance of the patients' slopes of {name}", own.slope**2)
        yield Moment(f"the roughness of {name}", own.bends**2)


def _first(level: Floats) -> Floats:
    return mean_of_known(level, axis=1)[:, None]


def _associations(variables: list[StandardisedVariable], trajectories: list[TrajectoryFeatures]) -> Iterator[Moment]:
    for (first, one), (second, other) in combinations(zip(variables, trajectories, strict=True), 2):
        if first.column != second.column:
            pair = f"{first.name} with {second.name}"
            yield Moment(f"the association of {pair} between patients", one.level * other.level)
            if one.values.shape[1] > 1:
                yield Moment(f"the association of {pair} within a patient", one.departures * other.departures)
            if one.values.shape[1] > 2:
                yield Moment(f"the association of the slopes of {pair}", one.slope * other.slope)
            if one.values.shape[1] > 2 and first.is_indicator != second.is_indicator:  # a random effect of a state
                number, state = (other, one) if first.is_indicator else (one, other)
                effect = number.effect_of(state.values)
                yield Moment(f"the variance between patients in the association of {pair}", effect**2)
                yield Moment(
                    f"the link of a patient's level to her association of {pair}", effect * _first(number.level)
                )


def _responders_and_transitions(
    outcome: Outcome, own: TrajectoryFeatures, groups: list[tuple[str, Floats]], is_scheduled: bool
) -> Iterator[Moment]:
    name = outcome.variable.name
    shares = []
    for cut in outcome.cuts:
        responds = _sign(own.change - cut)
        if is_scheduled:  # a patient who has left does not count
            responds = only_where_known(responds, own.values[:, -1:])
        shares.append((f"the share of responders in {name}", responds))
    if outcome.floor is not None:
        on_floor = 1 - _sign(own.values - outcome.floor)
        shares.append((f"the share of {name} at its lowest", on_floor))
        shares.append((f"the trend in the share of {name} at its lowest", on_floor * own.times))
    if is_scheduled and own.values.shape[1] > 2:  # or the arms would be made to differ among those who leave early
        shares.append((f"the mean of the patients' own slopes of {name}", own.slope))
    for what, terms in shares:
        yield Moment(what, terms)
        yield from (Moment(f"the effect of {group} on {what}", terms * members) for group, members in groups)
    for level, state in enumerate(outcome.states, start=1):
        steps = np.where(np.abs(own.values - own.steps - state) < 1e-6, own.steps, np.nan)
        yield Moment(f"the share of steps that leave level {level} of {name}", _sign(np.abs(steps)))
        yield Moment(f"the size of the steps from level {level} of {name}", steps)
        if not is_scheduled:
            durations = only_where_known(np.diff(own.times, prepend=np.nan), steps)
            yield Moment(f"the time spent at level {level} of {name}", durations)
    if outcome.stands_still:
        yield Moment(f"the share of steps in which {name} rises", _sign(own.steps))
        yield Moment(f"the share of steps in which {name} falls", _sign(-own.steps))
