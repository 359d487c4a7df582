"""Gaussian noise with a sample's own covariance, drawn without forming that matrix."""

import numpy as np

from synthcohort.arrays import Floats


def covariance_root(rows: Floats) -> Floats:
    """R, of shape (..., min(rows, columns), columns), such that R.T @ R is the rows' sample covariance."""
    centred = (rows - rows.mean(axis=-2, keepdims=True)) / np.sqrt(rows.shape[-2] - 1)
    return centred if rows.shape[-2] <= rows.shape[-1] else np.asarray(np.linalg.qr(centred, mode="r"))


def correlated_noise(root: Floats, n: int, rng: np.random.Generator, jitter: float = 0.0) -> Floats:
    """Draws of shape (n, columns) with covariance root.T @ root + jitter * I."""
    noise = rng.standard_normal((n, len(root))) @ root
    return noise + np.sqrt(jitter) * rng.standard_normal(noise.shape) if jitter else noise


def scott_bandwidth(patients: int, dimension: int) -> float:
    return float(patients ** (-1 / (dimension + 4)))
