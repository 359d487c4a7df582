"""Fitting to each split's members, and scoring on its unseen patients."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.unseen import DRAWS, score_parts, with_intervals
from synthcohort.generators.registry import DEEP, GENERATORS
from synthcohort.paper.benchmark.cubes import split, trials
from synthcohort.paper.benchmark.entries import PACKAGED, STUDY
from synthcohort.synthesis.synthesizer import Synthesizer

COLUMNS = ["cohort", "method", "score", "value", "low", "high", "note"]


def own_draws(method: str, cube: Cohort, seed: int, splits: int) -> Iterator[Floats]:
    """What a user would get: the members go in as a table with its gaps, and no option is set."""
    for members, rng in trials(cube, seed, splits):
        model = Synthesizer(method, id=members.id_name, visit=members.visit_name, random_state=rng)
        made = model.fit(members.to_frame(), quiet=True).sample(DRAWS, rng).reindex(columns=list(members.assays))
        yield made.to_numpy(dtype=float).reshape(DRAWS, *members.values.shape[1:])


def score_cohort(name: str, cube: Cohort, peers: Mapping[str, Floats], settings: Mapping[str, Any]) -> pd.DataFrame:
    """Every generator's scores, and those of the peers' stored draws."""
    name = "simulated cohort" if name == STUDY and len(cube) and cube.simulated else name
    if not len(cube):
        return pd.DataFrame([{"cohort": name, "note": "Too few patients or too many gaps to score."}], columns=COLUMNS)
    seed, splits = settings["seed"], settings["benchmark"]["splits"]
    methods = [method for method in GENERATORS if settings["deep"] or method not in DEEP]
    draws: dict[str, Iterable[Floats]] = {method: own_draws(method, cube, seed, splits) for method in methods}
    real = [[cube.values[part] for part in split(cube, seed, number)] for number in range(splits)]
    tables = [
        with_intervals(
            [score_parts(members, unseen, drawn) for (members, unseen), drawn in zip(real, made, strict=True)]
        )
        .reset_index()
        .assign(cohort=name, method=method)
        for method, made in {**draws, **peers}.items()
    ]
    return pd.concat(tables).reindex(columns=COLUMNS)


def with_medians(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The cohorts' scores, after each method's median over the wide cohorts, or if there is one only, over all."""
    table = pd.concat(tables, ignore_index=True)
    scored = table.dropna(subset="method")
    wide = scored[~scored.cohort.isin(list(PACKAGED))]
    chosen = wide if wide.cohort.nunique() > 1 else scored
    medians = chosen.groupby(["method", "score"], sort=False).value.median().reset_index()
    note = f"Over {', '.join(chosen.cohort.unique())}."
    return pd.concat([medians.assign(cohort="median", note=note), table]).reindex(columns=COLUMNS)
