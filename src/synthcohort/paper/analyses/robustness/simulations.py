"""Robustness on simulated populations: low-rank recovery and the S-curve. Each cell has its own stream."""

from itertools import product

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.joint import matrix_error
from synthcohort.generators.baselines.mvn import MultivariateNormal
from synthcohort.paper.analyses.context import Products, Study, quantities
from synthcohort.paper.analyses.robustness.populations import LowRank, SCurve


def _draws(study: Study, training: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    models = {"sa": study.attention(), "gaussian": MultivariateNormal(jitter=1e-8)}
    cohort = Cohort.from_array(training)
    return {name: model.fit(cohort).sample(study.size, rng).profiles for name, model in models.items()}


def low_rank(study: Study) -> Products:
    settings, rows = study.settings["robustness"]["low_rank"], []
    for n, p, rank in product(settings["patients"], settings["values"], settings["ranks"]):
        rng = study.rng("low rank", n, p, rank)
        population = LowRank(p, rank, rng)
        draws = _draws(study, population.draw(n, rng), rng)
        errors = {f"{name}_error": matrix_error(population.covariance, np.cov(made.T)) for name, made in draws.items()}
        rows.append({"n": n, "p": p, "rank": rank, **errors})
    cells = pd.DataFrame(rows)
    means = cells.groupby(["n", "p"])[["sa_error", "gaussian_error"]].mean()
    wide = cells[cells.n < cells.p]
    totals = {"Settings with n < p": len(wide), "Won by SA": (wide.sa_error < wide.gaussian_error).sum()}
    return {
        "low_rank_cells": cells,
        "low_rank": means.assign(ratio=means.gaussian_error / means.sa_error),
        "low_rank_totals": quantities(totals),
    }


def s_curve(study: Study) -> Products:
    settings, rows = study.settings["robustness"]["s_curve"], []
    for curvature, p, replicate in product(settings["curvatures"], settings["values"], range(settings["replicates"])):
        rng = study.rng("s-curve", float(curvature), p, replicate)
        population = SCurve(p, curvature, rng)
        for method, made in _draws(study, population.draw(settings["patients"], rng), rng).items():
            scores = {
                "distance": population.distance(made).mean(),
                "error": matrix_error(population.covariance, np.cov(made.T)),
            }
            rows.append({"curvature": float(curvature), "method": method, **scores})
    table = pd.DataFrame(rows).groupby(["curvature", "method"]).agg(["mean", "std"])
    table.columns = pd.Index(["distance", "distance_sd", "covariance_error", "covariance_error_sd"])
    own = table.distance.xs("sa", level="method")
    doubled = own.index[own >= 2 * own.iloc[0]].min()
    ours, gaussian = (table.xs(method, level="method").query("curvature > 0") for method in ("sa", "gaussian"))
    totals = {
        "First curvature at twice the distance": doubled,
        "Curvatures at which SA is nearer the curve": (ours.distance < gaussian.distance).sum(),
        "Curvatures at which the Gaussian's covariance is better": (
            gaussian.covariance_error < ours.covariance_error
        ).sum(),
    }
    return {
        "s_curve": table,
        "s_curve_totals": quantities(totals),
    }
