"""Agreement one column at a time. Rows are patients or records."""

import numpy as np

from synthcohort.arrays import Floats, varies


def relative_error(real: Floats, synthetic: Floats) -> Floats:
    """MRE: |synthetic mean - real mean| / |real mean| for each column, or NaN where the real mean is 0."""
    mean = np.nanmean(real, axis=0)
    return np.abs(np.nanmean(synthetic, axis=0) - mean) / np.where(mean == 0, np.nan, np.abs(mean))


def median_relative_error(real: Floats, synthetic: Floats) -> float:
    return float(np.nanmedian(relative_error(real, synthetic)))


def median_sd_ratio(real: Floats, synthetic: Floats) -> float:
    """Over the columns that vary in the real rows."""
    varying = varies(real)
    return float(np.median(synthetic[:, varying].std(axis=0, ddof=1) / real[:, varying].std(axis=0, ddof=1)))


def ks_distance(real: Floats, synthetic: Floats) -> Floats:
    """The Kolmogorov-Smirnov statistic of each column.

    SciPy's ks_2samp is the tested reference. It also finds p-values, which makes it 50 times slower here.
    """
    pooled = np.concatenate([real, synthetic])
    order = np.argsort(pooled, axis=0)
    steps = np.where(order < len(real), 1 / len(real), -1 / len(synthetic))
    differences = np.abs(steps.cumsum(axis=0))[:-1]  # between the two empirical distribution functions
    is_last_of_its_ties = np.diff(np.take_along_axis(pooled, order, axis=0), axis=0) > 0
    return np.where(is_last_of_its_ties, differences, 0.0).max(axis=0)


def median_interval(errors: Floats, rng: np.random.Generator, resamples: int = 10_000) -> Floats:
    """A 95% bootstrap interval for the median, from resampling the errors and not the patients."""
    ordered = np.sort(errors)
    middle = [(len(errors) - 1) // 2, len(errors) // 2]
    ranks = np.searchsorted(ordered, errors).astype(np.int32)  # which sort faster than the values
    draws = (np.sort(rng.choice(ranks, (100, len(errors))), axis=1) for _ in range(resamples // 100))
    medians = [ordered[draw[:, middle]].mean(axis=1) for draw in draws]
    return np.quantile(medians, [0.025, 0.975], method="inverted_cdf")
