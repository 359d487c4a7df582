"""An evaluation as one self-contained page."""

import io
import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.evaluation import figures, findings
from synthcohort.evaluation.comparison import Comparison
from synthcohort.evaluation.disclosure import LIMITS
from synthcohort.evaluation.fidelity import MEASURES
from synthcohort.presentation import charts, pages, style

_PICTURES: dict[str, Any] = {
    "distributions": figures.distributions,
    "courses": figures.courses,
    "survival": figures.survival,
    "mechanism": figures.mechanism,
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
    if math.isnan(value):
        return "none"
    return f"{value:z.2f}" + (f" ({low:z.2f} to {high:z.2f})" if low is not None else "")


def _tables(metrics: dict[str, Any]) -> dict[str, pd.DataFrame]:
    disclosure = metrics["disclosure"]
    unseen = metrics.get("unseen", {})
    entrants = {"This table" if unseen.get("source") == "holdout" else "Your settings": unseen} | unseen.get(
        "references", {}
    )
    rows = {
        "faults": metrics["validity"]["faults"],
        "columns": metrics["columns"],
        "differences": [{"difference": row["text"], "adjusted_p": row["p"]} for row in metrics["differences"]],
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
    rows["links"] = [
        {"output": entry["column"], "holds": {True: "Yes", False: "No", None: "No verdict"}[entry["holds"]]}
        | {
            f"{source}_link": _with_interval(*(entry[f"link_{source}{end}"] for end in ("", "_low", "_high")))
            for source in ("real", "synthetic")
        }
        for entry in metrics.get("mechanism", ())
    ]
    rows["parameters"] = [
        {"output": entry["column"]} | row | {"differs": "Yes" if row["differs"] else "No"}
        for entry in metrics.get("mechanism", ())
        for row in entry["parameters"]
    ]
    events = metrics.get("events", {})
    rows["rates"] = [
        {key: row[key] for key in ("table", "measure", "arm")}
        | {"real": f"{row['real']:.3g} ± {row['se']:.2g}", "synthetic": f"{row['synthetic']:.3g}"}
        for row in events.get("rates", ())
    ]
    by_term: dict[tuple[str, str], dict[str, Any]] = {}
    for row in events.get("terms", ()):
        shown = by_term.setdefault((row["table"], row["term"]), {"table": row["table"], "term": row["term"]})
        shown[f"{row['arm']} "] = f"{row['real']:.0%} / {row['synthetic'] or 0:.0%}"
    rows["terms"] = list(by_term.values())
    return {name: pd.DataFrame(table) for name, table in rows.items()}


def _png(figure: Figure, simulated: bool) -> bytes:
    png = io.BytesIO()
    style.save(figure, png, "png", "simulated cohort" if simulated else "", dpi=150)
    return png.getvalue()


def _model_section(model: dict[str, Any], metrics: dict[str, Any]) -> dict[str, Any]:
    """What was fitted, its terms, and their forest plot if both tables gave estimates."""
    terms = pd.DataFrame([entry for entry in metrics["analyses"] if entry["model"] == model["model"]])
    forest = None if model["problems"] else _png(figures.forest(terms), metrics["simulated_cohort"])
    shown = ["term", "real", "se", "synthetic", "synthetic_se", "difference", "overlap"]
    return model | {"terms": terms.reindex(columns=shown), "forest": forest}


def page(result: Comparison) -> str:
    metrics = result.metrics
    with style.context():
        pictures = {
            name: _png(_PICTURES[name](table), metrics["simulated_cohort"])
            for name, table in result.tables.items()
            if len(table)
        }
        models = [_model_section(model, metrics) for model in metrics["models"]]
    return pages.render(
        "synthcohort.evaluation",
        "evaluation.html",
        simulated=metrics["simulated_cohort"],
        metrics=metrics,
        overview=findings.overview(metrics),
        pictures=pictures,
        models=models,
        tables=_tables(metrics),
    )
