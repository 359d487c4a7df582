"""Where a variable's values stop or pile up, and which lie so far out that they would give a patient away.

Values have shape (variables, patients, visits), with NaN for a missing value.
"""

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy

_FEWEST_FOR_A_FENCE = 8  # values; among fewer, a wide step to the largest is no surprise
_LEAST_STRETCH = 2  # an outlier lies over this many times as far past the second largest as that does past the median
_SPACINGS = 3  # between the next patients, which say how long a tail is
_SHORT_STEP = 1 / 3  # of the expected one, for a column that stops short, as an age limit makes it
_NATURAL_CEILINGS = (1, 100)  # at which shares and percentages stop
_JUST_UNDER = 0.97


def ceilings(values: Floats, declared: Floats, policy: DisclosurePolicy) -> Floats:
    """Each variable's upper limit: its largest value if several patients pile up there, or else the declared one.

    Values that crowd just under 1 or 100 are taken for shares, which stop there.
    """
    top = np.fmax.reduce(values, axis=(1, 2))
    for natural in _NATURAL_CEILINGS:
        crowded = (top <= natural) & (np.any(values > _JUST_UNDER * natural, axis=2).sum(axis=1) >= policy.min_patients)
        declared = np.where(crowded & (declared == np.inf), natural, declared)
    at_top = values == top[:, None, None]
    at_spike = at_top.any(axis=2).sum(axis=1) >= policy.min_patients
    return np.where(at_spike, top, declared)


def _upper_fences(values: Floats) -> Floats:
    """The most that the largest value of each variable and visit may be, shape (variables, 1, visits)."""
    ordered = np.sort(values, axis=1)
    count = np.sum(~np.isnan(values), axis=1, keepdims=True)
    second = np.take_along_axis(ordered, np.maximum(count - 2, 0), axis=1)
    median = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=1)
    # A skewed variable spreads by ratios, so its fence lies further out.
    ratio = np.divide(second, median, out=np.zeros(second.shape), where=median > 0)
    fence = second + np.maximum(ratio, _LEAST_STRETCH) * (second - median)
    return np.where((count >= _FEWEST_FOR_A_FENCE) & (second > median), fence, np.inf)


def winsorised(values: Floats, floor: Floats, ceiling: Floats, discrete: Mask) -> Floats:
    """The values, with a visit's lone outlier drawn in to a fence."""
    drawn_in = np.clip(values, -_upper_fences(-values), _upper_fences(values))
    fixed = discrete[:, None, None] | (values == floor[:, None, None]) | (values == ceiling[:, None, None])
    return np.where(fixed, values, drawn_in)


def _with_top_replaced(values: Floats, ceiling: Floats) -> Floats:
    highest = -np.sort(-np.fmax.reduce(values, axis=2), axis=1)[:, : _SPACINGS + 2, None]
    if highest.shape[1] < _SPACINGS + 2:
        return values
    # In an exponential tail, the i-th spacing from the top is the first over i (Rényi, 1953).
    spacings = -np.diff(highest[:, 1:], axis=1) * np.arange(2, _SPACINGS + 2)[:, None]
    top, second, ceiling = highest[:, :1], highest[:, 1:2], ceiling[:, None, None]
    expected = np.minimum(spacings.mean(axis=1, keepdims=True), (ceiling - second) / 2)
    expected *= np.where(top - second < np.sqrt(_SHORT_STEP) * expected, _SHORT_STEP, 1)
    scale = expected / np.where(top > second, top - second, np.nan)
    return np.where((values > second) & ~np.isnan(scale), second + (values - second) * scale, values)


def without_extremes(values: Floats, floor: Floats, ceiling: Floats, discrete: Mask) -> Floats:
    """The outermost patient at each end lies as far out as the next few lead one to expect, or a third as far.

    Which of the two is nearer is all that a map learns of her own value.
    """
    replaced = -_with_top_replaced(-_with_top_replaced(values, ceiling), -floor)
    fixed = discrete[:, None, None] | (values == floor[:, None, None]) | (values == ceiling[:, None, None])
    return np.where(fixed, values, replaced)


def constants(values: Floats, policy: DisclosurePolicy) -> Floats:
    """The value that all patients share at a visit, such as no drug before the dose, or NaN. Shape (variables, visits).

    It counts only where at least half of the patients were seen.
    """
    lowest = np.fmin.reduce(values, axis=1)
    highest = np.fmax.reduce(values, axis=1)
    count = np.sum(~np.isnan(values), axis=1)
    shared = (lowest == highest) & (count >= max(policy.min_patients, values.shape[1] / 2))
    return np.where(shared, lowest, np.nan)
