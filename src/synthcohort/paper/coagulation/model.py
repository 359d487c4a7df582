"""Thrombin generation from a patient's factor levels, by the BZ2012 model."""

import math
from functools import cache
from typing import Any

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.errors import InputError, listing
from synthcohort.paper.coagulation import batched, reference
from synthcohort.paper.coagulation.constants import DATA, Rates, resolve_rates
from synthcohort.paper.coagulation.network import Network, read_network
from synthcohort.paper.coagulation.problem import Problem

NETWORKS = ("published", "hockin")
SOLVERS = ("batched", "scipy")

# Molar concentrations at 100%, in the order of the columns of `factors`.
NOMINAL = {
    "II": 1.4e-6,
    "V": 2.0e-8,
    "VII": 1.0e-8,
    "VIII": 7.0e-10,
    "IX": 9.0e-8,
    "X": 1.6e-7,
    "AT": 3.4e-6,
    "PC": 6.5e-8,
    "TFPI": 2.5e-9,
}
# The study reads free TFPI, which is measured in ng/mL, as a percentage.
FACTOR_COLUMNS = tuple("TFPI Free" if name == "TFPI" else name for name in NOMINAL)
FEATURES = ("lagtime_min", "peak_nM", "time_to_peak_min", "max_rate_nM_per_min", "etp_nM_min")
FEATURE_LABELS = ("Lag time (min)", "Peak (nM)", "Time to peak (min)", "Max rate (nM/min)", "ETP (nM·min)")
DURATION_S = 1200

TRIGGERS = {"VIIa": 1e-10, "TF": 5e-12}
THROMBIN_NM = {"IIa": 1e9, "mIIa": 1.2e9}
_LAG_THRESHOLD_NM = 10.0
_TO_MINUTES = np.array([1 / 60, 1, 1 / 60, 60, 1 / 60])


def load_network(name: str = "published") -> Network:
    if name not in NETWORKS:
        raise InputError(f"Unknown network '{name}'. Choose from {listing(NETWORKS)}.")
    return read_network(DATA / "reactions.tsv", name)


@cache
def thrombin_problem(network: str, with_tm: bool) -> Problem:
    present = [*NOMINAL, *TRIGGERS, *(["TM"] if with_tm else [])]
    reduced = load_network(network).reduced(present, THROMBIN_NM)
    signal = tuple(THROMBIN_NM.get(name, 0.0) for name in reduced.species)
    return Problem(reduced, signal, DURATION_S, _LAG_THRESHOLD_NM)


def initial_state(network: Network, factors: Floats, tm: float) -> Floats:
    """Molar concentrations, shape (records, species), from percentages and thrombomodulin in nM."""
    levels: dict[str, Any] = TRIGGERS | {"TM": tm * 1e-9}
    levels |= {name: factors[:, column] * (nominal / 100) for column, (name, nominal) in enumerate(NOMINAL.items())}
    state = np.zeros((len(factors), len(network.species)))
    for column, name in enumerate(network.species):
        if name in levels:
            state[:, column] = levels[name]
    return state


def usable(factors: Floats) -> Mask:
    """The records whose factors are all present and not negative."""
    return np.asarray((np.isfinite(factors) & (factors >= 0)).all(axis=1))


def simulate(
    factors: Floats,
    rates: Rates = "published",
    tm: float = 0.0,
    network: str = "published",
    solver: str = "batched",
    threads: int = 1,
    **tolerances: float,
) -> Floats:
    """The five FEATURES, shape (records, 5), from percentages in the order of NOMINAL.

    A record that is not `usable`, or whose solve fails, is a row of NaN. A curve that never reaches
    10 nM has NaN for its lag time alone.
    """
    if solver not in SOLVERS:
        raise InputError(f"Unknown solver '{solver}'. Choose from {listing(SOLVERS)}.")
    if not 0 <= tm < math.inf:
        raise InputError(f"Thrombomodulin must be 0 nM or more, not {tm}.")
    problem = thrombin_problem(network, tm > 0)
    constants = resolve_rates(rates)
    step_rates = np.array([constants[step.constant] for step in problem.network.steps])
    valid = usable(factors)
    initial = initial_state(problem.network, factors[valid], tm)
    features = np.full((len(factors), len(FEATURES)), np.nan)
    if solver == "scipy":
        features[valid] = reference.solve(problem, initial, step_rates, **tolerances)
    else:
        features[valid] = batched.solve(problem, initial, step_rates, threads=threads, **tolerances)
    return features * _TO_MINUTES


def failures(factors: Floats, features: Floats) -> dict[int, str]:
    """Why each record without a result has none, by row."""
    reasons = {}
    for row in np.flatnonzero(np.isnan(features).all(axis=1)):
        faults = [
            f"{name} is {'negative' if level < 0 else 'missing'}"
            for name, level in zip(FACTOR_COLUMNS, factors[row], strict=True)
            if not 0 <= level < math.inf
        ]
        reasons[int(row)] = ", ".join(faults) or "the solve failed"
    return reasons
