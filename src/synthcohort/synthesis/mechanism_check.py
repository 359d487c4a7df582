"""Before anything is written: whether a mechanism makes the patients worse than none would."""

import logging
from dataclasses import replace

import numpy as np

from synthcohort.mechanism.predictive_check import PredictiveCheck, refusal
from synthcohort.rules.table import Table
from synthcohort.synthesis.options import FitOptions
from synthcohort.synthesis.routes import DirectRoute
from synthcohort.synthesis.training import TrainingData

log = logging.getLogger(__name__)

_PILOT_PATIENTS = 200  # whose quartiles are known several times better than a small cohort's


def check_mechanism(
    guided: DirectRoute, data: TrainingData, options: FitOptions, rng: np.random.Generator, quiet: bool
) -> None:
    """Refuse a mechanism that fails the predictive check, or only warn if its file accepts that."""
    assert data.mechanism is not None and data.rules is not None
    if quiet and data.mechanism.accept_misfit:
        return
    check = PredictiveCheck.of(
        data.mechanism, data.records, data.rules.follow_up.arms, data.records.policy.min_patients
    )
    if check.bands(check.real).empty:
        log.warning("Too few real patients share a time for a predictive check of the mechanism. None was made.")
        return
    unguided, *_ = DirectRoute.fit(replace(data, mechanism=None), options, rng)
    pilots = [Table.of(data.records.columns, *route.draw(_PILOT_PATIENTS, rng)) for route in (guided, unguided)]
    faults = check.faults(*pilots)
    if faults and not data.mechanism.accept_misfit:
        raise refusal(data.mechanism, faults)
    if not (faults or quiet):
        log.info("The mechanism passed its predictive check, which finds only gross misfit.")
    for fault in faults:
        log.warning("The mechanism misses the real patients. %s", fault)
