"""How often `analyse` finds an effect that is not there, and covers one that is. benchmarks/README.md has the outcome.

python benchmarks/null_trials.py [TRIALS]            # complete trials
python benchmarks/null_trials.py designs [TRIALS]    # tables whose design is not the real one, and their remedy
python benchmarks/null_trials.py replicas [TRIALS]   # a plain ANCOVA of a replica, with a third of outcomes missing
python benchmarks/null_trials.py power [PILOTS]      # the power that is computed from a pilot with no effect
"""

import timing  # noqa: F401

# isort: split
import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.formula.api import ols

from synthcohort import InputError, Synthesizer, analyse, replica
from synthcohort.streams import stream

REAL_PATIENTS, SIZES, WEEKS = 30, (30, 100, 1000), np.array([0, 4, 8])
# Each model, its term for the treatment, and that term's true value where there is an effect.
MODELS = {
    "ANCOVA": ("score_week_8 ~ score_week_0 + arm", "arm[T.treated]", 8.0),
    "Mixed model": ("score ~ arm * visit", "arm[T.treated]:visit[T.week_8]", 8.0),
    "Cox model": ("Surv(time, status) ~ arm", "arm[T.treated]", -0.7),
}


def trial(rng: np.random.Generator, has_effect: bool) -> pd.DataFrame:
    is_treated = np.arange(REAL_PATIENTS) % 2
    gains = is_treated if has_effect else np.zeros(REAL_PATIENTS)
    scores = rng.normal(50, 8, (REAL_PATIENTS, 1)) + rng.normal(0, 6, (REAL_PATIENTS, len(WEEKS)))
    scores += MODELS["Mixed model"][2] * gains[:, None] * WEEKS / WEEKS[-1]
    deaths = rng.exponential(300 / np.exp(MODELS["Cox model"][2] * gains))
    ends = rng.uniform(300, 900, REAL_PATIENTS)
    baseline = {
        "patient": [f"P{number:02d}" for number in range(REAL_PATIENTS)],
        "arm": np.where(is_treated, "treated", "placebo"),
        "time": np.ceil(np.minimum(deaths, ends)),
        "status": (deaths < ends).astype(int),
    }
    return pd.DataFrame(
        baseline | {f"score_week_{week}": own.round(1) for week, own in zip(WEEKS, scores.T, strict=True)}
    )


def outcomes(number: int, has_effect: bool) -> list[dict[str, object]]:
    logging.disable(logging.WARNING)
    rng = stream(0, "null trials", str(number), str(has_effect))
    real = trial(rng, has_effect)
    formula, term, effect = MODELS["ANCOVA"]
    low, high = ols(formula, real).fit().conf_int().loc[term]
    covers = low <= (effect if has_effect else 0) <= high
    rows = [{"model": "ANCOVA of the trial itself", "n": REAL_PATIENTS, "has_effect": has_effect, "covers": covers}]
    model = Synthesizer(random_state=rng).fit(real, quiet=True)
    for n in SIZES:
        terms = analyse(model.sample(n, rng), [own[0] for own in MODELS.values()], REAL_PATIENTS)
        for name, (formula, term, effect) in MODELS.items():
            found = terms.set_index(["model", "term"]).loc[formula, term]
            covers = found.low <= (effect if has_effect else 0) <= found.high
            rows.append({"model": name, "n": n, "has_effect": has_effect, "covers": covers})
    return rows


