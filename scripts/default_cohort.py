"""Generate with the default method, and evaluate the result."""

from pathlib import Path
from typing import Any

from synthcohort.evaluation.report import evaluate
from synthcohort.storage import write_csv
from synthcohort.study.workflow.jobs import logged
from synthcohort.synthesis.generate import generate

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    records, settings, output = snakemake.input.records, snakemake.params, snakemake.output
    write_csv(generate(records, settings.patients, seed=settings.seed, config=settings.reading), output.patients)
    evaluate(records, output.patients, Path(output.page).parent, config=settings.reading)
