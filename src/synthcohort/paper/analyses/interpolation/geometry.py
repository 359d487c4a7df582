"""Where synthetic patients lie against the real ones' convex hull, and whether they could exist (Table S14)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu

from synthcohort.arrays import Floats, Ints, Scaling, unit_rows
from synthcohort.evaluation.metrics.privacy import nearest
from synthcohort.evaluation.metrics.validity import wrongly_negative
from synthcohort.paper.analyses.context import Products, Study, summary
from synthcohort.paper.analyses.interpolation.hull import INSIDE, exit_fractions, hull_distance, quick_exit_fractions
from synthcohort.paper.analyses.mechanistic_consistency.ratios import in_band
from synthcohort.paper.analyses.mechanistic_consistency.thrombin import Assay

_MOST_POINTS = 200  # real patients tested against the others' hull


def _against_hull(
    vertices: Floats, points: Floats, omitted: Ints, reach: Callable[..., Floats]
) -> tuple[Floats, Floats]:
    hulls = [np.delete(vertices, vertex, axis=0) for vertex in omitted]
    with np.errstate(divide="ignore"):
        return np.array(list(map(hull_distance, hulls, points))), 1 / reach(hulls, points)


def _hull_rows(study: Study) -> list[dict[str, object]]:
    real = study.model.space_.scores
    made = study.model.space_.encode(study.products["sa"].profiles)
    reach = quick_exit_fractions if study.repeat else exit_fractions
    some = np.arange(len(real))[:_MOST_POINTS]
    synthetic = _against_hull(real, made, nearest(made, real)[1], reach)
    left_out = study.patient_maximum("left out of the hull", lambda: _against_hull(real, real[some], some, reach))
    rows: list[dict[str, object]] = [
        {
            "quantity": "Share inside the hull",
            "synthetic": np.mean(synthetic[0] <= INSIDE),
            "real": np.mean(left_out[0] <= INSIDE),
        }
    ]
    for name, ours, theirs in zip(("distance to the hull", "radial overshoot"), synthetic, left_out, strict=True):
        p = mannwhitneyu(ours, theirs, method="asymptotic").pvalue
        rows.append({"quantity": f"Median {name}", "synthetic": np.median(ours), "real": np.median(theirs), "p": p})
    extent = reach([real] * len(made), made) * np.linalg.norm(made, axis=1)
    on_sphere = reach([unit_rows(real)] * len(made), unit_rows(made))
    return [
        *rows,
        {"quantity": "Median patient radius", "real": np.median(np.linalg.norm(real, axis=1))},
        {"quantity": "Median hull extent toward a synthetic patient", "synthetic": np.median(extent)},
        {"quantity": "Largest t* of a synthetic unit direction", "synthetic": max(on_sphere)},
    ]


def _plausibility(study: Study) -> dict[str, float]:
    cohort, settings = study.products["sa"], study.settings["plausibility"]
    negative = wrongly_negative(study.real.values, cohort.values)
    counts: dict[str, Any] = {
        "Profiles with any negative assay": negative.any(axis=(1, 2)).sum(),
        "Assays that go negative": negative.any(axis=(0, 1)).sum(),
    }
    biological = ~negative.any(axis=(1, 2))
    if settings:
        bounded = settings["within_5_sd"]
        deviations = Scaling.of(study.reference.select(bounded).records).apply(cohort.select(bounded).values)
        biological = (cohort.select(settings["non_negative"]).values >= 0).all(axis=(1, 2))
        biological &= (np.abs(deviations) <= 5).all(axis=(1, 2))
        lowest = cohort.select(settings["hormones"]).values.min(axis=1)
        for hormone, values in zip(settings["hormones"], lowest.T, strict=True):
            counts |= {
                f"Profiles with negative {hormone}": np.sum(values < 0),
                f"Lowest {hormone}": values.min(),
            }
        baseline = study.products["mvn"].select(settings["hormones"]).values
        counts["Profiles with every hormone negative"] = (lowest < 0).all(axis=1).sum()
        counts["Profiles with a negative hormone"] = (lowest < 0).any(axis=1).sum()
        counts["MVN profiles with a negative hormone"] = (baseline < 0).any(axis=(1, 2)).sum()
        counts["Pass the biological check"] = biological.sum()
    if assay := Assay.of(study, precise=True):
        ratios = assay.ratios(cohort, assay.conditions[0])
        bands = np.array([in_band(*pair) for pair in zip(assay.real_ratios.T, ratios.T, strict=True)])
        shares = bands.mean(axis=(1, 2))
        strict = bands.all(axis=(0, 1))
        counts |= {
            "Lowest share in a feature's band": shares.min(),
            "Highest share in a feature's band": shares.max(),
        }
        counts |= {
            "Pass the strict mechanistic check": strict.sum(),
            "Pass both checks": np.sum(strict & biological),
        }
    return counts


def hull(study: Study) -> Products:
    counts = [{"quantity": name, "synthetic": value} for name, value in _plausibility(study).items()]
    return {"hull": summary(_hull_rows(study) + counts, "quantity")}
