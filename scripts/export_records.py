"""Write a packaged public data set as CSV."""

from typing import Any

from synthcohort.storage import write_csv
from synthcohort.study.workflow.intake import packaged_records
from synthcohort.study.workflow.jobs import logged

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    write_csv(packaged_records(snakemake.params.name), snakemake.output.records)
