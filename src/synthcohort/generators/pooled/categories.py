"""A category, given the columns drawn before it and its own past: a transition model. Equation 3 of docs/model.md.

Its log odds are linear in time, the covariates, the last level and the share of visits spent at each level so far
(Diggle, Heagerty, Liang and Zeger, 2002, chapter 10). So it switches at the real rate, and dropout that follows its
past does not bias it. A baseline covariate is the case of one visit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from synthcohort.arrays import Floats, Ints, Mask, Matrix, Vector, anywhere
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.generators.pooled.covariates import Covariate, running_mean, values_of
from synthcohort.generators.pooled.effects import MeanTerms, Wanted, acting_covariates
from synthcohort.generators.pooled.logit import NEVER, draw_classes, fit_logit
from synthcohort.generators.pooled.timeline import ONCE, Timeline

# Prior SDs of log odds. Each is wide enough to leave a real effect as observed, and keeps a perfect split finite.
_BASE_SD, _HISTORY_SD, _EFFECT_SD = 30.0, 8.0, 3.0
_VISIT_SD = 1.0  # of one visit's departure from the polynomial, where there are more visits than its terms
_EXPECTED_BUT_UNSEEN = 5  # moves; chance gives none of so many less than once in 100
_SCALING_STEPS = 30  # of iterative proportional fitting
_FEWEST_DEGREES = 2  # an effect has a level and a slope, and curves where there are events enough
_EVENTS_A_TERM = 10  # the usual rule for a logistic regression
_MOST_FREE_TRANSITIONS = 12  # levels; among more, only staying has a term of its own


def _history(last: Floats, shares: Floats) -> Floats:
    """The predictors from a patient's past: that she has none, her last level, and her shares of the levels."""
    first = last.sum(axis=-1, keepdims=True) == 0
    return np.concatenate([first, last, shares], axis=-1)


def _real_history(indicators: Floats) -> Floats:
    """`indicators` of the levels have shape (patients, visits, levels), with NaN where missing."""
    last = np.zeros(indicators.shape)
    for visit in range(1, indicators.shape[1]):
        before = indicators[:, visit - 1]
        last[:, visit] = np.where(np.isnan(before), last[:, visit - 1], before)
    shares = np.zeros(indicators.shape)
    shares[:, 1:] = np.nan_to_num(running_mean(indicators))[:, :-1]
    return _history(last, shares)


def _history_prior(common: Mask) -> Floats:
    """Moves between two levels have a term only where both are common, lest it tell of one patient's."""
    staying = np.eye(len(common), dtype=bool)
    moving = np.outer(common, common) & (len(common) <= _MOST_FREE_TRANSITIONS)
    return _HISTORY_SD * np.vstack([common, staying | moving, staying])


def _barred_moves(history: Floats, outcome: Ints, n_levels: int) -> Floats:
    """Log odds, shaped like the transitions, that rule out a move which chance would have shown several times.

    A crossover never repeats its treatment, and a prior alone would leave that a small chance. So are all moves
    to earlier levels together, or to later ones, as with the stages of a disease.
    """
    moves = history[:, 1 : 1 + n_levels].T @ np.eye(n_levels)[outcome]
    expected = np.outer(moves.sum(axis=1), moves.sum(axis=0)) / max(moves.sum(), 1)
    unseen = (moves == 0) & (expected >= _EXPECTED_BUT_UNSEEN)
    downward = np.tri(n_levels, k=-1, dtype=bool)
    for direction in (downward, downward.T):
        unseen |= direction & (moves[direction].sum() == 0) & (expected[direction].sum() >= _EXPECTED_BUT_UNSEEN)
    barred = np.zeros((history.shape[1], n_levels))
    barred[1 : 1 + n_levels] = NEVER * unseen
    return barred


def _barred_levels(held: Mask, strictly: bool, policy: DisclosurePolicy) -> Floats:
    """Log odds, (visits, levels), that rule out the other levels at a visit where most patients all have one.

    `strictly`, they rule out any level at a visit where nobody has it.
    """
    counts = held.sum(axis=0)
    settled = (np.sum(counts > 0, axis=1) == 1) & (counts.sum(axis=1) >= max(policy.min_patients, len(held) / 2))
    return 2 * NEVER * ((counts == 0) & (settled | strictly)[:, None])


def _predictors(terms: MeanTerms, cube: Floats, timeline: Timeline, times: Floats) -> Floats:
    polynomials = np.broadcast_to(timeline.polynomials(times), (*cube.shape[:2], timeline.n_terms))
    return np.concatenate([polynomials, terms.design(cube, timeline, times)], axis=2)


