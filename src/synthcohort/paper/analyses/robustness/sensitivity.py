"""How the paper's generator responds to beta, the PCA threshold and the chain length."""

import numpy as np

from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.joint import correlation_mae
from synthcohort.evaluation.metrics.marginal import median_relative_error
from synthcohort.evaluation.metrics.privacy import novelty
from synthcohort.generators.attention.sa import StochasticAttention
from synthcohort.paper.analyses.context import Products, Study, quantities, summary


def _scores(model: StochasticAttention, cohort: Cohort) -> dict[str, float]:
    real = model.cohort_.profiles
    scores = model.space_.encode(cohort.profiles)
    return {
        "pc1_sd_ratio": scores[:, 0].std(ddof=1) / model.space_.scores[:, 0].std(ddof=1),
        "novelty": float(novelty(scores, model.space_.scores).mean()),
        "mre_percent": 100 * median_relative_error(real, cohort.profiles),
        "correlation_mae": correlation_mae(real, cohort.profiles),
    }


def sweeps(study: Study) -> Products:
    settings, betas, thresholds = study.settings["sensitivity"], [], []
    for ratio in settings["beta_ratios"]:
        model = study.attention(beta=ratio * study.transition).fit(study.real)
        cohort = model.sample(settings["beta_patients"], study.rng("beta sweep"))  # the same numbers at every beta
        noise = np.sqrt(2 * model.alpha / model.beta_)
        betas.append({"beta_ratio": ratio, "beta": model.beta_, "noise_scale": noise, **_scores(model, cohort)})
    for variance in settings["thresholds"]:
        model = study.attention(variance=variance).fit(study.real)
        main = variance == study.model.variance
        cohort = study.products["sa"] if main else model.sample(study.size, study.rng("threshold", variance))
        shape = {"d": model.space_.dimension, "patients_per_d": len(study.real) / model.space_.dimension}
        thresholds.append({"threshold": variance, **shape, "beta": model.beta_, **_scores(model, cohort)})
    errors = [row["mre_percent"] for row in thresholds]
    return {
        "beta_sweep": summary(betas, "beta_ratio"),
        "threshold_sweep": summary(thresholds, "threshold"),
        "threshold_range": quantities({"Lowest median MRE (%)": min(errors), "Highest median MRE (%)": max(errors)}),
    }


def chain_length(study: Study) -> Products:
    rows = []
    for steps in study.settings["sensitivity"]["chain_lengths"]:
        model = study.attention(sampler="ula", steps=steps).fit(study.real)
        rows.append({"steps": steps, **_scores(model, model.sample(study.size, study.rng("length", steps)))})
    table = summary(rows, "steps")
    return {
        "chain_lengths": table,
        "chain_length_range": table.agg(["min", "max"]).rename_axis("over_lengths"),
    }
