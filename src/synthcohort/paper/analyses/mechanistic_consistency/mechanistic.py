"""Validation level 4: real and synthetic patients through the coagulation model."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.joint import correlation
from synthcohort.paper.analyses.context import Products, Study, quantities, summary
from synthcohort.paper.analyses.mechanistic_consistency.calibration import fit_all, real_loss
from synthcohort.paper.analyses.mechanistic_consistency.ratios import ks_test, overlap, ratio
from synthcohort.paper.analyses.mechanistic_consistency.thrombin import Assay, rates_in
from synthcohort.paper.coagulation.calibration import best, log_scales_of
from synthcohort.paper.coagulation.constants import LITERATURE, PUBLISHED
from synthcohort.paper.coagulation.model import FEATURE_LABELS, NETWORKS, load_network


@dataclass(frozen=True)
class _ConditionRun:
    """One cohort under one condition. Arrays have shape (patients, visits, features)."""

    cohort: Cohort
    recorded: Floats
    predicted: Floats

    @property
    def ratios(self) -> Floats:
        return ratio(self.predicted, self.recorded)

    def spearman(self, visit: int, feature: int) -> float:
        pair = np.array([self.recorded[:, visit, feature], self.predicted[:, visit, feature]])
        ranks = pd.DataFrame(pair[:, ~np.isnan(pair).any(axis=0)]).rank(axis=1).to_numpy().copy(order="C")
        return float(correlation(ranks.T)[0, 1]) if ranks.shape[1] > 1 else np.nan


Runs = dict[tuple[str, str], _ConditionRun]  # by source and condition
_SOURCES = ("Real", "SA")


def _runs(study: Study, assay: Assay) -> Runs:
    return {
        (source, condition["name"]): _ConditionRun(
            cohort, cohort.select(condition["features"]).values, assay.predicted(cohort, condition)
        )
        for source, cohort in zip(_SOURCES, (study.real, study.products["sa"]), strict=True)
        for condition in assay.conditions
    }


def _predictions(study: Study, runs: Runs) -> pd.DataFrame:
    frames = []
    for (source, condition), run in runs.items():
        index = pd.MultiIndex.from_product(
            [run.cohort.ids, study.real.visits, FEATURE_LABELS], names=["patient", "visit", "feature"]
        )
        frame = pd.DataFrame(
            {"recorded": run.recorded.ravel(), "predicted": run.predicted.ravel()}, index
        ).reset_index()
        frames.append(frame.assign(source=source, condition=condition, ratio=run.ratios.ravel()))
    return pd.concat(frames, ignore_index=True)


def _diagnostics(runs: Runs) -> pd.DataFrame:
    conditions = list(dict.fromkeys(condition for _, condition in runs))
    rows = []
    for condition, (at, feature) in product(conditions, enumerate(FEATURE_LABELS)):
        real, made = (runs[source, condition].ratios[..., at].ravel() for source in _SOURCES)
        distance, p = ks_test(real, made)
        scores = {"overlap": overlap(real, made), "ks_d": distance, "ks_p": p, "real_ratio": float(np.nanmedian(real))}
        rows.append(
            {"condition": condition, "feature": feature, **scores, "no_result": int(np.isnan([*real, *made]).sum())}
        )
    real, made = (np.array([runs[source, condition].ratios for condition in conditions]) for source in _SOURCES)
    return summary(
        [*rows, {"condition": "All", "feature": "All, pooled", "overlap": overlap(real, made)}], "condition", "feature"
    )


def _quoted(runs: Runs, diagnostics: pd.DataFrame, assay: Assay) -> pd.DataFrame:
    """What the paper's text says of these runs, beyond its tables."""
    first = assay.conditions[0]["name"]
    etp = len(FEATURE_LABELS) - 1
    visits = len(assay.study.real.visits)
    values: dict[str, Any] = {
        "Simulations": sum(run.predicted[..., 0].size for run in runs.values()),
        "Simulations with no result": sum(np.isnan(run.predicted).all(axis=2).sum() for run in runs.values()),
        "Species": len(load_network(assay.network).species),
        "Rate constants": len(LITERATURE),
        "Least KS p, first condition": diagnostics.ks_p.iloc[: len(FEATURE_LABELS)].min(),
    }
    for source in _SOURCES:
        by_visit = [runs[source, first].spearman(visit, etp) for visit in range(visits)]
        values |= {
            f"{source}, lowest ETP rank correlation": min(by_visit),
            f"{source}, highest ETP rank correlation": max(by_visit),
        }
    for (source, condition), run in runs.items():
        for at, feature in enumerate(FEATURE_LABELS):
            values[f"{source}, {condition}, {feature}, median ratio"] = np.nanmedian(run.ratios[..., at])
            if (source, condition) == ("Real", first):
                for visit, median in zip(run.cohort.visits, np.nanmedian(run.ratios[..., at], axis=0), strict=True):
                    values[f"Real, {feature}, median ratio at visit {visit}"] = median
    return quantities(values)


def check(study: Study) -> Products:
    assay = Assay(study, rates_in(study.products["rates"]), study.settings["calibration"]["network"], precise=True)
    runs = _runs(study, assay)
    diagnostics = _diagnostics(runs)
    numbers: Products = {"mechanistic": diagnostics, "mechanistic_quoted": _quoted(runs, diagnostics, assay)}
    if study.repeat:  # the rest is only drawn
        return numbers
    ranks = [
        {"condition": condition, "feature": feature, "source": source}
        | {"spearman": pd.Series([run.spearman(visit, at) for visit in range(len(study.real.visits))]).mean()}
        for (source, condition), run in runs.items()
        for at, feature in enumerate(FEATURE_LABELS)
    ]
    return numbers | {
        "predictions": _predictions(study, runs),
        "rank_correlations": summary(ranks, "condition", "feature", "source"),
    }


def check_as_published(study: Study) -> Products:
    """The check with the paper's rate constants, whichever the config chooses. The scorecard's numbers are of these."""
    runs = _runs(study, Assay(study, PUBLISHED, study.settings["calibration"]["network"], precise=True))
    return {"predictions_as_published": _predictions(study, runs), "mechanistic_as_published": _diagnostics(runs)}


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
        tables[name] = _diagnostics(_runs(study, Assay(study, rates, network, precise=True)))
        tables[name].loc[("All", "All, pooled"), "loss"] = loss = real_loss(study, network)(log_scales_of(rates))
        fits.append({"model": name, **rates, "loss": loss})
    return {"networks": pd.concat(tables, names=["model"]), "network_fits": summary(fits, "model")}
