"""Samplers of the Hopfield landscape. All chains advance together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, unit_rows
from synthcohort.generators.attention.hopfield import Landscape

_BLOCK_VALUES = 50_000  # random numbers that MALA draws ahead
_SAFE_BETA = 10.0  # up to here exp(logit) stays far inside single precision without a shift


class Chains(NamedTuple):
    states: Floats  # (kept steps, chains, dimension)
    acceptance: Floats  # (chains,)


def near(anchors: Floats, rng: np.random.Generator) -> Floats:
    """Unit starting points beside the anchors."""
    return unit_rows(anchors + 0.01 * rng.standard_normal(anchors.shape))


def on_sphere(n: int, dimension: int, rng: np.random.Generator) -> Floats:
    return unit_rows(rng.standard_normal((n, dimension)))


def ula(landscape: Landscape, start: Floats, keep: Sequence[int], alpha: float, rng: np.random.Generator) -> Chains:
    """Unadjusted Langevin: x <- x - alpha grad E(x) + sqrt(2 alpha / beta) noise, kept at the steps in `keep`.

    The loop is arranged to cost little more than its random numbers: chains lie along the last axis, states
    are in units of the noise, and attention is in single precision, far finer than the step's own bias.
    """
    (chains, dimension), scale = start.shape, np.sqrt(2 * alpha / landscape.beta)
    used = landscape.multiplicity > 0
    memories, bias = landscape.memories[used], landscape.log_multiplicity[used]
    # A last column adds the bias to the logits, and a last row sums the attention.
    keys = np.column_stack([landscape.beta * scale * memories, bias - bias.max()]).astype(np.float32)
    values = np.vstack([alpha / scale * memories.T, np.ones(len(memories))]).astype(np.float32)
    shifted = landscape.beta > _SAFE_BETA or np.abs(start).max() > 5
    state, noise = np.ascontiguousarray(start.T / scale), np.empty((dimension, chains))
    query = np.ones((dimension + 1, chains), dtype=np.float32)
    attention, pull = np.empty((len(memories), chains), dtype=np.float32), np.empty_like(query)
    position, drift, total = query[:-1], pull[:-1], pull[-1]
    slots = {step: slot for slot, step in enumerate(keep)}
    kept = np.repeat(start[None], len(keep), axis=0)
    for step in range(1, max(keep) + 1):
        position[:] = state
        np.dot(keys, query, out=attention)
        if shifted:
            attention -= attention.max(axis=0)
        np.dot(values, np.exp(attention, out=attention), out=pull)
        drift /= total
        state *= 1 - alpha
        state += drift
        state += rng.standard_normal(out=noise)
        if step in slots:
            kept[slots[step]] = state.T * scale
    return Chains(kept, np.ones(chains))


def mala(landscape: Landscape, start: Floats, keep: Sequence[int], alpha: float, rng: np.random.Generator) -> Chains:
    """The ULA step as a Metropolis-Hastings proposal, which removes its discretisation bias."""
    from synthcohort.generators.attention.metropolis import advance  # Numba is slow to import

    state, steps, block = np.array(start, order="C"), np.array(keep), max(_BLOCK_VALUES // start.size, 1)
    current = (state, *landscape.energy_and_gradient(state))
    terms = np.ascontiguousarray(landscape.memories), landscape.log_multiplicity, float(landscape.beta), float(alpha)
    kept, accepted = np.repeat(start[None], len(keep), axis=0), np.zeros(len(start))
    for done in range(0, steps.max(), block):
        path = np.empty((min(block, steps.max() - done), *start.shape))
        thresholds = np.empty(path.shape[:2])
        for noise, threshold in zip(path, thresholds, strict=True):
            rng.standard_normal(out=noise)
            rng.standard_exponential(out=threshold)
        advance(*terms, current, path, thresholds, accepted)
        reached = (steps > done) & (steps <= done + len(path))
        kept[reached] = path[steps[reached] - done - 1]
    return Chains(kept, accepted / max(keep))


def exact(landscape: Landscape, n: int, rng: np.random.Generator) -> Floats:
    """Independent draws from the mixture, shape (n, dimension)."""
    chances = landscape.multiplicity / landscape.multiplicity.sum()
    centres = landscape.memories[rng.choice(len(chances), n, p=chances)]
    return centres + rng.standard_normal(centres.shape) / np.sqrt(landscape.beta)


CHAINS = {"ula": ula, "mala": mala}
