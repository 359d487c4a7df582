"""An evaluation as one self-contained page."""

import io
from typing import Any

import pandas as pd

from synthcohort.evaluation import figures, findings
from synthcohort.evaluation.comparison import Comparison
from synthcohort.evaluation.disclosure import LIMITS
from synthcohort.evaluation.fidelity import MEASURES
from synthcohort.presentation import charts, pages, style

_PICTURES: dict[str, Any] = {
    "distributions": figures.distributions,
    "trajectories": charts.trajectories,
    "correlations": charts.correlations,
    "distances": figures.closeness,
}
_ATTACKS = {"later_visits": "Later visits from the first", "hidden_columns": "Half of the columns from the others"}
_READINGS = {"within": "Within noise", "worse": "Worse than noise", "closer": "Closer than a new sample"}
_SCORES = {
    "skill": "Skill: the population's correlations recovered (1 is all)",
    "strong": "Strong correlations kept (1 is right)",
    "forecast": "Forecast: R² of later visits, for unseen patients",
    "margins": "Margins (about 1.05 is what 20 patients allow)",
    "exposure": "Exposure: extra R² for its own patients (0 is none)",
    "auc": "Membership AUC by distance (0.5 is chance)",
    "likelihood_auc": "Membership AUC by likelihood (0.5 is chance)",
}


def _with_interval(value: float, low: float | None, high: float | None) -> str:
    return f"{value:z.2f}" + (f" ({low:z.2f} to {high:z.2f})" if low is not None else "")


def _tables(metrics: dict[str, Any]) -> dict[str, pd.DataFrame]:
    disclosure, unseen = metrics["disclosure"], metrics.get("unseen", {})
    entrants = {"This table" if unseen.get("source") == "holdout" else "Your settings": unseen} | unseen.get(
        "references", {}
    )
    rows = {
        "faults": metrics["validity"]["faults"],
        "columns": metrics["columns"],
        "rare": disclosure["rare_levels"],
        "rules": [
            {"rule": row["rule"], "patients_who_break_it": row["patients"]} for row in metrics["validity"]["rules"]
        ],
        "attacks": [
            {"attack": _ATTACKS[name], "excess": _with_interval(*found.values()), "limit": f"{LIMITS[name]:.2f}"}
            for name, found in disclosure["attacks"].items()
        ],
        "exposed": [row | {"attack": _ATTACKS[row["attack"]]} for row in disclosure["most_exposed"]],
        "fidelity": [
            {
                "measure": MEASURES[row["measure"]],
                "reading": _READINGS[row["reading"]],
                "this_table": f"{row['synthetic']:.2f}",
            }
            | {"a_second_real_sample": _with_interval(row["second_sample"], row["low"], row["high"])}
            for row in metrics["fidelity"]
        ],
        "groups": [
            {key: row[key] for key in ("group", "column", "visit")}
            | {key: f"{row[key]:.3g} ± {row[key + '_margin']:.2g}" for key in ("real", "synthetic")}
            | {"overlap": f"{row['overlap']:.0%}"}
            for row in metrics["group_differences"]
        ],
        "unseen": [
            {"score": label}
            | {who: _with_interval(*scores[name].values()) if scores[name] else "" for who, scores in entrants.items()}
            for name, label in _SCORES.items()
            if unseen.get(name)
        ],
    }
    return {name: pd.DataFrame(table) for name, table in rows.items()}


def page(result: Comparison) -> str:
    metrics, pictures = result.metrics, {}
    with style.context():
        for name, table in result.tables.items():
            if len(table):
                png = io.BytesIO()
                style.save(
                    _PICTURES[name](table), png, "png", "simulated cohort" * metrics["simulated_cohort"], dpi=150
                )
                pictures[name] = png.getvalue()
    return pages.render(
        "synthcohort.evaluation",
        "evaluation.html",
        simulated=metrics["simulated_cohort"],
        metrics=metrics,
        overview=findings.overview(metrics),
        pictures=pictures,
        tables=_tables(metrics),
    )
