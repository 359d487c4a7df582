"""What --keep-effect brings back of a small subgroup of the paper's cohort, and what it costs in exposure."""

import timing  # noqa: F401

# isort: split
import argparse
import logging

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.evaluation.metrics.subgroup import contrast_kept
from synthcohort.evaluation.metrics.unseen import DRAWS, combine, score_parts
from synthcohort.paper.cohort.cleaning import read_cohort
from synthcohort.streams import stream
from synthcohort.synthesis.synthesizer import Synthesizer

SHARE, SPLITS = 0.8, 20


def draws(table: pd.DataFrame, assays: list[str], rng: np.random.Generator, **settings: object) -> Floats:
    model = Synthesizer(random_state=rng).set_params(**settings).fit(table, quiet=True)
    return model.sample(DRAWS, rng)[assays].to_numpy(dtype=float).reshape(DRAWS, -1, len(assays))


def members_with(group: Mask, rng: np.random.Generator) -> Mask:
    """Two thirds of the patients, with the whole group among them, since a smaller group is refused."""
    order = np.lexsort((rng.random(len(group)), ~group))
    return np.isin(np.arange(len(group)), order[: round(2 * len(group) / 3)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", help="the authors' cleaned_full_data.csv")
    parser.add_argument("--trait", default="PCOS")
    parser.add_argument("--level", default="Yes")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    cohort = read_cohort(given.records)
    group = np.asarray(cohort.traits[given.trait]) == given.level
    assays = list(cohort.assays)
    table = cohort.to_frame()[[cohort.id_name, cohort.visit_name, *assays]]
    table[given.trait] = np.repeat(np.asarray(cohort.traits[given.trait]), len(cohort.visits))

    for kept in ([], [given.trait]):
        made = draws(
            table, assays, stream(42, "contrast"), keep_effects=kept, where={given.trait: given.level}, share=SHARE
        )
        contrast = contrast_kept(cohort.profiles, group, made.reshape(DRAWS, -1))
        parts = []
        for split in range(SPLITS):
            rng = stream(42, "kept effects", split)
            members = members_with(group, rng)
            made = draws(table[np.repeat(members, len(cohort.visits))], assays, rng, keep_effects=kept)
            parts.append(score_parts(cohort.values[members], cohort.values[~members], made))
        scores = combine(parts)
        print(
            f"Keeping {kept}: contrast kept {contrast:.2f}, skill {scores.skill:.2f}, exposure {scores.exposure:.2f}."
        )


if __name__ == "__main__":
    main()
