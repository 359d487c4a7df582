"""Table 1 and the settings tables: what the records hold, and how the generator was set."""

import pandas as pd

from synthcohort.paper.analyses.context import Products, Study, summary


def _trait_rows(name: str, values: pd.Series) -> list[dict[str, object]]:
    if pd.api.types.is_numeric_dtype(values):
        spread = f"{values.mean():.3g} ± {values.std():.2g}; median {values.median():.3g}"
        statistics = values.agg(["mean", "std", "median", "min", "max"]).to_dict()
        return [{"characteristic": name, "level": spread, "patients": values.count(), **statistics}]
    counts = values.fillna("not recorded").value_counts().sort_index()
    return [{"characteristic": name, "level": level, "patients": count} for level, count in counts.items()]


def patients(study: Study) -> Products:
    traits, crossed = study.real.traits, study.settings["cross_table"]
    rows = [{"characteristic": "All", "level": "complete patients", "patients": len(study.real)}]
    rows += [row for name in traits for row in _trait_rows(name, traits[name])]
    if crossed:
        rows += [
            {"characteristic": " by ".join(crossed), "level": ", ".join(levels), "patients": count}
            for levels, count in traits[crossed].astype(str).value_counts().sort_index().items()
        ]
    table = summary(rows, "characteristic", "level")
    return {"characteristics": table.assign(percent=100 * table.patients / len(study.real))}


def hyperparameters(study: Study) -> Products:
    model = study.model
    rows = [
        ("alpha", model.alpha, "Langevin step size"),
        ("steps", model.steps, "Langevin steps for each patient"),
        ("beta*", study.transition, "Inverse temperature at the entropy transition"),
        *([("beta", model.beta, "Inverse temperature that the config sets in its place")] if model.beta else []),
        ("sqrt(d)", model.space_.dimension**0.5, "Inverse temperature expected of random memories"),
        ("PCA threshold", model.variance, "Share of variance to keep"),
        ("variance kept", model.space_.explained.sum(), "Share of variance in the kept components"),
        ("d", model.space_.dimension, "Components kept"),
        ("N", study.size, "Synthetic patients in a cohort"),
        ("seed", study.settings["seed"], "Root of every random stream"),
        ("share", study.settings["share"], "A subgroup's share of the mixture, when conditioned"),
    ]
    return {"hyperparameters": pd.DataFrame(rows, columns=["parameter", "value", "meaning"]).set_index("parameter")}
