"""Rerun a group of analyses with the study's own sampler, and with the exact mixture, on streams of their own."""

from typing import Any

import pandas as pd

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.scorecard.agreement import agreement
from synthcohort.paper.scorecard.numbers import rerun
from synthcohort.paper.workflow import products
from synthcohort.paper.workflow.functions import function
from synthcohort.paper.workflow.origin import Origin
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    settings = snakemake.params
    mark = Origin.load(snakemake.input.origin).mark
    study = products.open_study(snakemake)
    analyses = [function(name, options) for name, options in settings.functions]
    exact, own = (
        pd.concat([rerun(study, analyses, 2 * repeat + 1 + quick, quick=quick) for repeat in range(settings.reruns)])
        for quick in (True, False)
    )
    table = agreement(exact, own, settings.analysis_of)
    write_csv(table.assign(cohort=mark) if mark else table, snakemake.output.table)
