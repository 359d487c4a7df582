"""Effects on an assay's own scale, where its values pile up. Equation 20 of docs/model.md.

A user compares the groups' means of a pain score, most of which is 0. A shift of the latent mean that fits the ranks
does not quite give those, so it is corrected by a quasi-likelihood step (Wedderburn, 1974).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from synthcohort.arrays import Floats

_NODES = ndtri((np.arange(200) + 0.5) / 200)  # equally likely, since a map with jumps defeats Gauss's rule
_STEPS = 4
_RIDGE = 0.02  # of a coefficient's own information; it holds still those that the values say little of
_MOST_SHIFT = 1.0  # latent SDs in one step, at any cell


def _mean_and_slope(means: Floats, sd: Floats, to_values: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """The expected value at each latent mean, and its derivative by Stein's identity."""
    values = to_values(means[:, None] + sd[:, None] * _NODES)
    return values.mean(axis=1), np.mean(values * _NODES, axis=1) / sd


def correction(
    design: Floats, values: Floats, means: Floats, residuals: Floats, sd: Floats, to_values: Callable[[Floats], Floats]
) -> Floats:
    """What to add to one assay's coefficients. Each argument has a row for each observed cell.

    Those who stayed may differ from all patients, which the fit has already allowed for. That shows as a trend in the
    latent `residuals`, and is taken out first.
    """
    shift = np.zeros(design.shape[1])
    expected, slope = _mean_and_slope(means, sd, to_values)
    selection = design @ np.linalg.lstsq(design, residuals, rcond=None)[0]
    target = values - slope * selection
    for _ in range(_STEPS):
        information = design.T @ (slope[:, None] * design)
        ridge = _RIDGE * (np.diag(information) + np.diag(information).max() * _RIDGE + 1e-12)
        step = np.linalg.solve(information + np.diag(ridge), design.T @ (target - expected) - ridge * shift)
        shift += step / max(np.abs(design @ step / sd).max() / _MOST_SHIFT, 1)
        expected, slope = _mean_and_slope(means + design @ shift, sd, to_values)
    return shift
