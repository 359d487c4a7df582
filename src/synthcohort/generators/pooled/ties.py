"""What ties do to a correlation, and how to undo it. Equation 15 of docs/model.md."""

from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats

_NO_TIES = 0.999  # a product of linear coefficients above this changes no correlation in its third decimal
_HALVINGS = 14  # of the bisection, which is then right to 4 decimals


class Ties(NamedTuple):
    """The first two Hermite coefficients of a score as a function of its latent normal: 1 and 0 with no ties."""

    linear: Floats
    square: Floats

    @property
    def rest(self) -> Floats:
        """The root of the variance that the higher coefficients hold."""
        return np.sqrt(np.maximum(1 - self.linear**2 - self.square**2, 0))


def disattenuate(observed: Floats, first: Ties, second: Ties) -> Floats:
    """The correlation of two latent normals at which their tied scores have the `observed` one.

    This inverts Mehler's series. Its terms past the second are taken from arcsin, as those of a step function are.
    """
    linear = np.broadcast_to(first.linear * second.linear, observed.shape)
    tied = linear < _NO_TIES
    square = np.maximum(np.sign(observed) * first.square * second.square, 0)[tied]
    rest = np.broadcast_to(first.rest * second.rest / (np.pi / 2 - 1), observed.shape)[tied]
    linear, size = linear[tied], np.abs(observed[tied])
    latent = np.full(size.shape, 0.5)
    for halving in range(2, _HALVINGS):
        implied = linear * latent + square * latent**2 + rest * (np.arcsin(latent) - latent)
        latent += np.sign(size - implied) / 2**halving
    result = observed.copy()
    result[tied] = np.sign(observed[tied]) * latent
    return result


def disattenuate_matrices(observed: Floats, ties: Ties) -> Floats:
    """The same for correlation matrices (..., size, size), with ties of shape (..., size)."""
    rows = Ties(ties.linear[..., :, None], ties.square[..., :, None])
    columns = Ties(ties.linear[..., None, :], ties.square[..., None, :])
    return np.where(np.eye(observed.shape[-1], dtype=bool), 1.0, disattenuate(observed, rows, columns))
