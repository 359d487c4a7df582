"""Scores of a generator on patients that it never saw. benchmarks/README.md defines each.

Arrays have shape (patients, visits, variables), with NaN for a missing value. A score is a ratio, whose numerator and
denominator are averaged over splits before they are divided.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from synthcohort.arrays import Floats, evenly, unit_rows
from synthcohort.evaluation.metrics.privacy import membership_auc, nearest
from synthcohort.ranks import normal_scores

Parts = dict[str, tuple[float, float]]  # each score's numerator and denominator

SCORES = ("skill", "strong", "forecast", "exposure", "auc", "margins")
STRONG = 0.75  # the size of a strong correlation: over three standard errors at 20 patients
DRAWS = 1000  # enough that the draws' own noise is small beside that of 20 patients
FEW_DRAWS = 100  # for the membership attack, as in the paper, and for the margins
MOST_VALUES = 1200  # of a profile; past this, an even selection of variables
_PENALTIES = np.logspace(-2, 5, 15)  # of the ridge: from nearly none, to a fit that is nearly the mean


def correlations(profiles: Floats) -> Floats:
    """Every pairwise correlation, as a vector. A constant column has none."""
    centred = (profiles - profiles.mean(axis=0)).round(12)  # so that a constant's rounding error is exactly 0
    columns = unit_rows(centred.T)
    return (columns @ columns.T)[np.triu_indices(len(columns), 1)]


def _best_penalty(left: Floats, singular: Floats, targets: Floats) -> float:
    """The ridge penalty with the least leave-one-out error, from the SVD of the centred predictors.

    A row's leave-one-out residual is its residual over 1 less its leverage (Allen, 1974). Its sum of squares over the
    centred `targets` is expanded as |y|^2 - 2 y.fit + |fit|^2, so that no penalty needs a fit of its own.
    """
    projections = left.T @ targets
    total = np.sum(targets**2, axis=1)
    cross_terms = targets @ projections.T * left
    gram = projections @ projections.T
    errors = []
    for penalty in _PENALTIES:
        shrinkage = singular**2 / (singular**2 + penalty)
        fit_squared = np.sum((left * shrinkage) @ gram * (left * shrinkage), axis=1)
        residual_squared = total - 2 * cross_terms @ shrinkage + fit_squared
        one_less_leverage = 1 - left**2 @ shrinkage - 1 / len(left)
        errors.append(np.mean(residual_squared / one_less_leverage**2))
    return _PENALTIES[np.argmin(errors)]


def ridge_forecast(predictors: Floats, targets: Floats, new: Floats) -> Floats:
    """What scikit-learn's RidgeCV predicts at `new`. That is its reference, and takes 1 s to import."""
    predictor_means = predictors.mean(axis=0)
    target_means = targets.mean(axis=0)
    centred_targets = targets - target_means
    left, singular, right = np.linalg.svd(predictors - predictor_means, full_matrices=False)
    gains = singular / (singular**2 + _best_penalty(left, singular, centred_targets))
    coefficients = gains[:, None] * (left.T @ centred_targets)  # of the principal components
    return target_means + (new - predictor_means) @ right.T @ coefficients


def fair_crps(ensemble: Floats, observed: Floats) -> float:
    """The mean continuous ranked probability score of the observed values. Shapes are (rows, values).

    It is E|X - y| - E|X - X'| / 2, with X' never X itself, so that the ensemble's size does not bias it (Ferro, 2014).
    """
    n_known = np.sum(~np.isnan(ensemble), axis=0)
    mean_error = sum(np.nan_to_num(np.abs(observed - row)) for row in ensemble) / np.maximum(n_known, 1)
    # Summed over pairs, a sorted value is added once for each below it, and taken away once for each above.
    weights = 2 * np.arange(len(ensemble))[:, None] - n_known + 1
    half_spread = np.nansum(weights * np.sort(ensemble, axis=0), axis=0) / np.maximum(n_known * (n_known - 1), 1)
    scored = ~np.isnan(observed) & (n_known > 1)
    return float(np.mean((mean_error - half_spread)[scored])) if scored.any() else np.nan


