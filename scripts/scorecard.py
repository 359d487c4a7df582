"""Compare the reproduced numbers with the published ones."""

from typing import Any

from synthcohort.schema import read_yaml
from synthcohort.storage import read_csv, write_csv
from synthcohort.study.scorecard.numbers import numbers
from synthcohort.study.scorecard.verdicts import not_applicable, scorecard
from synthcohort.study.workflow.jobs import logged
from synthcohort.study.workflow.origin import Origin

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    given, origin = snakemake.input, Origin.load(snakemake.input.origin)
    if origin.is_paper:
        counts = numbers({"cohort_counts": read_csv(given.counts).set_index("step")})
        reproduced = [counts, *map(read_csv, given.numbers)]
        reruns, controls = (map(read_csv, paths) for paths in (given.reruns, given.controls))
        table = scorecard(
            read_yaml(given.published)["blocks"], reproduced, reruns, controls, snakemake.params.turned_off
        )
    else:
        table = not_applicable(origin.simulated)
    write_csv(table, snakemake.output.csv)
