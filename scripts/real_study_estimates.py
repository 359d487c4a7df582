"""Make each real study synthetic by one method, and fit its analysis to both tables."""

from typing import Any

import pandas as pd

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.benchmark.real_studies.listing import studies
from synthcohort.paper.benchmark.real_studies.runs import run_study
from synthcohort.paper.workflow.intake import packaged_records
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    method, settings = snakemake.wildcards.method, snakemake.params.settings
    tables = [
        run_study(study, packaged_records(study.source), method, settings["seed"], snakemake.params.at_real_size)
        for study in studies(settings["benchmark"]["studies"])
    ]
    write_csv(pd.concat([table.astype(object) for table in tables]), snakemake.output.estimates)
