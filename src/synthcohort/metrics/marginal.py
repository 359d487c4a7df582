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
    """The Kolmogorov-Smirnov statistic of each column."""
    from scipy.stats import ks_2samp  # a slow import that most callers can skip

    return ks_2samp(real, synthetic, axis=0, method="asymp").statistic


def median_interval(errors: Floats, rng: np.random.Generator, resamples: int = 10_000) -> Floats:
    """A 95% bootstrap interval for the median, from resampling the errors and not the patients."""
    medians = [np.median(rng.choice(errors, (100, len(errors))), axis=1) for _ in range(resamples // 100)]
    return np.quantile(medians, [0.025, 0.975], method="inverted_cdf")
