"""How often `evaluate` faults a second real sample, and how often it passes a faulty one, on the real studies."""

import timing  # noqa: F401

# isort: split
import argparse
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from synthcohort.evaluation.report import evaluate
from synthcohort.paper.benchmark.real_studies.analyses import EFFECT, estimates
from synthcohort.paper.benchmark.real_studies.extracts import extract
from synthcohort.paper.benchmark.real_studies.listing import ListedStudy, studies
from synthcohort.paper.workflow.intake import packaged_records
from synthcohort.streams import stream
from synthcohort.synthesis.generate import generate

FEWEST_TO_HALVE = 30  # patients
CLEAR_EFFECT = 4  # standard errors; a weaker one may be absent from a second real sample too


def patients_of(table: pd.DataFrame, study: ListedStudy) -> pd.Series:
    return table[study.id] if study.id else table.index.to_series()


def has_clear_effect(real: pd.DataFrame, study: ListedStudy) -> bool:
    if not study.group or real.groupby(patients_of(real, study))[study.group].nunique().max() > 1:
        return False
    own = extract(study, real, real)
    found = estimates(study, own, own)
    return any(term.startswith(EFFECT) and abs(value) > CLEAR_EFFECT * se for term, (value, se) in found.items())


def with_group_shuffled(table: pd.DataFrame, study: ListedStudy, rng: np.random.Generator) -> pd.DataFrame:
    patients = patients_of(table, study)
    groups = table[study.group].groupby(patients, observed=True).first()
    shuffled = pd.Series(rng.permutation(groups.to_numpy()), groups.index)
    return table.assign(**{study.group: patients.map(shuffled)})


def pairs(study: ListedStudy, n_splits: int) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Each trial's name, its real table, and the table that is judged."""
    real = packaged_records(study.source)
    patients = patients_of(real, study)
    if patients.nunique() < FEWEST_TO_HALVE:
        n_splits = 0
    for split in range(n_splits):
        shuffled = stream(42, "verdicts", split).permutation(np.array(patients.unique()))
        in_first_half = patients.isin(shuffled[: len(shuffled) // 2])
        yield "the other half of the patients", real[in_first_half], real[~in_first_half]
    synthetic = generate(real)
    yield "the default's output", real, synthetic
    if has_clear_effect(real, study):
        yield (
            "that output with a clear effect shuffled away",
            real,
            with_group_shuffled(synthetic, study, stream(42, "group")),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=5)
    n_splits = parser.parse_args().splits
    logging.disable(logging.WARNING)
    answers: dict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for study in studies():
        for trial, real, judged in pairs(study, n_splits):
            verdicts = evaluate(real, judged)["verdicts"]
            for question, verdict in verdicts.items():
                answers[trial, question, study.part][verdict["answer"]] += 1
            print(f"{study.name}, {trial}: {', '.join(verdict['answer'] for verdict in verdicts.values())}", flush=True)
    for (trial, question, part), counts in sorted(answers.items()):
        print(f"{trial}; {question}; {part}: {dict(counts)} of {counts.total()}")


if __name__ == "__main__":
    main()
