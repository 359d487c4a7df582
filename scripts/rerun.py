"""Rerun a group of analyses under other seeds and under the negative controls, if the scorecard applies."""

from typing import Any

from synthcohort.storage import write_csv
from synthcohort.study.analyses.controls import CONTROLS
from synthcohort.study.scorecard.numbers import numbers, rerun
from synthcohort.study.workflow import products
from synthcohort.study.workflow.jobs import function, logged
from synthcohort.study.workflow.origin import Origin

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    reruns, controls, settings = [numbers({})], [numbers({})], snakemake.params
    if Origin.load(snakemake.input.origin).is_paper:
        study, analyses = products.open_study(snakemake), list(map(function, settings.functions))
        reruns = [rerun(study, analyses, repeat + 1) for repeat in range(settings.reruns)]
        if settings.controls:
            controls = [
                rerun(study, analyses, 1, generator=kind).assign(control=name) for name, kind in CONTROLS.items()
            ]
    write_csv(reruns, snakemake.output.numbers)
    write_csv(controls, snakemake.output.controls)
