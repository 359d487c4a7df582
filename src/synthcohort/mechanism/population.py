"""Each patient's parameters, shrunk toward those of the population: a nonlinear mixed model.

    y_ij = f(t_ij; exp φ_i) + e_ij,    φ_i ~ Normal(x_i B, Ω),    e_ij as in `assay`

x_i is 1 and her traits. The model is linearised about each patient's mode, and the linear mixed model is fitted by EM,
in turn (Lindstrom and Bates, 1990). statsmodels has no nonlinear mixed model. The tests hold this one to known truths.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats, anywhere, evenly
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.mechanism.assay import ResidualErrorModel
from synthcohort.mechanism.predictions import PatientRuns, Predicted
from synthcohort.mechanism.solver import solver_for

_DERIVATIVE_STEP = 0.01  # in a log parameter
_LONGEST_STEP = 1.0  # in a log parameter, beyond which the linear model is no guide
_HALVINGS = 3
_MOST_ROUNDS, _EM_STEPS = 15, 30
_SETTLED = 0.01  # the root mean square of the patients' steps
_FIRST_SD = 0.5  # of a log parameter, so that the first round follows the samples
_PRIOR_SD = 0.2  # of one imagined patient, who keeps Ω invertible where the samples say nothing of a parameter
_POOLED_PATIENTS = 20  # on whom the starting values are improved
_FURTHEST = np.log(1e4)  # that those may move
_ROUNDS_BEFORE_TRAITS = 2
_PATIENTS_A_TRAIT = 10
_FALSE_TRAIT = 0.05  # the chance of taking one that has no effect on any parameter


class _Linear(NamedTuple):
    """The model about each patient's current parameters."""

    at: Floats  # (patients, parameters)
    values: Floats  # (patients, visits, outputs)
    slopes: Floats  # (patients, visits, outputs, parameters), and 0 where there is no value


def _linearised(courses: PatientRuns, at: Floats, values: Floats) -> _Linear:
    moved = [courses.predict(at + _DERIVATIVE_STEP * unit).values for unit in np.eye(at.shape[1])]
    slopes = (np.stack(moved, axis=3) - values[..., None]) / _DERIVATIVE_STEP if moved else values[..., None][..., :0]
    return _Linear(at, values, np.nan_to_num(slopes))


def _pooled_start(courses: PatientRuns, measured: Floats) -> Floats:
    """One set of parameters for all, since the model's own may be far off. The loss is relative for large values."""
    start = np.log(solver_for(courses.mechanism).starting_values)
    with_samples = np.flatnonzero(anywhere(~np.isnan(measured), (1, 2)))
    patients = with_samples[evenly(len(with_samples), _POOLED_PATIENTS)]
    small = np.nanmean(np.abs(measured), axis=(0, 1)) / 10 + np.finfo(float).tiny

    def misfits(shift: Floats) -> Floats:
        predicted = courses.predict(np.tile(start + shift, (len(measured), 1)), patients).values
        differences = np.arcsinh(np.nan_to_num(predicted) / small) - np.arcsinh(measured / small)
        return np.nan_to_num(differences[patients]).ravel()

    def slopes(shift: Floats) -> Floats:
        here = misfits(shift)
        return (
            np.column_stack([misfits(shift + _DERIVATIVE_STEP * unit) - here for unit in np.eye(len(shift))])
            / _DERIVATIVE_STEP
        )

    if not start.size:
        return start
    return (
        start
        + scipy.optimize.least_squares(misfits, 0 * start, slopes, (-_FURTHEST, _FURTHEST), ftol=1e-3, max_nfev=30).x
    )


