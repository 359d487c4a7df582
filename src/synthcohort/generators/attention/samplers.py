"""Samplers of the Hopfield landscape. All chains advance together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, unit_rows
from synthcohort.generators.attention.hopfield import Landscape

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
    state = np.ascontiguousarray(start.T / scale)
    noise = np.empty((dimension, chains))
    query = np.ones((dimension + 1, chains), dtype=np.float32)
    attention = np.empty((len(memories), chains), dtype=np.float32)
    pull = np.empty_like(query)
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
    scale = np.sqrt(2 * alpha / landscape.beta)
    state = start.copy()
    energy, gradient = landscape.energy_and_gradient(state)
    slots = {step: slot for slot, step in enumerate(keep)}
    kept = np.repeat(start[None], len(keep), axis=0)
    accepted = np.zeros(len(start))
    for step in range(1, max(keep) + 1):
        noise = rng.standard_normal(state.shape)
        proposal = state - alpha * gradient + scale * noise
        new_energy, new_gradient = landscape.energy_and_gradient(proposal)
        noise_back = (state - proposal + alpha * new_gradient) / scale
        log_ratio = landscape.beta * (energy - new_energy) + (noise**2 - noise_back**2).sum(axis=1) / 2
        move = -rng.standard_exponential(len(state)) < log_ratio
        np.copyto(state, proposal, where=move[:, None])
        np.copyto(gradient, new_gradient, where=move[:, None])
        np.copyto(energy, new_energy, where=move)
        accepted += move
        if step in slots:
            kept[slots[step]] = state
    return Chains(kept, accepted / max(keep))


def exact(landscape: Landscape, n: int, rng: np.random.Generator) -> Floats:
    """Independent draws from the mixture, shape (n, dimension)."""
    chances = landscape.multiplicity / landscape.multiplicity.sum()
    centres = landscape.memories[rng.choice(len(chances), n, p=chances)]
    return centres + rng.standard_normal(centres.shape) / np.sqrt(landscape.beta)


CHAINS = {"ula": ula, "mala": mala}
