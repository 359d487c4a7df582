"""Which effects of the covariates are kept as observed, and how far the others are shrunk.

An effect is a polynomial in time. With few variables, all are left unshrunk, as the means are. With many, most observed
effects are chance, and together they would single out the patients; so only clear ones and those that the user names
are left unshrunk. Equations 9 and 10 of docs/model.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtr

from synthcohort.arrays import Floats, Ints, Mask, Positions, anywhere
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.generators.pooled.covariates import Covariate, covariates_of_products, values_of
from synthcohort.generators.pooled.shrinkage import posterior_means
from synthcohort.generators.pooled.timeline import Timeline

_PATIENTS_A_COVARIATE = 3  # with fewer, a regression begins to give back the patients themselves
_MOST_UNSHRUNK, _MOST_JUDGED = 100, 20  # covariates; the time of a fit grows with the square of their number
_EVENTS_A_COVARIATE = 5  # the fewest that leave a logistic fit reliable (Vittinghoff and McCulloch, 2007)
_ALWAYS_ROOM_FOR = 4  # covariates, however few the events: a trial's arms, and one or two more
_LEAST_OWN_VARIANCE = 0.1  # of a covariate, given those before it: the usual limit of 10 on variance inflation
_FALSE_ALARM = 0.05  # the chance that a table with no effects has one taken for clear
_NULL_VARIABLES = 2  # added to the prior of each term, so that a lone doubtful effect is shrunk too
_TESTED_TERMS = 2  # an effect is tested on its level and its slope


@dataclass(frozen=True)
class Wanted:
    """What the model asks of the effects on some columns."""

    few_variables: bool  # so that all effects are left unshrunk
    named: Mask  # (columns, covariates): the effects that the user asked to keep
    privacy: float
    policy: DisclosurePolicy


@dataclass(frozen=True)
class MeanTerms:
    """The products of a covariate and a polynomial in time that a mean is made of."""

    covariates: tuple[Covariate, ...]
    covariate: Positions  # of each term
    degree: Positions

    @classmethod
    def of(cls, covariates: Sequence[Covariate], n_degrees: int) -> Self:
        """A covariate that varies in time has a single effect."""
        counts = [1 if covariate.varies else n_degrees for covariate in covariates]
        pairs = [(at, degree) for at, count in enumerate(counts) for degree in range(count)]
        covariate, degree = np.array(pairs, dtype=int).reshape(-1, 2).T
        return cls(tuple(covariates), covariate.copy(), degree.copy())

    def design(self, cube: Floats, timeline: Timeline, times: Floats) -> Floats:
        """Shape (patients, visits, terms)."""
        return (
            values_of(self.covariates, cube, times)[..., self.covariate] * timeline.polynomials(times)[..., self.degree]
        )


def z_scores(design: Floats, residuals: Floats) -> Floats:
    """Each term's evidence on each variable as a standard normal, shape (variables, terms). Equation 9.

    `residuals`, (variables, patients, visits), are 0 where missing. The score test allows for any correlation over
    visits.
    """
    n_variables, n_patients, _ = residuals.shape
    centred = design - design.mean(axis=0)
    score = residuals.reshape(n_variables, -1) @ centred.reshape(residuals[0].size, -1)
    covariance = residuals.transpose(0, 2, 1) @ residuals / n_patients
    products = centred.transpose(2, 1, 0) @ centred.transpose(2, 0, 1)
    variance = np.tensordot(covariance, products, axes=([1, 2], [1, 2]))
    explained = np.minimum(score**2 / np.maximum(variance * n_patients, 1e-300), 1 - 1e-12)
    freedom = max(n_patients - 2, 1)
    t = np.sqrt(freedom * explained / (1 - explained))
    return np.sign(score) * -ndtri(np.maximum(stdtr(freedom, -t), 1e-300))


def _clear(z: Floats) -> Mask:
    """Which of the tests stand after Bonferroni's correction."""
    return np.abs(z) >= -ndtri(_FALSE_ALARM / max(z.size, 1) / 2)


def _repeat_the_visit(rows: Floats, knots: Floats) -> Mask:
    """The covariates that time nearly determines. They and the weights of the `knots` have a row for each cell."""
    left = rows - knots @ np.linalg.lstsq(knots.T @ knots, knots.T @ rows)[0]
    return np.asarray(np.sum(left**2, axis=0) <= _LEAST_OWN_VARIANCE * np.sum(rows**2, axis=0))


def independent(rows: Floats, order: Ints, most: int, least_own: float = _LEAST_OWN_VARIANCE) -> list[int]:
    """The first `most` covariates in `order` that those before them do not nearly determine."""
    chosen: list[int] = []
    basis = np.empty((len(rows), 0))
    for at in order.tolist():
        if len(chosen) == most:
            break
        own = rows[:, at] - basis @ (basis.T @ rows[:, at])
        if own @ own > least_own * (rows[:, at] @ rows[:, at]):
            basis = np.column_stack([basis, own / np.linalg.norm(own)])
            chosen.append(at)
    return chosen


def _ranked(candidates: Sequence[Covariate], named: Mask, clear: Mask, strength: Floats) -> Ints:
    """The candidates' positions: the named first, then groups such as arms, then the clear, then the strongest."""
    is_a_group = np.array([covariate.level is not None and not covariate.varies for covariate in candidates], bool)
    return np.lexsort((-strength, ~clear, ~is_a_group, ~named))


