"""Run the analysis that a rule names."""

from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.workflow.products import analyse

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    analyse(snakemake)
