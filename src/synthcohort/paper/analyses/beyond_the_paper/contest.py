"""Every generator under the same tests: one row for each method, measure and repeat."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics import joint, unseen
from synthcohort.evaluation.metrics.marginal import median_sd_ratio
from synthcohort.evaluation.metrics.privacy import median_closest, membership_auc, nearest
from synthcohort.evaluation.metrics.subgroup import contrast_kept
from synthcohort.evaluation.metrics.validity import wrongly_negative
from synthcohort.generators.attention.multiplicity import subgroup_weights
from synthcohort.generators.base import Generator
from synthcohort.generators.baselines.resample import Resampling
from synthcohort.generators.registry import DEEP, GENERATORS, make_generator
from synthcohort.paper.analyses.context import Products, Study
from synthcohort.paper.analyses.fidelity import Fidelity
from synthcohort.paper.analyses.robustness.populations import LowRank, SCurve
from synthcohort.paper.cohort.traits import members_of

_VARIANTS = {"sa-shaped, privacy 1": {"privacy": 1.0}, "gaussian, same scale": {"pull": 0.0}}
_CURVE_VALUES = 30
QUICK = [*(method for method in GENERATORS if method not in DEEP), *_VARIANTS, "resampled real"]
Scores = Iterator[dict[str, float]]
Maker = Callable[[np.random.Generator], Generator]
Trial = tuple[Ints, Ints, Cohort]  # training patients, held-out ones, and a cohort made from the first


def entrant(method: str, **settings: Any) -> Generator:
    """A generator by name, or one of the yardsticks that only the leaderboard has."""
    if method == "resampled real":
        return Resampling()
    return make_generator("sa-shaped" if method in _VARIANTS else method, **settings | _VARIANTS.get(method, {}))


def declared(study: Study) -> dict[str, Any]:
    """The config's bounds and orderings, for the assays that cleaning kept."""
    records = study.products["records"]
    kept = set(study.real.assays)
    return {
        "bounds": {column.name: (column.lower, column.upper) for column in records.columns if column.name in kept},
        "orderings": [pair for pair in records.orderings if kept.issuperset(pair)],
    }


def in_sample(study: Study, make: Maker, repeats: int, refit: bool = True) -> Scores:
    """Against the patients that the generator was fitted to, as the paper scores.

    Without `refit`, one fit serves every repeat.
    """
    real = study.real.profiles
    fidelity = Fidelity(study)
    name = study.settings["leaderboard"]["subgroup"]
    subgroup = next((group for group in study.settings["subgroups"] if group["name"] == name), None)
    for repeat in range(repeats):
        rng = study.rng("in sample", repeat)
        started = time.perf_counter()
        if fresh := refit or not repeat:
            model = make(rng).fit(study.real)
        cohort = model.sample(study.size, rng)
        seconds = time.perf_counter() - started
        scores = fidelity(cohort)
        del scores["share_novel"]
        scores |= {
            "seconds": seconds,
            "valid": 1 - wrongly_negative(study.real.values, cohort.values).any(axis=(1, 2)).mean(),
            "slope": joint.cross_visit_slope(real, cohort.profiles, len(cohort.visits)),
            "sd_ratio": median_sd_ratio(real, cohort.profiles),
            "dcr": scores["dcr"] / (median_closest(study.z(study.real)) or np.nan),
        }
        if subgroup and model.takes_weights:
            members = members_of(study.real, subgroup)
            if fresh:
                weighted = make(rng).fit(study.real, subgroup_weights(members, study.settings["share"]))
            scores["contrast"] = contrast_kept(real, members, weighted.sample(study.size, rng).profiles)
        yield scores


def trials(study: Study, make: Maker, repeats: int) -> Iterator[Trial]:
    for repeat in range(repeats):
        (members, others), rng = study.split(repeat), study.rng("held out", repeat)
        yield members, others, make(rng).fit(study.real.take(members)).sample(study.size, rng)


