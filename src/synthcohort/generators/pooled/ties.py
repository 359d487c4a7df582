"""What ties do to a correlation, and how to undo it. Equation 15 of docs/model.md."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats

_NO_TIES = 0.999  # a product of linear coefficients above this changes no correlation in its third decimal
_ORDERS = np.append(np.arange(1, 41), 161)  # of the series; the last stands for all past 40, as their median does
_GRID = np.sin(np.linspace(0, np.pi / 2, 25))  # of latent correlations, finest where the series bends most
_FLAT = 0.05  # the slope under which the scores no longer tell one latent correlation from the next


class Ties(NamedTuple):
    """The first two Hermite coefficients of a score as a function of its latent normal: 1 and 0 with no ties."""

    linear: Floats
    square: Floats

    def coefficients(self) -> Floats:
        """Shape (..., orders). Past the second they are a step's, at the place that gives the first two."""
        linear, square = np.broadcast_arrays(self.linear, self.square)
        hidden = np.sqrt(np.maximum(1 - linear**2, 0))
        square = np.clip(square, -hidden, hidden)
        place = np.clip(np.sqrt(2) * square / np.maximum(linear, 1e-9), -4, 4)  # no cohort shows a rarer step
        hermite = [np.ones(place.shape), place]  # the orthonormal polynomials, by their recurrence
        for order in _ORDERS[1:-2]:
            hermite.append((place * hermite[-1] - np.sqrt(order - 1) * hermite[-2]) / np.sqrt(order))
        of_a_step = np.stack(hermite, axis=-1)[..., 2:] / np.sqrt(_ORDERS[2:-1])
        # The squares fall as order^-1.5, so those past order K add up to about 2 K times a typical last one.
        tail = np.sqrt(2 * _ORDERS[-2] * np.mean(of_a_step[..., -2:] ** 2, axis=-1, keepdims=True))
        higher = np.concatenate([of_a_step, tail], axis=-1)
        higher *= (np.sqrt(hidden**2 - square**2) / np.linalg.norm(higher, axis=-1))[..., None]
        return np.concatenate([linear[..., None], square[..., None], higher], axis=-1)


def disattenuate(observed: Floats, ties: Ties) -> Floats:
    """The correlations of latent normals at which their tied scores have the `observed` ones, by Mehler's series.

    `observed` has shape (..., size, size), and `ties` (..., size).
    """
    diagonal = np.eye(observed.shape[-1], dtype=bool)
    tied = ties.linear[..., :, None] * ties.linear[..., None, :] < _NO_TIES
    if not tied.any():
        return np.where(diagonal, 1.0, observed)
    coefficients = ties.coefficients()
    latent = np.zeros(observed.shape)
    for sign in (1, -1):
        reached = np.zeros(observed.shape)
        for before, now in pairwise(_GRID):
            implied = sign * (coefficients * (sign * now) ** _ORDERS) @ np.swapaxes(coefficients, -1, -2)
            rise = implied - reached
            passed = np.clip((sign * observed - reached) / np.maximum(rise, _FLAT * (now - before)), 0, 1)
            latent += sign * (now - before) * passed * (rise > _FLAT * (now - before))
            reached = np.maximum(reached, implied)
    return np.where(diagonal, 1.0, np.where(tied, latent, observed))
