"""Functions of time, each given by its values at a few knots and joined by straight lines.

On a schedule the knots are the visits. Where patients come at times of their own, they are quantiles of those times.
"""

from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Floats, Vector

MOST_TERMS = 5  # of an effect's polynomial in time: a quartic can rise, peak and return, as a drug's effect does


def hat_basis(positions: Floats, knots: Floats) -> Floats:
    """The weight of each knot in linear interpolation at `positions`, shape (..., knots)."""
    return np.stack([np.interp(positions, knots, unit) for unit in np.eye(len(knots))], axis=-1)


@dataclass(frozen=True)
class Timeline:
    """`knots` are increasing times, in the table's own unit."""

    knots: Vector

    @property
    def times(self) -> Floats:
        """The knots as a schedule that all patients share, shape (1, visits)."""
        return self.knots[None]

    @property
    def knot_positions(self) -> Floats:
        """From 0 to 1, halfway between a knot's time and its rank. Equation 2 of docs/model.md.

        Studies measure most often where values change fastest, so the rank says as much about change as the time.
        """
        if len(self.knots) == 1:
            return np.zeros(1)
        by_time = (self.knots - self.knots[0]) / (self.knots[-1] - self.knots[0])
        by_rank = np.linspace(0, 1, len(self.knots))
        return (by_time + by_rank) / 2

    def positions(self, times: Floats) -> Floats:
        return np.interp(times, self.knots, self.knot_positions)

    def weights(self, times: Floats) -> Floats:
        """The knots' weights at `times`, shape (..., knots). At a visit of a schedule, that visit's is 1."""
        return hat_basis(times, self.knots)

    @property
    def n_terms(self) -> int:
        return min(len(self.knots), MOST_TERMS)

    def polynomials(self, times: Floats) -> Floats:
        """A level, a slope and curves, orthogonal over the knots and of mean square 1. Shape (..., n_terms)."""
        powers = np.vander(self.knot_positions, self.n_terms, increasing=True)
        orthonormal, triangle = np.linalg.qr(powers)
        at_knots = orthonormal * np.sign(np.diag(triangle)) * np.sqrt(len(self.knots))
        return self.weights(times) @ at_knots


ONCE = Timeline(np.zeros(1))  # that of a baseline covariate
