"""Rerun a group of analyses with the study's own sampler, and with the exact mixture, on streams of their own."""

from typing import Any

import pandas as pd

from synthcohort.study.workflow.jobs import logged
from synthcohort.storage import write_csv
from synthcohort.study.scorecard.agreement import agreement
from synthcohort.study.scorecard.numbers import rerun
from synthcohort.study.workflow import products
from synthcohort.study.workflow.functions import function
from synthcohort.study.workflow.origin import Origin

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
