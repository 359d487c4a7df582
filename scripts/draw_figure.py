"""Draw one figure of the catalogue, as PDF and PNG."""

from typing import Any

from synthcohort.presentation import style
from synthcohort.storage import atomic, read_csv
from synthcohort.study.workflow.jobs import function, logged
from synthcohort.study.workflow.origin import Origin

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]), style.context():
    figure = function(snakemake.params.function)(*map(read_csv, snakemake.input.tables), **snakemake.params.options)
    for kind in ("pdf", "png"):
        with atomic(snakemake.output[kind]) as scratch:
            style.save(figure, scratch, kind, Origin.load(snakemake.input.origin).mark)
