"""Each patient's parameters, shrunk toward those of the population: a nonlinear mixed model.

    y_ij = f(t_ij; exp φ_i) + e_ij,    φ_i ~ Normal(x_i B, Ω),    e_ij as in `error_model`

x_i is 1 and her baseline covariates. The model is linearised about each patient's mode, and the linear mixed model is
fitted by EM, in turn (Lindstrom and Bates, 1990). statsmodels has no nonlinear mixed model. The tests hold this one to
known truths.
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
_ROUNDS_BEFORE_COVARIATES = 2
_PATIENTS_A_COVARIATE = 10
_FALSE_COVARIATE = 0.05  # the chance of taking one that has no effect on any parameter


class _Linear(NamedTuple):
    """The model about each patient's current parameters."""

    at: Floats  # (patients, parameters)
    values: Floats  # (patients, visits, outputs)
    slopes: Floats  # (patients, visits, outputs, parameters), and 0 where there is no value


def _linearised(runs: PatientRuns, at: Floats, values: Floats) -> _Linear:
    """The slopes of the model by forward differences. `values` are its predictions at the log parameters `at`."""
    n_parameters = at.shape[1]
    slopes = np.empty((*values.shape, n_parameters))
    for parameter, unit in enumerate(np.eye(n_parameters)):
        moved = runs.predict(at + _DERIVATIVE_STEP * unit).values
        slopes[..., parameter] = (moved - values) / _DERIVATIVE_STEP
    return _Linear(at, values, np.nan_to_num(slopes))


def _pooled_start(runs: PatientRuns, measured: Floats) -> Floats:
    """One set of parameters for all, since the model's own may be far off. The loss is relative for large values."""
    start = np.log(solver_for(runs.mechanism).starting_values)
    with_samples = np.flatnonzero(anywhere(~np.isnan(measured), (1, 2)))
    patients = with_samples[evenly(len(with_samples), _POOLED_PATIENTS)]
    small = np.nanmean(np.abs(measured), axis=(0, 1)) / 10 + np.finfo(float).tiny

    def misfits(shift: Floats) -> Floats:
        predicted = runs.predict(np.tile(start + shift, (len(measured), 1)), patients).values
        differences = np.arcsinh(np.nan_to_num(predicted) / small) - np.arcsinh(measured / small)
        return np.nan_to_num(differences[patients]).ravel()

    def slopes(shift: Floats) -> Floats:
        here = misfits(shift)
        changes = [misfits(shift + _DERIVATIVE_STEP * unit) - here for unit in np.eye(len(shift))]
        return np.column_stack(changes) / _DERIVATIVE_STEP

    if not start.size:
        return start
    bounds = (-_FURTHEST, _FURTHEST)
    best = scipy.optimize.least_squares(misfits, np.zeros(len(start)), slopes, bounds, ftol=1e-3, max_nfev=30)
    return start + best.x


