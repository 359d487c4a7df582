"""What a replica gives away about its own patients. benchmarks/README.md has the outcome.

python benchmarks/replica_attacks.py plain FOLDER    # beside the default 100 patients, on panels and real studies
python benchmarks/replica_attacks.py terms FOLDER    # as more and more terms are matched

FOLDER holds cohorts, laid out as for `make benchmark`. Each table is made from 20 patients, and the attacks try to tell
those from the cohort's other patients.
"""

import timing  # noqa: F401

# isort: split
import argparse
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from ablation import cohorts_of, smaller_studies

from synthcohort import InputError, generate, replica
from synthcohort.arrays import Floats, evenly
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.membership import log_likelihoods
from synthcohort.evaluation.metrics.privacy import membership_auc
from synthcohort.evaluation.metrics.unseen import Parts, combine, score_parts
from synthcohort.paper.benchmark import cubes
from synthcohort.paper.benchmark.real_studies.extracts import extract
from synthcohort.paper.benchmark.real_studies.listing import ListedStudy
from synthcohort.streams import stream

SEED, SPLITS = 7, 4
SCORES = ["exposure", "auc", "likelihood_auc"]
MAKERS: dict[str, Callable[..., pd.DataFrame]] = {"default 100": generate, "replica": replica}
TERMS_A_PATIENT = (0, 0.25, 0.5, 1, 2, 4)
VISITS, VARIABLES = (
    2,
    8,
)  # of a panel whose terms are matched: few, so that the terms can cover most of its associations


def attacks(members: Floats, unseen: Floats, made: Floats) -> Parts:
    log_likelihood = log_likelihoods(np.concatenate([members, unseen]), made)
    by_likelihood = membership_auc(-log_likelihood[: len(members)], -log_likelihood[len(members) :])
    return score_parts(members, unseen, made) | {"likelihood_auc": (by_likelihood, 1.0)}


def as_array(made: pd.DataFrame, like: Cohort) -> Floats:
    """Shape (patients, visits, variables), with NaN at a missed visit."""
    rows = made.astype({like.visit_name: str}).set_index([like.id_name, like.visit_name])
    every_visit = pd.MultiIndex.from_product([made[like.id_name].unique(), like.visits])
    values = rows.reindex(index=every_visit, columns=list(like.assays)).to_numpy(dtype=float)
    return values.reshape(-1, *like.values.shape[1:])


def splits_of(cube: Cohort) -> Iterator[tuple[int, Cohort, Floats]]:
    for number in range(SPLITS):
        members, unseen = cubes.split(cube, SEED, number)
        yield number, cube.take(members), cube.values[unseen]


def on_a_panel(cube: Cohort, make: Callable[..., pd.DataFrame]) -> pd.Series:
    parts = []
    for number, members, unseen in splits_of(cube):
        made = make(members.to_frame(), id=cube.id_name, visit=cube.visit_name, seed=number)
        parts.append(attacks(members.values, unseen, as_array(made, cube)))
    return combine(parts)[SCORES]


def first_outcomes(study: ListedStudy, table: pd.DataFrame, real: pd.DataFrame) -> Floats:
    rows = extract(study, table, real).longitudinal
    assert rows is not None
    by_place = rows.assign(place=rows.groupby("series").cumcount()).pivot_table("outcome", "series", "place")
    return by_place.reindex(columns=range(cubes.VISITS)).to_numpy(dtype=float)[..., None]


def on_a_study(study: ListedStudy, table: pd.DataFrame, make: Callable[..., pd.DataFrame]) -> pd.Series:
    """The whole table is made synthetic, and the attacks use a patient's first outcomes."""
    ids, parts = table[study.id].unique(), []
    for number in range(SPLITS):
        n_members = min(cubes.MEMBERS, round(2 * len(ids) / 3))
        is_member = table[study.id].isin(stream(SEED, study.name, number).permutation(ids)[:n_members])
        made = make(table[is_member].reset_index(drop=True), id=study.id, visit=study.visit, seed=number)
        parts.append(
            attacks(*(first_outcomes(study, own, table) for own in (table[is_member], table[~is_member], made)))
        )
    return combine(parts)[SCORES]


def plain(folder: str) -> None:
    scores: dict[tuple[str, int | str, str], pd.Series] = {}
    for number, cube in enumerate(cohorts_of(folder)):
        scores |= {("panels", number, name): on_a_panel(cube, make) for name, make in MAKERS.items()}
    for study, table in smaller_studies():
        if study.id and study.visit and study.model != "binary" and table[study.id].nunique() >= 15:
            with suppress(InputError):  # as when 20 patients are too few to show the layout
                scores |= {
                    ("studies", study.name, name): on_a_study(study, table, make) for name, make in MAKERS.items()
                }
    groups = pd.DataFrame(scores).T.groupby(level=[0, 2])
    print(groups.mean().round(3).assign(cohorts=groups.size()))


def correlations(like: Cohort, n_terms: int, rng: np.random.Generator) -> Callable[[pd.DataFrame], dict[str, Any]]:
    """A model whose terms are some correlations of ranks. No plain replica of a panel is balanced on these."""
    pairs = rng.permutation(list(combinations(range(VISITS * VARIABLES), 2)))[:n_terms]

    def model(table: pd.DataFrame) -> dict[str, Any]:
        profiles = pd.DataFrame(as_array(table, like).reshape(-1, VISITS * VARIABLES))
        found = profiles.corr(method="spearman").fillna(0).to_numpy()
        return {f"{first} with {second}": found[first, second] for first, second in pairs}

    return model


def by_number_of_terms(folder: str) -> None:
    panels = []
    for cube in cohorts_of(folder):
        if len(cube.assays) >= VARIABLES and len(cube.visits) >= VISITS:
            chosen = cube.select([cube.assays[at] for at in evenly(len(cube.assays), VARIABLES)])
            panels.append(Cohort(chosen.values[:, :VISITS], cube.ids, cube.visits[:VISITS], chosen.assays))

    print("default 100:", pd.DataFrame([on_a_panel(cube, generate) for cube in panels]).mean().round(3).to_dict())
    for share in TERMS_A_PATIENT:

        def make(table: pd.DataFrame, share: float = share, **settings: Any) -> pd.DataFrame:
            n_terms = round(share * table[settings["id"]].nunique())
            cube = next(cube for cube in panels if list(cube.assays) == list(table)[-VARIABLES:])
            models = [correlations(cube, n_terms, stream(SEED, "terms", settings["seed"]))] if n_terms else []
            try:
                return replica(table, models=models, **settings)
            except InputError as error:  # as when a correlation rests on two patients; nothing is then released
                print(error)
                return replica(table, **settings)

        with patch("synthcohort.replicas.making.MOST_TERMS_A_PATIENT", max(TERMS_A_PATIENT)):
            scores = pd.DataFrame([on_a_panel(cube, make) for cube in panels])
        print(f"{share} terms a patient, {len(panels)} panels:", scores.mean().round(3).to_dict(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["plain", "terms"])
    parser.add_argument("folder")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    {"plain": plain, "terms": by_number_of_terms}[given.part](given.folder)
