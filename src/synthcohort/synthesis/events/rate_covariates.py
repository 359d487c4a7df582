"""Which covariates a patient's rate of recurrent events depends on.

This is forward selection in a negative binomial regression with an intercept for each arm. Each covariate is judged by
the score test, and its slope is one Newton step from zero, so no model needs to converge in a small study.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from synthcohort.arrays import Floats, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.rules.evidence import FALSE_ALARM

_MAX_COVARIATES = 2  # about one for each 20 patients
_SIGNIFICANCE = 10 * FALSE_ALARM  # 5%, two-sided, for all covariates together by Bonferroni's correction
_MAX_Z_SCORE = 2.5  # so that a drawn covariate beyond the real ones does not give an extreme rate
TINY = 1e-12  # in place of a zero that would be divided by, or whose log would be taken

Slope = tuple[str, float, float, float]  # a covariate's name, its log rate ratio for one SD, its mean and its SD


def expected_counts(counts: Floats, rates: Floats, arms: Texts) -> Floats:
    """The patients' relative rates, scaled so that each arm has its real number of events."""
    totals = pd.DataFrame({"counts": counts, "rates": rates}).groupby(arms).transform("sum")
    return np.asarray(rates * totals["counts"] / np.maximum(totals["rates"], TINY))


def rate_ratios(slope: Slope, covariates: dict[str, Floats]) -> Floats:
    """By how much one covariate multiplies each patient's rate. A missing value counts as the mean."""
    name, log_rate_ratio, mean, sd = slope
    z_scores = np.nan_to_num((covariates[name] - mean) / sd)
    return np.exp(log_rate_ratio * np.clip(z_scores, -_MAX_Z_SCORE, _MAX_Z_SCORE))


def _usable_covariates(covariates: dict[str, Floats], policy: DisclosurePolicy) -> pd.DataFrame:
    """Those in which enough patients differ from the median. Any other's slope would rest on too few patients."""
    table = pd.DataFrame(covariates)
    differs_from_median = table.ne(table.median()) & table.notna()
    has_enough_patients = differs_from_median.sum() >= policy.min_patients
    return table.loc[:, (table.std() > 0) & has_enough_patients]


def _score_and_information(
    counts: Floats, expected: Floats, arms: Texts, z_scores: pd.DataFrame
) -> tuple[pd.Series, pd.Series]:
    """Of each covariate's slope at zero. The variance of a count is m + dispersion * m^2, by the method of moments."""
    excess_variance = np.sum((counts - expected) ** 2 - expected)
    dispersion = max(excess_variance / max(float(expected @ expected), TINY), 0)
    variance_ratios = 1 + dispersion * expected
    weights = expected / variance_ratios

    # Centring within the arms allows for their intercepts.
    weighted_totals = z_scores.mul(weights, axis=0).groupby(arms).transform("sum")
    total_weights = pd.Series(weights).groupby(arms).transform("sum")
    centred = z_scores - weighted_totals.div(np.maximum(total_weights, TINY), axis=0)

    score = centred.T @ ((counts - expected) / variance_ratios)
    information = (centred**2).T @ weights
    return score, information.clip(lower=TINY)


def select_slopes(
    counts: Floats, rates: Floats, arms: Texts, covariates: dict[str, Floats], policy: DisclosurePolicy
) -> tuple[Slope, ...]:
    """Each array has a value for each patient. `rates` is the offset: the exposure, or all ones."""
    table = _usable_covariates(covariates, policy)
    if table.columns.empty:
        return ()
    means = table.mean()
    sds = table.std()
    z_scores = ((table - means) / sds).fillna(0).clip(-_MAX_Z_SCORE, _MAX_Z_SCORE)
    critical_value = -ndtri(_SIGNIFICANCE / 2 / len(table.columns))

    slopes = []
    for _ in range(_MAX_COVARIATES):
        score, information = _score_and_information(counts, expected_counts(counts, rates, arms), arms, z_scores)
        statistics = (score / np.sqrt(information)).abs()
        if statistics.max() < critical_value:
            break
        name = str(statistics.idxmax())
        shrinkage = 1 - 1 / statistics[name] ** 2  # since the largest of several estimates is too large
        log_rate_ratio = float(score[name] / information[name] * shrinkage)
        slopes.append((name, log_rate_ratio, float(means[name]), float(sds[name])))
        rates = rates * np.exp(log_rate_ratio * z_scores[name].to_numpy())
    return tuple(slopes)
