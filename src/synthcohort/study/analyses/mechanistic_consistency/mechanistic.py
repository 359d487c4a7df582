"""Validation level 4: real and synthetic patients through the coagulation model."""

import numpy as np
import pandas as pd

from synthcohort.coagulation.calibration import best, log_scales_of
from synthcohort.coagulation.constants import PUBLISHED
from synthcohort.coagulation.model import FEATURE_LABELS, NETWORKS
from synthcohort.study.analyses.context import Products, Study, summary
from synthcohort.study.analyses.mechanistic_consistency.calibration import fit_all, real_loss
from synthcohort.study.analyses.mechanistic_consistency.ratios import ks_test, overlap, ratio
from synthcohort.study.analyses.mechanistic_consistency.thrombin import Assay, rates_in


def _predictions(study: Study, assay: Assay) -> pd.DataFrame:
    frames = []
    for source, cohort in (("Real", study.real), ("SA", study.products["sa"])):
        visits = [study.visit_label(visit) for visit in cohort.visits]
        for condition in assay.conditions:
            index = pd.MultiIndex.from_product(
                [cohort.ids, visits, FEATURE_LABELS], names=["patient", "visit", "feature"]
            )
            recorded, predicted = (
                cohort.select(condition["features"]).values,
                assay.predicted(cohort, condition),
            )
            values = {"recorded": recorded.ravel(), "predicted": predicted.ravel()}
            frames.append(pd.DataFrame(values, index).reset_index().assign(source=source, condition=condition["name"]))
    table = pd.concat(frames, ignore_index=True)
    return table.assign(ratio=ratio(table.predicted.to_numpy(), table.recorded.to_numpy()))


def _diagnose(part: pd.DataFrame) -> dict[str, float]:
    real, synthetic = (part.ratio[part.source == source].to_numpy() for source in ("Real", "SA"))
    distance, p = ks_test(real, synthetic)
    scores = {"overlap": overlap(real, synthetic), "ks_d": distance, "ks_p": p}
    return scores | {"real_ratio": float(np.nanmedian(real)), "no_result": int(part.ratio.isna().sum())}


def _diagnostics(predictions: pd.DataFrame) -> pd.DataFrame:
    groups = predictions.groupby(["condition", "feature"], sort=False)
    rows = [{"condition": condition, "feature": feature, **_diagnose(part)} for (condition, feature), part in groups]
    pooled = {"condition": "All", "feature": "All, pooled", "overlap": _diagnose(predictions)["overlap"]}
    return summary([*rows, pooled], "condition", "feature")


def check(study: Study) -> Products:
    predictions = _predictions(
        study, Assay(study, rates_in(study.products["rates"]), study.settings["calibration"]["network"], precise=True)
    )
    keys = ["condition", "feature", "source", "visit"]
    groups = [predictions[key] for key in keys]
    ranks = predictions.dropna()[["recorded", "predicted"]].groupby(groups).rank()
    within = ranks.groupby(groups, sort=False).corr().xs("recorded", level=-1).predicted
    return {
        "predictions": predictions,
        "mechanistic": _diagnostics(predictions),
        "rank_correlations": within.groupby(keys[:3], sort=False).mean().to_frame("spearman"),
    }


def networks(study: Study) -> Products:
    """The check with the published constants, and with each network refitted."""
    models = {"published, published constants": ("published", PUBLISHED)}
    for network in NETWORKS:
        if network == study.settings["calibration"]["network"]:
            rates = rates_in(study.products["refitted_rates"])
        else:
            rates = best(fit_all(study, f"Network {network}", real_loss(study, network))).rates
        models[f"{network}, refitted"] = network, rates
    tables, fits = {}, []
    for name, (network, rates) in models.items():
        tables[name] = _diagnostics(_predictions(study, Assay(study, rates, network, precise=True)))
        tables[name].loc[("All", "All, pooled"), "loss"] = loss = real_loss(study, network)(log_scales_of(rates))
        fits.append({"model": name, **rates, "loss": loss})
    return {"networks": pd.concat(tables, names=["model"]), "network_fits": summary(fits, "model")}
