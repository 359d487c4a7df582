"""Simulated populations whose truth is known."""

import numpy as np

from synthcohort.arrays import Floats

_FACTOR_NOISE = 0.1  # a variance
_CURVE_NOISE = 0.05  # an SD


class LowRank:
    """x = L z + noise, with standard normal loadings."""

    def __init__(self, values: int, rank: int, rng: np.random.Generator) -> None:
        self.loadings = rng.standard_normal((values, rank))
        self.covariance = self.loadings @ self.loadings.T + _FACTOR_NOISE * np.eye(values)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        signal = rng.standard_normal((n, self.loadings.shape[1])) @ self.loadings.T
        return signal + np.sqrt(_FACTOR_NOISE) * rng.standard_normal(signal.shape)


class SCurve:
    """(t, c sin(pi t)) for t uniform on [-1, 1], in a random plane, with noise in every direction."""

    def __init__(self, values: int, curvature: float, rng: np.random.Generator) -> None:
        self.curvature = curvature
        self.plane = np.linalg.qr(rng.standard_normal((values, 2)))[0]
        # In closed form, where the paper estimates it from 50,000 draws.
        in_plane = np.array([[1 / 3, curvature / np.pi], [curvature / np.pi, curvature**2 / 2]])
        self.covariance = self.plane @ in_plane @ self.plane.T + _CURVE_NOISE**2 * np.eye(values)

    def _curve(self, t: Floats) -> Floats:
        return np.stack([t, self.curvature * np.sin(np.pi * t)], axis=-1)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        signal = self._curve(rng.uniform(-1, 1, n)) @ self.plane.T
        return signal + _CURVE_NOISE * rng.standard_normal(signal.shape)

    def distance(self, rows: Floats) -> Floats:
        """Each row's distance from the curve within the plane, by a grid search that is refined twice."""
        points, nearest = rows @ self.plane, np.zeros(len(rows))
        for reach, count in ((1.0, 201), (0.01, 21), (0.001, 21)):
            grid = np.clip(nearest[:, None] + np.linspace(-reach, reach, count), -1, 1)
            squared = (grid - points[:, :1]) ** 2 + (self.curvature * np.sin(np.pi * grid) - points[:, 1:]) ** 2
            nearest = grid[np.arange(len(rows)), squared.argmin(axis=1)]
        return np.linalg.norm(self._curve(nearest) - points, axis=1)
