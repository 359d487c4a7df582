"""The link: the rank correlation of predictions with measurements, within a visit, averaged over visits."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats, Ints

_RESAMPLES = 400  # which place the ends of a 95% interval to about a seventh of a standard error
_FEWEST_PAIRS = 5  # at a visit; with fewer, a rank correlation is nearly all noise


class Link(NamedTuple):
    value: float  # NaN where no visit has enough pairs that vary
    resampled: Floats  # over patients

    @property
    def interval(self) -> tuple[float, float]:
        return interval(self.resampled)


def interval(resampled: Floats) -> tuple[float, float]:
    """The 95% percentile interval (Efron, 1979)."""
    known = resampled[~np.isnan(resampled)]
    low, high = np.quantile(known, [0.025, 0.975]) if known.size else (np.nan, np.nan)
    return float(low), float(high)


def _spearman(first: Floats, second: Floats) -> Floats:
    """Spearman's correlation along the last axis, or NaN with too few pairs. Both are missing in the same places."""
    missing = np.isnan(first)
    n_pairs = np.sum(~missing, axis=-1, keepdims=True)

    def centred_ranks(values: Floats) -> Floats:
        ranks = scipy.stats.rankdata(np.where(missing, np.inf, values), axis=-1)
        return np.where(missing, 0, ranks - (n_pairs + 1) / 2)

    x = centred_ranks(first)
    y = centred_ranks(second)
    scale = np.sqrt(np.sum(x * x, axis=-1) * np.sum(y * y, axis=-1))
    is_defined = (scale > 0) & (n_pairs[..., 0] >= _FEWEST_PAIRS)
    return np.sum(x * y, axis=-1) / np.where(is_defined, scale, np.nan)


def links(predicted: Floats, measured: Floats, samples: Ints, by_visit: bool = True) -> Floats:
    """For each row of `samples`, which holds patients. The first two have shape (patients, visits)."""
    missing = np.isnan(predicted + measured)
    pair = [np.where(missing, np.nan, own)[samples] for own in (predicted, measured)]
    strata = [np.swapaxes(own, 1, 2) if by_visit else own.reshape(len(samples), 1, -1) for own in pair]
    correlations = _spearman(*strata)
    n_strata = np.sum(~np.isnan(correlations), axis=1)
    return np.nansum(correlations, axis=1) / np.where(n_strata, n_strata, np.nan)


def link_of(predicted: Floats, measured: Floats, rng: np.random.Generator, by_visit: bool = True) -> Link:
    """The link in the patients themselves, and in bootstrap samples of them."""
    n_patients = len(measured)
    resamples = rng.integers(n_patients, size=(_RESAMPLES, n_patients))
    found = links(predicted, measured, np.vstack([np.arange(n_patients), resamples]), by_visit)
    return Link(float(found[0]), found[1:])
