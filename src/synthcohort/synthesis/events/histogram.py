"""The distribution of a number, as a histogram whose every bin rests on at least the minimum cell size."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, RealVector, Vector
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.protection import blurred_rows
from synthcohort.tables.rows import combined, patients_per_code

_MAX_BINS = 12  # which follow any smooth shape well enough
_MIN_SPIKE_SHARE = 0.05  # of the rows; a value that fewer have may be a chance tie
_HALF_WIDTH_IN_SD = np.sqrt(3)  # that of a uniform distribution
_EDGE_MARGIN = 1e-3  # keeps a bin's mean off its edges, where the power in `quantile` would be 0 or infinite


def _is_spike(values: Floats, patients: Ints, policy: DisclosurePolicy) -> Mask:
    """The rows whose value is kept exactly, because it is missing or because many rows and enough patients have it."""
    codes = combined(values) + 1  # NaN has the code -1, which cannot be counted
    has_enough_patients = patients_per_code(codes, patients) >= policy.min_patients
    has_enough_rows = np.bincount(codes) >= _MIN_SPIKE_SHARE * len(values)
    is_common = has_enough_patients & has_enough_rows
    return is_common[codes] | np.isnan(values)


def _cut_into_bins(values: Floats, patients: Ints, policy: DisclosurePolicy) -> list[Floats]:
    """The sorted values, in bins of about equal size. There are none if too few patients have a value."""
    order = np.argsort(values, kind="stable")
    min_rows = len(values) / _MAX_BINS
    cuts = [0]
    patients_in_bin = set()
    for n_rows, patient in enumerate(patients[order].tolist(), start=1):
        patients_in_bin.add(patient)
        if len(patients_in_bin) >= policy.min_patients and n_rows - cuts[-1] >= min_rows:
            cuts.append(n_rows)
            patients_in_bin = set()
    if len(cuts) == 1:
        return []
    return np.split(values[order], cuts[1:-1])  # the last bin takes the rows that are left over


def _bin_edges(bins: list[Floats]) -> tuple[Floats, Floats]:
    """The lower and upper edge of each bin. They follow from its mean and SD, so that no real extreme is shown.

    A bin stops midway to its neighbour, and the outer bins do not cross 0 unless the real values do.
    """
    means = np.array([values.mean() for values in bins])
    half_widths = _HALF_WIDTH_IN_SD * np.array([values.std() for values in bins])
    midpoints = [(left[-1] + right[0]) / 2 for left, right in pairwise(bins)]
    lowest = 0 if bins[0][0] >= 0 else -np.inf
    highest = 0 if bins[-1][-1] <= 0 else np.inf
    lower_edges = np.maximum(means - half_widths, [lowest, *midpoints])
    upper_edges = np.minimum(means + half_widths, [*midpoints, highest])
    return lower_edges, upper_edges


@dataclass(frozen=True)
class Histogram:
    """Each array has one value for each bin, in rising order.

    A spike is a bin of no width, and missing values are a spike at NaN.
    """

    low: RealVector
    mean: RealVector
    high: RealVector
    shares: Vector  # of the rows

    @classmethod
    def of_spikes(cls, values: Floats) -> Self:
        """Each distinct value is kept exactly. With no values, every draw is missing."""
        distinct, counts = np.unique(values if len(values) else [np.nan], return_counts=True)
        return cls(distinct, distinct, distinct, counts / counts.sum())

    @classmethod
    def of_numbers(cls, values: Floats, patients: Ints, policy: DisclosurePolicy) -> Self:
        """`patients` has the patient of each value."""
        if policy.is_strict:
            values = blurred_rows(values, patients, policy)
        is_spike = _is_spike(values, patients, policy)
        bins = _cut_into_bins(values[~is_spike], patients[~is_spike], policy)
        if not bins:
            return cls.of_spikes(values[is_spike])

        spikes, spike_sizes = np.unique(values[is_spike], return_counts=True, equal_nan=True)
        lower_edges, upper_edges = _bin_edges(bins)
        low = np.append(spikes, lower_edges)
        high = np.append(spikes, upper_edges)
        mean = np.append(spikes, [in_bin.mean() for in_bin in bins])
        sizes = np.append(spike_sizes, [len(in_bin) for in_bin in bins])
        order = np.argsort(mean)
        return cls(low[order], mean[order], high[order], sizes[order] / sizes.sum())

    def quantile(self, probabilities: Floats) -> Floats:
        """The inverse of the distribution function.

        Within a bin, the value is a power of a uniform number U. U^g has the mean 1 / (1 + g), so each bin's g is
        chosen to keep its real mean.
        """
        cumulative = np.cumsum(self.shares)
        bins = np.searchsorted(cumulative, probabilities, side="right")
        bins = np.minimum(bins, len(cumulative) - 1)
        uniform = np.clip(1 - (cumulative[bins] - probabilities) / self.shares[bins], 0, 1)

        width = self.high - self.low
        relative_mean = np.divide(self.mean - self.low, width, out=np.full(len(width), 0.5), where=width > 0)
        power = 1 / np.clip(relative_mean, _EDGE_MARGIN, 1 - _EDGE_MARGIN) - 1
        return self.low[bins] + width[bins] * uniform ** power[bins]
