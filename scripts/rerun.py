"""Rerun a group of analyses under other seeds, if the scorecard applies."""

from typing import Any

from synthcohort.storage import write_csv
from synthcohort.study.scorecard.numbers import numbers, rerun
from synthcohort.study.workflow import products
from synthcohort.study.workflow.jobs import function, logged
from synthcohort.study.workflow.origin import Origin

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    reruns = [numbers({})]
    if Origin.load(snakemake.input.origin).is_paper:
        study, analyses = products.open_study(snakemake), list(map(function, snakemake.params.functions))
        reruns = [rerun(study, analyses, repeat + 1) for repeat in range(snakemake.params.reruns)]
    write_csv(reruns, snakemake.output.numbers)
