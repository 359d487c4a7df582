"""`samplers.mala`, compiled: the same steps from the same random numbers, but for the last digits.

With ten or twenty chains NumPy spends most of a step on starting its calls, and this is three to five times as fast.
It serves where no printed digit depends on that: in the reruns, and in the membership test, which uses ranks.
"""

from collections.abc import Sequence

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.generators.attention.hopfield import Landscape
from synthcohort.generators.attention.samplers import Chains
from synthcohort.paper.coagulation.compiled import compile_cached

_BLOCK_VALUES = 50_000  # random numbers that are drawn ahead


def _advance(
    memories: Floats,
    bias: Floats,
    beta: float,
    alpha: float,
    current: tuple[Floats, Floats, Floats],
    noise: Floats,
    thresholds: Floats,
    accepted: Floats,
) -> None:
    """Move the `current` states, energies and gradients in place; `noise` becomes the state after each step.

    `noise` has shape (steps, chains, dimension), and `thresholds`, standard exponentials, (steps, chains).
    """
    (state, energy, gradient), (count, dimension), scale = current, memories.shape, np.sqrt(2 * alpha / beta)
    proposal = np.empty(dimension)
    slope = np.empty(dimension)
    logits = np.empty(count)
    for step in range(len(noise)):
        for chain in range(len(state)):
            length, largest, total, balance = 0.0, -np.inf, 0.0, 0.0
            for at in range(dimension):
                proposal[at] = state[chain, at] - alpha * gradient[chain, at] + scale * noise[step, chain, at]
                length += proposal[at] ** 2
                slope[at] = 0
            for memory in range(count):
                product = 0.0
                for at in range(dimension):
                    product += proposal[at] * memories[memory, at]
                logits[memory] = beta * product + bias[memory]
                largest = max(largest, logits[memory])
            for memory in range(count):
                attention = np.exp(logits[memory] - largest)
                total += attention
                for at in range(dimension):
                    slope[at] += attention * memories[memory, at]
            for at in range(dimension):
                slope[at] = proposal[at] - slope[at] / total
                back = (state[chain, at] - proposal[at] + alpha * slope[at]) / scale
                balance += noise[step, chain, at] ** 2 - back**2
            new_energy = length / 2 - (largest + np.log(total)) / beta
            move = -thresholds[step, chain] < beta * (energy[chain] - new_energy) + balance / 2
            if move:
                energy[chain] = new_energy
                accepted[chain] += 1
            for at in range(dimension):
                if move:
                    state[chain, at], gradient[chain, at] = proposal[at], slope[at]
                noise[step, chain, at] = state[chain, at]


def mala(landscape: Landscape, start: Floats, keep: Sequence[int], alpha: float, rng: np.random.Generator) -> Chains:
    state = np.array(start, order="C")
    steps = np.array(keep)
    block = max(_BLOCK_VALUES // start.size, 1)
    current = (state, *landscape.energy_and_gradient(state))
    terms = np.ascontiguousarray(landscape.memories), landscape.log_multiplicity, float(landscape.beta), float(alpha)
    kept = np.repeat(start[None], len(keep), axis=0)
    accepted = np.zeros(len(start))
    for done in range(0, steps.max(), block):
        path = np.empty((min(block, steps.max() - done), *start.shape))
        thresholds = np.empty(path.shape[:2])
        for noise, threshold in zip(path, thresholds, strict=True):
            rng.standard_normal(out=noise)
            rng.standard_exponential(out=threshold)
        compile_cached(_advance, "mala")(*terms, current, path, thresholds, accepted)
        reached = (steps > done) & (steps <= done + len(path))
        kept[reached] = path[steps[reached] - done - 1]
    return Chains(kept, accepted / max(keep))
