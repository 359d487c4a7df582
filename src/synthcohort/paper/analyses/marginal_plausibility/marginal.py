"""Validation level 1: means, trajectories, pairs of assays, and nearness to the real records."""

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Scaling
from synthcohort.evaluation.metrics.marginal import median_interval, relative_error
from synthcohort.evaluation.metrics.privacy import median_closest, novelty
from synthcohort.paper.analyses.context import Products, Study, quantities, summary


def _spread(visit: str, errors: Floats) -> dict[str, object]:
    errors = errors[~np.isnan(errors)]
    q25, median, q75 = np.quantile(errors, [0.25, 0.5, 0.75])
    counts = {"below_5_percent": int(np.sum(errors < 0.05)), "of": errors.size}
    return {
        "visit": visit,
        "median": median,
        "mean": errors.mean(),
        "q25": q25,
        "q75": q75,
        "max": errors.max(),
        **counts,
    }


def errors(study: Study) -> Products:
    synthetic = study.products["sa"]
    every = relative_error(study.real.values, synthetic.values)  # (visits, assays)
    spread = summary([*map(_spread, study.real.visits, every), _spread("All visits", every.ravel())], "visit")
    interval = median_interval(every[~np.isnan(every)], study.rng("mre interval"))
    spread.loc["All visits", ["median_low", "median_high"]] = interval
    assays = study.featured("table", 6)
    featured = relative_error(study.reference.select(assays).values, synthetic.select(assays).values)

    records = Scaling.of(study.real.records)
    real = records.apply(study.real.records)
    made = records.apply(synthetic.records)
    space = study.model.space_
    to_real = median_closest(made, real)
    between = median_closest(real)
    proximity = {
        "Mean novelty": novelty(space.encode(synthetic.profiles), space.scores).mean(),
        "Median distance, synthetic to real record": to_real,
        "Median distance, real to real record": between,
        "Ratio of the distances": to_real / between if between else np.nan,
    }
    columns = [f"Visit {visit}" for visit in study.real.visits]
    return {
        "mre_summary": spread,
        "mre_featured": pd.DataFrame(featured.T, pd.Index(assays, name="assay"), columns),
        "mre_all": pd.DataFrame(every.T, columns=columns).assign(assay=study.real.assays)[["assay", *columns]],
        "proximity": quantities(proximity),
    }


def trends(study: Study) -> Products:
    first = study.real.assays[:5]
    pairs = study.settings["featured"].get("pairs") or list(zip(first, first[1:] or first, strict=False))
    points, means = [], []
    for source, cohort in (("Real", study.reference), ("SA", study.products["sa"])):
        for at, visit in enumerate(cohort.visits):
            for x, y in pairs:
                values = pd.DataFrame(cohort.select([x, y]).values[:, at], columns=["x", "y"]).dropna()
                points.append(values.assign(source=source, visit=visit, row=y, column=x))
            for assay in study.featured("trajectories", 6):
                column = pd.Series(cohort.select([assay]).values[:, at, 0])
                labels = {"source": source, "visit": visit, "assay": assay}
                means.append({**labels, "mean": column.mean(), "sd": column.std()})
    return {"assay_pairs": pd.concat(points), "trajectories": pd.DataFrame(means)}