def _choose_terms(
    held: Mask,
    common: Mask,
    candidates: Sequence[Covariate],
    cube: Floats,
    timeline: Timeline,
    times: Floats,
    wanted: Wanted,
) -> MeanTerms:
    """The covariates that act on a category, each with as long a polynomial in time as the events allow.

    `held`, (patients, visits, levels), marks each record's level. An event is a record without the commonest.
    """
    seen = anywhere(held, 2)
    counts = held.sum(axis=(0, 1))
    n_events = int(counts.sum() - counts.max())
    acting: tuple[Covariate, ...] = ()
    if common.any():
        visit_shares = held.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)[:, None]
        residuals = np.moveaxis((held - visit_shares) * seen[..., None], 2, 0)[common]
        acting = acting_covariates(candidates, cube, timeline, times, residuals, wanted, n_events)
    n_degrees = max(n_events // (_EVENTS_A_TERM * max(len(acting), 1)), _FEWEST_DEGREES)
    return MeanTerms.of(acting, min(timeline.n_terms, n_degrees))


@dataclass(frozen=True)
class Category:
    column: int
    levels: Vector
    timeline: Timeline
    terms: MeanTerms
    coefficients: Matrix  # (polynomials + terms, levels)
    transitions: Matrix  # (1 + 2 * levels, levels)
    by_visit: Matrix  # (visits, levels): what the polynomials leave
    context: tuple[Covariate, ...] = ()  # on which the odds of staying at a level depend
    staying: tuple[float, ...] = ()  # their coefficients, for each level in turn

    @classmethod
    def of(
        cls,
        cube: Floats,
        column: int,
        candidates: Sequence[Covariate],
        timeline: Timeline,
        times: Floats,
        wanted: Wanted,
        only_where_seen: bool = False,
    ) -> Self:
        """Fit a column of `cube`, (patients, visits, columns), by one multinomial logit on all its known values.

        With `only_where_seen`, a level is drawn only at the visits where some real patient has it.
        """
        values = cube[..., column]
        seen = ~np.isnan(values)
        n_visits = cube.shape[1]
        levels, outcome = np.unique(values[seen], return_inverse=True)
        n_levels = len(levels)
        held = values[..., None] == levels

        # Only a common level has effects. They are contrasts, and so need two such levels.
        common = held.any(axis=1).sum(axis=0) >= wanted.policy.min_patients
        common &= common.sum() > 1
        terms = _choose_terms(held, common, candidates, cube, timeline, times, wanted)

        # The design has a row for each known value.
        visit = np.nonzero(seen)[1]
        history = _real_history(np.where(seen[..., None], held, np.nan))[seen]
        last_level = history[:, 1 : 1 + n_levels]
        context = tuple(covariate for covariate in candidates if covariate.is_last or covariate.is_wait)
        in_context = last_level[..., None] * values_of(context, cube, times)[seen][:, None]
        predictors = _predictors(terms, cube, timeline, times)[seen]
        design = np.hstack([predictors, history, np.eye(n_visits)[visit], in_context.reshape(len(visit), -1)])

        # The prior SDs of its columns, part by part. An SD of 0 holds a coefficient at 0.
        has_history = n_visits > 1
        has_visit_terms = n_visits > timeline.n_terms and len(times) == 1
        priors = {
            "intercept": np.full((1, n_levels), _BASE_SD),
            "time": np.tile(_HISTORY_SD * common, (timeline.n_terms - 1, 1)),
            "effects": np.tile(_EFFECT_SD * common, (len(terms.degree), 1)),
            "history": np.where(has_history, _history_prior(common), 0),
            "visits": np.tile(_VISIT_SD * (common & has_visit_terms), (n_visits, 1)),
            "staying": np.repeat(np.diag(_EFFECT_SD * common), len(context), axis=0),
        }
        part = np.repeat(list(priors), [len(prior) for prior in priors.values()])
        prior_sd = np.vstack(list(priors.values()))

        barred_moves = _barred_moves(history, outcome, n_levels)
        barred_levels = _barred_levels(held, only_where_seen, wanted.policy)
        offset = history @ barred_moves + barred_levels[visit]
        fitted = fit_logit(design, outcome, prior_sd, offset, effects=part == "effects", share=1 - wanted.privacy)
        return cls(
            column,
            levels,
            timeline,
            terms,
            coefficients=fitted[np.isin(part, ["intercept", "time", "effects"])],
            transitions=barred_moves + fitted[part == "history"],
            by_visit=barred_levels + fitted[part == "visits"],
            context=context,
            staying=tuple(fitted[part == "staying"].sum(axis=1).tolist()),
        )

    def with_shares(self, real: Floats, pilot: Floats) -> Self:
        """A baseline category's model, with intercepts that give `pilot` patients the `real` shares of its levels.

        Synthetic patients lack no covariate and real ones may, which along a chain of categories can move a share far.
        """
        counts = np.sum(real[:, 0, self.column, None] == self.levels, axis=0)
        log_odds = _predictors(self.terms, pilot, ONCE, ONCE.times)[:, 0] @ self.coefficients
        shift = np.zeros(len(self.levels))
        for _ in range(_SCALING_STEPS):
            shift += np.log(counts / counts.sum() / softmax(log_odds + shift, axis=1).mean(axis=0))
        return replace(self, by_visit=self.by_visit + shift)

    def fill(self, cube: Floats, times: Floats, rng: np.random.Generator) -> None:
        """Draw this column into `cube`, which holds the earlier ones."""
        log_odds = _predictors(self.terms, cube, self.timeline, times) @ self.coefficients + self.by_visit
        staying = values_of(self.context, cube, times) @ np.reshape(self.staying, (len(self.levels), -1)).T
        last = np.zeros((len(cube), len(self.levels)))
        counts = np.zeros(last.shape)
        for visit in range(cube.shape[1]):
            of_her_past = _history(last, counts / max(visit, 1)) @ self.transitions + last * staying[:, visit]
            drawn = draw_classes(log_odds[:, visit] + of_her_past, rng)
            cube[:, visit, self.column] = self.levels[drawn]
            last = np.eye(len(self.levels))[drawn]
            counts += last
