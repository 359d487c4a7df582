"""Making smooth trajectories as smooth as the real ones on the variable's own scale. Equation 20 of docs/model.md.

Where a value hardly moves from one visit to the next, the least kink in its map makes the steps too large. So each
value is drawn toward the patient's mean, until pilot trajectories take steps of the real size.
"""

from collections.abc import Callable

import numpy as np
import scipy  # which loads `optimize` on first use

from synthcohort.arrays import Floats, unit_rows
from synthcohort.generators.pooled.shrinkage import power

_PILOT_VALUES = 20_000  # which put a pilot sample's steps within about 2% of their expectation
_MOST_STRENGTH = 0.9  # of the pull; where that is not enough, the cause lies elsewhere, as in the means


def step_size(values: Floats) -> float:
    """The RMS change between adjacent visits, less the mean change. `values`, (patients, visits), may hold NaN."""
    steps = np.ma.masked_invalid(np.diff(values, axis=1))
    return float(np.sqrt(np.ma.filled(np.mean(steps.anom(axis=0) ** 2), np.nan)))


def calibrated_root(
    root: Floats,
    real: Floats,
    means: Floats,
    sd: Floats,
    to_values: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> Floats:
    """One variable's serial root, steadied as far as gives the steps of the `real` values.

    The pilot patients have the real ones' latent `means` and missing values, both of shape (patients, visits).
    """
    by_trajectory = np.lexsort(np.nan_to_num(real).T)  # so that the order of the patients does not matter
    patients = np.tile(by_trajectory, max(_PILOT_VALUES // real.size, 1))
    pilot_means = np.where(np.isnan(real), np.nan, means)[patients]
    noise = rng.standard_normal(pilot_means.shape)

    def steadied(strength: float) -> Floats:
        return unit_rows((1 - strength) * root + strength * root.mean(axis=0))

    def excess(strength: float) -> float:
        return step_size(to_values(pilot_means + noise @ steadied(strength).T * sd) + 0 * pilot_means) - step_size(real)

    if not excess(0) > 0 > excess(_MOST_STRENGTH):
        return root
    factor = steadied(scipy.optimize.brentq(excess, 0, _MOST_STRENGTH, xtol=0.01))
    return power(factor @ factor.T, 0.5, floor=0)
