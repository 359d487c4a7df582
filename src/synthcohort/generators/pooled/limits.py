"""Where a variable's values stop or pile up, and which lie so far out that they would give a patient away.

Values have shape (variables, patients, visits), with NaN for a missing value.
"""

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy

# Among fewer values than this, a wide step up to the largest is no surprise, so none counts as an outlier.
_FEWEST_FOR_A_FENCE = 8
# An outlier exceeds the second largest value by over this many times that value's distance from the median.
_LEAST_STRETCH = 2
# The length of a tail is judged from this many spacings between the patients next to the most extreme one.
_SPACINGS = 3
# Where a variable stops short, as an age limit makes it, the last spacing is this share of the expected one.
_SHORT_STEP = 1 / 3
_NATURAL_CEILINGS = (1, 100)  # at which shares and percentages stop
_JUST_UNDER = 0.97  # of such a ceiling; patients above it are crowding against it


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
    """The values, with a visit's lone outlier drawn in to a fence, so that it sways no mean or correlation."""
    drawn_in = np.clip(values, -_upper_fences(-values), _upper_fences(values))
    stays = discrete[:, None, None] | (values == floor[:, None, None]) | (values == ceiling[:, None, None])
    return np.where(stays, values, drawn_in)


def _with_top_replaced(values: Floats, ceiling: Floats) -> Floats:
    """The values, with those of each variable's highest patient rescaled. `without_extremes` says why."""
    patient_maxima = np.fmax.reduce(values, axis=2)
    highest = -np.sort(-patient_maxima, axis=1)[:, : _SPACINGS + 2, None]  # in falling order
    if highest.shape[1] < _SPACINGS + 2:
        return values
    top, second = highest[:, :1], highest[:, 1:2]

    # In an exponential tail, the i-th spacing from the top is expected to be the first over i (Rényi, 1953). So i times
    # that spacing estimates the first, without the top patient.
    estimates = -np.diff(highest[:, 1:], axis=1) * np.arange(2, _SPACINGS + 2)[:, None]
    halfway_to_ceiling = (ceiling[:, None, None] - second) / 2  # so that she is not moved onto it, or past it
    expected = np.minimum(estimates.mean(axis=1, keepdims=True), halfway_to_ceiling)

    # The new spacing is the expected one or the short one, whichever is nearer to the real one on a log scale.
    is_nearer_to_short = top - second < np.sqrt(_SHORT_STEP) * expected
    new_spacing = expected * np.where(is_nearer_to_short, _SHORT_STEP, 1)
    scale = new_spacing / np.where(top > second, top - second, np.nan)
    return np.where((values > second) & ~np.isnan(scale), second + (values - second) * scale, values)


def without_extremes(values: Floats, floor: Floats, ceiling: Floats, discrete: Mask) -> Floats:
    """The values from which quantiles are stored, without the exact maximum and minimum, which are one patient's each.

    The outermost patient at each end is moved to where the next few lead one to expect her, or a third as far out.
    The stored quantiles then reveal only which of those two places was nearer to her real value.
    """
    replaced = -_with_top_replaced(-_with_top_replaced(values, ceiling), -floor)
    stays = discrete[:, None, None] | (values == floor[:, None, None]) | (values == ceiling[:, None, None])
    return np.where(stays, values, replaced)


def constants(values: Floats, policy: DisclosurePolicy) -> Floats:
    """The value that all patients share at a visit, such as no drug before the dose, or NaN. Shape (variables, visits).

    It counts only where at least half of the patients were seen.
    """
    lowest = np.fmin.reduce(values, axis=1)
    highest = np.fmax.reduce(values, axis=1)
    count = np.sum(~np.isnan(values), axis=1)
    shared = (lowest == highest) & (count >= max(policy.min_patients, values.shape[1] / 2))
    return np.where(shared, lowest, np.nan)
