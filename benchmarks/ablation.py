"""Each step of `pooled` taken out in turn, and scored on both yardsticks. benchmarks/README.md has the outcome."""

import timing  # noqa: F401

# isort: split
import argparse
import logging
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from synthcohort.evaluation.metrics.unseen import combine, score_parts
from synthcohort.generators.registry import DEFAULT
from synthcohort.paper.benchmark import cubes
from synthcohort.paper.benchmark.entries import folder_cohorts
from synthcohort.paper.benchmark.real_studies import listing, runs, summary
from synthcohort.paper.benchmark.scoring import own_draws
from synthcohort.paper.workflow.intake import packaged_records

SEED, SPLITS = 7, 6  # other splits than those of `make benchmark`
MOST_ROWS = 400

# What stands in for each step, by the name that it replaces within synthcohort.
OF_PANELS: dict[str, tuple[str, Any]] = {
    "ranks": ("generators.pooled.panel.ranked_residuals", lambda residuals, seen: residuals),
    "serial pooling": ("generators.pooled.panel.pooled_over_variables", lambda correlation, n_patients: correlation),
    "neighbours": ("generators.pooled.panel.toward_neighbours", lambda correlation, *_: correlation),
    "paired prior": (
        "generators.pooled.association.paired_correlations",
        lambda first, second, _: (np.tanh(first), np.tanh(second)),
    ),
    "spectral step": ("generators.pooled.association._SPECTRAL_WEIGHT", 0),
    "unique variance": (
        "generators.pooled.association.minimum_unique_variance",
        lambda correlation, n_rows: 1 / n_rows,
    ),
}
OF_COURSES: dict[str, tuple[str, Any]] = {
    "power maps": ("generators.pooled.maps._LILLIEFORS", 1e-9),
    "quantile maps": ("generators.pooled.maps._LILLIEFORS", 1e9),
    "kernel": (
        "generators.pooled.kernel.correlations",
        lambda w, at: np.tile(np.eye(at.shape[1]), (len(w), len(at), 1, 1)),
    ),
    "whole effects": ("generators.pooled.effects._MOST_UNSHRUNK", 0),
    "ties": ("generators.pooled.ties._NO_TIES", -1),
    "steadying": ("generators.pooled.numbers.calibrated_root", lambda root, *_: root),
    "calibration": ("synthesis.routes.Calibration.fit", lambda *_: None),
}


def on_unseen_patients(cohorts: list[Any]) -> pd.Series:
    scores = []
    for cube in cohorts:
        real = [[cube.values[part] for part in cubes.split(cube, SEED, number)] for number in range(SPLITS)]
        drawn = own_draws(DEFAULT, cube, SEED, SPLITS)
        scores.append(combine([score_parts(pair[0], pair[1], made) for pair, made in zip(real, drawn, strict=True)]))
    return pd.DataFrame(scores)[["skill", "exposure"]].mean()


def cohorts_of(folder: str) -> list[Any]:
    files = folder_cohorts(folder).items()
    read = (cubes.read_folder_cohort(Path(folder, f"{name}.csv"), first) for name, first in files)
    return [cube for cube in map(cubes.cut, read) if len(cube)]


def smaller_studies() -> list[tuple[listing.ListedStudy, pd.DataFrame]]:
    studies = [study for study in listing.studies() if study.part != "held out" and study.model not in ("", "pk")]
    tables = [(study, packaged_records(study.source)) for study in studies]
    return [(study, table) for study, table in tables if len(table) <= MOST_ROWS]


def on_real_studies() -> pd.Series:
    """Without their mixed models, which would take most of the time."""
    with patch.object(runs.analyses, "regression", lambda *_: {}):
        found = [runs.run_study(study, table, DEFAULT, SEED) for study, table in smaller_studies()]
    return summary.summarise(summary.with_distances(pd.concat(found))).iloc[0][["whole_median_z", "smooth"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="of cohorts, laid out as for `make benchmark`")
    parser.add_argument("--steps", choices=["panels", "courses"], help="only these")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    cohorts = cohorts_of(given.folder)
    for kind, steps in (("panels", OF_PANELS), ("courses", OF_COURSES)):
        for step in ["nothing", *steps] if given.steps in (kind, None) else ():
            name, stand_in = steps.get(step, (None, None))
            with patch(f"synthcohort.{name}", stand_in) if name else nullcontext():
                scores = dict(on_real_studies() if kind == "courses" else on_unseen_patients(cohorts))
            print(f"Without {step}:", ", ".join(f"{score} {value:.3f}" for score, value in scores.items()), flush=True)


if __name__ == "__main__":
    main()
