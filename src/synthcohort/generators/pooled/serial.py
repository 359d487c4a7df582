"""How each variable follows itself over a patient's visits, fitted together with its mean.

Both are fitted by the likelihood of the values present, so that those who left still count at later visits
(Little and Rubin, 2019, chapter 11). Equations 11 to 13 of docs/model.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Cube, Floats, Ints, Mask, Matrix
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.generators.pooled import kernel
from synthcohort.generators.pooled.maps import LEAST_VARIANCE, Scores
from synthcohort.generators.pooled.regression import Regression, along, local_means, precisions
from synthcohort.generators.pooled.shrinkage import nearest_correlation, power, split_covariance
from synthcohort.generators.pooled.ties import Ties, disattenuate
from synthcohort.generators.pooled.timeline import Timeline, hat_basis

_MOST_VARIANCE_KNOTS = 8  # with more, patients who come and go would make the SD jump from visit to visit
_MOST_STEPS = 25  # of EM
_STEPS_AT_OWN_TIMES = 2  # there is no E step, and feasible least squares gains nothing from more
_SETTLED = 0.02  # SDs by which no mean or SD moves in a step
LEAST_EIGENVALUE = 1e-4  # of a serial correlation matrix; a growth curve's are about this small


def variance_weights(timeline: Timeline, times: Floats) -> Floats:
    """The weights at `times` of the knots at which an SD is free."""
    if len(timeline.knots) <= _MOST_VARIANCE_KNOTS:
        return timeline.weights(times)
    return hat_basis(timeline.positions(times), np.linspace(0, 1, _MOST_VARIANCE_KNOTS))


@dataclass(frozen=True)
class AtVisits:
    """The covariance of each variable over the visits of a schedule."""

    sd: Matrix  # (variables, visits)
    root: Cube  # (variables, visits, visits): the symmetric root of the correlation

    def colour(self, white: Floats, timeline: Timeline, times: Floats) -> Floats:
        """Residual trajectories from standard normals, both of shape (variables, patients, visits)."""
        return white @ self.root * self.sd[:, None, :]


@dataclass(frozen=True)
class AtAnyTime:
    """The covariance of each variable at times of a patient's own."""

    variance: Matrix  # (variables, knots of the variance)
    weights: Matrix  # (variables, the kernel's components)

    def colour(self, white: Floats, timeline: Timeline, times: Floats) -> Floats:
        positions = timeline.positions(times)
        trajectories = np.empty(white.shape)
        for variable, weights in enumerate(self.weights):
            root = power(kernel.correlations(weights[None], positions)[0], 0.5)
            trajectories[variable] = (root @ white[variable, :, :, None])[..., 0]
        return trajectories * np.sqrt(along(self.variance, variance_weights(timeline, times)))


class SerialFit(NamedTuple):
    """The mean and the covariance of the scores. Each array starts with the variables."""

    coefficients: Floats
    sd: Floats  # (variables, patients or 1, visits)
    kernel_weights: Floats
    correlation: Floats  # (variables, visits, visits) on a schedule, and empty otherwise
    residuals: Floats  # (variables, patients, visits), 0 where missing

    @property
    def between_share(self) -> Floats:
        """The share of each variable's variance that lies in a patient's level."""
        return self.correlation.mean(axis=(1, 2)) if self.correlation.size else 1 - self.kernel_weights[:, -1]

    def with_correlation(self, correlation: Floats, variables: Mask) -> "SerialFit":
        return self._replace(correlation=np.where(variables[:, None, None], correlation, self.correlation))

    def correlations(self, variables: slice | Ints, positions: Floats) -> Floats:
        """Shape (variables, patients or 1, visits, visits)."""
        if len(positions) == 1:
            return self.correlation[variables, None]
        return kernel.correlations(self.kernel_weights[variables], positions)


def _expected_covariance(covariance: Floats, precision: Floats, residuals: Floats) -> Floats:
    """The sample covariance that the complete trajectories are expected to have: the E step. Equation 13."""
    weighted = (precision @ residuals[..., None])[..., 0]
    surprise = weighted.transpose(0, 2, 1) @ weighted / residuals.shape[1] - precision.mean(axis=1)
    # Where visits are nearly collinear, rounding leaves a negative eigenvalue, which each further step would magnify.
    return power(covariance + covariance @ surprise @ covariance, 1, floor=0)


def _kernel_sd(residuals: Floats, seen: Mask, knots: Floats, sample: Floats | None, policy: DisclosurePolicy) -> Floats:
    """The SD by which the kernel is scaled: a smooth one, or each visit's own where that makes the steps smaller.

    An SD that jumps by chance would make every patient's trajectory jump with it.
    """
    smooth = np.sqrt(np.maximum(along(local_means(residuals**2, seen, knots, policy), knots), LEAST_VARIANCE))
    if sample is None:
        return smooth
    own = np.sqrt(np.maximum(np.einsum("avv->av", sample)[:, None], LEAST_VARIANCE))
    if knots.shape[1] == knots.shape[2]:
        return own
    both = seen[..., 1:] & seen[..., :-1]
    with_own, with_smooth = (np.sum(np.diff(residuals / sd) ** 2 * both, axis=(1, 2)) for sd in (own, smooth))
    by_chance = 1 - 2 / seen.sum(axis=1).max(axis=1)  # Akaike's allowance for a parameter at each visit
    return np.where((with_own < by_chance * with_smooth)[:, None, None], own, smooth)


