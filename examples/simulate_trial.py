"""Write trial.csv: a simulated trial of a drug for diabetes, with 60 patients and five visits.

The drug lowers HbA1c and weight over the first 12 weeks, and patients whose HbA1c stays high are likelier to leave.
"""

from pathlib import Path

import numpy as np
import pandas as pd

N_PATIENTS = 60
WEEKS = np.array([0, 4, 8, 12, 24])
WEEKS_TO_FULL_EFFECT = 12
WEEKLY_PERSISTENCE = 0.9  # the correlation of a patient's passing ups and downs a week apart


def course(rng: np.random.Generator, lasting_sd: float, passing_sd: float) -> np.ndarray:
    """A patient's departures from the mean: a level of her own, plus an autoregressive part."""
    correlation = WEEKLY_PERSISTENCE ** np.abs(WEEKS[:, None] - WEEKS)
    passing = np.linalg.cholesky(correlation) @ rng.standard_normal(len(WEEKS))
    return lasting_sd * rng.standard_normal() + passing_sd * passing


def patient(number: int, rng: np.random.Generator) -> pd.DataFrame:
    is_treated, is_male, age = number % 2 == 1, rng.random() < 0.5, int(rng.integers(40, 76))
    effect = is_treated * np.minimum(WEEKS / WEEKS_TO_FULL_EFFECT, 1)
    hba1c = 8.4 - 1.0 * effect + course(rng, 0.6, 0.4)
    weight = 80 + 10 * is_male - 2.5 * effect + course(rng, 10, 1.5)
    systolic = 105 + 0.5 * age + course(rng, 9, 7)
    rows = pd.DataFrame(
        {
            "patient_id": f"SIM-{number + 1:02d}",
            "week": WEEKS,
            "arm": "treated" if is_treated else "placebo",
            "sex": "M" if is_male else "F",
            "age": age,
            "hba1c": hba1c.round(1),
            "glucose": (1.6 * hba1c - 3.5 + course(rng, 0.6, 0.9)).round(1),
            "weight_kg": weight.round(1),
            "systolic": systolic.round().astype(int),
            "diastolic": (28 + 0.4 * systolic + course(rng, 4, 4)).round().astype(int),
            "crp": np.exp(0.8 + 0.02 * (weight - 85) + course(rng, 0.5, 0.5)).round(2),
        }
    )
    chance_of_leaving = 0.04 * np.exp(hba1c[:-1] - 8)  # after each visit but the last
    has_left = np.append(False, np.cumsum(rng.random(len(WEEKS) - 1) < chance_of_leaving) > 0)
    return rows[~has_left]


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    return pd.concat([patient(number, rng) for number in range(N_PATIENTS)], ignore_index=True)


if __name__ == "__main__":
    simulate(np.random.default_rng(42)).to_csv(Path(__file__).with_name("trial.csv"), index=False)