def held_out_scores(study: Study, trial: Trial) -> dict[str, float]:
    members, others, cohort = trial
    real, made = study.z(study.real), study.z(cohort)
    distances = nearest(real, made)[0]
    return {
        "held_out_energy": joint.energy_score(real[others], made),
        "held_out_correlation": joint.correlation_error(real[others], made),
        "auc": membership_auc(distances[members], distances[others]),
    }


def held_out(study: Study, make: Maker, repeats: int) -> Scores:
    """Against patients that the generator never saw."""
    return (held_out_scores(study, trial) for trial in trials(study, make, repeats))


def unseen_scores(study: Study, make: Maker, repeats: int) -> Scores:
    """The benchmark's scores. Each is a ratio over all splits, so a repeat's value is the jackknife's."""
    parts, values = [], study.real.values
    for repeat in range(repeats):
        (members, others), rng = study.split(repeat), study.rng("unseen", repeat)
        drawn = make(rng).fit(study.real.take(members)).sample(unseen.DRAWS, rng)
        parts.append(unseen.score_parts(values[members], values[others], drawn.values))
    yield from unseen.pseudo_values(parts).drop(columns="auc").add_prefix("unseen_").to_dict("records")


def population(study: Study, make: Maker, repeats: int) -> Scores:
    """Against the truth, on low-rank populations of the size that the config gives, and on an S-curve."""
    settings, ranks = (
        study.settings["leaderboard"]["population"],
        study.settings["robustness"]["low_rank"]["ranks"],
    )
    for repeat in range(repeats):
        rng = study.rng("population", repeat)
        truth = LowRank(settings["values"], ranks[repeat % len(ranks)], rng)
        training = Cohort.from_array(truth.draw(settings["patients"], rng))
        fresh = truth.draw(200, rng)
        made = make(rng).fit(training).sample(study.size, rng).profiles
        curve = SCurve(_CURVE_VALUES, 1.0, rng)
        bent = make(rng).fit(Cohort.from_array(curve.draw(settings["patients"], rng))).sample(study.size, rng)
        yield {
            "s_curve": float(curve.distance(bent.profiles).mean()),
            "population_energy": joint.energy_score(fresh, made),
            "population_correlation": joint.correlation_error(fresh, made),
            "population_covariance": joint.matrix_error(truth.covariance, np.cov(made.T)),
        }


def long_form(method: object, scores: Scores) -> pd.DataFrame:
    rows = [(method, repeat, *item) for repeat, measures in enumerate(scores) for item in measures.items()]
    return pd.DataFrame(rows, columns=["method", "repeat", "measure", "value"])


def _run(
    study: Study, methods: Sequence[str], seeds: int, splits: int, **settings: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    frames = [long_form("", iter(()))]
    for method in methods:
        few = min(splits, study.settings["benchmark"]["splits"])
        for test, repeats in ((in_sample, seeds), (held_out, splits), (unseen_scores, few), (population, seeds)):
            given = settings | ({} if test is population else declared(study))
            if test is not in_sample:  # the mixture that the chains sample, at a hundredth of the cost
                given |= {"sampler": "exact"}
            frames.append(long_form(method, test(study, maker(method, **given), repeats)))
    table = pd.concat(frames[1:] or frames, ignore_index=True)
    return table[table.measure != "seconds"], table[table.measure == "seconds"]


def maker(method: str, **settings: Any) -> Maker:
    return lambda rng: entrant(method, random_state=rng, **settings)


def quick(study: Study) -> Products:
    settings = study.settings
    scores, times = _run(
        study, QUICK, settings["leaderboard"]["seeds"], settings["privacy"]["splits"], **settings["sa"]
    )
    return {"contest": scores, "timing_contest": times}


def deep(study: Study) -> Products:
    settings = study.settings["deep_baselines"]
    repeats = settings["leaderboard_repeats"]
    scores, times = _run(
        study, DEEP if study.settings["deep"] else (), repeats, repeats, epochs=min(settings["epochs"])
    )
    return {"deep_contest": scores, "timing_deep_contest": times}
