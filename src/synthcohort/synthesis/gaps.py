"""Dropout, missed visits and empty cells, for `keep_gaps`. Equation 24 of docs/model.md.

At each visit a patient is seen, misses it, or has left for good. The odds follow her baseline covariates, her last
values and her attendance so far (Diggle and Kenward, 1994). At a visit where she is seen, each set of columns that go
missing together is present or not. No real patient's pattern is kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcohort.arrays import FlagVector, Floats, Ints, Mask, PositionsOrNone, anywhere
from synthcohort.codec import row_major
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.records import Records
from synthcohort.generators.pooled.categories import Category
from synthcohort.generators.pooled.covariates import (
    Covariate,
    covariates_of,
    covariates_of_steps,
    patients_with,
    values_of,
)
from synthcohort.generators.pooled.effects import Wanted
from synthcohort.generators.pooled.stages import Fitter, Kinds, Stage, are_few
from synthcohort.generators.pooled.timeline import ONCE, Timeline
from synthcohort.synthesis.conditioning import Patients

SEEN, MISSED, LEFT = 0.0, 1.0, 2.0
_PILOT_PATIENTS, _PILOT_VALUES = 4000, 2_000_000  # a share is then right to about 1 point, in a table that is not wide
_CALIBRATION_STEPS = 5
_RAREST = 0.005  # stands for a share of none
_GROUPS_ALWAYS_KEPT = 4  # indicators; dropout by arm is kept however wide the table, if the groups are so few


def seen_visits(records: Records) -> Mask:
    """The visits at which a patient has some value that varies. In a wide file, every patient has a row for each."""
    varying = [not column.fixed for column in records.columns]
    if len(records.table.visits) == 1 or not any(varying) or records.form.row_roles:
        return records.rows >= 0
    return np.any(~np.isnan(records.table.values[..., varying]), axis=2)


def attendance(seen: Mask, ended: Mask) -> Floats:
    """SEEN, MISSED or LEFT at each visit. It is NaN once she has left, and at a visit that a rule has `ended`."""
    comes_again = np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] > 0
    gone = ~comes_again & ~ended
    states = np.select([seen, comes_again], [SEEN, MISSED], LEFT)
    return np.where((ended & ~seen) | (np.cumsum(gone, axis=1) > 1), np.nan, states)


def _with_history(values: Floats, fixed: Mask) -> Floats:
    """What is known before each visit: the baseline covariates, and each other column's last value.

    The shape is (patients, visits, columns + 1). The last column is spare, for the state of attendance.
    """
    history = np.full((*values.shape[:2], values.shape[2] + 1), np.nan)
    for visit in range(1, values.shape[1]):
        before = values[:, visit - 1]
        history[:, visit, :-1] = np.where(np.isnan(before), history[:, visit - 1, :-1], before)
    history[..., :-1][..., fixed] = np.fmax.reduce(values[..., fixed], axis=1, keepdims=True)
    return history


def _covariates(cube: Floats, columns: Mask, nominal: Mask, rows: Mask, policy: DisclosurePolicy) -> list[Covariate]:
    """The terms by which those `columns` can enter a model that is fitted to those `rows`."""
    has_values = ~np.isnan(cube[..., : len(columns)]).all(axis=(0, 1))
    covariates = []
    for position in np.flatnonzero(columns & has_values).tolist():
        covariates += covariates_of(cube, position, nominal[position], rows, policy)
    return covariates


def _fit_attendance(
    history: Floats,
    states: Floats,
    fixed: Mask,
    nominal: Mask,
    timeline: Timeline,
    privacy: float,
    arms: list[int],
    policy: DisclosurePolicy,
) -> Category:
    """A multinomial logistic model of the `states`, which are written into the spare column of `history`."""
    history[..., -1] = states
    at_risk = ~np.isnan(states) & (np.arange(states.shape[1]) > 0)
    baseline = _covariates(history[:, :1], fixed, nominal, np.ones((len(history), 1), dtype=bool), policy)
    candidates = baseline + _covariates(history, ~fixed, nominal, at_risk, policy)
    candidates += covariates_of_steps(np.where(at_risk[..., None], history, np.nan), candidates)
    groups = np.array([c.level is not None and not c.varies for c in candidates], dtype=bool)
    of_arms = groups & np.isin([c.column for c in candidates], arms)
    if groups.sum() <= _GROUPS_ALWAYS_KEPT:
        always_kept = groups
    elif of_arms.sum() <= _GROUPS_ALWAYS_KEPT:
        always_kept = of_arms
    else:
        always_kept = np.zeros_like(groups)
    wanted = Wanted(are_few(int(np.sum(~fixed)), len(history)), always_kept[None], privacy, policy)
    return Category.of(history, len(fixed), candidates, timeline, timeline.times, wanted, only_where_seen=True)


def _left(states: Floats) -> Mask:
    return anywhere(states == LEFT, 1)


def _log_cumulative_hazard(share_left: Floats) -> Floats:
    return np.log(-np.log1p(-np.clip(share_left, _RAREST, 1 - _RAREST)))


def _calibrated(fitted: Category, real: Floats, pilot: Floats, attended: Mask, rng: np.random.Generator) -> Category:
    """The model, with the odds of leaving moved until as many of each group leave a `pilot` sample as left the `real`.

    The synthetic trajectories are not quite the real ones, and a steep hazard magnifies the difference.
    """
    groups = [at for at, c in enumerate(fitted.terms.covariates) if c.level is not None and not c.varies]
    terms = np.flatnonzero(np.isin(fitted.terms.covariate, groups) & (fitted.terms.degree == 0))
    rows = np.append(0, fitted.timeline.n_terms + terms)

    def design(history: Floats) -> Floats:
        indicators = values_of([fitted.terms.covariates[at] for at in groups], history[:, :1])[:, 0]
        return np.column_stack([np.ones(len(history)), indicators])

    if LEFT not in fitted.levels:
        return fitted
    members = design(pilot)
    coefficients = fitted.coefficients.copy()
    target = members @ np.linalg.lstsq(design(real), _left(real[..., -1]), rcond=None)[0]
    for _ in range(_CALIBRATION_STEPS):
        fitted = replace(fitted, coefficients=coefficients.copy())
        fitted.fill(pilot, fitted.timeline.times, rng)
        drawn = members @ np.linalg.lstsq(members, _left(np.where(attended, pilot[..., -1], SEEN)), rcond=None)[0]
        wanted = _log_cumulative_hazard(target)
        found = _log_cumulative_hazard(drawn)
        coefficients[rows, -1] += np.linalg.lstsq(members, wanted - found, rcond=None)[0]
    return replace(fitted, coefficients=coefficients)


def _disclosable_states(states: Floats, policy: DisclosurePolicy) -> Floats:
    """Under a threshold, missing a visit and leaving are each modelled only if enough patients did so."""
    if policy.is_strict:
        for state in (MISSED, LEFT):
            if policy.is_rare(patients_with(states == state)):
                states = np.where(states == state, np.nan, states)
    return states


def _missing_indicators(values: Floats, missing: Mask, seen: Mask, fixed: Mask) -> Floats:
    """1 for a missing value and 0 for one that is present. NaN where a rule or a missed visit leaves no cell."""
    indicators = np.select([missing, np.isnan(values)], [1.0, np.nan], 0.0)
    indicators[~seen[..., None] & ~fixed] = np.nan
    indicators[..., fixed] = np.fmin.reduce(indicators[..., fixed], axis=1, keepdims=True)
    return indicators


def _sets(indicators: Floats, fixed: Mask, policy: DisclosurePolicy) -> tuple[Ints, Floats]:
    """Group the columns that always go missing together.

    Returns each column's set, or -1 if it never goes missing; and the sets' indicators, (patients, visits, sets).
    """
    fewest_patients = policy.min_patients if policy.is_strict else 1
    incomplete = np.flatnonzero(np.any(indicators == 1, axis=1).sum(axis=0) >= fewest_patients)
    cells = np.nan_to_num(indicators[..., incomplete], nan=-1).reshape(indicators[..., 0].size, -1)
    patterns = np.vstack([cells, fixed[incomplete]])
    _, firsts, numbers = np.unique(patterns.astype(np.int8), axis=1, return_index=True, return_inverse=True)
    order = np.argsort(firsts)  # the table's own, in which a later column goes missing after an earlier one
    sets = np.full(len(fixed), -1)
    sets[incomplete] = np.argsort(order)[numbers.ravel()]
    return sets, indicators[..., incomplete[firsts[order]]]


@dataclass(frozen=True)
class GapModel:
    """The model of missingness. `apply` takes visits and values away from complete patients."""

    timeline: Timeline
    fixed: FlagVector  # (columns,)
    attendance: Category | None
    keeps_rows: bool  # whether a missed visit is a row of empty cells, and not a row fewer
    sets: PositionsOrNone  # (columns,): the set that each goes missing with, or -1
    of_traits: tuple[Stage, ...]  # they draw a column for each set, after the table's own
    of_visits: tuple[Stage, ...]

    @classmethod
    def of(
        cls,
        records: Records,
        missing: Mask,
        ended: Mask,
        draw: Callable[[int], Patients],
        privacy: float,
        rng: np.random.Generator,
        arms: Sequence[str] = (),
    ) -> Self:
        """`missing` are the empty cells that no rule explains, and `ended` the visits that rules take away.

        `draw` gives complete synthetic patients.
        """
        values, policy = records.table.values, records.policy
        timeline = Timeline(np.array(records.times))
        fixed = np.array([column.fixed or values.shape[1] == 1 for column in records.columns])
        nominal = np.array([bool(column.levels) and (not column.ranks or column.fixed) for column in records.columns])
        history = _with_history(values, fixed)
        seen = seen_visits(records)
        missed = ~seen & ~ended

        # Who comes to each visit
        states = _disclosable_states(attendance(seen, ended), policy)
        attends = None
        if np.any(states > SEEN):
            arm_positions = [records.position(arm) for arm in arms]
            attends = _fit_attendance(history, states, fixed, nominal, timeline, privacy, arm_positions, policy)
            n_pilot = max(min(_PILOT_PATIENTS, _PILOT_VALUES // values[0].size), 1)
            pilot, attended = draw(n_pilot)
            if not privacy:  # with any, calibration would bring back what was given up
                attends = _calibrated(attends, history, _with_history(pilot, fixed), attended, rng)
        keeps_rows = bool(np.sum(missed & (records.rows >= 0)) > missed.sum() / 2)

        # Which values she lacks there. Each set's indicator is a binary column, after the table's own.
        sets, by_set = _sets(_missing_indicators(values, missing, seen, fixed), fixed, policy)
        cube = np.concatenate([history[..., :-1], by_set], axis=2)
        is_set = np.arange(cube.shape[2]) >= len(fixed)
        once = np.isin(np.arange(cube.shape[2]), len(fixed) + sets[fixed & (sets >= 0)])
        kinds = Kinds(np.zeros(len(once)), np.ones(len(once)), np.ones(len(once), dtype=bool), is_set, once)
        baseline = _covariates(cube[:, :1], fixed & (sets < 0), nominal, np.ones((len(cube), 1), dtype=bool), policy)
        fitter = Fitter(kinds, {}, privacy, rng, baseline, policy=policy)
        of_traits = fitter.stages(cube[:, :1], is_set & once, ONCE, ONCE.times, last=False)
        of_visits = fitter.stages(cube, is_set & ~once, timeline, timeline.times, last=True)
        model: Self = row_major(cls(timeline, fixed, attends, keeps_rows, sets, of_traits, of_visits))
        return model

    def unseen_visits(self, values: Floats, attended: Mask, rng: np.random.Generator) -> Mask:
        """The visits that a patient misses, or that come after she has left. She keeps one at least."""
        if self.attendance is None:
            return np.zeros(attended.shape, dtype=bool)
        history = _with_history(values, self.fixed)
        self.attendance.fill(history, self.timeline.times, rng)
        states = np.where(attended, history[..., -1], SEEN)
        unseen = (states == MISSED) | (np.cumsum(states == LEFT, axis=1) > 0)
        never = np.flatnonzero(~np.any(attended & ~unseen, axis=1))
        unseen[never, attended[never].argmax(axis=1)] = False
        return unseen

    def apply(self, values: Floats, attended: Mask, rng: np.random.Generator) -> None:
        """Take visits and values away from complete patients, in place."""
        history = _with_history(values, self.fixed)
        unseen = self.unseen_visits(values, attended, rng)
        cube = np.concatenate([history[..., :-1], np.zeros((*attended.shape, self.sets.max() + 1))], axis=2)
        # As in the fit, a set has no state where a rule or a missed visit has already emptied it.
        members = np.array([np.argmax(self.sets == number) for number in range(self.sets.max() + 1)], dtype=int)
        no_baseline_cell = np.isnan(history[:, :1, members])
        no_cell = np.where(self.fixed[members], no_baseline_cell, np.isnan(values[..., members]) | unseen[..., None])
        first = cube[:, :1].copy()
        for stage in self.of_traits:
            stage.fill(first, ONCE.times, rng)
            first[..., len(self.fixed) :][no_baseline_cell] = np.nan
        cube[..., len(self.fixed) :] = first[..., len(self.fixed) :]
        for stage in self.of_visits:
            stage.fill(cube, self.timeline.times, rng)
            cube[..., len(self.fixed) :][no_cell] = np.nan

        incomplete = np.flatnonzero(self.sets >= 0)
        values[..., incomplete] = np.where(
            cube[..., len(self.fixed) + self.sets[incomplete]] == 1, np.nan, values[..., incomplete]
        )
        values[unseen[..., None] & ~self.fixed] = np.nan
        if not self.keeps_rows:
            attended &= ~unseen


def apply_patterns(patterns: tuple[Mask, Mask], values: Floats, attended: Mask, rng: np.random.Generator) -> None:
    """What a model saved by release 0.2.0 does: it gives each patient the missing values of a random real one."""
    chosen = rng.integers(len(patterns[0]), size=len(values))
    values[patterns[0][chosen]] = np.nan
    attended &= patterns[1][chosen]
