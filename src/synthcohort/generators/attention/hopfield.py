"""The multiplicity-weighted Hopfield energy, and the choice of its inverse temperature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import entr, softmax

from synthcohort.arrays import Floats

BETA_GRID = np.geomspace(0.1, 1000, 80)
_PROBES = 20


def log_weights(weights: Floats) -> Floats:
    return np.log(weights, out=np.full(len(weights), -np.inf), where=weights > 0)


@dataclass(frozen=True)
class Landscape:
    """E(x) = |x|^2 / 2 - log(sum_k r_k exp(beta m_k . x)) / beta, for unit memories m_k in rows.

    exp(-beta E) is the mixture of N(m_k, I / beta) with probabilities proportional to r_k.
    """

    memories: Floats
    multiplicity: Floats
    beta: float

    @cached_property
    def log_multiplicity(self) -> Floats:
        return log_weights(self.multiplicity)

    def _attend(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        """The energy, the attention before it is normalised, and its sum."""
        logits = self.beta * states @ self.memories.T
        logits += self.log_multiplicity
        largest = logits.max(axis=-1, keepdims=True)
        logits -= largest
        attention = np.exp(logits, out=logits)
        total = attention.sum(axis=-1, keepdims=True)
        return np.sum(states**2, axis=-1) / 2 - (largest + np.log(total))[..., 0] / self.beta, attention, total

    def energy_and_gradient(self, states: Floats) -> tuple[Floats, Floats]:
        """Shapes (...) and (..., dimension), for states of shape (..., dimension)."""
        energy, attention, total = self._attend(states)
        return energy, states - attention / total @ self.memories

    def energy(self, states: Floats) -> Floats:
        return self._attend(states)[0]


def transition_beta(memories: Floats, multiplicity: Floats, grid: Floats = BETA_GRID) -> float:
    """beta*: where the attention entropy of the first 20 memories bends down most against log beta."""
    logits = grid[:, None, None] * (memories[:_PROBES] @ memories.T) + log_weights(multiplicity)
    entropy = entr(softmax(logits, axis=-1)).sum(axis=-1).mean(axis=-1)
    return float(grid[1 + np.argmin(np.diff(entropy, 2))])
