"""CTGAN and TVAE on single records, beside SA and MVN scored in the same way (Table S6)."""

import logging
from itertools import product

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.joint import correlation_mae
from synthcohort.evaluation.metrics.marginal import ks_distance, median_relative_error
from synthcohort.generators.baselines.deep import CTGAN, TVAE
from synthcohort.study.analyses.context import Products, Study, summary

NOT_RUN = "not run; use make study DEEP=1"
_MEASURES = ["median_mre", "median_ks", "correlation_mae"]


def _scores(real: Floats, made: Floats) -> dict[str, float]:
    values = (
        median_relative_error(real, made),
        float(np.median(ks_distance(real, made))),
        correlation_mae(real, made),
    )
    return dict(zip(_MEASURES, values, strict=True))


def train(study: Study) -> Products:
    """Each record is a training row, with its visit as a category."""
    reference = study.reference
    visit_of = np.nonzero(~np.isnan(reference.values).any(axis=2))[1]
    table = Cohort.from_array(np.column_stack([reference.records, visit_of]))
    rows = []
    for kind, epochs in product((CTGAN, TVAE), study.settings["deep_baselines"]["epochs"]):
        row = {
            "method": kind.model_name,
            "epochs": str(epochs),
            **dict.fromkeys(_MEASURES, np.nan),
            "note": NOT_RUN,
        }
        if study.settings["deep"]:
            rng = study.rng("deep", kind.model_name, epochs)
            model = kind(epochs, discrete=table.assays[-1:], random_state=rng).fit(table)
            made = model.sample(study.size * len(reference.visits), rng).records[:, :-1]
            logging.getLogger("synthcohort.progress").info("Trained %s for %d epochs", kind.model_name, epochs)
            row |= {**_scores(reference.records, made), "note": ""}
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
