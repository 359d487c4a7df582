"""Run one analysis of the catalogue."""

from typing import Any

from synthcohort.study.workflow.jobs import logged
from synthcohort.storage import write_csv
from synthcohort.study.scorecard.numbers import numbers
from synthcohort.study.workflow import products
from synthcohort.study.workflow.functions import function

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    made = function(snakemake.params.function)(products.open_study(snakemake))
    products.save(made, dict(zip(snakemake.params.makes, snakemake.output.products, strict=True)))
    write_csv(numbers(made), snakemake.output.numbers)
