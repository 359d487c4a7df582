"""How often `evaluate` calls the risk high at 20 patients: for unseen real patients, and for two generators."""

import timing  # noqa: F401

# isort: split
import argparse
import logging
from collections import Counter
from pathlib import Path

import pandas as pd

from synthcohort.evaluation.report import evaluate
from synthcohort.generators.registry import DEFAULT
from synthcohort.paper.benchmark.cubes import MEMBERS
from synthcohort.paper.benchmark.entries import folder_cohorts
from synthcohort.streams import child_seed, stream
from synthcohort.synthesis.generate import generate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="laid out as for `make benchmark`")
    parser.add_argument("--splits", type=int, default=5)
    given = parser.parse_args()
    totals = {name: Counter[str]() for name in ("unseen", "sa-shaped", DEFAULT)}
    logging.disable(logging.WARNING)
    for cohort in folder_cohorts(given.folder):
        table = pd.read_csv(Path(given.folder, f"{cohort}.csv"))
        risks = {name: Counter[str]() for name in totals}
        for split in range(given.splits):
            rng = stream(42, "disclosure", split)
            member = table.subject.isin(rng.permutation(table.subject.unique())[:MEMBERS])
            for name, counts in risks.items():
                if name == "unseen":
                    judged = table[~member]
                else:
                    judged = generate(table[member], seed=child_seed(rng), method=name)
                counts[evaluate(table[member], judged)["disclosure"]["risk"]] += 1
        for name, counts in risks.items():
            totals[name] += counts
        print(cohort, {name: dict(counts) for name, counts in risks.items()}, flush=True)
    for name, counts in totals.items():
        print(f"{name}: high in {counts['high']} of {counts.total()}, unknown in {counts['unknown']}")


if __name__ == "__main__":
    main()
