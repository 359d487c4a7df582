"""The time and memory of `generate` on a simulated ADaM study, in which each table repeats ADSL's 50 variables.

python benchmarks/adam.py [FOLDER]    # with a folder, such as the CDISC pilot's, the times are ratios to its own
"""

import timing  # noqa: F401

# isort: split
import logging
import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from timing import isolated

from synthcohort import example_study, generate

PATIENTS, VISITS, PARAMETERS = 60, 13, 20  # which make 15,600 rows of ADVS
OWN_COLUMNS = 54  # of ADVS, beside the id and ADSL's


def subject_level(rng: np.random.Generator) -> pd.DataFrame:
    dm = example_study(2 * PATIENTS, 1)["dm"].dropna(subset="RFSTDTC").head(PATIENTS).reset_index(drop=True)
    start = pd.to_datetime(dm.RFSTDTC)
    columns: dict[str, Any] = {"USUBJID": dm.USUBJID, "STUDYID": "SIM", "AGE": dm.AGE, "SEX": dm.SEX, "TRT01P": dm.ARM}
    columns |= {"TRT01PN": (dm.ARM == "Drug") * 1, "TRTSDT": start, "TRTEDT": start + pd.Timedelta(days=182)}
    for number in range(6):
        columns[f"EVT{number}DT"] = start - pd.to_timedelta(rng.integers(1, 400, PATIENTS), "D")
    for number in range(12):
        columns[f"POP{number}FL"] = rng.choice(["Y", "N"], PATIENTS, p=[0.8, 0.2])
        columns[f"SCORE{number}BL"] = rng.normal(50, 10, PATIENTS).round(1)
    for number in range(51 - len(columns)):
        columns[f"GROUP{number}"] = rng.choice(["Low", "Middle", "High"], PATIENTS)
    return pd.DataFrame(columns)


def vital_signs(adsl: pd.DataFrame, n_own: int, rng: np.random.Generator) -> pd.DataFrame:
    patient, parameter, visit = (grid.ravel() for grid in np.indices((PATIENTS, PARAMETERS, VISITS)))
    advs = adsl.iloc[patient].reset_index(drop=True)
    days = 14 * visit + rng.integers(0, 3, (PATIENTS, VISITS))[patient, visit] * (visit > 0)
    levels = rng.normal(100, 10, (PATIENTS, PARAMETERS))
    values = (levels[patient, parameter] + rng.normal(0, 5, len(advs))).round(1)
    baseline = values[visit == 0].repeat(VISITS)
    own: dict[str, Any] = {"PARAMCD": [f"VS{chr(65 + number)}" for number in parameter], "PARAMN": parameter + 1}
    own |= {"AVISIT": [f"Week {2 * number}" for number in visit], "AVISITN": 2 * visit}
    own |= {"ADT": advs.TRTSDT + pd.to_timedelta(days, "D"), "ADY": days + 1, "AVAL": values, "BASE": baseline}
    own |= {"CHG": (values - baseline).round(1), "PCHG": (100 * (values - baseline) / baseline).round(2)}
    own["ABLFL"] = np.where(visit == 0, "Y", "")
    kinds = [
        lambda number: [f"Category {(number + own) % 3}" for own in parameter],
        lambda number: np.where((visit + number) % 4 == 0, "Y", ""),
        lambda number: 60.0 + number + parameter,
        lambda number: np.full(len(advs), None),
    ]
    for number in range(n_own - len(own)):
        own[f"{('PARCAT', 'ANL', 'LIMIT', 'UNUSED')[number % 4]}{number}"] = kinds[number % 4](number)
    return pd.concat([advs, pd.DataFrame(own)], axis=1)


def adam_study(n_own: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    adsl = subject_level(rng)
    events = example_study(2 * PATIENTS, 1)["ae"].dropna(subset="AESTDY")
    adae = adsl.merge(events[["USUBJID", "AESEQ", "AEDECOD", "AEBODSYS", "AESEV", "AESTDTC"]], on="USUBJID")
    return {"adsl": adsl, "adae": adae, "advs": vital_signs(adsl, n_own, rng)}


def seconds(study: int | str) -> float:
    """Of the study in that folder, or of a simulated one whose ADVS has so many columns of its own."""
    logging.getLogger("synthcohort").addHandler(logging.NullHandler())
    logging.getLogger("synthcohort").propagate = False
    source = adam_study(study) if isinstance(study, int) else study
    started = time.perf_counter()
    generate(source)
    return time.perf_counter() - started


if __name__ == "__main__":
    usual, megabytes = isolated(seconds, OWN_COLUMNS)
    print(f"ADVS of {51 + OWN_COLUMNS} columns: {usual:.0f} s, in {megabytes:.0f} MB.", flush=True)
    for folder in sys.argv[1:]:
        print(f"That is {usual / isolated(seconds, folder)[0]:.1f} times as long as {folder}.", flush=True)
    wide, megabytes = isolated(seconds, 10 * (51 + OWN_COLUMNS) - 51)
    print(f"Ten times the columns take {wide / usual:.1f} times as long, in {megabytes:.0f} MB.")
