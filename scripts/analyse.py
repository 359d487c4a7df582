"""Run the analysis that a rule names."""

from typing import Any

from synthcohort.study.workflow.jobs import logged
from synthcohort.study.workflow.products import analyse

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    analyse(snakemake)