def _correlation_parts(members: Floats, unseen: Floats, synthetic: Floats) -> Parts:
    """Skill and strong, from profiles. Products are of independent samples, in which noise averages out."""
    of_members, of_unseen, of_draws = map(correlations, (members, unseen, synthetic))
    of_one_half, of_other_half = map(correlations, (synthetic[::2], synthetic[1::2]))
    strong_signs = np.sign(of_members) * (np.abs(of_members) > STRONG)
    return {
        "skill": (float(2 * of_draws @ of_unseen - of_one_half @ of_other_half), float(of_members @ of_unseen)),
        "strong": (float(of_draws @ strong_signs), float(of_unseen @ strong_signs)),
    }


def _forecast_parts(real: Floats, synthetic: Floats, n_members: int, n_variables: int) -> Parts:
    """The R^2 of later visits from the first, learned from the draws: for the members (recall), and for the unseen."""
    first, later = real[:, :n_variables], real[:, n_variables:]
    forecast = ridge_forecast(synthetic[:, :n_variables], synthetic[:, n_variables:], first)
    residual = np.sum((later - forecast) ** 2, axis=1)
    total = np.sum((later - later[:n_members].mean(axis=0)) ** 2, axis=1)
    patients = {"recall": slice(n_members), "forecast": slice(n_members, None)}
    return {name: (np.mean(total[rows] - residual[rows]), np.mean(total[rows])) for name, rows in patients.items()}


def score_parts(members: Floats, unseen: Floats, drawn: Floats) -> Parts:
    """The numerator and denominator of each score, for one split."""
    n_members, n_visits, n_variables = members.shape
    chosen = evenly(n_variables, MOST_VALUES // n_visits)
    values = np.concatenate([members, unseen])[..., chosen]
    real = normal_scores(values, values).reshape(len(values), -1)
    synthetic = normal_scores(drawn[..., chosen], values).reshape(len(drawn), -1)
    parts = {
        "margins": (fair_crps(synthetic[:FEW_DRAWS], real[n_members:]), fair_crps(real[:n_members], real[n_members:]))
    }

    real, synthetic = np.nan_to_num(real), np.nan_to_num(synthetic)  # a missing value becomes the median
    parts |= _correlation_parts(real[:n_members], real[n_members:], synthetic)
    if n_visits > 1:
        parts |= _forecast_parts(real, synthetic, n_members, len(chosen))
    distances, _ = nearest(real, synthetic[:FEW_DRAWS])
    parts["auc"] = (membership_auc(distances[:n_members], distances[n_members:]), 1.0)
    return {name: (float(top), float(bottom)) for name, (top, bottom) in parts.items()}


def combine(splits: Sequence[Mapping[str, tuple[float, float]]]) -> pd.Series:
    """The scores over some splits. One with no positive denominator, such as no strong correlation, is NaN."""
    sums = {name: np.sum([parts[name] for parts in splits], axis=0) for name in splits[0]}
    scores = {name: top / bottom if bottom > 0 else np.nan for name, (top, bottom) in sums.items()}
    scores["exposure"] = scores.pop("recall", np.nan) - scores.get("forecast", np.nan)
    return pd.Series(scores).reindex([*SCORES, "likelihood_auc"] if "likelihood_auc" in scores else SCORES)


def pseudo_values(splits: Sequence[Parts]) -> pd.DataFrame:
    """The jackknife's value for each split. Their spread is that of the combined score, as if it were their mean."""
    if len(splits) == 1:
        return combine(splits).to_frame().T
    without = pd.DataFrame([combine([*splits[:at], *splits[at + 1 :]]) for at in range(len(splits))])
    return combine(splits) + (len(splits) - 1) * (without.mean() - without)


def with_intervals(splits: Sequence[Parts], thinned: Sequence[Parts] = ()) -> pd.DataFrame:
    """Each score with its 95% interval over splits. The patients stay the same, so other cohorts vary more.

    One split has no such interval. `thinned` gives it one: the same split less each group of its patients in turn.
    """
    if thinned:
        values = (len(thinned) - 1) * pd.DataFrame([combine([parts]) for parts in thinned])
    else:
        values = pseudo_values(splits)
    value = combine(splits)
    half = stdtrit(len(values) - 1, 0.975) * values.sem()
    return pd.DataFrame({"value": value, "low": value - half, "high": value + half}).rename_axis("score")
