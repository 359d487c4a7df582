"""Rerun a group of analyses under other seeds and under the negative controls, if the scorecard applies."""

from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.analyses.controls import CONTROLS
from synthcohort.paper.scorecard.numbers import numbers, own_numbers, rerun, with_published_constants
from synthcohort.paper.workflow import products
from synthcohort.paper.workflow.functions import function
from synthcohort.paper.workflow.origin import Origin
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    settings = snakemake.params
    own = numbers({})
    reruns = [numbers({})]
    controls = [numbers({})]
    if Origin.load(snakemake.input.origin).is_paper:
        study = with_published_constants(products.open_study(snakemake))
        analyses = [function(name, options) for name, options in settings.functions]
        own = own_numbers(study, [function(name, options) for name, options in settings.with_constants])
        reruns = [rerun(study, analyses, repeat + 1) for repeat in range(settings.reruns)]
        if settings.controls:
            controls = [
                rerun(study, analyses, 1, generator=kind).assign(control=name) for name, kind in CONTROLS.items()
            ]
    write_csv(own, snakemake.output.with_constants)
    write_csv(reruns, snakemake.output.numbers)
    write_csv(controls, snakemake.output.controls)
