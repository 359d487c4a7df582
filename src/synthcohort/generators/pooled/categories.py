"""A category, given the columns drawn before it and its own past: a transition model. Equation 3 of docs/model.md.

Its log odds are linear in time, the covariates, the last level and the share of visits spent at each level so far
(Diggle, Heagerty, Liang and Zeger, 2002, chapter 10). So it switches at the real rate, and dropout that follows its
past does not bias it. A trait is the case of one visit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.generators.pooled.covariates import Covariate, running_mean
from synthcohort.generators.pooled.effects import Terms, Wanted, choose_terms
from synthcohort.generators.pooled.logit import draw_classes, fit_logit
from synthcohort.generators.pooled.timeline import Timeline

# Prior SDs of log odds. Each is wide enough to leave a real effect as observed, and keeps a perfect split finite.
_BASE_SD, _HISTORY_SD, _EFFECT_SD = 30.0, 8.0, 3.0
_FEWEST_DEGREES = 2  # an effect has a level and a slope, and curves where there are events enough
_EVENTS_A_TERM = 10  # the usual rule for a logistic regression
_MOST_FREE_TRANSITIONS = 12  # levels; among more, only staying has a term of its own


def _history(last: Floats, shares: Floats) -> Floats:
    """The predictors from a patient's past: that she has none, her last level, and her shares of the levels."""
    first = last.sum(axis=-1, keepdims=True) == 0
    return np.concatenate([first, last, shares], axis=-1)


def _real_history(indicators: Floats) -> Floats:
    """`indicators` of the levels have shape (patients, visits, levels), with NaN at a gap."""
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


@dataclass(frozen=True)
class Category:
    column: int
    levels: Floats
    timeline: Timeline
    terms: Terms
    coefficients: Floats  # (polynomials + terms, levels)
    transitions: Floats  # (1 + 2 * levels, levels)

    @classmethod
    def of(
        cls,
        cube: Floats,
        column: int,
        candidates: Sequence[Covariate],
        timeline: Timeline,
        times: Floats,
        wanted: Wanted,
    ) -> Self:
        values = cube[..., column]
        seen = ~np.isnan(values)
        levels, outcome = np.unique(values[seen], return_inverse=True)
        held = values[..., None] == levels
        common = held.any(axis=1).sum(axis=0) >= MIN_PATIENTS
        common &= common.sum() > 1

        visit_shares = held.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)[:, None]
        residuals = np.moveaxis((held - visit_shares) * seen[..., None], 2, 0)
        named = np.broadcast_to(wanted.named, (len(levels), len(candidates)))
        terms, whole = choose_terms(candidates, cube, timeline, times, residuals, wanted._replace(named=named))
        acting = [c for c, acts in zip(terms.covariates, whole[common].any(axis=0), strict=True) if acts]
        n_events = len(outcome) - np.bincount(outcome).max()
        n_degrees = max(n_events // (_EVENTS_A_TERM * max(len(acting), 1)), _FEWEST_DEGREES)
        terms = Terms.of(acting, min(timeline.n_terms, n_degrees))

        history = _real_history(np.where(seen[..., None], held, np.nan))
        design = np.concatenate([_predictors(terms, cube, timeline, times), history], axis=2)[seen]
        n_time, n_fixed = timeline.n_terms, timeline.n_terms + len(terms.degree)
        prior_sd = np.zeros((design.shape[1], len(levels)))
        prior_sd[0] = _BASE_SD
        prior_sd[1:n_time] = _HISTORY_SD * common
        prior_sd[n_time:n_fixed] = _EFFECT_SD * common
        prior_sd[n_fixed:] = _history_prior(common) * (cube.shape[1] > 1)
        fitted = fit_logit(design, outcome, prior_sd)
        if wanted.privacy:  # the effects are scaled down, and the rest is fitted around them
            effects = np.zeros(fitted.shape)
            effects[n_time:n_fixed] = (1 - wanted.privacy) * fitted[n_time:n_fixed]
            prior_sd[n_time:n_fixed] = 0
            fitted = effects + fit_logit(design, outcome, prior_sd, design @ effects)
        return cls(column, levels, timeline, terms, fitted[:n_fixed], fitted[n_fixed:])

    def fill(self, cube: Floats, times: Floats, rng: np.random.Generator) -> None:
        """Draw this column into `cube`, which holds the earlier ones."""
        predictors = _predictors(self.terms, cube, self.timeline, times)
        last = np.zeros((len(cube), len(self.levels)))
        counts = np.zeros(last.shape)
        for visit in range(cube.shape[1]):
            log_odds = (
                predictors[:, visit] @ self.coefficients + _history(last, counts / max(visit, 1)) @ self.transitions
            )
            drawn = draw_classes(log_odds, rng)
            cube[:, visit, self.column] = self.levels[drawn]
            last = np.eye(len(self.levels))[drawn]
            counts += last


def _predictors(terms: Terms, cube: Floats, timeline: Timeline, times: Floats) -> Floats:
    polynomials = np.broadcast_to(timeline.polynomials(times), (*cube.shape[:2], timeline.n_terms))
    return np.concatenate([polynomials, terms.design(cube, timeline, times)], axis=2)
