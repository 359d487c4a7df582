"""Draw and score the SA cohort of one point of the sweep."""

from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.analyses.robustness.sweep import measures
from synthcohort.paper.workflow.products import open_study
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    write_csv(measures(open_study(snakemake), snakemake.params.point), snakemake.output.measures)
