"""A simulated trial of a drug for diabetes, with 60 patients and five visits.

The drug lowers HbA1c and weight over the first 12 weeks, and patients whose HbA1c stays high are likelier to leave.
The figures are made up, to look like such a trial.
"""

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.streams import RandomState, as_stream

N_PATIENTS = 60
WEEKS = np.array([0, 4, 8, 12, 24])
WEEKS_TO_FULL_EFFECT = 12
WEEKLY_PERSISTENCE = 0.9  # the correlation of a patient's passing ups and downs a week apart


def _course(rng: np.random.Generator, lasting_sd: float, passing_sd: float) -> Floats:
    """A patient's departures from the mean: a level of her own, plus an autoregressive part."""
    correlation = WEEKLY_PERSISTENCE ** np.abs(WEEKS[:, None] - WEEKS)
    passing = np.linalg.cholesky(correlation) @ rng.standard_normal(len(WEEKS))
    return lasting_sd * rng.standard_normal() + passing_sd * passing


def _patient(number: int, rng: np.random.Generator) -> pd.DataFrame:
    is_treated = number % 2 == 1
    is_male = rng.random() < 0.5
    age = int(rng.integers(40, 76))
    effect = is_treated * np.minimum(WEEKS / WEEKS_TO_FULL_EFFECT, 1)
    hba1c = 8.4 - 1.0 * effect + _course(rng, 0.6, 0.4)
    weight = 80 + 10 * is_male - 2.5 * effect + _course(rng, 10, 1.5)
    systolic = 105 + 0.5 * age + _course(rng, 9, 7)
    rows = pd.DataFrame(
        {
            "patient_id": f"SIM-{number + 1:02d}",
            "week": WEEKS,
            "arm": "treated" if is_treated else "placebo",
            "sex": "M" if is_male else "F",
            "age": age,
            "hba1c": hba1c.round(1),
            "glucose": (1.6 * hba1c - 3.5 + _course(rng, 0.6, 0.9)).round(1),
            "weight_kg": weight.round(1),
            "systolic": systolic.round().astype(int),
            "diastolic": (28 + 0.4 * systolic + _course(rng, 4, 4)).round().astype(int),
            "crp": np.exp(0.8 + 0.02 * (weight - 85) + _course(rng, 0.5, 0.5)).round(2),
        }
    )
    chance_of_leaving = 0.04 * np.exp(hba1c[:-1] - 8)  # after each visit but the last
    has_left = np.append(False, np.cumsum(rng.random(len(WEEKS) - 1) < chance_of_leaving) > 0)
    return rows[~has_left]


def example_trial(random_state: RandomState = 42) -> pd.DataFrame:
    """A simulated trial to try the package on: 60 patients, five visits, a treatment effect and dropout.

    Parameters
    ----------
    random_state : int or numpy.random.Generator
        Another seed gives other patients from the same population.

    Returns
    -------
    DataFrame
        A row a visit. The ids start with "SIM-", so that reports mark the results as simulated.

    Raises
    ------
    InputError
        If the seed is not a whole number, 0 or more.

    Examples
    --------
    >>> list(synthcohort.example_trial())[:6]
    ['patient_id', 'week', 'arm', 'sex', 'age', 'hba1c']
    """
    rng = as_stream(random_state)
    return pd.concat([_patient(number, rng) for number in range(N_PATIENTS)], ignore_index=True)
