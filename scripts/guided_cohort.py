"""Generate a cohort with its mechanism or without it, and evaluate the patients under that mechanism."""

from pathlib import Path
from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.evaluation.report import evaluate
from synthcohort.storage import write_csv
from synthcohort.synthesis.generate import generate

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    settings, records = snakemake.params.settings, snakemake.input.records
    mechanism = Path(snakemake.scriptdir).parent / snakemake.params.mechanism
    guide = mechanism if snakemake.wildcards.way == "guided" else None
    write_csv(
        generate(records, settings["patients"], seed=settings["seed"], mechanism=guide), snakemake.output.patients
    )
    evaluate(records, snakemake.output.patients, Path(snakemake.output.page).parent, mechanism=mechanism)
