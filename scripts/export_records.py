"""Write a packaged public data set as CSV."""

from typing import Any

from synthcohort.pipeline.intake import packaged_records
from synthcohort.pipeline.jobs import logged
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    write_csv(packaged_records(snakemake.params.name), snakemake.output.records)
