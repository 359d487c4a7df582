"""Draw and score the SA cohort of one point of the sweep."""

from typing import Any

from synthcohort.study.workflow.jobs import logged
from synthcohort.storage import write_csv
from synthcohort.study.analyses.robustness.sweep import measures
from synthcohort.study.workflow.products import open_study

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    write_csv(measures(open_study(snakemake), snakemake.params.point), snakemake.output.measures)
