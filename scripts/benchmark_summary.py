"""Gather the benchmark's scores in one table and one figure."""

from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.benchmark.scoring import with_medians
from synthcohort.paper.figures.benchmark import scores
from synthcohort.paper.workflow.origin import Origin
from synthcohort.presentation import style
from synthcohort.storage import atomic, read_csv, write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake), style.context():
    table = with_medians([read_csv(path).astype({"cohort": str}) for path in snakemake.input.scores])
    write_csv(table, snakemake.output.table)
    figure = scores(table)
    mark = Origin.load(snakemake.input.origin).mark
    for kind in ("pdf", "png"):
        with atomic(snakemake.output[kind]) as scratch:
            style.save(figure, scratch, kind, mark and f"includes the {mark}")
