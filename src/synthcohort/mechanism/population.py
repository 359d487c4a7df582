"""Each patient's parameters, shrunk toward those of the population: a nonlinear mixed model.

    y_ij = f(t_ij; exp φ_i) + e_ij,    φ_i ~ Normal(x_i B, Ω),    e_ij as in `assay.py`

x_i is 1 and her baseline covariates. Each round linearises the model about the patients' modes (Lindstrom and Bates,
1990), takes steps of EM as far as that line can be trusted, and moves the modes. B and Ω then come from the modes that
were really reached. statsmodels has no nonlinear mixed model. The tests hold this one to known truths.

In the sums, i is a patient, v a visit, o an output, and p and q parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats, Mask
from synthcohort.mechanism.assay import ResidualErrorModel, is_used
from synthcohort.mechanism.predictions import PatientRuns

DERIVATIVE_STEP = 0.01  # in a log parameter
_LONGEST_STEP = 1.0  # of one patient in a log parameter, beyond which the linear model is no guide
_TRUSTED_STEP = 0.25  # the same for the root mean square of the patients' steps
_HALVINGS = 4
_MOST_ROUNDS, _MOST_EM_STEPS = 50, 30
_SETTLED_CURVES = 0.03  # the root mean square change of the fitted values in a round, in residual SDs
_SETTLED_SPREADS = 0.02  # the change of the SD of any log parameter
_FIRST_SD = 0.5  # of a log parameter, so that the first round follows the samples
_PRIOR_SD = 0.2  # of one imagined patient, who keeps Ω invertible where the samples say nothing of a parameter
LARGEST_SD = 1.5  # of a log parameter, at which 95% of patients span a factor of 360
_UNDETERMINED_ERROR = 1.0  # the standard error of a typical log parameter, at which it is known only to a factor of 7
_FURTHEST = np.log(1e4)  # that a patient's log parameters may move from where they start
_ROUNDS_BEFORE_CHOICES = 2  # of covariates and of the error's form
_LAST_ROUND_OF_CHOICES = 15
_PATIENTS_A_COVARIATE = 10
_FALSE_COVARIATE = 0.05  # the chance of taking one that has no effect on any parameter


class Samples(NamedTuple):
    """What a population is fitted to."""

    runs: PatientRuns
    measured: Floats  # (patients, visits, outputs)
    candidates: Floats  # (patients, baseline covariates)


class _Linear(NamedTuple):
    """The model about each patient's current parameters."""

    at: Floats  # (patients, parameters)
    values: Floats  # (patients, visits, outputs)
    slopes: Floats  # (patients, visits, outputs, parameters), and 0 where there is no value

    @classmethod
    def of(cls, runs: PatientRuns, at: Floats, values: Floats) -> Self:
        """By forward differences. `values` are the predictions at the log parameters `at`."""
        slopes = np.empty((*values.shape, at.shape[1]))
        for parameter, unit in enumerate(np.eye(at.shape[1])):
            slopes[..., parameter] = (runs.predict(at + DERIVATIVE_STEP * unit).values - values) / DERIVATIVE_STEP
        return cls(at, values, np.nan_to_num(slopes))

    def change(self, parameters: Floats) -> Floats:
        return np.asarray(np.einsum("ivop,ip->ivo", self.slopes, parameters - self.at))


def _residuals(design: Floats, columns: Floats) -> Floats:
    return columns - design @ np.linalg.lstsq(design, columns, rcond=None)[0]


