"""Scores of a generator on patients that it never saw. docs/methods.md defines each.

Arrays have shape (patients, visits, assays), with NaN for a gap. A score is a ratio, whose numerator and
denominator are averaged over splits before they are divided.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from synthcohort.arrays import Floats, unit_rows
from synthcohort.evaluation.metrics.privacy import membership_auc, nearest

Parts = dict[str, tuple[float, float]]

STRONG = 0.75
DRAWS = 1000
FEW_DRAWS = 100  # for the membership attack and the margins
MOST_VALUES = 1200  # of a profile; past this, an even selection of assays
_PENALTIES = np.logspace(-2, 5, 15)


def rank_scale(values: Floats, real: Floats) -> Floats:
    """The normal quantile of each value's mid-rank among the real values of its visit and assay."""
    flat, known = values.reshape(len(values), real[0].size), np.sort(real.reshape(len(real), real[0].size), axis=0)
    counts, levels = (~np.isnan(known)).sum(axis=0), np.empty(flat.shape)
    for at, count in enumerate(counts):
        ordered = known[:count, at]
        rank = (ordered.searchsorted(flat[:, at], "left") + ordered.searchsorted(flat[:, at], "right")) / 2
        levels[:, at] = (rank + 0.5) / (count + 1)
    return np.where(np.isnan(values), np.nan, ndtri(levels).reshape(values.shape))


def correlations(profiles: Floats) -> Floats:
    """Every pairwise correlation, as a vector. A constant column has none."""
    columns = unit_rows((profiles - profiles.mean(axis=0)).T.round(12))
    return (columns @ columns.T)[np.triu_indices(len(columns), 1)]


def ridge_forecast(predictors: Floats, targets: Floats, new: Floats) -> Floats:
    """What scikit-learn's RidgeCV predicts at `new`. That is its reference, and takes 1 s to import."""
    centre, level = predictors.mean(axis=0), targets.mean(axis=0)
    left, singular, right = np.linalg.svd(predictors - centre, full_matrices=False)
    loads, errors = left.T @ (targets - level), []
    along, gram, total = (targets - level) @ loads.T * left, loads @ loads.T, np.sum((targets - level) ** 2, axis=1)
    for penalty in _PENALTIES:
        kept = singular**2 / (singular**2 + penalty)
        squares = total - 2 * along @ kept + np.sum((left * kept) @ gram * (left * kept), axis=1)
        errors.append(np.mean(squares / (1 - left**2 @ kept - 1 / len(left)) ** 2))
    gains = singular / (singular**2 + _PENALTIES[np.argmin(errors)])
    return level + (new - centre) @ right.T @ (gains[:, None] * loads)


def fair_crps(ensemble: Floats, observed: Floats) -> float:
    """The mean CRPS of the observed values, unbiased by the ensemble's size. Shapes are (rows, values)."""
    count = (~np.isnan(ensemble)).sum(axis=0)
    weights = 2 * np.arange(len(ensemble))[:, None] - count + 1
    spread = np.nansum(weights * np.sort(ensemble, axis=0), axis=0) / np.maximum(count * (count - 1), 1)
    errors = sum(np.nan_to_num(np.abs(observed - row)) for row in ensemble) / np.maximum(count, 1)
    scored = ~np.isnan(observed) & (count > 1)
    return float(np.mean((errors - spread)[scored])) if scored.any() else np.nan


def score_parts(members: Floats, unseen: Floats, drawn: Floats) -> Parts:
    """The numerator and denominator of each score, for one split."""
    _, visits, assays = members.shape
    chosen = np.unique(np.linspace(0, assays - 1, max(MOST_VALUES // visits, 1)).astype(int))
    real = np.concatenate([members, unseen])[..., chosen]
    scaled, made = (rank_scale(part, real).reshape(len(part), -1) for part in (real, drawn[..., chosen]))
    seen, new = scaled[: len(members)], scaled[len(members) :]
    parts = {"margins": (fair_crps(made[:FEW_DRAWS], new), fair_crps(seen, new))}
    scaled, seen, new, made = map(np.nan_to_num, (scaled, seen, new, made))

    m, u, s, s1, s2 = map(correlations, (seen, new, made, made[::2], made[1::2]))
    strong = np.sign(m) * (np.abs(m) > STRONG)
    parts |= {"skill": (float(2 * s @ u - s1 @ s2), float(m @ u)), "strong": (float(s @ strong), float(u @ strong))}
    if visits > 1:
        first, later = scaled[:, : len(chosen)], scaled[:, len(chosen) :]
        guess = ridge_forecast(made[:, : len(chosen)], made[:, len(chosen) :], first)
        missed, total = (np.sum((later - at) ** 2, axis=1) for at in (guess, later[: len(seen)].mean(axis=0)))
        for name, rows in (("recall", slice(len(seen))), ("forecast", slice(len(seen), None))):
            parts[name] = (np.mean(total[rows] - missed[rows]), np.mean(total[rows]))
    distances = nearest(scaled, made[:FEW_DRAWS])[0]
    parts["auc"] = (membership_auc(distances[: len(seen)], distances[len(seen) :]), 1.0)
    return {name: (float(top), float(bottom)) for name, (top, bottom) in parts.items()}


def combine(splits: Sequence[Mapping[str, tuple[float, float]]]) -> pd.Series:
    """The scores over some splits. One with no positive denominator, such as no strong correlation, is NaN."""
    sums = {name: np.sum([parts[name] for parts in splits], axis=0) for name in splits[0]}
    scores = {name: top / bottom if bottom > 0 else np.nan for name, (top, bottom) in sums.items()}
    scores["exposure"] = scores.pop("recall", np.nan) - scores.get("forecast", np.nan)
    return pd.Series(scores).reindex(
        [
            "skill",
            "strong",
            "forecast",
            "exposure",
            "auc",
            "margins",
            *(["likelihood_auc"] * ("likelihood_auc" in scores)),
        ]
    )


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
    values = (
        (len(thinned) - 1) * pd.DataFrame([combine([parts]) for parts in thinned]) if thinned else pseudo_values(splits)
    )
    value, half = combine(splits), stdtrit(len(values) - 1, 0.975) * values.sem()
    return pd.DataFrame({"value": value, "low": value - half, "high": value + half}).rename_axis("score")
