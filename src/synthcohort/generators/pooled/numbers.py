"""Numeric columns, given those drawn before them: a latent Gaussian trajectory, and one monotone map for each variable.

    value = map(mean(time, covariates) + residual),  residuals ~ Normal(0, serial x association)

This is equation 4 of docs/model.md. Baseline covariates are the case of one visit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, Matrix, Positions, RealMatrix
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.generators.pooled import limits, panel, serial
from synthcohort.generators.pooled.association import FEWEST_TO_POOL, Association, ResidualEvidence, whiten
from synthcohort.generators.pooled.covariates import Covariate
from synthcohort.generators.pooled.effects import MeanTerms, Wanted, affordable, choose_terms, shares_kept
from synthcohort.generators.pooled.maps import Map, Scores, best_power, fit_maps
from synthcohort.generators.pooled.narrow_visits import shares_withheld
from synthcohort.generators.pooled.quantiles import Limits
from synthcohort.generators.pooled.regression import Regression, along, local_means
from synthcohort.generators.pooled.roughness import calibrated_root
from synthcohort.generators.pooled.timeline import Timeline

_STEPS_FOR_NARROW_VISITS = 6  # each at least halves what one such visit takes from the effect at the others


def _less_visit_means(values: Floats, seen: Mask, knots: Floats, policy: DisclosurePolicy) -> Floats:
    return (values - along(local_means(values, seen, knots, policy), knots)) * seen


def _prepared(values: Floats, declared: Limits, policy: DisclosurePolicy) -> tuple[Floats, Limits, Floats]:
    """The values to fit, without outliers and constant visits; their limits; and the constants."""
    constants = limits.constants(values, policy)
    varying = np.where(np.isnan(constants)[:, None, :], values, np.nan)
    values = np.where(np.isnan(varying).all(axis=(1, 2), keepdims=True), values, varying)
    floor = -limits.ceilings(-values, -declared.floor, policy)
    ceiling = limits.ceilings(values, declared.ceiling, policy)
    values = limits.winsorised(values, floor, ceiling, declared.discrete)
    return values, Limits(floor, ceiling, declared.discrete), constants


def _fit_maps(values: Floats, bounds: Limits, regression: Regression, knots: Floats) -> tuple[tuple[Map, ...], Scores]:
    fits = [fit_maps(values[part], bounds.take(part), regression.take(part), knots) for part in regression.parts()]
    maps = tuple(own for some, _ in fits for own in some)
    return maps, Scores(*map(np.concatenate, zip(*(scores for _, scores in fits), strict=True)))


def _fit_serial(regression: Regression, scores: Floats, timeline: Timeline, times: Floats) -> serial.SerialFit:
    fits = [
        serial.fit_trajectories(regression.take(part), scores[part], timeline, times) for part in regression.parts()
    ]
    return serial.SerialFit(*map(np.concatenate, zip(*fits, strict=True)))


def _changing_effects(coefficients: Floats, terms: MeanTerms, design: Floats) -> Floats:
    """What the covariates that change add to the latent values, shape (variables, patients, visits)."""
    changes = np.array([terms.covariates[at].varies for at in terms.covariate], dtype=bool)
    of_terms = coefficients[:, coefficients.shape[1] - len(changes) :]
    return along(of_terms[:, changes], design[..., changes])


def _allowing_for_narrow_visits(
    fit: serial.SerialFit, scores: Scores, regression: Regression, terms: MeanTerms, design: Floats, timeline: Timeline
) -> tuple[serial.SerialFit, Floats | None]:
    """The fit on a schedule, and the share of the changing effects that each visit does without, if any does."""
    effects = _changing_effects(fit.coefficients, terms, design)
    withheld = shares_withheld(effects, fit.residuals, scores, regression.seen)
    if not withheld.any():
        return fit, None
    for _ in range(_STEPS_FOR_NARROW_VISITS):
        fit = _fit_serial(regression, scores.mean + withheld * effects, timeline, timeline.times)
        effects = _changing_effects(fit.coefficients, terms, design)
        residuals = scores.mean - regression.means(fit.coefficients)
        withheld = shares_withheld(effects, residuals, scores, regression.seen)
    return fit, withheld[:, 0]


def _association(
    fit: serial.SerialFit, scores: Scores, regression: Regression, positions: Floats, wanted: Wanted
) -> Association:
    seen = regression.seen
    correlations = partial(fit.correlations, positions=positions)
    white = fit.residuals / fit.sd
    # At a patient's own times, a few variables go by moments alone, and whitening each patient would be slow.
    if not (wanted.few_variables and len(positions) > 1):
        white = np.concatenate([whiten(white[part], seen[part], correlations(part)) for part in regression.parts()])
    evidence = ResidualEvidence(
        fit.residuals, fit.sd, white, seen, serial.ties_of(fit, scores, seen), fit.between_share, correlations
    )
    return Association.of(evidence, wanted.few_variables, wanted.privacy)


def _pooled_over_panel(
    fit: serial.SerialFit, regression: Regression, timeline: Timeline, own: Mask
) -> serial.SerialFit:
    """The fit with serial correlations taken from ranks and shrunk toward the panel's, but for `own` variables."""
    seen = regression.seen
    z = np.where(own[:, None, None], fit.residuals / fit.sd, panel.ranked_residuals(fit.residuals, seen))
    ranked = _fit_serial(regression.without_terms(), z, timeline, timeline.times)
    pooled = panel.pooled_over_variables(ranked.correlation, seen.any(axis=2).sum(axis=1))
    return fit.with_correlation(pooled, ~own)._replace(residuals=ranked.residuals / ranked.sd * fit.sd)


