"""What --min-patients costs on both yardsticks. benchmarks/README.md has the outcome.

python benchmarks/threshold.py FOLDER [K...]
"""

from ablation import SEED, cohorts_of, on_unseen_patients, smaller_studies

# isort: split
import logging
import sys
from functools import partial
from unittest.mock import patch

import pandas as pd

from synthcohort import Synthesizer
from synthcohort.generators.registry import DEFAULT
from synthcohort.paper.benchmark import scoring
from synthcohort.paper.benchmark.real_studies import runs, summary


def main(folder: str, *thresholds: str) -> None:
    """A threshold of 0 stands for none."""
    logging.disable(logging.WARNING)
    for threshold in map(int, thresholds or (0, 5, 10)):
        guarded = partial(Synthesizer, min_patients=threshold or None)
        with patch.object(runs, "Synthesizer", guarded), patch.object(scoring, "Synthesizer", guarded):
            found = pd.concat([runs.run_study(study, table, DEFAULT, SEED) for study, table in smaller_studies()])
            scores = dict(on_unseen_patients(cohorts_of(folder)))
        scores |= dict(summary.summarise(summary.with_distances(found)).iloc[0])
        print(
            f"K = {threshold}, on {found.study.nunique()} studies:", pd.Series(scores).to_string(), sep="\n", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
