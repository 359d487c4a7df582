"""Validation level 2: correlations across visits, spectra and projections."""

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics import joint
from synthcohort.evaluation.metrics.marginal import median_relative_error, median_sd_ratio
from synthcohort.evaluation.metrics.validity import wrongly_negative
from synthcohort.generators.latent import LatentSpace
from synthcohort.paper.analyses.context import Products, Study, quantities, summary
from synthcohort.presentation.panels import matrix_panel


def _cohorts(study: Study) -> dict[str, Cohort]:
    names = {"SA": "sa", "MVN": "mvn", "MVN, Ledoit-Wolf": "mvn_ledoit_wolf"}
    return {"Real": study.real} | {source: study.products[name] for source, name in names.items()}


def plane(space: LatentSpace, rows: Floats) -> pd.DataFrame:
    """The rows on the first two components, with the percentage of variance in each."""
    scores = np.pad(space.encode(rows), ((0, 0), (0, 1)))
    shares = 100 * np.append(space.explained, 0)
    return pd.DataFrame({"x": scores[:, 0], "y": scores[:, 1], "x_percent": shares[0], "y_percent": shares[1]})


def agreement(study: Study) -> Products:
    real = study.real.profiles
    rows = [
        {
            "source": source,
            "correlation_error": joint.correlation_error(real, cohort.profiles),
            "cross_visit_slope": joint.cross_visit_slope(real, cohort.profiles, len(cohort.visits)),
            "sd_ratio": median_sd_ratio(real, cohort.profiles),
            "rank": int(np.sum(joint.spectrum(cohort.profiles) > 1e-12)),
            "with_negative": int(wrongly_negative(study.real.values, cohort.values).any(axis=(1, 2)).sum()),
        }
        for source, cohort in _cohorts(study).items()
    ]
    table = summary(rows, "source")
    errors = table.correlation_error
    quoted = {
        "Correlation error of SA over that of MVN": errors["SA"] / errors["MVN"],
        "Correlation error of SA over that of MVN with Ledoit-Wolf shrinkage": errors["SA"]
        / errors["MVN, Ledoit-Wolf"],
        "Null dimensions": real.shape[1] - np.sum(joint.spectrum(real) > 1e-12),
        "Median MRE of MVN (%)": 100 * median_relative_error(real, study.products["mvn"].profiles),
    }
    return {"joint_agreement": table, "joint_quoted": quantities(quoted)}


def structure(study: Study) -> Products:
    cohorts = _cohorts(study)
    matrices = {source: joint.correlation(cohorts[source].profiles) for source in ("Real", "SA", "MVN")}
    matrices |= {f"{a} − {b}": matrices[a] - matrices[b] for a, b in (("SA", "Real"), ("MVN", "Real"), ("SA", "MVN"))}
    visits = [visit for visit in study.real.visits for _ in study.real.assays]
    marks = {"kept": study.model.space_.dimension, "rank": min(len(study.real) - 1, len(visits))}
    spectra = [
        pd.DataFrame({"source": source, "eigenvalue": joint.spectrum(cohort.profiles)[:40], **marks})
        for source, cohort in cohorts.items()
    ]
    space = LatentSpace(study.reference.records, 1.0)
    points = [
        plane(space, cohort.values[:, at]).dropna().assign(source=source, visit=visit)
        for source, cohort in (cohorts | {"Real": study.reference}).items()
        for at, visit in enumerate(cohort.visits)
    ]
    return {
        "correlations": pd.concat([matrix_panel(name, matrix, visits) for name, matrix in matrices.items()]),
        "spectra": pd.concat(spectra),
        "projections": pd.concat(points),
        "projection_variance": quantities({"PC1": points[0].x_percent.iloc[0], "PC2": points[0].y_percent.iloc[0]}),
    }
