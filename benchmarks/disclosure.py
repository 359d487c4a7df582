"""How often `evaluate` calls the risk high at 20 patients: for unseen real patients, and for two generators."""

import timing  # noqa: F401

# isort: split
import argparse
import logging
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd

from synthcohort.evaluation.report import evaluate
from synthcohort.generators.registry import DEFAULT
from synthcohort.streams import child_seed, stream
from synthcohort.study.benchmark.cubes import MEMBERS
from synthcohort.study.benchmark.entries import folder_cohorts
from synthcohort.study.benchmark.real_studies.listing import studies
from synthcohort.study.workflow.intake import packaged_records
from synthcohort.synthesis.synthesizer import generate


def on_real_studies() -> None:
    """The default's 100 patients from each whole study."""
    names = defaultdict(list)
    for study in studies():
        real = packaged_records(study.source)
        names[evaluate(real, generate(real))["disclosure"]["risk"]].append(study.name)
    for risk, own in names.items():
        print(f"Real studies, {risk} in {len(own)}: {', '.join(own)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", help="laid out as for `make benchmark`; with none, the real studies are judged"
    )
    parser.add_argument("--splits", type=int, default=5)
    given, totals = parser.parse_args(), {name: Counter[str]() for name in ("unseen", "sa-shaped", DEFAULT)}
    logging.disable(logging.WARNING)
    if not given.folder:
        on_real_studies()
        return
    for cohort in folder_cohorts(given.folder):
        table, risks = pd.read_csv(Path(given.folder, f"{cohort}.csv")), {name: Counter[str]() for name in totals}
        for split in range(given.splits):
            rng = stream(42, "disclosure", split)
            member = table.subject.isin(rng.permutation(table.subject.unique())[:MEMBERS])
            for name, counts in risks.items():
                made = (
                    table[~member] if name == "unseen" else generate(table[member], seed=child_seed(rng), method=name)
                )
                counts[evaluate(table[member], made)["disclosure"]["risk"]] += 1
        for name, counts in risks.items():
            totals[name] += counts
        print(cohort, {name: dict(counts) for name, counts in risks.items()}, flush=True)
    for name, counts in totals.items():
        print(f"{name}: high in {counts['high']} of {counts.total()}, unknown in {counts['unknown']}")


if __name__ == "__main__":
    main()
