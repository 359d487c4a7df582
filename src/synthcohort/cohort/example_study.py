"""A simulated trial of a drug for blood pressure, as SDTM tables with their usual untidiness.

The drug lowers the pressure and nearly doubles the rate of adverse events, most of all dizziness and headache. A tenth
of those screened never begin. The figures are made up, to look like such a trial, and the terms are no dictionary's.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.cohort.limits import check_draws
from synthcohort.streams import RandomState, as_stream

VISITS = {"BASELINE": 1, "WEEK 4": 29, "WEEK 8": 57, "WEEK 12": 85, "WEEK 24": 169}  # and their planned study days
COMMON_EVENTS = {
    "NERVOUS SYSTEM": ("DIZZINESS", "HEADACHE"),
    "GASTROINTESTINAL": ("NAUSEA", "DIARRHOEA"),
    "INFECTIONS": ("COMMON COLD", "CYSTITIS"),
    "GENERAL": ("FATIGUE", "ANKLE SWELLING"),
    "MUSCULOSKELETAL": ("BACK PAIN", "JOINT PAIN"),
}
DRUGS = {"PARACETAMOL": "ANALGESICS", "IBUPROFEN": "ANALGESICS", "OMEPRAZOLE": "ANTACIDS", "METFORMIN": "ANTIDIABETICS"}
DRUGS |= {"ATORVASTATIN": "LIPID LOWERING", "SIMVASTATIN": "LIPID LOWERING"}
FIRST_DAY = np.datetime64("2031-01-01")
EVENTS_A_DAY, RATE_RATIO = 0.016, 1.8
RARE_SHARE, RARE_TERMS = 0.3, 80  # of the events; and how many such terms each organ class has
SCREEN_FAILURES = 0.1
ENDINGS = {"COMPLETED": 0.68, "ADVERSE EVENT": 0.12, "WITHDRAWAL BY SUBJECT": 0.11, "DEATH": 0.09}

Row = tuple[str, dict[str, Any]]  # with its table


class _Patient(NamedTuple):
    start: np.datetime64
    is_treated: bool
    ending: str
    last_day: int

    def date(self, study_day: int) -> str:
        return str(self.start + study_day - (study_day > 0))

    def timed(self, prefix: str, study_day: int | None, digits: int = 10) -> dict[str, Any]:
        """A date cut to so many `digits` is partial, and has no study day."""
        date = None if study_day is None else self.date(study_day)[:digits]
        return {f"{prefix}DTC": date, f"{prefix}DY": study_day if digits == 10 else None}


def _vital_signs(patient: _Patient, rng: np.random.Generator) -> Iterator[Row]:
    level, pulse = rng.normal(152, 10), rng.normal(74, 7)
    visits = [
        (at + 1.0, name, day + (day > 1) * int(rng.integers(-3, 4))) for at, (name, day) in enumerate(VISITS.items())
    ]
    visits += [(2.1, "UNSCHEDULED 2.1", int(rng.integers(34, 50)))] * (rng.random() < 0.15)
    for number, name, day in sorted(visits):
        systolic = level - 12 * patient.is_treated * (day > 1) + rng.normal(0, 6)
        results = {
            "SYSBP": systolic,
            "DIABP": 30 + 0.4 * systolic + rng.normal(0, 5),
            "PULSE": pulse + rng.normal(0, 5),
        }
        for test, value in results.items() if day <= patient.last_day else ():
            row = {"VSTESTCD": test, "VSSTRESN": round(value), "VISITNUM": number, "VISIT": name}
            yield "vs", row | patient.timed("VS", day)


def _adverse_events(patient: _Patient, rng: np.random.Generator) -> Iterator[Row]:
    rate = EVENTS_A_DAY * RATE_RATIO**patient.is_treated * rng.gamma(2, 1 / 2)
    classes = list(COMMON_EVENTS)
    for day in np.sort(rng.integers(1, patient.last_day + 1, rng.poisson(rate * patient.last_day))).tolist():
        organ = classes[0 if patient.is_treated and rng.random() < 0.3 else rng.integers(len(classes))]
        is_rare = rng.random() < RARE_SHARE
        term = f"{organ} FINDING {rng.integers(RARE_TERMS) + 1}" if is_rare else COMMON_EVENTS[organ][rng.integers(2)]
        end = day + int(rng.exponential(12))
        has_ended = end <= patient.last_day
        row = {"AETERM": f"{term.lower()} since {rng.choice(['morning', 'the weekend', 'a trip'])}", "AEDECOD": term}
        row |= {"AEBODSYS": organ, "AESEV": str(rng.choice(["MILD", "MODERATE", "SEVERE"], p=[0.6, 0.3, 0.1]))}
        row |= {"AEOUT": "RECOVERED" if has_ended else "NOT RECOVERED"}
        yield (
            "ae",
            row
            | patient.timed("AEST", day, 7 if rng.random() < 0.06 else 10)
            | patient.timed("AEEN", end if has_ended else None),
        )
    if patient.ending == "DEATH":
        row = {"AETERM": "found unwell at home", "AEDECOD": "CARDIAC ARREST", "AEBODSYS": "CARDIAC", "AESEV": "SEVERE"}
        yield (
            "ae",
            row
            | {"AEOUT": "FATAL"}
            | patient.timed("AEST", patient.last_day)
            | patient.timed("AEEN", patient.last_day),
        )


def _medications(patient: _Patient, rng: np.random.Generator) -> Iterator[Row]:
    for drug in rng.choice(list(DRUGS), min(rng.poisson(2), len(DRUGS)), replace=False).tolist():
        is_prior = rng.random() < 0.5
        day = -int(rng.integers(30, 3000)) if is_prior else int(rng.integers(1, patient.last_day + 1))
        digits = int(rng.choice([4, 7, 10])) if is_prior else 10
        yield "cm", {"CMDECOD": drug, "CMCLAS": DRUGS[drug]} | patient.timed("CMST", day, digits)


def _rows(number: int, rng: np.random.Generator) -> Iterator[Row]:
    ending = str(rng.choice(list(ENDINGS), p=list(ENDINGS.values())))
    last_day = max(VISITS.values()) + 3 + int(rng.integers(5)) if ending == "COMPLETED" else int(rng.integers(10, 160))
    patient = _Patient(FIRST_DAY + rng.integers(500), number % 2 == 1, ending, last_day)
    consent = -int(rng.integers(5, 22))
    traits = {"AGE": int(rng.integers(45, 81)), "SEX": str(rng.choice(["F", "M"]))}
    if rng.random() < SCREEN_FAILURES:
        yield "dm", {"RFICDTC": patient.date(consent)} | traits | {"ARM": "Screen Failure"}
        yield "ds", {"DSDECOD": "SCREEN FAILURE", "DSCAT": "DISPOSITION EVENT", "DSSTDTC": patient.date(consent)}
        return
    dates = {"RFICDTC": patient.date(consent), "RFSTDTC": patient.date(1), "RFENDTC": patient.date(last_day)}
    death = {"DTHDTC": patient.date(last_day), "DTHFL": "Y"} if ending == "DEATH" else {"DTHDTC": None, "DTHFL": None}
    yield "dm", dates | death | traits | {"ARM": "Drug" if patient.is_treated else "Placebo"}
    yield "ds", {"DSDECOD": "RANDOMIZED", "DSCAT": "PROTOCOL MILESTONE"} | patient.timed("DSST", 1)
    yield "ds", {"DSDECOD": ending, "DSCAT": "DISPOSITION EVENT"} | patient.timed("DSST", last_day)
    for table in (_vital_signs, _adverse_events, _medications):
        yield from table(patient, rng)


def example_study(n: int = 60, random_state: RandomState = 42) -> dict[str, pd.DataFrame]:
    """A simulated trial as five SDTM tables: subjects, vital signs, adverse events, medications and disposition.

    Parameters
    ----------
    n : int
        How many patients are screened.
    random_state : int or numpy.random.Generator
        Another seed gives other patients from the same population.

    Returns
    -------
    dict
        The tables "dm", "vs", "ae", "cm" and "ds". The ids start with "SIM-", so that reports mark the results as
        simulated.

    Raises
    ------
    InputError
        If `n` or the seed is out of range.

    Examples
    --------
    >>> study = synthcohort.example_study()
    >>> sorted(study), len(study["dm"])
    (['ae', 'cm', 'dm', 'ds', 'vs'], 60)
    """
    check_draws(n)
    rng, rows = as_stream(random_state), defaultdict(list)
    for number in range(n):
        for name, row in _rows(number, rng):
            rows[name].append({"STUDYID": "SIM", "DOMAIN": name.upper(), "USUBJID": f"SIM-{number + 1:03d}"} | row)
    tables = {}
    for name, own in sorted(rows.items()):
        table = pd.DataFrame(own, columns=sorted(map(list, own), key=len)[-1])
        if name != "dm":
            table.insert(3, f"{name.upper()}SEQ", table.groupby("USUBJID").cumcount() + 1)
        tables[name] = table.astype({column: "Int64" for column in table if column.endswith("DY")})
    return tables
