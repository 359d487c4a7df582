"""Least squares on solved curves, as both the starting values and the centring of drawn parameters need it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats

_SMALL_PARTS = 10  # a result counts as small under a tenth of its output's mean size


def small_values(measured: Floats) -> Floats:
    """For each output, the c at which asinh(y / c) turns from a linear scale to a logarithmic one.

    On that scale large results are compared by their ratio, and zeros and negative ones are still defined.
    """
    return np.asarray(np.nanmean(np.abs(measured), axis=(0, 1)) / _SMALL_PARTS + np.finfo(float).tiny)


def least_squares(misfits: Callable[[Floats], Floats], start: Floats, step: float, **options: Any) -> Any:
    """SciPy's result, with slopes taken over a fixed `step`. Its own would see only the solver's error."""

    def slopes(point: Floats) -> Floats:
        here = misfits(point)
        changes = [misfits(point + step * unit) - here for unit in np.eye(len(point))]
        return np.column_stack(changes) / step

    return scipy.optimize.least_squares(misfits, start, slopes, **options)