@dataclass(frozen=True)
class Population:
    traits: tuple[int, ...]  # the candidates that were taken
    coefficients: Floats  # B, of shape (1 + traits, parameters)
    covariance: Floats  # Ω
    assays: tuple[ResidualErrorModel, ...]
    modes: Floats  # (patients, parameters)
    uncertainties: Floats  # (patients, parameters, parameters): the covariance of each mode

    def design(self, candidates: Floats) -> Floats:
        return np.column_stack([np.ones(len(candidates)), candidates[:, list(self.traits)]])

    def typical(self, candidates: Floats) -> Floats:
        """The log parameters that each patient's traits lead one to expect."""
        return self.design(candidates) @ self.coefficients

    def _observed(self, measured: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The results and their weights, each of shape (patients, visits, outputs)."""
        pairs = [assay.as_observed(measured[..., at], values[..., at]) for at, assay in enumerate(self.assays)]
        results, weights = (np.stack(part, axis=2) for part in zip(*pairs, strict=True))
        return results, weights

    def _em_step(self, linear: _Linear, measured: Floats, candidates: Floats) -> Self:
        slopes, design, typical = linear.slopes, self.design(candidates), self.typical(candidates)
        results, weights = self._observed(measured, linear.values)

        def errors(parameters: Floats) -> Floats:
            return results - linear.values - np.einsum("ivop,ip->ivo", slopes, parameters - linear.at)

        information = np.einsum("ivop,ivoq->ipq", slopes * weights[..., None], slopes)
        uncertainties = np.linalg.inv(information + np.linalg.inv(self.covariance))
        scores = np.einsum("ivop,ivo->ip", slopes, weights * np.nan_to_num(errors(typical)))
        modes = typical + np.einsum("ipq,iq->ip", uncertainties, scores)

        coefficients = np.linalg.lstsq(design, modes, rcond=None)[0]
        departures = modes - design @ coefficients
        scatter = departures.T @ departures + uncertainties.sum(axis=0) + _PRIOR_SD**2 * np.eye(modes.shape[1])
        squared = errors(modes) ** 2 + np.einsum("ivop,ipq,ivoq->ivo", slopes, uncertainties, slopes)
        assays = tuple(
            assay.refitted(measured[..., at], linear.values[..., at], squared[..., at])
            for at, assay in enumerate(self.assays)
        )
        return type(self)(self.traits, coefficients, scatter / (len(modes) + 1), assays, modes, uncertainties)

    def _toward_modes(
        self, courses: PatientRuns, linear: _Linear, measured: Floats, candidates: Floats
    ) -> tuple[Floats, Floats]:
        """The patients' new parameters and values. A step that makes a patient's fit worse is halved."""
        results, weights = self._observed(measured, linear.values)
        precision, typical = np.linalg.inv(self.covariance), self.typical(candidates)

        def loss(parameters: Floats, values: Floats) -> Floats:
            misfit = np.where(weights > 0, weights * (results - values) ** 2, 0).sum(axis=(1, 2))
            return misfit + np.einsum("ip,pq,iq->i", parameters - typical, precision, parameters - typical)

        at, values, before = linear.at.copy(), linear.values.copy(), loss(linear.at, linear.values)
        steps = self.modes - at
        steps /= np.abs(steps / _LONGEST_STEP).max(axis=1, keepdims=True, initial=1)
        pending = np.ones(len(at), dtype=bool)
        for _ in range(_HALVINGS + 1):
            tried = courses.predict(linear.at + steps, np.flatnonzero(pending)).values
            is_better = pending & (loss(linear.at + steps, tried) <= before)
            at[is_better], values[is_better] = (linear.at + steps)[is_better], tried[is_better]
            pending, steps = pending & ~is_better, steps / 2
        return at, values

    def _with_another_trait(self, candidates: Floats) -> Self:
        """The candidate that goes most closely with some parameter, if it passes Bonferroni's test."""
        design = self.design(candidates)
        freedom = len(design) - design.shape[1] - 1
        if design.shape[1] > len(design) / _PATIENTS_A_TRAIT or not (candidates.size and self.modes.size):
            return self
        own, modes = (rows - design @ np.linalg.lstsq(design, rows, rcond=None)[0] for rows in (candidates, self.modes))
        sizes = np.outer(np.linalg.norm(own, axis=0), np.linalg.norm(modes, axis=0))
        correlations = np.abs(own.T @ modes) / np.where(sizes > 1e-8, sizes, np.inf)
        needed = -scipy.special.stdtrit(freedom, _FALSE_TRAIT / 2 / correlations.size)
        if correlations.max() < needed / np.hypot(needed, np.sqrt(freedom)):
            return self
        coefficients = np.vstack([self.coefficients, np.zeros(self.modes.shape[1])])
        return replace(self, traits=(*self.traits, int(correlations.max(axis=1).argmax())), coefficients=coefficients)

    @classmethod
    def fit(
        cls,
        courses: PatientRuns,
        measured: Floats,
        columns: list[Column],
        candidates: Floats,
        policy: DisclosurePolicy,
        like: Self | None = None,
    ) -> tuple[Self, Predicted]:
        """And each patient's own predictions. With `like`, its traits and limits are taken, and it is the start."""
        start = like.typical(candidates) if like else np.tile(_pooled_start(courses, measured), (len(measured), 1))
        n, n_parameters = start.shape
        at, (values, failures) = start, courses.predict(start)
        fitted = cls(
            like.traits if like else (),
            like.coefficients if like else start[:1],
            _FIRST_SD**2 * np.eye(n_parameters),
            tuple(
                replace(
                    ResidualErrorModel.of(column, measured[..., own], values[..., own], policy),
                    **like.assays[own].limits if like else {},
                )
                for own, column in enumerate(columns)
            ),
            start,
            np.zeros((n, n_parameters, n_parameters)),
        )
        for number in range(_MOST_ROUNDS):
            linear = _linearised(courses, at, values)
            for _ in range(_EM_STEPS if number else 1):  # the first line is too far off to tell the variances by
                fitted = fitted._em_step(linear, measured, candidates)
            at, values = fitted._toward_modes(courses, linear, measured, candidates)
            if number < _ROUNDS_BEFORE_TRAITS:
                continue
            wider = fitted if like or number == _MOST_ROUNDS - 1 else fitted._with_another_trait(candidates)
            if wider is fitted and np.sum((at - linear.at) ** 2) <= _SETTLED**2 * at.size:
                break
            fitted = wider
        failures = {patient: reason for patient, reason in failures.items() if np.isnan(values[patient]).all()}
        return replace(fitted, modes=at), Predicted(values, failures)

    def plausible_values(self, candidates: Floats, rng: np.random.Generator) -> Floats:
        """A draw of each patient's log parameters, since the modes of sparse patients vary too little (Mislevy, 1991).

        The draws are then given the population's own moments, so that their noise moves nothing (Ghosh, 1992).
        """
        noise = rng.standard_normal(self.modes.shape)
        drawn = self.modes + np.einsum("ipq,iq->ip", np.linalg.cholesky(self.uncertainties), noise)
        design = self.design(candidates)
        if not drawn.size or len(drawn) <= design.shape[1] + drawn.shape[1]:
            return drawn
        departures = drawn - design @ np.linalg.lstsq(design, drawn, rcond=None)[0]
        white = np.linalg.solve(np.linalg.cholesky(departures.T @ departures / len(drawn)), departures.T)
        return self.typical(candidates) + (np.linalg.cholesky(self.covariance) @ white).T