def fit_trajectories(regression: Regression, scores: Floats, timeline: Timeline, times: Floats) -> SerialFit:
    """Alternate between the covariance of the residuals and generalised least squares, until both settle."""
    seen, scheduled = regression.seen, len(times) == 1
    _, n_patients, n_visits = seen.shape
    positions = timeline.positions(times)
    knots = variance_weights(timeline, times)
    # The kernel counts as this many patients: next to none with a few visits, and most once visits outnumber them.
    patients_a_visit = seen.sum(axis=(1, 2), keepdims=True) / n_visits
    prior_patients = np.maximum(n_visits**2 / patients_a_visit, 1)
    kernel_share = prior_patients / (prior_patients + n_patients)

    coefficients = regression.solver()(scores)
    means = regression.means(coefficients)
    residuals = (scores - means) * seen
    sd = precision = covariance = np.empty_like(scores)  # the first step does not read them
    for step in range(_MOST_STEPS if scheduled else _STEPS_AT_OWN_TIMES):
        last_means, last_sd = means, sd
        if scheduled and seen.all():
            sample = residuals.transpose(0, 2, 1) @ residuals / n_patients
        else:
            sample = _expected_covariance(covariance[:, 0], precision, residuals) if scheduled and step else None
        sd = _kernel_sd(residuals, seen, knots, sample, regression.policy)
        weights = kernel.fit_weights(np.where(seen, residuals / sd, np.nan), positions)
        covariance = kernel.correlations(weights, positions) * sd[..., :, None] * sd[..., None, :]
        if sample is not None:
            covariance = (kernel_share * covariance[:, 0] + (1 - kernel_share) * sample)[:, None]
            sd = split_covariance(covariance)[0]
        precision = precisions(covariance, seen)
        if scheduled and seen.all():
            break

        coefficients = regression.solver(precision)(scores)
        means = regression.means(coefficients)
        residuals = (scores - means) * seen
        moved = np.abs(means - last_means) + (np.abs(sd - last_sd) if step else np.inf)
        if np.all(moved < _SETTLED * sd, where=seen):
            break
    if not scheduled:
        return SerialFit(coefficients, sd, weights, np.empty((len(seen), 0, 0)), residuals)
    # The user's own means are plain ones, so the last step is least squares on the completed trajectories.
    completed = means + (covariance @ (precision @ residuals[..., None]))[..., 0]
    coefficients = regression.completed().solver()(completed)
    residuals = (scores - regression.means(coefficients)) * seen
    return SerialFit(coefficients, sd, weights, split_covariance(covariance[:, 0])[1], residuals)


def ties_of(fit: SerialFit, scores: Scores, seen: Mask) -> Ties:
    """How closely each variable's scores follow its latent normals, over all visits."""
    shown = np.maximum(np.sum(fit.sd**2 * seen, axis=(1, 2)), LEAST_VARIANCE)
    return Ties(np.sqrt(shown / (shown + scores.variance.sum(axis=(1, 2)))), scores.curvature)


def latent_serial(
    fit: SerialFit, scores: Scores, seen: Mask, timeline: Timeline, times: Floats, policy: DisclosurePolicy
) -> AtVisits | AtAnyTime:
    """The covariance of the latent normals, of which ties hide a part."""
    knots = variance_weights(timeline, times)
    hidden = local_means(scores.variance, seen, knots, policy)
    if len(times) == 1:
        sd = np.sqrt(fit.sd**2 + along(hidden, knots))[:, 0]
        correlation = disattenuate(fit.correlation, Ties(fit.sd[:, 0] / sd, scores.curvature[:, None]))
        tied = ~np.isclose(sd, fit.sd[:, 0], rtol=1e-3).all(axis=1)
        correlation[tied] = nearest_correlation(correlation[tied], LEAST_EIGENVALUE)
        return AtVisits(sd, power(correlation, 0.5))

    shown = np.maximum(local_means(fit.residuals**2, seen, knots, policy), LEAST_VARIANCE)
    ties = ties_of(fit, scores, seen)
    between_share = np.maximum(fit.between_share, 1e-12)
    of_two_rows = Ties(*(np.column_stack([part, part]) for part in ties))
    latent = disattenuate(np.broadcast_to(between_share[:, None, None], (len(between_share), 2, 2)), of_two_rows)[
        :, 0, 1
    ]
    weights = np.column_stack([fit.kernel_weights[:, :-1] * (latent / between_share)[:, None], 1 - latent])
    return AtAnyTime(shown + hidden, weights)