@dataclass(frozen=True)
class Population:
    covariates: tuple[int, ...]  # the candidates that were taken
    coefficients: Floats  # B, of shape (1 + covariates, parameters)
    covariance: Floats  # Ω
    error_models: tuple[ResidualErrorModel, ...]
    modes: Floats  # (patients, parameters)
    information: Floats  # (patients, parameters, parameters): what each patient's samples say of her parameters
    uncertainties: Floats  # of that shape too: the covariance of each mode
    values: Floats  # (patients, visits, outputs): the predictions at the modes
    has_converged: bool = False

    @classmethod
    def first_guess(
        cls, modes: Floats, values: Floats, covariates: Sequence[int], errors: Sequence[ResidualErrorModel]
    ) -> Self:
        n_patients, n_parameters = modes.shape
        coefficients = np.zeros((1 + len(covariates), n_parameters))
        zeros = np.zeros((n_patients, n_parameters, n_parameters))
        covariance = _FIRST_SD**2 * np.eye(n_parameters)
        return cls(tuple(covariates), coefficients, covariance, tuple(errors), modes, zeros, zeros, values)

    def design(self, candidates: Floats) -> Floats:
        return np.column_stack([np.ones(len(candidates)), candidates[:, list(self.covariates)]])

    def typical(self, candidates: Floats) -> Floats:
        """The log parameters that each patient's baseline covariates lead one to expect."""
        return self.design(candidates) @ self.coefficients

    @property
    def spreads(self) -> Floats:
        """The SD of each log parameter, given the covariates."""
        return np.sqrt(np.diag(self.covariance))

    def shrinkage(self, candidates: Floats) -> Floats:
        """The share of each spread that the patients' modes lack (Savic and Karlsson, 2009)."""
        return (1 - np.std(self.modes - self.typical(candidates), axis=0) / self.spreads).clip(0, 1)

    def undetermined(self, candidates: Floats) -> Mask:
        """The parameters whose spread met its bound, or whose typical value is hardly known for some patient."""
        design, precision = self.design(candidates), np.linalg.inv(self.covariance)
        own = self.information
        of_patients = own - own @ np.linalg.solve(own + precision, own)  # the inverse of Ω + 1 / own
        size = self.coefficients.size
        information = np.einsum("ic,id,ipq->cpdq", design, design, of_patients).reshape(size, size)
        covariance = np.linalg.inv(information + np.eye(size) / _FURTHEST**2).reshape(2 * self.coefficients.shape)
        errors = np.sqrt(np.einsum("ic,cpdp,id->ip", design, covariance, design).max(axis=0))
        return np.asarray((errors > _UNDETERMINED_ERROR) | np.isclose(self.spreads, LARGEST_SD))

    def _working(self, measured: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The errors of the `values` and their weights, each of shape (patients, visits, outputs)."""
        pairs = [own.working(measured[..., at], values[..., at]) for at, own in enumerate(self.error_models)]
        results, weights = (np.stack(part, axis=2) for part in zip(*pairs, strict=True))
        return np.nan_to_num(results - values), weights

    def _expectation(self, linear: _Linear, samples: Samples) -> Self:
        """With each patient's posterior under the linear model."""
        errors, weights = self._working(samples.measured, linear.values)
        typical = self.typical(samples.candidates)
        information = np.einsum("ivop,ivoq->ipq", linear.slopes * weights[..., None], linear.slopes)
        uncertainties = np.linalg.inv(information + np.linalg.inv(self.covariance))
        scores = np.einsum("ivop,ivo->ip", linear.slopes, weights * (errors - linear.change(typical)))
        modes = typical + np.einsum("ipq,iq->ip", uncertainties, scores)
        return replace(self, modes=modes, information=information, uncertainties=uncertainties)

    def _with_coefficients(self, candidates: Floats) -> Self:
        return replace(self, coefficients=np.linalg.lstsq(self.design(candidates), self.modes, rcond=None)[0])

    def _refitted_error(
        self, error_model: ResidualErrorModel, at: int, linear: _Linear, measured: Floats
    ) -> ResidualErrorModel:
        values, slopes = linear.values[..., at], linear.slopes[:, :, at]
        errors = error_model.working(measured[..., at], values)[0] - values - linear.change(self.modes)[..., at]
        uncertainty = np.einsum("ivp,ivp->iv", slopes @ self.uncertainties, slopes)
        return error_model.refitted(measured[..., at], values, errors**2 + uncertainty)

    def _maximisation(self, linear: _Linear, samples: Samples) -> Self:
        """With B, Ω and the residual errors that the posteriors give."""
        departures = _residuals(self.design(samples.candidates), self.modes)
        scatter = departures.T @ departures + self.uncertainties.sum(axis=0) + _PRIOR_SD**2 * np.eye(len(self.spreads))
        covariance = scatter / (len(departures) + 1)
        cutbacks = np.minimum(LARGEST_SD / np.sqrt(np.diag(covariance)), 1)
        errors = (self._refitted_error(own, at, linear, samples.measured) for at, own in enumerate(self.error_models))
        fitted = replace(self, covariance=covariance * np.outer(cutbacks, cutbacks), error_models=tuple(errors))
        return fitted._with_coefficients(samples.candidates)

    def _em_steps(self, linear: _Linear, samples: Samples, n_steps: int) -> Self:
        fitted = self._expectation(linear, samples)
        for _ in range(n_steps):
            further = fitted._maximisation(linear, samples)._expectation(linear, samples)
            if np.any(np.mean((further.modes - linear.at) ** 2, axis=0) > _TRUSTED_STEP**2):
                break
            fitted = further
        return fitted

    def _loss(self, samples: Samples, parameters: Floats, values: Floats) -> Floats:
        """For each patient, -2 log posterior. It is NaN if her solve failed."""
        misfits = [
            own.misfit(samples.measured[..., at], values[..., at], self.values[..., at]).sum(axis=1)
            for at, own in enumerate(self.error_models)
        ]
        departures = parameters - self.typical(samples.candidates)
        return np.asarray(
            sum(misfits) + np.einsum("ip,pq,iq->i", departures, np.linalg.inv(self.covariance), departures)
        )

    def _stepped(self, samples: Samples, steps: Floats, allowance: Floats | float) -> Self:
        """With the modes moved. A step is halved while it raises the patient's loss by more than her `allowance`."""
        modes, values = self.modes.copy(), self.values.copy()
        most = self._loss(samples, self.modes, self.values) + allowance
        pending = np.ones(len(modes), dtype=bool)
        for _ in range(_HALVINGS + 1):
            tried = samples.runs.predict(self.modes + steps, np.flatnonzero(pending)).values
            is_taken = pending & (self._loss(samples, self.modes + steps, tried) <= most)
            modes[is_taken], values[is_taken] = (self.modes + steps)[is_taken], tried[is_taken]
            pending, steps = pending & ~is_taken, steps / 2
        return replace(self, modes=modes, values=values)

    def _with_another_covariate(self, candidates: Floats) -> Self:
        """The candidate that goes most closely with some parameter, if it passes Bonferroni's test."""
        design = self.design(candidates)
        freedom = len(design) - design.shape[1] - 1
        if design.shape[1] > len(design) / _PATIENTS_A_COVARIATE or not (candidates.size and self.modes.size):
            return self
        own, modes = _residuals(design, candidates), _residuals(design, self.modes)
        sizes = np.outer(np.linalg.norm(own, axis=0), np.linalg.norm(modes, axis=0))
        correlations = np.abs(own.T @ modes) / np.where(sizes > 1e-8, sizes, np.inf)
        needed = -scipy.special.stdtrit(freedom, _FALSE_COVARIATE / 2 / correlations.size)
        if correlations.max() < needed / np.hypot(needed, np.sqrt(freedom)):
            return self
        wider = replace(self, covariates=(*self.covariates, int(correlations.max(axis=1).argmax())))
        return wider._with_coefficients(candidates)

    def _with_likeliest_errors(self, linear: _Linear, samples: Samples) -> Self:
        """Where the mechanism file names no form, a combined error gives way to one on the log scale if that fits."""
        chosen = list(self.error_models)
        for at, output in enumerate(samples.runs.mechanism.outputs):
            own, measured, values = chosen[at], samples.measured[..., at], self.values[..., at]
            if output.error is None and own.form == "combined" and own.may_be_on_logs(measured, values):
                on_logs = self._refitted_error(own.in_form("log"), at, linear, samples.measured)
                if on_logs.deviance(measured, values) < own.deviance(measured, values):
                    chosen[at] = on_logs
        return self if tuple(chosen) == self.error_models else replace(self, error_models=tuple(chosen))

    def _is_near(self, earlier: Self, measured: Floats) -> bool:
        weights = self._working(measured, self.values)[1]
        changes = (weights * (self.values - earlier.values) ** 2)[is_used(measured, self.values)]
        are_curves_settled = np.nansum(changes) <= _SETTLED_CURVES**2 * changes.size
        return bool(are_curves_settled and np.all(np.abs(self.spreads - earlier.spreads) <= _SETTLED_SPREADS))

    def fitted(self, samples: Samples, makes_choices: bool) -> Self:
        """From this first guess. Unless it `makes_choices`, the covariates and the forms of the errors stay."""
        fitted = self._with_coefficients(samples.candidates)
        lowest, highest = self.modes - _FURTHEST, self.modes + _FURTHEST
        for number in range(_MOST_ROUNDS):
            earlier, linear = fitted, _Linear.of(samples.runs, fitted.modes, fitted.values)
            # The first line is too far off to tell the variances by. Late on, long strides make the fit oscillate.
            aimed = fitted._em_steps(linear, samples, _MOST_EM_STEPS if 0 < number <= _LAST_ROUND_OF_CHOICES else 0)
            steps = aimed.modes.clip(lowest, highest) - linear.at
            steps /= np.abs(steps / _LONGEST_STEP).max(axis=1, keepdims=True, initial=1)
            fitted = replace(aimed, modes=linear.at)._stepped(samples, steps, 0.0)

            # The slopes of the last modes serve for the new ones, in proportion where the error is on the log scale.
            reached = _Linear(fitted.modes, fitted.values, linear.slopes * fitted._rescaling(linear.values)[..., None])
            fitted = fitted._maximisation(reached, samples)
            if number < _ROUNDS_BEFORE_CHOICES:
                continue
            chosen = fitted
            if makes_choices and number <= _LAST_ROUND_OF_CHOICES:
                chosen = fitted._with_likeliest_errors(reached, samples)._with_another_covariate(samples.candidates)
            if chosen is fitted and fitted._is_near(earlier, samples.measured):
                return replace(fitted, has_converged=True)
            fitted = chosen
        return fitted

    def _rescaling(self, earlier_values: Floats) -> Floats:
        """How much wider each sample's error is now than at the earlier values."""
        ratios = [
            own.variance(self.values[..., at]) / own.variance(earlier_values[..., at])
            for at, own in enumerate(self.error_models)
        ]
        return np.nan_to_num(np.sqrt(np.stack(ratios, axis=2)))

    def plausible_departures(self, samples: Samples, rng: np.random.Generator) -> Floats:
        """A draw of each patient's log parameters, less her typical ones.

        The modes of sparsely sampled patients vary too little, so each is drawn from her posterior (Mislevy, 1991).
        Its normal approximation can reach curves far from her samples, so a draw is pulled back until it fits them no
        more than twice as badly as the approximation says. The draws are centred, so that their noise moves nothing.
        """
        noise = rng.standard_normal(self.modes.shape)
        steps = np.einsum("ipq,iq->ip", np.linalg.cholesky(self.uncertainties), noise)
        drawn = self._stepped(samples, steps, 2 * np.sum(noise**2, axis=1) + 1).modes
        return _residuals(self.design(samples.candidates), drawn)
