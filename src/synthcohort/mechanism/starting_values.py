"""Where the fit of a population starts: one curve for each arm, since the model's own values may be far off."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats, Ints, anywhere, evenly
from synthcohort.mechanism.curve_fitting import least_squares, small_values
from synthcohort.mechanism.population import DERIVATIVE_STEP, Samples
from synthcohort.mechanism.predictions import PatientRuns
from synthcohort.mechanism.solver import simulator_for

_FURTHEST = np.log(1e4)  # that a log parameter may move from the model's own
_PRIOR_SD = 2.0  # about the model's own value, so that a parameter which hardly matters stays near that
_FIRST_ERROR = 0.4  # of a sample about one curve for all, until a fit shows it
# A nonlinear model often has several optima. So each of several starts is followed briefly on a few patients, and the
# best of them to its end on more.
_STARTS, _SCATTER = 8, 2.0  # the second in log parameters
# Two optima may give the same curve, as when absorption and elimination change places. So that of the model's own
# values is left only for one that is e^3, or 20, times as likely.
_CLEARLY_BETTER = 3.0
_SETTLED = 1e-3  # the share of the loss that a step must remove; the mixed model does the rest
_FEW_PATIENTS, _FEW_STEPS = 5, 20
_MORE_PATIENTS, _MORE_STEPS = 20, 30


@dataclass(frozen=True)
class _OneCurve:
    """Least squares for one set of log parameters, on a scale that is relative for large values."""

    runs: PatientRuns
    measured: Floats  # (patients, visits, outputs)
    own: Floats  # the model's log parameters

    @cached_property
    def small(self) -> Floats:
        return small_values(self.measured)

    def errors(self, shift: Floats, patients: Ints) -> Floats:
        predicted = self.runs.predict(np.tile(self.own + shift, (len(self.measured), 1)), patients).values[patients]
        differences = np.arcsinh(np.nan_to_num(predicted) / self.small) - np.arcsinh(
            self.measured[patients] / self.small
        )
        return np.asarray(differences[~np.isnan(differences)])

    def fitted(self, shift: Floats, patients: Ints, error: float, n_steps: int) -> tuple[float, Floats]:
        """The loss, and the shift from the model's own values."""

        def misfits(shift: Floats) -> Floats:
            return np.append(self.errors(shift, patients) / error, shift / _PRIOR_SD)

        bounds = (-_FURTHEST, _FURTHEST)
        best = least_squares(misfits, shift, DERIVATIVE_STEP, bounds=bounds, ftol=_SETTLED, max_nfev=n_steps)
        return best.cost, best.x

    def best(self, patients: Ints) -> Floats:
        few, more = (patients[evenly(len(patients), n)] for n in (_FEW_PATIENTS, _MORE_PATIENTS))
        _, first = self.fitted(np.zeros(len(self.own)), few, _FIRST_ERROR, _FEW_STEPS)
        error = max(float(np.sqrt(np.mean(self.errors(first, few) ** 2))), DERIVATIVE_STEP)
        # The first two of Sobol's points are a corner and the centre.
        points = scipy.stats.qmc.Sobol(len(self.own), scramble=False).random(_STARTS)[2:]
        tried = [self.fitted(shift, few, error, _FEW_STEPS) for shift in (first, *(_SCATTER * (2 * points - 1)))]
        loss, shift = min(tried, key=lambda entry: entry[0])
        if loss > tried[0][0] - _CLEARLY_BETTER:
            shift = tried[0][1]
        return self.own + self.fitted(shift, more, error, _MORE_STEPS)[1]


def _of_group(samples: Samples, patients: Ints) -> Floats:
    """The few who stay longest are unlike the rest, so samples count only until half of the group have left."""
    own = np.log(simulator_for(samples.runs.mechanism).starting_values)
    if not (own.size and patients.size):
        return own
    is_sampled = anywhere(~np.isnan(samples.measured), 2)
    times = np.where(is_sampled, samples.runs.times, -np.inf)
    is_early = times <= np.quantile(times[patients].max(axis=1), 0.5, method="higher")
    measured = np.where(is_early[..., None], samples.measured, np.nan)
    measured = np.where(anywhere(~np.isnan(measured), (0, 1)), measured, samples.measured)  # for an output taken late
    return _OneCurve(samples.runs, measured, own).best(patients[anywhere(is_early & is_sampled, 1)[patients]])


def starting_values(samples: Samples, arms: Ints) -> Floats:
    """Each patient's log parameters."""
    has_samples = anywhere(~np.isnan(samples.measured), (1, 2))
    starts = {arm: _of_group(samples, np.flatnonzero(has_samples & (arms == arm))) for arm in np.unique(arms)}
    return np.array([starts[arm] for arm in arms])
