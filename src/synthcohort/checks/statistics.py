"""Three comparisons of the two tables, each worked out for many labellings of the patients in one matrix product.

`labels` has shape (labellings, patients), with 1 for a patient who is taken as real. Each result has a row for each
labelling. A statistic that rests on too few patients has an infinite standard error, and so never counts.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.checks.pool import mean_of_known

_FEWEST = 2  # patients behind a mean
_MOST_CORRELATED = 0.95  # Fisher's z magnifies trifles beyond it
_TINY = 1e-4  # a variance of scores that is rounding error in single precision


class Estimates(NamedTuple):
    real: Floats
    synthetic: Floats
    z: Floats  # the size of their difference, in standard errors


class TwoSampleStatistics(ABC):
    @abstractmethod
    def estimates(self, labels: Floats) -> Estimates: ...

    def z(self, labels: Floats) -> Floats:
        return self.estimates(labels).z


class _GroupSums:
    """The sums of some columns over the real patients of a labelling, and over the others."""

    def __init__(self, values: Floats) -> None:
        self.values = np.nan_to_num(values).astype(np.float32)  # which halves the time
        self.total = self.values.sum(axis=0)

    def by_table(self, labels: Floats) -> Floats:
        """Shape (2, labellings, columns)."""
        real = labels @ self.values
        return np.stack([real, self.total - real])


class _Means:
    def __init__(self, scores: Floats) -> None:
        self.sums = _GroupSums(scores)
        self.counts = _GroupSums((~np.isnan(scores)).astype(float))

    def by_table(self, labels: Floats) -> tuple[Floats, Floats]:
        """Each table's means; and the variance of their difference, for scores of variance 1."""
        counts = self.counts.by_table(labels)
        reciprocals = 1 / np.maximum(counts, 1)
        variance = np.where(counts.min(axis=0) >= _FEWEST, reciprocals.sum(axis=0), np.inf)
        return self.sums.by_table(labels) * reciprocals, variance


def _standardised(residuals: Floats) -> Floats:
    variance = mean_of_known(residuals**2, axis=0)
    return residuals / np.sqrt(np.where(variance > _TINY, variance, np.inf))


class MeanDifferences(TwoSampleStatistics):
    """Each feature's mean, in SDs."""

    def __init__(self, scores: Floats) -> None:
        self.means = _Means(_standardised(scores - mean_of_known(scores, axis=0)))

    def estimates(self, labels: Floats) -> Estimates:
        (real, synthetic), variance = self.means.by_table(labels)
        return Estimates(real, synthetic, np.abs(real - synthetic) / np.sqrt(variance))


class EffectDifferences(TwoSampleStatistics):
    """For each feature, the mean of a group less that of the other patients, in SDs within the groups.

    `members` is shaped like `scores`, with 1 for a patient in that feature's group, 0 for one outside it, or NaN.
    """

    def __init__(self, scores: Floats, members: Floats) -> None:
        inside = np.where(members == 1, scores, np.nan)
        outside = np.where(members == 0, scores, np.nan)
        centres = np.where(members == 1, mean_of_known(inside, axis=0), mean_of_known(outside, axis=0))
        residuals = _standardised(np.where(np.isnan(members), np.nan, scores - centres))
        self.inside = _Means(np.where(members == 1, residuals, np.nan))
        self.outside = _Means(np.where(members == 0, residuals, np.nan))

    def estimates(self, labels: Floats) -> Estimates:
        """The effects are less the one that the tables share, which cancels in their difference."""
        inside, inside_variance = self.inside.by_table(labels)
        outside, outside_variance = self.outside.by_table(labels)
        real, synthetic = inside - outside
        return Estimates(real, synthetic, np.abs(real - synthetic) / np.sqrt(inside_variance + outside_variance))


class CorrelationDifferences(TwoSampleStatistics):
    """Pearson's correlation of each pair of series over the rows that have both, compared by Fisher's z.

    `scores` has shape (patients, rows, series). If each patient's own mean was taken out, she has one row fewer.
    """

    def __init__(self, scores: Floats, within_patients: bool) -> None:
        self.pairs = first, second = np.triu_indices(scores.shape[2], 1)
        known = (~np.isnan(scores)).astype(np.float32)
        values = np.nan_to_num(scores).astype(np.float32)

        def by_patient(left: Floats, right: Floats) -> Floats:
            return (left.transpose(0, 2, 1) @ right)[:, first, second]

        counts = by_patient(known, known)
        self.counts = _GroupSums(counts)
        self.freedom = _GroupSums(np.maximum(counts - int(within_patients), 0))
        self.sums = _GroupSums(by_patient(values, known)), _GroupSums(by_patient(known, values))
        self.squares = _GroupSums(by_patient(values**2, known)), _GroupSums(by_patient(known, values**2))
        self.products = _GroupSums(by_patient(values, values))

    def estimates(self, labels: Floats) -> Estimates:
        counts = np.maximum(self.counts.by_table(labels), 1)
        mean_x, mean_y = (sums.by_table(labels) / counts for sums in self.sums)
        variance_x = self.squares[0].by_table(labels) / counts - mean_x**2
        variance_y = self.squares[1].by_table(labels) / counts - mean_y**2
        covariance = self.products.by_table(labels) / counts - mean_x * mean_y
        freedom = self.freedom.by_table(labels) - 3  # Fisher's z has variance 1 / (n - 3)
        defined = np.all((np.minimum(variance_x, variance_y) > _TINY) & (freedom >= _FEWEST), axis=0)

        correlations = covariance / np.sqrt(np.maximum(variance_x * variance_y, _TINY**2))
        fisher_real, fisher_synthetic = np.arctanh(correlations.clip(-_MOST_CORRELATED, _MOST_CORRELATED))
        standard_error = np.sqrt(np.sum(1 / np.maximum(freedom, 1), axis=0))
        z = np.where(defined, np.abs(fisher_real - fisher_synthetic) / standard_error, 0)
        return Estimates(correlations[0], correlations[1], z)
