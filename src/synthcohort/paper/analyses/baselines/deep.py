"""CTGAN and TVAE on single records, beside SA and MVN scored in the same way (Table S6)."""

import logging
from itertools import product

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.joint import correlation_mae
from synthcohort.evaluation.metrics.marginal import ks_distance, median_relative_error
from synthcohort.generators.baselines.deep import CTGAN, TVAE
from synthcohort.paper.analyses.context import Products, Study, summary

NOT_RUN = "not run; use make study DEEP=1"
_MODELS = {"ctgan": CTGAN, "tvae": TVAE}
_MEASURES = ["median_mre", "median_ks", "correlation_mae"]


def _scores(real: Floats, made: Floats) -> dict[str, float]:
    values = (
        median_relative_error(real, made),
        float(np.median(ks_distance(real, made))),
        correlation_mae(real, made),
    )
    return dict(zip(_MEASURES, values, strict=True))


def train(study: Study, method: str) -> Products:
    """Synthetic records after each number of epochs, stacked: the epochs, the visit, and then the assays.

    As in the paper, each real record is a training row, with its visit as a category. So the rows are not patients.
    """
    kind, reference = _MODELS[method], study.reference
    visit_of = np.nonzero(~np.isnan(reference.values).any(axis=2))[1]
    table = Cohort.from_array(np.column_stack([reference.records, visit_of]))
    parts = []
    for epochs in study.settings["deep_baselines"]["epochs"]:
        rng = study.rng("deep", kind.model_name, epochs)
        model = kind(epochs, discrete=table.assays[-1:], random_state=rng).fit(table)
        made = model.sample(study.size * len(reference.visits), rng).records
        logging.getLogger("synthcohort.progress").info("Trained %s for %d epochs", kind.model_name, epochs)
        labels = pd.DataFrame({"epochs": epochs, "visit": [reference.visits[int(at)] for at in made[:, -1]]})
        assays = pd.DataFrame(made[:, :-1], columns=list(reference.assays))
        parts.append(pd.concat([labels, assays], axis=1))
    return {method: pd.concat(parts, ignore_index=True)}


def _records_after(saved: pd.DataFrame, epochs: int) -> Floats:
    """Columns are taken by position, as an assay may have any name."""
    rows = saved[saved.iloc[:, 0] == epochs]
    return np.ascontiguousarray(rows.iloc[:, 2:], dtype=float)


def score(study: Study) -> Products:
    """Score the records that `train` saved."""
    rows = []
    for method, epochs in product(_MODELS, study.settings["deep_baselines"]["epochs"]):
        row = {
            "method": _MODELS[method].model_name,
            "epochs": str(epochs),
            **dict.fromkeys(_MEASURES, np.nan),
            "note": NOT_RUN,
        }
        if study.settings["deep"]:
            made = _records_after(study.products[method], epochs)
            row |= {**_scores(study.reference.records, made), "note": ""}
        rows.append(row)
    return {"deep_scores": summary(rows, "method", "epochs")}


def compare(study: Study) -> Products:
    rows = [
        {
            "method": name.upper(),
            "epochs": "none",
            **_scores(study.reference.records, study.products[name].records),
        }
        for name in ("sa", "mvn")
    ]
    return {"baseline_scores": summary(rows, "method", "epochs")}
