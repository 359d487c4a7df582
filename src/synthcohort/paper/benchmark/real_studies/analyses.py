"""The textbook analysis of a study, by statsmodels. Each function returns estimates with their standard errors."""

import numpy as np
import pandas as pd

from synthcohort.paper.benchmark.real_studies.extracts import Extract
from synthcohort.paper.benchmark.real_studies.listing import ListedStudy

Estimates = dict[str, tuple[float, float]]

ROUGHNESS, EFFECT, DROPOUT = "roughness", "effect of", "dropout of"
MOST_TIMES = 30  # distinct ones; past this a study has no visits to take means at, or to leave before
_VISITS_FOR_A_SLOPE = 4  # that the median patient needs for a random slope


def _design(rows: pd.DataFrame, real: pd.DataFrame) -> pd.DataFrame:
    """Group, time and their product. Time is standardised on the real rows."""
    terms = pd.DataFrame({"level": 1.0}, index=rows.index)
    if real.time.nunique() > 1:
        terms["time"] = (rows.time - real.time.mean()) / real.time.std()
    for group in sorted(real.group.unique())[1:]:
        terms[f"{EFFECT} {group}"] = member = (rows.group == group).astype(float)
        if "time" in terms:
            terms[f"{EFFECT} {group} on slope"] = member * terms.time
    return terms


def on_scale(model: str, rows: pd.DataFrame, real: pd.DataFrame) -> pd.Series:
    return np.log(rows.outcome.clip(lower=real.outcome.min() / 2)) if model == "log" else rows.outcome


def regression(model: str, rows: pd.DataFrame, real: pd.DataFrame) -> Estimates:
    """A linear mixed model; or for a count or a yes-or-no outcome, a GEE with working independence."""
    import statsmodels.api as sm

    terms = _design(rows, real)
    outcome = on_scale(model, rows, real)
    if model in ("binary", "count") or "time" not in terms:
        family = {"binary": sm.families.Binomial, "count": sm.families.Poisson}.get(model, sm.families.Gaussian)
        fit = sm.GLM(outcome, terms, family()).fit(cov_type="cluster", cov_kwds={"groups": rows.series})
    else:
        has_slopes = real.groupby("series").size().median() >= _VISITS_FOR_A_SLOPE
        random = terms[["level", "time"] if has_slopes else ["level"]]
        fit = sm.MixedLM(outcome, terms, rows.series, random).fit(method=["bfgs", "powell"])
    return {term: (fit.params[term], fit.bse[term]) for term in terms}


def drug_exposure(rows: pd.DataFrame) -> Estimates:
    """The non-compartmental summaries: the area by the trapezoid rule, the peak, and its time."""
    areas = rows.groupby("series")[["time", "outcome"]].apply(lambda own: np.trapezoid(own.outcome, own.time))
    peaks = rows.loc[rows.groupby("series").outcome.idxmax()]
    summaries = {"AUC": areas[rows.groupby("series").size() > 1], "Cmax": peaks.outcome, "Tmax": peaks.time}
    return {name: (values.mean(), values.sem()) for name, values in summaries.items()}


def roughness(rows: pd.DataFrame) -> float:
    """How far a value lies from the line through its neighbours, as a root mean square, less each visit's mean."""
    rows = rows.assign(outcome=rows.outcome - rows.groupby("time").outcome.transform("mean"))
    before, after = (rows.groupby("series")[["time", "outcome"]].shift(step) for step in (1, -1))
    along = (rows.time - before.time) / (after.time - before.time)
    line = before.outcome + along * (after.outcome - before.outcome)
    return float(np.sqrt(((rows.outcome - line) ** 2).mean()))


def survival(endings: pd.DataFrame, real: pd.DataFrame) -> Estimates:
    """Cox's log hazard ratios, and the Kaplan-Meier curve at the real durations' quartiles."""
    import statsmodels.api as sm

    groups = sorted(real.group.unique())[1:]
    members = pd.DataFrame({f"{EFFECT} {group} on hazard": endings.group == group for group in groups}).astype(float)
    event = endings.event.to_numpy(dtype=float)
    cox = sm.PHReg(endings.duration, members, event).fit()
    found = dict(zip(members, zip(cox.params, cox.bse, strict=True), strict=True))
    curve = sm.SurvfuncRight(endings.duration, event)
    for time in real.duration.quantile([0.25, 0.5, 0.75]):
        passed = int(np.searchsorted(curve.surv_times, time, side="right"))
        found[f"survival at {time:g}"] = (
            (curve.surv_prob[passed - 1], curve.surv_prob_se[passed - 1]) if passed else (1, 0)
        )
    return found


def dropout(rows: pd.DataFrame, real: pd.DataFrame) -> Estimates:
    """Each group's share with no outcome at the study's last time. Its error is that of Laplace's estimate."""
    ends = rows.groupby("series").agg(time=("time", "max"), group=("group", "first"))
    found = {}
    for group, left in (ends.time < real.time.max()).groupby(ends.group):
        smoothed = (left.sum() + 1) / (len(left) + 2)
        found[f"{DROPOUT} {group}"] = left.mean(), np.sqrt(smoothed * (1 - smoothed) / len(left))
    return found


def has_dropout(real: Extract) -> bool:
    rows = real.longitudinal
    return (
        rows is not None and rows.time.nunique() <= MOST_TIMES and any(s > 0 for s, _ in dropout(rows, rows).values())
    )


def estimates(study: ListedStudy, table: Extract, real: Extract) -> Estimates:
    found = survival(table.survival, real.survival) if study.duration else {}
    if table.longitudinal is not None and real.longitudinal is not None:
        rows = table.longitudinal
        found |= drug_exposure(rows) if study.model == "pk" else regression(study.model, rows, real.longitudinal)
        if study.model != "binary" and 2 < real.longitudinal.time.nunique() <= MOST_TIMES:
            found[ROUGHNESS] = roughness(rows), np.nan
    return found
