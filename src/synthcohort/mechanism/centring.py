"""Centring each arm's drawn parameters so that their curves lie where the patients' own fitted curves do.

Parameters that trade off lie along a bend, and normal draws about their mean lie beside it. In a nonlinear model the
median of the drawn curves can then be several times that of the fitted ones. So the mean is moved until the medians
of the two sets of curves agree, as they are under the doses and times of the arm's longest follow-up.
"""

from dataclasses import replace

import numpy as np

from synthcohort.arrays import Floats, Ints, anywhere, evenly
from synthcohort.mechanism.covariates import ParameterModel
from synthcohort.mechanism.curve_fitting import least_squares, small_values
from synthcohort.mechanism.population import Population, Samples

_PAIRS = 40  # of opposite draws, whose median is then exact where the model is linear
_MOST_OWN = 200  # patients whose own curves are used
_STEP, _MOST_STEPS = 0.1, 6  # of the search, in SDs of the arm's parameters
_SETTLED = 0.02  # the share of the loss that a step must remove; the medians are too noisy to fit more finely
_PULL = 0.1  # so that a move of one SD must gain a tenth of an interquartile range


def _shift(samples: Samples, patient: int, typical: Floats, own: Floats, factor: Floats, scores: Floats) -> Floats:
    """`own` are the arm's patients' log parameters, and `typical` those that go with each row of `scores`."""
    measured = samples.measured[patient]
    small = small_values(samples.measured)

    def curves(parameters: Floats) -> Floats:
        return np.arcsinh(samples.runs.curves(patient, parameters) / small)[:, ~np.isnan(measured)]

    low, wanted, high = np.quantile(curves(own), (0.25, 0.5, 0.75), axis=0)
    width = max(float(np.mean(high - low)), np.finfo(float).eps)

    def misfits(move: Floats) -> Floats:
        differences = (np.median(curves(typical + (scores + move) @ factor.T), axis=0) - wanted) / width
        return np.append(differences / np.sqrt(differences.size), _PULL * move)

    best = least_squares(misfits, np.zeros(len(factor)), _STEP, ftol=_SETTLED, max_nfev=_MOST_STEPS)
    return np.asarray(factor @ best.x)


def centred(
    model: ParameterModel, population: Population, samples: Samples, arms: Ints, rng: np.random.Generator
) -> ParameterModel:
    """`arms` has each patient's, as `ParameterModel` numbers them."""
    n_arms, n_parameters, _ = model.factors.shape
    if not n_parameters:
        return model
    typical = population.typical(samples.candidates)
    is_fitted = anywhere(~np.isnan(samples.measured + population.values), 2)
    last_times = np.where(is_fitted, samples.runs.times, -np.inf).max(axis=1)
    half = rng.standard_normal((_PAIRS, n_parameters))

    shifts = np.zeros((n_arms, n_parameters))
    for arm in range(n_arms):
        patients = np.flatnonzero((arms == arm) & np.isfinite(last_times))
        if patients.size:
            longest = int(patients[last_times[patients].argmax()])
            own = population.modes[patients[evenly(len(patients), _MOST_OWN)]]
            # Both draws of a pair take the covariates of one real patient.
            patient_of_pair = np.resize(patients[evenly(len(patients), _PAIRS)], _PAIRS)
            in_turn = typical[np.tile(patient_of_pair, 2)]
            shifts[arm] = _shift(samples, longest, in_turn, own, model.factors[arm], np.vstack([half, -half]))
    coefficients = model.coefficients.copy()
    coefficients[0] += shifts[0]
    coefficients[1:n_arms] += shifts[1:] - shifts[0]
    return replace(model, coefficients=coefficients)
