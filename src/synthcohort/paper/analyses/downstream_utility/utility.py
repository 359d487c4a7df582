"""Downstream utility: calibrate on real or synthetic first visits, and predict the real later ones."""

import numpy as np
import pandas as pd

from synthcohort.paper.analyses.context import Products, Study, quantities, summary
from synthcohort.paper.analyses.mechanistic_consistency.calibration import fit_all, fit_rows
from synthcohort.paper.analyses.mechanistic_consistency.thrombin import Assay
from synthcohort.paper.coagulation.calibration import best, descend
from synthcohort.paper.coagulation.model import FEATURE_LABELS


def downstream(study: Study) -> Products:
    settings = study.settings["calibration"]
    assay = Assay(study, "literature", settings["network"])
    condition = assay.conditions[0]
    losses = {
        "real": assay.loss(study.real, [condition]),
        "synthetic": assay.loss(study.products["sa"], [condition]),
    }
    fits = {"real": study.patient_maximum(("real fits", study.repeat), lambda: fit_all(study, "Real", losses["real"]))}
    # A rerun refines the real optimum on its synthetic cohort, in place of all the starts.
    fits["synthetic"] = (
        [descend(losses["synthetic"], best(fits["real"]).log_scales, iterations=settings["iterations"])]
        if study.repeat
        else fit_all(study, "Synthetic", losses["synthetic"])
    )
    predicted = {
        source: Assay(study, best(runs).rates, assay.network).predicted(study.real, condition)[:, 1:]
        for source, runs in fits.items()
    }
    recorded = study.real.select(condition["features"]).values[:, 1:]
    errors = np.abs(np.stack(list(predicted.values())) / recorded - 1)  # (2, patients, visits, features)
    resampled = study.rng("utility").integers(len(recorded), size=(settings["bootstrap"], len(recorded)))

    rows = []
    for feature, part in [
        *((name, errors[..., [at]]) for at, name in enumerate(FEATURE_LABELS)),
        ("All features", errors),
    ]:
        by_patient = part.reshape(2, len(recorded), -1)
        real, synthetic = np.nanmedian(by_patient, axis=(1, 2))
        row = {
            "feature": feature,
            "real_error": real,
            "synthetic_error": synthetic,
            "ratio": synthetic / real,
        }
        if not study.repeat:
            medians = np.nanmedian(by_patient[:, resampled], axis=(2, 3))
            row["ratio_low"], row["ratio_high"] = np.quantile(medians[1] / medians[0], [0.025, 0.975])
        rows.append(row)
    points = [
        pd.DataFrame({source: values[:, at, column] for source, values in predicted.items()}).assign(
            feature=feature, visit=visit, visit_number=at + 1
        )
        for column, feature in enumerate(FEATURE_LABELS)
        for at, visit in enumerate(study.real.visits[1:])
    ]
    constants = [row for s in fits for row in fit_rows(f"{s.capitalize()}, {condition['name']}", losses[s], fits[s])]
    converged = {f"Starts that converged, {source}": sum(fit.converged for fit in fits[source]) for source in fits}
    return {
        **({} if study.repeat else {"utility_starts": quantities(converged)}),
        "utility": summary(rows, "feature"),
        "utility_points": pd.concat(points),
        "utility_fits": summary(constants, "fit", "run"),
    }
