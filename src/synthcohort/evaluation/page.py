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

Entries = list[dict[str, Any]]

_PICTURES: dict[str, Any] = {
    "distributions": figures.distributions,
    "trajectories": figures.trajectories,
    "survival": figures.survival,
    "mechanism": figures.mechanism,
    "predictive_check": figures.predictive_check,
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


def _attack_rows(attacks: dict[str, dict[str, float]]) -> Entries:
    return [
        {
            "attack": _ATTACKS[name],
            "excess": _with_interval(result["excess"], result["low"], result["high"]),
            "limit": f"{LIMITS[name]:.2f}",
        }
        for name, result in attacks.items()
    ]


def _fidelity_row(entry: dict[str, Any]) -> dict[str, Any]:
    return {
        "measure": MEASURES[entry["measure"]],
        "reading": _READINGS[entry["reading"]],
        "this_table": f"{entry['synthetic']:.2f}",
        "a_second_real_sample": _with_interval(entry["second_sample"], entry["low"], entry["high"]),
    }


def _group_row(entry: dict[str, Any]) -> dict[str, Any]:
    return {
        "group": entry["group"],
        "column": entry["column"],
        "visit": entry["visit"],
        "real": f"{entry['real']:.3g} ± {entry['real_margin']:.2g}",
        "synthetic": f"{entry['synthetic']:.3g} ± {entry['synthetic_margin']:.2g}",
        "overlap": f"{entry['overlap']:.0%}",
    }


def _unseen_rows(unseen: dict[str, Any]) -> Entries:
    """A row for each score, with a column for the user's table or settings, and one for each reference."""
    own_name = "This table" if unseen.get("source") == "holdout" else "Your settings"
    generators = {own_name: unseen} | unseen.get("references", {})
    rows = []
    for name, title in _SCORES.items():
        if not unseen.get(name):
            continue
        row = {"score": title}
        for generator, scores in generators.items():
            score = scores[name]
            row[generator] = _with_interval(score["value"], score["low"], score["high"]) if score else ""
        rows.append(row)
    return rows


def _link_row(entry: dict[str, Any]) -> dict[str, Any]:
    row = {"output": entry["column"], "holds": {True: "Yes", False: "No", None: "No verdict"}[entry["holds"]]}
    for source in ("real", "synthetic"):
        key = f"link_{source}"
        row[f"{source}_link"] = _with_interval(entry[key], entry[f"{key}_low"], entry[f"{key}_high"])
    return row


def _parameter_rows(outputs: Entries) -> Entries:
    """Each output lists all the parameters, and then its own residual SD."""
    of_outputs = [output for output in outputs if output["parameters"]]
    rows = [row for output in of_outputs[:1] for row in output["parameters"][:-1]]
    rows += [own["parameters"][-1] | {"quantity": f"residual SD of {own['column']}"} for own in of_outputs]
    return [row | {"differs": "Yes" if row["differs"] else "No"} for row in rows]


def _fit_row(parameter: dict[str, Any]) -> dict[str, Any]:
    return {
        "parameter": parameter["name"],
        "shrinkage": f"{parameter['shrinkage']:.0%}",
        "determined_by_the_data": "No, so it is not compared" if parameter["is_undetermined"] else "Yes",
    }


def _rate_row(entry: dict[str, Any]) -> dict[str, Any]:
    return {
        "table": entry["table"],
        "measure": entry["measure"],
        "arm": entry["arm"],
        "real": f"{entry['real']:.3g} ± {entry['se']:.2g}",
        "synthetic": f"{entry['synthetic']:.3g}",
    }


def _term_rows(entries: Entries) -> Entries:
    """A row for each term, with a column for each arm."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for entry in entries:
        row = rows.setdefault((entry["table"], entry["term"]), {"table": entry["table"], "term": entry["term"]})
        heading = f"{entry['arm']} "  # the space keeps an arm named 'term' apart from that column
        row[heading] = f"{entry['real']:.0%} / {entry['synthetic'] or 0:.0%}"
    return list(rows.values())


def _tables(metrics: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The page's tables, under the names that its template uses."""
    validity, disclosure = metrics["validity"], metrics["disclosure"]
    mechanism, events = metrics.get("mechanism", []), metrics.get("events", {})
    tables = {
        "faults": validity["faults"],
        "rules": [{"rule": entry["rule"], "patients_who_break_it": entry["patients"]} for entry in validity["rules"]],
        "edit_checks": [
            {"edit_check": entry["check"], "patients_who_break_it": f"{entry['patients']} of {entry['of']}"}
            for entry in events.get("edit_checks", [])
        ],
        "columns": metrics["columns"],
        "differences": [{"difference": entry["text"], "adjusted_p": entry["p"]} for entry in metrics["differences"]],
        "fidelity": [_fidelity_row(entry) for entry in metrics["fidelity"]],
        "groups": [_group_row(entry) for entry in metrics["group_differences"]],
        "links": [_link_row(entry) for entry in mechanism],
        "parameters": _parameter_rows(mechanism),
        "fit": [_fit_row(entry) for entry in metrics.get("mechanism_fit", {}).get("parameters", [])],
        "rates": [_rate_row(entry) for entry in events.get("rates", [])],
        "terms": _term_rows(events.get("terms", [])),
        "rare": disclosure["rare_levels"],
        "attacks": _attack_rows(disclosure["attacks"]),
        "exposed": [entry | {"attack": _ATTACKS[entry["attack"]]} for entry in disclosure["most_exposed"]],
        "unseen": _unseen_rows(metrics.get("unseen", {})),
    }
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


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
