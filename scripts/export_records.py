"""Write a packaged public data set as CSV."""

from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.workflow.config import PACKAGED
from synthcohort.paper.workflow.intake import packaged_records
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    write_csv(packaged_records(snakemake.params.source.removeprefix(PACKAGED)), snakemake.output.records)