def _clear_products(
    covariates: Sequence[Covariate], cube: Floats, residuals: Floats, policy: DisclosurePolicy
) -> tuple[list[Covariate], Mask]:
    """The squares and interactions that have a clear effect, and on which variables, shape (variables, products)."""
    baseline = [covariate for covariate in covariates if not (covariate.varies or covariate.among)]
    products = covariates_of_products(cube, baseline[:_ALWAYS_ROOM_FOR], policy)
    is_clear = _clear(z_scores(values_of(products, cube), residuals))
    acts = anywhere(is_clear, 0)
    return list(compress(products, acts)), is_clear[:, acts]


def choose_terms(
    candidates: Sequence[Covariate],
    cube: Floats,
    timeline: Timeline,
    times: Floats,
    residuals: Floats,
    wanted: Wanted,
    most_covariates: int = _MOST_UNSHRUNK,
) -> tuple[MeanTerms, Mask]:
    """The terms of a regression, and which covariates' effects are unshrunk, shape (variables, covariates).

    `residuals`, (variables, patients, visits), are the values less the means of their visits.
    """
    # Test each candidate on each variable, and rank them.
    tested = MeanTerms.of(candidates, min(timeline.n_terms, _TESTED_TERMS))
    z = z_scores(tested.design(cube, timeline, times), residuals)
    term_of = tested.covariate[:, None] == np.arange(len(candidates))
    clear = _clear(z) @ term_of
    strength = np.mean(z**4, axis=0) @ term_of  # the fourth power favours a few large effects over many small ones
    named = anywhere(wanted.named, 0)
    order = _ranked(candidates, named, anywhere(clear, 0), strength)

    # Drop those that only repeat the visit.
    seen = np.any(residuals != 0, axis=0)
    knots = np.broadcast_to(timeline.weights(times), (*seen.shape, len(timeline.knots)))[seen]
    rows = values_of(candidates, cube, times)[seen]
    varies = np.array([covariate.varies for covariate in candidates], dtype=bool)
    repeats_the_visit = varies & _repeat_the_visit(rows, knots)
    order = order[~repeats_the_visit[order]]

    # Take as many as there is room for. Among few variables, the first of them are all unshrunk.
    room = min(max(len(cube) // _PATIENTS_A_COVARIATE, 1), most_covariates, _MOST_UNSHRUNK)
    most_unshrunk = room if wanted.few_variables else 0
    chosen = independent(rows, order, max(most_unshrunk, _MOST_JUDGED) + int(named.sum()))
    unshrunk = (clear | wanted.named)[:, chosen] | (np.arange(len(chosen)) < most_unshrunk)
    kept = [candidates[at] for at in chosen]

    products, is_clear = _clear_products(kept, cube, residuals, wanted.policy)
    return MeanTerms.of([*kept, *products], timeline.n_terms), np.hstack([unshrunk, is_clear])


def affordable(terms: MeanTerms, seen: Mask, knots: Floats) -> Mask:
    """The terms that each variable has values enough for, (variables, terms): levels first, then slopes and curves."""
    place = np.argsort(np.lexsort((terms.covariate, terms.degree)))
    n_values = seen.sum(axis=(1, 2))[:, None]
    return np.asarray(place < np.maximum((n_values - knots.shape[-1]) // _PATIENTS_A_COVARIATE, 1))


def acting_covariates(
    candidates: Sequence[Covariate],
    cube: Floats,
    timeline: Timeline,
    times: Floats,
    residuals: Floats,
    wanted: Wanted,
    n_events: int,
) -> tuple[Covariate, ...]:
    """The covariates of a logistic regression, in which an effect is unshrunk or absent.

    `residuals` has shape (classes, patients, visits).
    """
    named = np.broadcast_to(wanted.named.any(axis=0), (len(residuals), len(candidates)))
    most = max(n_events // _EVENTS_A_COVARIATE, _ALWAYS_ROOM_FOR)
    terms, unshrunk = choose_terms(candidates, cube, timeline, times, residuals, replace(wanted, named=named), most)
    return tuple(covariate for covariate, acts in zip(terms.covariates, unshrunk.sum(axis=0), strict=True) if acts)


def shares_kept(design: Floats, residuals: Floats, unshrunk: Mask) -> Floats:
    """The share of each effect that is kept, shape (variables, terms). Equation 10.

    A doubtful effect keeps the share that its posterior mean is of it, under a prior fitted to that term's effects
    on all the variables. `residuals` are net of the effects that are unshrunk.
    """
    shares = unshrunk.astype(float)
    z = z_scores(design, residuals)
    for term in np.flatnonzero(~unshrunk.all(axis=0)):
        doubtful = ~unshrunk[:, term]
        size = np.abs(z[doubtful, term])
        mirrored = np.concatenate([size, -size])  # which way a variable is coded says nothing
        posterior = posterior_means(mirrored, error=1.0, null_weight=_NULL_VARIABLES)[: len(size)]
        shares[doubtful, term] = np.clip(posterior / np.maximum(size, 1e-9), 0, 1)
    return shares
