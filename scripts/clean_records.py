"""Clean the records by the paper's rule."""

import logging
from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.cohort.cleaning import cleaned_table
from synthcohort.paper.workflow.intake import admit
from synthcohort.paper.workflow.origin import Origin
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    records, cleaned = admit(snakemake.input.records, snakemake.params.settings)
    for line in records.summary() + records.warnings():
        logging.getLogger("synthcohort").info(line)
    cleaned.cohort.save(snakemake.output.cohort)
    Origin.of(cleaned.cohort).save(snakemake.output.origin)
    write_csv(cleaned_table(records, cleaned.cohort, snakemake.params.settings["labels"]), snakemake.output.table)
    write_csv(cleaned.flow, snakemake.output.flow)
    write_csv(cleaned.counts, snakemake.output.counts)