def main(n_trials: int = 400) -> None:
    numbers = [*range(n_trials), *range(n_trials // 2)]
    have_effects = [False] * n_trials + [True] * (n_trials // 2)
    with ProcessPoolExecutor() as pool:
        runs = pool.map(outcomes, numbers, have_effects)
        results = pd.DataFrame([row for rows in runs for row in rows])
    shares = results.pivot_table("covers", ["has_effect", "model"], "n")
    print(f"Rejected, of {n_trials} trials with no effect:\n{1 - shares.loc[False]}")
    print(f"Covered, of {n_trials // 2} trials with one:\n{shares.loc[True]}")


DESIGN_SIZE = 300  # synthetic patients: enough for the draw's own noise to hide little
MISSING_SHARE = 0.4  # of the scores after baseline
LEAVING_ODDS = 0.3  # at each visit, for a patient whose last score was average
SUBGROUP_PATIENTS = 8


def trial_with(feature: str, rng: np.random.Generator) -> pd.DataFrame:
    """A trial with no effect, and with missing values, dropout or a small subgroup."""
    real = trial(rng, has_effect=False).drop(columns=["time", "status"])
    scores = [f"score_week_{week}" for week in WEEKS]
    if feature == "missing values":
        for name in scores[1:]:
            real[name] = real[name].mask(rng.random(REAL_PATIENTS) < MISSING_SHARE)
    elif feature == "dropout":
        for before, name in pairwise(scores):
            odds = LEAVING_ODDS * np.exp((50 - real[before]) / 10)  # a low score makes leaving likelier
            leaves = rng.random(REAL_PATIENTS) < odds / (1 + odds)
            real[name] = real[name].mask(leaves | real[before].isna())
    else:
        real["marker"] = np.where(np.arange(REAL_PATIENTS) < SUBGROUP_PATIENTS, "high", "low")
    return real


# For each feature of a trial: the model, and the settings that change the design. The remedy is the same for all.
# With 'high' as the reference level, the term for the arm is the effect within the subgroup.
CHANGED_DESIGNS: dict[str, tuple[str, dict[str, dict[str, Any]]]] = {
    "missing values": (MODELS["ANCOVA"][0], {"filled in": {}}),
    "dropout": (MODELS["ANCOVA"][0], {"filled in": {}}),
    "subgroup": ("score_week_8 ~ score_week_0 + arm * marker", {"enlarged": {"where": "marker=high"}}),
}
REMEDY: dict[str, Any] = {"keep_gaps": True}


def design_outcomes(number: int, feature: str) -> list[dict[str, object]]:
    rng = stream(0, "changed designs", feature, str(number))
    real = trial_with(feature, rng)
    formula, changes = CHANGED_DESIGNS[feature]
    term = MODELS["ANCOVA"][1]
    p_values = {"the trial itself": ols(formula, real).fit().pvalues[term]}
    for name, settings in (changes | {"remedy": REMEDY}).items():
        try:
            synthetic = Synthesizer(random_state=rng, **settings).fit(real, quiet=True).sample(DESIGN_SIZE, rng)
            p_values[name] = analyse(synthetic, formula, REAL_PATIENTS).set_index("term").p[term]
        except InputError:  # as when a model cannot be fitted; the count of trials shows how often
            continue
    return [{"feature": feature, "table": name, "rejects": p < 0.05} for name, p in p_values.items()]


def designs(n_trials: int = 300) -> None:
    logging.disable(logging.WARNING)
    rows = []
    for number in range(n_trials):
        for feature in CHANGED_DESIGNS:
            rows += design_outcomes(number, feature)
    results = pd.DataFrame(rows).groupby(["feature", "table"], sort=False).rejects
    print(results.agg(rejected="mean", trials="size"))


def replica_outcomes(number: int) -> dict[str, bool]:
    logging.disable(logging.WARNING)
    rng = stream(0, "null replicas", str(number))
    real = trial(rng, has_effect=False).drop(columns=["time", "status"])
    for week in WEEKS[1:]:
        real[f"score_week_{week}"] = real[f"score_week_{week}"].mask(rng.random(REAL_PATIENTS) < 1 / 3)
    formula, term, _ = MODELS["ANCOVA"]
    tables = {"the trial itself": real, "its replica": replica(real, seed=number)}
    return {name: ols(formula, table).fit().pvalues[term] < 0.05 for name, table in tables.items()}


def replicas(n_trials: int = 400) -> None:
    with ProcessPoolExecutor() as pool:
        rejects = pd.DataFrame(pool.map(replica_outcomes, range(n_trials)))
    print(f"Rejected, of {n_trials} trials with no effect:\n{rejects.mean()}")


PLANNED_PATIENTS, PLANNED_TRIALS = 200, 50


def computed_power(number: int) -> float:
    """The share of planned trials, each of synthetic patients from one pilot, that find an effect."""
    logging.disable(logging.WARNING)
    pilot = trial(stream(0, "null pilots", str(number)), has_effect=False).drop(columns=["time", "status"])
    made = Synthesizer(random_state=number).fit(pilot, quiet=True).sample(PLANNED_PATIENTS * PLANNED_TRIALS, number)
    formula, term, _ = MODELS["ANCOVA"]
    planned = made.groupby(np.arange(len(made)) % PLANNED_TRIALS)
    return float(np.mean([ols(formula, own).fit().pvalues[term] < 0.05 for _, own in planned]))


def power(n_pilots: int = 20) -> None:
    with ProcessPoolExecutor() as pool:
        powers = pd.Series(pool.map(computed_power, range(n_pilots)))
    print(f"The power computed from {n_pilots} pilots with no effect, where the truth is 0.05:\n{powers.describe()}")


if __name__ == "__main__":
    parts = {"designs": designs, "replicas": replicas, "power": power}
    if sys.argv[1:] and sys.argv[1] in parts:
        parts[sys.argv[1]](*map(int, sys.argv[2:]))
    else:
        main(*map(int, sys.argv[1:]))
