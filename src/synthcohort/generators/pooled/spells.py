"""A patient's follow-up as a chain of spells, each of which ends in an outcome. Equation 22 of docs/model.md.

A survival time is one spell. Progression and then death are two, and start-and-stop rows are a spell each. The first
spell has a hazard of its own. Later ones share another, whose clock starts again at each, and which also depends on
the state that the patient is in and on the time so far (Prentice, Williams and Peterson, 1981).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import FlagMatrix, Floats, Ints, Mask, PositionMatrix
from synthcohort.generators.pooled.covariates import Covariate, values_of
from synthcohort.generators.pooled.effects import Wanted, acting_covariates
from synthcohort.generators.pooled.hazard import CENSORED, Hazard, rounded_outward
from synthcohort.generators.pooled.timeline import ONCE

NO_SPELL = -1
_FINEST_DECIMALS = 6


def resolution(values: Floats) -> float:
    """The largest step of which all the values are whole multiples, such as a day."""
    scale = 10.0**_FINEST_DECIMALS
    steps = np.rint(values[~np.isnan(values)] * scale)
    return float(max(np.gcd.reduce(steps.astype(np.int64)) if np.abs(steps).max() < 2**62 else 1, 1) / scale)


def on_steps(lengths: Floats, step: float, may_be_zero: bool) -> Floats:
    return np.maximum(np.rint(lengths / step), 0 if may_be_zero else 1) * step


class History(NamedTuple):
    """Arrays of shape (patients, spells). All start at time 0."""

    stops: Floats
    outcomes: Ints  # NO_SPELL after her last


class States(NamedTuple):
    """Where each outcome leads. State 0 is the first spell's."""

    following: Ints  # (states, outcomes): the next state, or 0 where follow-up ends
    allowed: Mask  # (states, outcomes)


def _later_predictors(baseline: Floats, entry: Floats, state: Ints, n_states: int, number: Ints | int) -> Floats:
    """`entry` is the time so far as a share of the longest follow-up, and `number` counts the earlier spells."""
    centred = 2 * entry - 1
    so_far = np.column_stack([2 * centred, 2 * centred**2, np.broadcast_to(np.log(number), entry.shape)])
    return np.hstack([baseline, so_far, np.eye(n_states)[state]])


def _first_residuals(history: History, n_outcomes: int) -> Floats:
    """Martingale residuals of the first spell, (outcomes, patients, 1), by which covariates are screened."""
    lengths = history.stops[:, 0]
    events = np.eye(n_outcomes)[history.outcomes[:, 0]]
    order = np.argsort(lengths)
    at_risk = len(lengths) - np.searchsorted(lengths[order], lengths[order])
    cumulative = np.cumsum(events[order] / at_risk[:, None], axis=0)
    return (events - cumulative[np.searchsorted(lengths[order], lengths, "right") - 1]).T[..., None]


@dataclass(frozen=True)
class Spells:
    covariates: tuple[Covariate, ...]
    following: PositionMatrix
    allowed: FlagMatrix
    first: Hazard
    later: Hazard
    horizon: float  # which no follow-up passes
    step: float
    may_be_zero: bool

    @classmethod
    def of(
        cls, history: History, states: States, baseline: Floats, candidates: Sequence[Covariate], wanted: Wanted
    ) -> Self:
        """`baseline` are the patients' earlier columns, (patients, 1, columns)."""
        n_states, n_outcomes = states.allowed.shape
        exists = history.outcomes != NO_SPELL
        entries = np.pad(history.stops[:, :-1], ((0, 0), (1, 0)))
        lengths = (history.stops - entries).round(_FINEST_DECIMALS + 3)
        state = np.zeros(exists.shape, dtype=int)
        for spell in range(1, exists.shape[1]):
            state[:, spell] = states.following[state[:, spell - 1], history.outcomes[:, spell - 1]]

        longest = history.stops[exists].max()
        at_study_end = exists & (history.stops == longest)
        shared_end = at_study_end.any(axis=1).sum() >= wanted.policy.min_patients
        horizon = float(longest) if shared_end else rounded_outward(longest, 1)

        residuals = _first_residuals(history, n_outcomes)
        covariates = acting_covariates(candidates, baseline, ONCE, ONCE.times, residuals, wanted, len(baseline))
        values = values_of(covariates, baseline)[:, 0]
        share = 1 - wanted.privacy
        first = Hazard.of(
            lengths[:, 0],
            np.arange(len(lengths)),
            history.outcomes[:, 0],
            values,
            states.allowed[state[:, 0]],
            share,
            wanted.policy,
        )

        horizon = horizon if shared_end else max(horizon, first.slots[-1, 1])

        patient, number = np.nonzero(exists & (np.arange(exists.shape[1]) > 0))
        spells = patient, number
        predictors = _later_predictors(values[patient], entries[spells] / horizon, state[spells], n_states, number)
        outcomes = np.where(at_study_end[spells] & shared_end, CENSORED, history.outcomes[spells])
        later = Hazard.of(
            lengths[spells], patient, outcomes, predictors, states.allowed[state[spells]], share, wanted.policy
        )
        steps = resolution(history.stops[exists]), bool((lengths[exists] == 0).any())
        return cls(covariates, states.following, states.allowed, first, later, horizon, *steps)

    def draw(self, baseline: Floats, most_spells: int, rng: np.random.Generator) -> History:
        """A spell that reaches the horizon ends there, censored: its outcome is one past the last real one."""
        n_states, n_outcomes = self.allowed.shape
        values = values_of(self.covariates, baseline)[:, 0]
        history = History(
            np.full((len(baseline), most_spells), np.nan), np.full((len(baseline), most_spells), NO_SPELL)
        )
        patients = np.arange(len(baseline))
        state = np.zeros(len(baseline), dtype=int)
        entry = np.zeros(len(baseline))
        end = np.floor(self.horizon / self.step + 1e-9) * self.step
        for spell in range(most_spells):
            allowed = self.allowed[state]
            if spell == most_spells - 1:
                allowed = allowed & (self.following[state] == 0)
            if spell:
                predictors = _later_predictors(values[patients], entry / self.horizon, state, n_states, spell)
                lengths, outcomes = self.later.draw(predictors, allowed, rng)
            else:
                lengths, outcomes = self.first.draw(values, allowed, rng)
            stops = entry + on_steps(lengths, self.step, self.may_be_zero and not spell)
            state = self.following[state, outcomes]
            possible = allowed[np.arange(len(state)), outcomes] & (outcomes != CENSORED)
            cut_short = ~possible | (stops > end + self.step / 2) | ((stops > end - self.step / 2) & (state > 0))
            history.stops[patients, spell] = np.minimum(stops, end)
            history.outcomes[patients, spell] = np.where(cut_short, n_outcomes, outcomes)
            going_on = ~cut_short & (state > 0)
            patients, state, entry = patients[going_on], state[going_on], stops[going_on]
        return history
