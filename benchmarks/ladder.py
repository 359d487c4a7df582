"""Where each published number of Table S16 falls among many more reruns than the scorecard can afford."""

import timing  # noqa: F401

# isort: split
import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from synthcohort.paper.analyses.context import Study
from synthcohort.paper.analyses.sampling_diagnostics.ladder import rungs
from synthcohort.paper.scorecard.numbers import rerun, with_published_constants
from synthcohort.paper.scorecard.published import entries
from synthcohort.paper.scorecard.verdicts import by_address
from synthcohort.paper.workflow.config import resolve
from synthcohort.paper.workflow.intake import admit
from synthcohort.schema import read_yaml

ROOT = Path(__file__).resolve().parents[1]
WITHOUT_ATTACKS = {"privacy": {"splits": 2}, "samplers": {"exact_replicates": 2}}  # which take most of the time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", help="the authors' workbook")
    parser.add_argument("--reruns", type=int, default=400)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    settings = resolve(WITHOUT_ATTACKS, ROOT)
    study = with_published_constants(Study(admit(given.records, settings)[1].cohort, settings, {}))
    with ProcessPoolExecutor() as pool:
        reruns = by_address(pool.map(partial(rerun, study, [rungs]), range(1, given.reruns + 1), chunksize=20))
    for entry in entries(read_yaml(ROOT / "workflow" / "published.yaml")["blocks"]):
        if entry.address[0] == "ladder" and entry.address[2] != "auc":
            values = pd.Series(reruns[entry.address])
            published = float(entry.published)
            as_low = (values <= published + entry.unit / 2).mean()
            as_high = (values >= published - entry.unit / 2).mean()
            print(f"{entry.quantity}: {entry.published}; {as_low:.1%} of reruns are as low, and {as_high:.1%} as high.")


if __name__ == "__main__":
    main()
