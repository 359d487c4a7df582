"""Rerun a group of analyses under other seeds, if the scorecard applies."""

from typing import Any

from synthcohort.experiments.numbers import numbers, rerun
from synthcohort.pipeline import products
from synthcohort.pipeline.jobs import function, logged
from synthcohort.pipeline.origin import Origin
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    reruns = [numbers({})]
    if Origin.load(snakemake.input.origin).is_paper:
        study, analyses = products.open_study(snakemake), list(map(function, snakemake.params.functions))
        reruns = [rerun(study, analyses, repeat + 1) for repeat in range(snakemake.params.reruns)]
    write_csv(reruns, snakemake.output.numbers)
