"""Validation level 3: conditioned cohorts against the real subgroups."""

import numpy as np
import pandas as pd

from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.marginal import relative_error
from synthcohort.evaluation.metrics.subgroup import non_detection
from synthcohort.generators.attention import samplers
from synthcohort.generators.attention.hopfield import transition_beta
from synthcohort.generators.attention.multiplicity import subgroup_weights
from synthcohort.generators.latent import LatentSpace
from synthcohort.paper.analyses.context import Products, Study, quantities, summary
from synthcohort.paper.analyses.cross_visit_covariance.joint import plane
from synthcohort.paper.cohort.traits import members_of

# The paper's projections use cohorts of their own: longer chains from the sphere, and a finer grid for beta.
_PROJECTION_GRID = np.geomspace(0.1, 50, 200)
_PROJECTION_STEPS = 5000


def features(study: Study) -> Products:
    assays = study.featured("subgroups", 8)
    stacked = study.products["sa_subgroups"]
    rows = []
    for subgroup in study.settings["subgroups"]:
        name = subgroup["name"]
        members = study.reference.take(members_of(study.reference, subgroup))
        real = members.select(assays).records
        sizes = {"patients": int(members_of(study.real, subgroup).sum()), "patients_with_records": len(members)}
        made = stacked.take(np.asarray(stacked.traits.subgroup == name)).select(assays).records
        for assay, x, y, error in zip(assays, real.T, made.T, relative_error(real, made), strict=True):
            rng = study.rng("non-detection", name, assay)
            rows.append(
                {
                    "subgroup": name,
                    "assay": assay,
                    "records": len(x),
                    **sizes,
                    "real_mean": x.mean(),
                    "real_sd": pd.Series(x).std(),
                    "synthetic_mean": y.mean(),
                    "synthetic_sd": y.std(ddof=1),
                    "mre": error,
                    "not_detected": non_detection(x, y, study.settings["subgroup_replicates"], rng, study.repeat > 0),
                }
            )
    table = summary(rows, "subgroup", "assay")
    ranks = table[["real_mean", "synthetic_mean"]].groupby("assay").rank()
    totals = {
        "Pairs at or above 0.9": (table.not_detected >= 0.9).sum(),
        "Median share not detected": table.not_detected.median(),
        "Assays with the real order of subgroups": (ranks.real_mean == ranks.synthetic_mean)
        .groupby("assay")
        .all()
        .sum(),
    }
    return {"subgroup_features": table, "subgroup_totals": quantities(totals)}


def _projection_cohort(study: Study, subgroup: dict[str, str]) -> Cohort:
    weights = subgroup_weights(members_of(study.real, subgroup), study.settings["share"])
    rng = study.rng("projection", subgroup["name"])
    beta = study.model.beta or transition_beta(study.model.landscape_.memories, weights, _PROJECTION_GRID)
    model = study.attention(beta=beta).fit(study.real, weights)
    start = samplers.on_sphere(study.size, model.space_.dimension, rng)
    directions = samplers.ula(model.landscape_, start, [_PROJECTION_STEPS], model.alpha, rng).states[0]
    return model.decode(directions, rng.choice(model.norms_, study.size))


def projections(study: Study) -> Products:
    """Whole profiles on the memory space's first components, and each visit on components of its own."""
    by_visit = [LatentSpace(study.real.values[:, at], 1.0) for at in range(len(study.real.visits))]
    whole, visits = [], []
    for subgroup in study.settings["subgroups"]:
        real = study.real.take(members_of(study.real, subgroup))
        for source, cohort in (("Real", real), ("SA", _projection_cohort(study, subgroup))):
            labels = {"subgroup": subgroup["name"], "source": source}
            whole.append(plane(study.model.space_, cohort.profiles).assign(visit="Whole profiles", **labels))
            for at, (visit, space) in enumerate(zip(cohort.visits, by_visit, strict=True)):
                visits.append(plane(space, cohort.values[:, at]).assign(visit=visit, **labels))
    return {"subgroup_projection": pd.concat(whole), "subgroup_projection_by_visit": pd.concat(visits)}
