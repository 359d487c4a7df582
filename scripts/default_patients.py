"""Generate with the default method."""

from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.storage import write_csv
from synthcohort.synthesis.generate import generate

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    settings = snakemake.params.settings
    made = generate(snakemake.input.records, settings["patients"], seed=settings["seed"], config=settings["reading"])
    write_csv(made, snakemake.output.patients)
