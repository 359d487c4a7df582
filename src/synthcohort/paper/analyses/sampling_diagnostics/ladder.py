"""The sampler ladder: four Markov-chain procedures and the exact mixture (Table S16)."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.marginal import median_relative_error
from synthcohort.evaluation.metrics.privacy import median_closest
from synthcohort.generators.attention import samplers
from synthcohort.generators.attention.sa import StochasticAttention
from synthcohort.paper.analyses.context import Products, Study, quantities, summary
from synthcohort.paper.analyses.fidelity import Fidelity
from synthcohort.paper.analyses.membership_inference.membership import Draw, attack, attention_draw
from synthcohort.paper.analyses.sampling_diagnostics import compiled_mala
from synthcohort.paper.analyses.sampling_diagnostics.mixing import autocorrelation_time, geweke_z, settling_time

_CHAINS = 20


def _schedule(study: Study) -> tuple[int, int]:
    """Burn-in and thinning from pilot chains. Burn-in grows until 80% of them pass Geweke's test."""
    model = study.model
    rng = study.rng("pilot chains")
    steps = study.settings["samplers"]["pilot_steps"]
    start = samplers.on_sphere(_CHAINS, model.space_.dimension, rng)
    traces = model.landscape_.energy(samplers.ula(model.landscape_, start, range(steps + 1), model.alpha, rng).states).T
    burn_in = min(math.ceil(1.5 * np.quantile([settling_time(trace) for trace in traces], 0.9)), steps // 2)
    while True:
        thinning = math.ceil(np.mean([autocorrelation_time(trace[burn_in:]) for trace in traces]))
        if burn_in >= steps // 2 or np.mean([abs(geweke_z(trace[burn_in:])) < 2 for trace in traces]) >= 0.8:
            return burn_in, thinning
        burn_in += max(thinning, 100)


def _from_sphere(
    model: StochasticAttention,
    sampler: Callable[..., samplers.Chains],
    chains: int,
    keep: list[int],
    rng: np.random.Generator,
) -> Floats:
    start = samplers.on_sphere(chains, model.space_.dimension, rng)
    return np.concatenate(sampler(model.landscape_, start, keep, model.alpha, rng).states)


def _auc(study: Study, draw: Draw) -> dict[str, float]:
    aucs = pd.Series(attack(study, draw)[0])
    return {"auc": aucs.mean(), "auc_sd": aucs.std()}


def rungs(study: Study) -> Products:
    model = study.attention(sampler="ula").fit(study.real)
    n = study.size
    score = Fidelity(study)
    burn_in, thinning = _schedule(study)
    pooled = [burn_in + thinning * (draw + 1) for draw in range(math.ceil(n / _CHAINS))]
    mala = compiled_mala.mala if study.repeat else samplers.mala
    directions = {
        ("V0", "ULA from a memory"): model.directions(n, study.rng("V0")),
        ("V1", "ULA from the sphere"): _from_sphere(model, samplers.ula, n, [model.steps], study.rng("V1")),
        ("V2", "Pooled ULA"): _from_sphere(model, samplers.ula, _CHAINS, pooled, study.rng("V2"))[:n],
        ("V3", "Pooled MALA"): _from_sphere(model, mala, _CHAINS, pooled, study.rng("V3"))[:n],
        ("Exact", "The mixture itself"): samplers.exact(model.landscape_, n, study.rng("Exact")),
    }

    def pooled_draw(cohort: Cohort, rng: np.random.Generator) -> Cohort:
        refit = study.attention().fit(cohort)
        if study.quick:  # to save time, an exact start replaces burn-in, and ULA the nearly idle Metropolis test
            start = samplers.exact(refit.landscape_, _CHAINS, rng)
            keep = [step - pooled[0] for step in pooled]
            states = np.concatenate(samplers.ula(refit.landscape_, start, keep, refit.alpha, rng).states)
        else:
            states = _from_sphere(refit, compiled_mala.mala, _CHAINS, pooled, rng)
        return refit.decode(states[:n], rng.choice(refit.norms_, n))

    attacks = {"V3": _auc(study, pooled_draw), "Exact": _auc(study, attention_draw(study, sampler="exact"))}
    if study.quick:
        attacks["V0"] = attacks["Exact"]
    elif study.repeat:
        attacks["V0"] = _auc(study, attention_draw(study))
    else:  # the same attack as in Table S15
        found = study.products["membership"].set_index("quantity").value
        attacks["V0"] = {"auc": found["Mean AUC"], "auc_sd": found["SD of AUC"]}
    magnitudes = study.rng("ladder magnitudes").choice(model.norms_, n)
    real = study.z(study.real)
    rows = []
    for (rung, sampler), states in directions.items():
        measures = score(model.decode(states, magnitudes)) | attacks.get(rung, {"auc": np.nan, "auc_sd": np.nan})
        rows.append({"rung": rung, "sampler": sampler, **measures, "real_dcr": median_closest(real)})

    direct = study.attention(sampler="exact").fit(study.real)
    rng = study.rng("exact replicates")
    cohorts = [direct.sample(n, rng) for _ in range(study.settings["samplers"]["exact_replicates"])]
    replicates = {
        "Median MRE (%)": [100 * median_relative_error(study.real.profiles, cohort.profiles) for cohort in cohorts],
        "Median DCR": [median_closest(study.z(cohort), real) for cohort in cohorts],
    }
    spread = pd.DataFrame(replicates).quantile([0.5, 0.05, 0.95]).T.set_axis(["median", "p5", "p95"], axis=1)
    return {
        "ladder": summary(rows, "rung"),
        "exact_replicates": spread.rename_axis("measure"),
        "chain_schedule": quantities({"Burn-in": burn_in, "Thinning": thinning}),
    }
