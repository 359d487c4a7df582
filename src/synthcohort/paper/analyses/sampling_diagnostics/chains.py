"""Markov-chain diagnostics: ULA against MALA, mixing, and the landscape's modes."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from synthcohort.arrays import Floats
from synthcohort.generators.attention import samplers
from synthcohort.generators.attention.hopfield import Landscape
from synthcohort.paper.analyses.context import Products, Study, quantities, summary
from synthcohort.paper.analyses.sampling_diagnostics import compiled_mala
from synthcohort.paper.analyses.sampling_diagnostics.mixing import autocorrelation_time, split_r_hat

_SHOWN = 8  # energy traces of each kind in the figure


def _near_memories(study: Study, count: int, rng: np.random.Generator) -> Floats:
    memories = study.model.landscape_.memories
    return samplers.near(memories[np.arange(count) % len(memories)], rng)


def ula_against_mala(study: Study) -> Products:
    landscape, steps, rows = study.model.landscape_, study.settings["samplers"]["steps"], []
    start = _near_memories(study, 10, study.rng("chain starts"))
    for name, sampler in (samplers.CHAINS | ({"mala": compiled_mala.mala} if study.repeat else {})).items():
        run = sampler(landscape, start, range(steps // 5, steps + 1), study.model.alpha, study.rng("chains", name))
        traces = landscape.energy(run.states).T
        times = np.array([autocorrelation_time(trace) for trace in traces])
        measures = {
            "Energy": traces.mean(axis=1),
            "Autocorrelation time": times,
            "Effective sample size": traces.shape[1] / times,
        }
        measures |= {"Acceptance (%)": 100 * run.acceptance} if name == "mala" else {}
        rows += [
            {"sampler": name.upper(), "measure": measure, "mean": values.mean(), "sd": values.std(ddof=1)}
            for measure, values in measures.items()
        ]
    return {"ula_mala": summary(rows, "sampler", "measure")}


def _modes(landscape: Landscape, starts: Floats) -> Floats:
    """The distinct points that noise-free attention updates reach."""
    for _ in range(2000):
        starts = starts - landscape.energy_and_gradient(starts)[1]
    return starts[np.unique((cdist(starts, starts) < 1e-3).argmax(axis=1))]


def mixing(study: Study) -> Products:
    landscape = study.model.landscape_
    steps = study.settings["samplers"]["steps"]
    rng = study.rng("mixing")
    starts = {
        "Sphere": samplers.on_sphere(20, landscape.memories.shape[1], rng),
        "Memory": _near_memories(study, 20, rng),
    }
    states = {
        name: samplers.ula(landscape, start, range(steps + 1), study.model.alpha, rng).states
        for name, start in starts.items()
    }
    energies = {name: landscape.energy(path).T for name, path in states.items()}
    shown = np.arange(0, steps + 1, 10)
    traces = [
        pd.DataFrame({"start": name, "chain": chain, "step": shown, "energy": trace[shown]})
        for name, energy in energies.items()
        for chain, trace in enumerate(energy[:_SHOWN])
    ]
    cuts = range(0, steps * 4 // 5 + 1, 50)
    distances = cdist(states["Memory"][shown, 0], landscape.memories)
    modes = _modes(
        landscape,
        np.vstack([landscape.memories[:200], samplers.on_sphere(200, landscape.memories.shape[1], rng)]),
    )
    return {
        "energy_traces": pd.concat(traces),
        "r_hat": pd.DataFrame({"burn_in": cuts, "r_hat": [split_r_hat(energies["Sphere"][:, cut:]) for cut in cuts]}),
        "anchor_distance": pd.DataFrame({"step": shown, "anchor": distances[:, 0], "nearest": distances.min(axis=1)}),
        "modes": quantities(
            {"Modes at beta*": len(modes), "Largest norm of a mode": np.linalg.norm(modes, axis=1).max()}
        ),
    }
