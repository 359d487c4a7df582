"""Balanced sampling by exchange: choosing units whose vectors add up to nearly zero."""

import numpy as np

from synthcohort import progress
from synthcohort.arrays import Floats, Ints
from synthcohort.replicas.quotas import Quotas

_SWEEPS = 30
_MOST_TRIED = 1500  # candidates for one place, so that the time grows only in proportion to the number of patients
# Times a typical vector's squared length. It falls in even steps to 0. Anything from 0.3 to 0.6 does about as well.
_FIRST_TEMPERATURE = 0.4


def balance(vectors: Floats, quotas: Quotas, rng: np.random.Generator) -> Ints:
    """The chosen units. `vectors` has a row for each unit.

    Each chosen unit in turn gives way to the one of its stratum that brings the sum nearest to zero, which may be
    itself. Noise in that choice, which dies away, lets the search leave a poor local minimum (simulated annealing).
    """
    chosen = quotas.first_choice(rng)
    is_chosen = np.zeros(len(vectors), dtype=bool)
    is_chosen[chosen] = True
    squared_lengths = np.sum(vectors**2, axis=1)
    total = vectors[chosen].sum(axis=0)
    typical = np.median(np.sum((vectors - vectors.mean(axis=0)) ** 2, axis=1))
    temperatures = typical * np.maximum(np.linspace(_FIRST_TEMPERATURE, -_FIRST_TEMPERATURE / 10, _SWEEPS), 0)

    for temperature in progress.track(temperatures, "Balancing"):
        for stratum in quotas.wanted:
            places = np.flatnonzero(quotas.stratum[chosen] == stratum)
            free = np.flatnonzero((quotas.stratum == stratum) & ~is_chosen)
            candidates = rng.permutation(free)[:_MOST_TRIED]
            candidate_vectors = vectors[candidates]
            for place in places if len(candidates) else ():
                leaving = chosen[place]
                rest = total - vectors[leaving]
                # |rest + v|^2 less |rest|^2, which is the same for all.
                costs = 2 * (candidate_vectors @ rest) + squared_lengths[candidates]
                best = costs.argmin()
                cost_now = 2 * (vectors[leaving] @ rest) + squared_lengths[leaving]
                if costs[best] < cost_now + temperature * rng.exponential():
                    entering = candidates[best]
                    chosen[place] = entering
                    is_chosen[[leaving, entering]] = False, True
                    candidates[best], candidate_vectors[best] = leaving, vectors[leaving]
                    total = rest + vectors[entering]
    return chosen
