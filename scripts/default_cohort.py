"""Evaluate the default method's patients."""

from pathlib import Path
from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.evaluation.report import evaluate

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    given, folder = snakemake.input, Path(snakemake.output.page).parent
    evaluate(given.records, given.patients, folder, config=snakemake.params.settings["reading"])
