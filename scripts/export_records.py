"""Write a packaged public data set as CSV."""

from typing import Any

from synthcohort.study.workflow.jobs import logged
from synthcohort.storage import write_csv
from synthcohort.study.workflow.config import PACKAGED
from synthcohort.study.workflow.intake import packaged_records

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    write_csv(packaged_records(snakemake.params.source.removeprefix(PACKAGED)), snakemake.output.records)
