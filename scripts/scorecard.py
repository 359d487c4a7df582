"""Compare the reproduced numbers with the published ones, and gather those that the paper's claims rest on."""

from pathlib import Path
from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.scorecard.claims import against_the_paper, measured
from synthcohort.paper.scorecard.numbers import numbers
from synthcohort.paper.scorecard.verdicts import not_applicable, scorecard
from synthcohort.paper.workflow.origin import Origin
from synthcohort.schema import read_yaml
from synthcohort.storage import read_csv, write_csv

snakemake: Any = globals()["snakemake"]
ROOT = Path(snakemake.scriptdir).parent

with logged(snakemake):
    given = snakemake.input
    origin = Origin.load(given.origin)
    claims = read_yaml(ROOT / "workflow/claims.yaml")["claims"]
    counts = numbers({"cohort_counts": read_csv(given.counts).set_index("step")})
    reproduced = [counts, *map(read_csv, given.numbers)]
    if origin.is_paper:
        blocks = read_yaml(ROOT / "workflow/published.yaml")["blocks"]
        table = scorecard(
            blocks,
            reproduced,
            reruns=map(read_csv, given.reruns),
            controls=map(read_csv, given.controls),
            turned_off=snakemake.params.turned_off,
            with_constants=map(read_csv, given.with_constants),
        )
        of_claims = against_the_paper(claims, blocks, table)
    else:
        table = not_applicable(origin.simulated)
        of_claims = measured(claims, reproduced)
    write_csv(table, snakemake.output.csv)
    write_csv(of_claims.assign(cohort=origin.mark) if origin.mark else of_claims, snakemake.output.claims)