@dataclass(frozen=True)
class Population:
    covariates: tuple[int, ...]  # the candidates that were taken
    coefficients: Floats  # B, of shape (1 + baseline covariates, parameters)
    covariance: Floats  # Ω
    assays: tuple[ResidualErrorModel, ...]
    modes: Floats  # (patients, parameters)
    uncertainties: Floats  # (patients, parameters, parameters): the covariance of each mode

    def design(self, candidates: Floats) -> Floats:
        return np.column_stack([np.ones(len(candidates)), candidates[:, list(self.covariates)]])

    def typical(self, candidates: Floats) -> Floats:
        """The log parameters that each patient's baseline covariates lead one to expect."""
        return self.design(candidates) @ self.coefficients

    def _observed(self, measured: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The results and their weights, each of shape (patients, visits, outputs)."""
        pairs = [
            error_model.as_observed(measured[..., at], values[..., at]) for at, error_model in enumerate(self.assays)
        ]
        results, weights = (np.stack(part, axis=2) for part in zip(*pairs, strict=True))
        return results, weights

    def _em_step(self, linear: _Linear, measured: Floats, candidates: Floats) -> Self:
        """One step of EM for the linear mixed model. In the sums, i is a patient, v a visit and o an output."""
        slopes = linear.slopes
        design = self.design(candidates)
        typical = self.typical(candidates)
        results, weights = self._observed(measured, linear.values)

        def errors(parameters: Floats) -> Floats:
            return results - linear.values - np.einsum("ivop,ip->ivo", slopes, parameters - linear.at)

        # E step: the posterior of each patient's parameters.
        information = np.einsum("ivop,ivoq->ipq", slopes * weights[..., None], slopes)
        uncertainties = np.linalg.inv(information + np.linalg.inv(self.covariance))
        scores = np.einsum("ivop,ivo->ip", slopes, weights * np.nan_to_num(errors(typical)))
        modes = typical + np.einsum("ipq,iq->ip", uncertainties, scores)

        # M step: B, Ω and the residual errors.
        coefficients = np.linalg.lstsq(design, modes, rcond=None)[0]
        departures = modes - design @ coefficients
        scatter = departures.T @ departures + uncertainties.sum(axis=0) + _PRIOR_SD**2 * np.eye(modes.shape[1])
        squared = errors(modes) ** 2 + np.einsum("ivop,ipq,ivoq->ivo", slopes, uncertainties, slopes)
        assays = tuple(
            error_model.refitted(measured[..., at], linear.values[..., at], squared[..., at])
            for at, error_model in enumerate(self.assays)
        )
        return type(self)(self.covariates, coefficients, scatter / (len(modes) + 1), assays, modes, uncertainties)

    def _toward_modes(
        self, runs: PatientRuns, linear: _Linear, measured: Floats, candidates: Floats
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
            tried = runs.predict(linear.at + steps, np.flatnonzero(pending)).values
            is_better = pending & (loss(linear.at + steps, tried) <= before)
            at[is_better], values[is_better] = (linear.at + steps)[is_better], tried[is_better]
            pending, steps = pending & ~is_better, steps / 2
        return at, values

    def _with_another_covariate(self, candidates: Floats) -> Self:
        """The candidate that goes most closely with some parameter, if it passes Bonferroni's test."""
        design = self.design(candidates)
        freedom = len(design) - design.shape[1] - 1
        if design.shape[1] > len(design) / _PATIENTS_A_COVARIATE or not (candidates.size and self.modes.size):
            return self
        own, modes = (rows - design @ np.linalg.lstsq(design, rows, rcond=None)[0] for rows in (candidates, self.modes))
        sizes = np.outer(np.linalg.norm(own, axis=0), np.linalg.norm(modes, axis=0))
        correlations = np.abs(own.T @ modes) / np.where(sizes > 1e-8, sizes, np.inf)
        needed = -scipy.special.stdtrit(freedom, _FALSE_COVARIATE / 2 / correlations.size)
        if correlations.max() < needed / np.hypot(needed, np.sqrt(freedom)):
            return self
        coefficients = np.vstack([self.coefficients, np.zeros(self.modes.shape[1])])
        return replace(
            self, covariates=(*self.covariates, int(correlations.max(axis=1).argmax())), coefficients=coefficients
        )

    @classmethod
    def _first_guess(cls, start: Floats, errors: list[ResidualErrorModel], like: Self | None) -> Self:
        """The population from which the fit starts, with each patient at the log parameters `start`."""
        n_patients, n_parameters = start.shape
        covariance = _FIRST_SD**2 * np.eye(n_parameters)
        uncertainties = np.zeros((n_patients, n_parameters, n_parameters))
        if like is None:
            return cls((), start[:1], covariance, tuple(errors), start, uncertainties)
        errors = [replace(error, **theirs.limits) for error, theirs in zip(errors, like.assays, strict=True)]
        return cls(like.covariates, like.coefficients, covariance, tuple(errors), start, uncertainties)

    @classmethod
    def fit(
        cls,
        runs: PatientRuns,
        measured: Floats,
        columns: list[Column],
        candidates: Floats,
        policy: DisclosurePolicy,
        like: Self | None = None,
    ) -> tuple[Self, Predicted]:
        """The fitted population, and each patient's own predictions.

        `measured` has shape (patients, visits, outputs), and `candidates` (patients, baseline covariates).
        With `like`, the fit starts from that population, and keeps its covariates and limits of quantification.
        """
        n_patients = len(measured)
        parameters = like.typical(candidates) if like else np.tile(_pooled_start(runs, measured), (n_patients, 1))
        values, failures = runs.predict(parameters)
        errors = [
            ResidualErrorModel.of(column, measured[..., output], values[..., output], policy)
            for output, column in enumerate(columns)
        ]
        fitted = cls._first_guess(parameters, errors, like)

        for number in range(_MOST_ROUNDS):
            linear = _linearised(runs, parameters, values)
            n_steps = _EM_STEPS if number else 1  # the first line is too far off to tell the variances by
            for _ in range(n_steps):
                fitted = fitted._em_step(linear, measured, candidates)
            parameters, values = fitted._toward_modes(runs, linear, measured, candidates)
            if number < _ROUNDS_BEFORE_COVARIATES:
                continue

            # Forward selection of covariates, one a round. A new one needs a further round to be fitted.
            wider = fitted
            if not like and number < _MOST_ROUNDS - 1:
                wider = fitted._with_another_covariate(candidates)
            has_settled = np.sum((parameters - linear.at) ** 2) <= _SETTLED**2 * parameters.size
            if wider is fitted and has_settled:
                break
            fitted = wider

        failures = {patient: reason for patient, reason in failures.items() if np.isnan(values[patient]).all()}
        return replace(fitted, modes=parameters), Predicted(values, failures)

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
