"""Gather the real studies' estimates in two tables and one figure."""

from typing import Any

import pandas as pd

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.benchmark.real_studies.summary import summarise, with_distances
from synthcohort.paper.figures.real_studies import real_against_synthetic
from synthcohort.presentation import style
from synthcohort.storage import atomic, read_csv, write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake), style.context():
    estimates = with_distances(pd.concat(map(read_csv, snakemake.input.estimates), ignore_index=True))
    write_csv(estimates, snakemake.output.estimates)
    write_csv(summarise(estimates), snakemake.output.table)
    figure = real_against_synthetic(estimates)
    for kind in ("pdf", "png"):
        with atomic(snakemake.output[kind]) as scratch:
            style.save(figure, scratch, kind)