@dataclass(frozen=True)
class NumericStage:
    columns: Positions
    timeline: Timeline
    terms: MeanTerms
    coefficients: Matrix  # (variables, knots + terms)
    serial: serial.AtVisits | serial.AtAnyTime
    association: Association
    maps: tuple[Map, ...]
    constants: RealMatrix  # (variables, visits), NaN where the variable varies
    withheld: Matrix | None = None  # (variables, visits): the share of changing covariates' effects, at narrow visits

    @classmethod
    def of(
        cls,
        cube: Floats,
        columns: Ints,
        declared: Limits,
        candidates: Sequence[Covariate],
        timeline: Timeline,
        times: Floats,
        wanted: Wanted,
        rng: np.random.Generator,
    ) -> Self:
        """`cube` has shape (patients, visits, all columns), and `times` (patients, visits); one row on a schedule."""
        policy = wanted.policy
        observed = np.ascontiguousarray(np.moveaxis(cube[..., columns], 2, 0))
        values, bounds, constants = _prepared(observed, declared, policy)
        seen, knots = ~np.isnan(values), timeline.weights(times)

        # Which effects to keep, judged on a first, rough scale.
        rough = best_power(values, lambda some: _less_visit_means(some, seen, knots, policy)).latent
        rough_residuals = _less_visit_means(rough, seen, knots, policy)
        terms, unshrunk = choose_terms(candidates, cube, timeline, times, rough_residuals, wanted)
        design = terms.design(cube, timeline, times)
        unshrunk = unshrunk[:, terms.covariate] & affordable(terms, seen, knots)
        regression = Regression.of(knots, design, terms.degree, seen, unshrunk.astype(float), policy, wanted.privacy)

        # The maps, and on their latent scale, the means and the serial covariance.
        maps, scores = _fit_maps(values, bounds, regression, serial.variance_weights(timeline, times))
        if not unshrunk.all():
            regression = replace(regression, shares=shares_kept(design, regression.residuals(scores.mean), unshrunk))
        fit = _fit_serial(regression, scores.mean, timeline, times)
        withheld = None
        if len(times) == 1:
            fit, withheld = _allowing_for_narrow_visits(fit, scores, regression, terms, design, timeline)

        # How the variables go together. Where there are several, they also inform each other's serial correlations.
        positions = timeline.positions(times)
        if len(columns) >= FEWEST_TO_POOL and len(times) == 1:
            smooth = panel.smooth_variables(fit.correlation)
            fit = _pooled_over_panel(fit, regression, timeline, smooth)
            association = _association(fit, scores, regression, positions, wanted)
            fit = fit.with_correlation(panel.toward_neighbours(fit.correlation, association), ~smooth)
        else:
            association = _association(fit, scores, regression, positions, wanted)

        # The serial covariance of the latent normals. A smooth variable's is tuned to give steps of the real size.
        over_visits = serial.latent_serial(fit, scores, seen, timeline, times, policy)
        if isinstance(over_visits, serial.AtVisits):
            means, root, sd = regression.means(fit.coefficients), over_visits.root, over_visits.sd
            if withheld is not None:
                means -= withheld[:, None] * _changing_effects(fit.coefficients, terms, design)
            for at in np.flatnonzero(panel.smooth_variables(fit.correlation)):
                root[at] = calibrated_root(root[at], values[at], means[at], sd[at], maps[at], rng)
        return cls(columns, timeline, terms, fit.coefficients, over_visits, association, maps, constants, withheld)

    def fill(self, cube: Floats, times: Floats, rng: np.random.Generator) -> None:
        """Draw these columns into `cube`, which holds the earlier ones."""
        n, n_visits, _ = cube.shape
        n_knots = len(self.timeline.knots)
        latent = self.serial.colour(self.association.draw(n, n_visits, rng), self.timeline, times)
        latent += along(self.coefficients[:, :n_knots], self.timeline.weights(times))
        if self.terms.covariates:
            design = self.terms.design(cube, self.timeline, times)
            latent += along(self.coefficients[:, n_knots:], design)
            if self.withheld is not None:
                latent -= self.withheld[:, None] * _changing_effects(self.coefficients, self.terms, design)
        for variable, to_values in enumerate(self.maps):
            latent[variable] = to_values(latent[variable])
        for variable, visit in np.argwhere(~np.isnan(self.constants)):
            latent[variable, :, visit] = self.constants[variable, visit]
        cube[..., self.columns] = np.moveaxis(latent, 0, 2)
