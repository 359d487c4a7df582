"""The contest's repeats as means with intervals, and the measures on which the default generator loses."""

import pandas as pd

from synthcohort.generators.registry import DEFAULT
from synthcohort.paper.analyses.context import Products, Study, mean_interval, summary

# By what they are scored on: each measure's label, and whether it is best low, high or near 1.
MEASURES = {
    "unseen patients": {
        "unseen_skill": ("Skill", "high"),
        "unseen_strong": ("Strong correlations kept", "near 1"),
        "unseen_forecast": ("Forecast", "high"),
        "unseen_exposure": ("Exposure", "low"),
        "unseen_margins": ("Margins", "low"),
        "held_out_energy": ("Held-out energy score", "low"),
        "held_out_correlation": ("Held-out correlation error", "low"),
        "auc": ("Membership AUC", "low"),
    },
    "simulated truth": {
        "population_energy": ("Low-rank population: energy score", "low"),
        "population_correlation": ("Low-rank population: correlation error", "low"),
        "population_covariance": ("Low-rank population: covariance error", "low"),
        "s_curve": ("Distance from the S-curve", "low"),
    },
    "in-sample": {
        "valid": ("Share with no negative value", "high"),
        "correlation_error": ("In-sample correlation error", "low"),
        "slope": ("Slope of cross-visit correlations", "near 1"),
        "sd_ratio": ("Median ratio of SDs", "near 1"),
        "mre_percent": ("Median MRE (%)", "low"),
        "contrast": ("Subgroup contrast kept", "high"),
        "novelty": ("Median novelty", "high"),
        "dcr": ("Closest-record distance ratio", "high"),
        "overlap": ("Mechanistic overlap", "high"),
        "possible": ("Share within bounds and orderings", "high"),
        "category_error": ("Error in category rates", "low"),
    },
}
_LISTED = [(basis, measure, *entry) for basis, group in MEASURES.items() for measure, entry in group.items()]


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """Mean and interval for each measure and method, and how it stands against the default on the same repeats."""
    rows = []
    for basis, measure, name, best in _LISTED:
        part = runs[runs.measure == measure].dropna()
        values = part.pivot(index="repeat", columns="method", values="value").astype(float)
        badness = {"low": values, "high": -values, "near 1": (values - 1).abs()}[best]
        for method in part.method.unique():
            row = {"measure": name, "method": method, "best": best, **mean_interval(values[method])}
            if DEFAULT in badness and method != DEFAULT:
                gap = mean_interval(badness[method] - badness[DEFAULT])
                row["against_default"] = "better" if gap["high"] < 0 else "worse" if gap["low"] > 0 else "unclear"
            rows.append(row | {"repeats": values[method].count(), "scored_on": basis})
    return summary(rows, "measure", "method")


def _joined(study: Study, *names: str) -> pd.DataFrame:
    return pd.concat([study.products[name] for name in names if len(study.products[name])])


def board(study: Study) -> Products:
    table = standings(_joined(study, "contest", "deep_contest"))
    beaten = table[table.against_default == "better"].reset_index().groupby("measure", sort=False).method.agg("; ".join)
    times = _joined(study, "timing_contest", "timing_deep_contest").groupby("method", sort=False).value
    return {
        "leaderboard": table,
        "default_losses": beaten.to_frame("better_methods"),
        "timing_generators": (1000 * times.quantile([0.5, 0.05, 0.95]).unstack()).set_axis(
            ["median_ms", "p5_ms", "p95_ms"], axis=1
        ),
    }
