"""Write the simulated stand-in workbook."""

from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.coagulation.model import FACTOR_COLUMNS, simulate
from synthcohort.paper.cohort.standin import simulate_records, write_workbook
from synthcohort.streams import stream

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    records = simulate_records(
        lambda table, tm: simulate(table[list(FACTOR_COLUMNS)].to_numpy(), tm=tm),
        stream(snakemake.params.settings["seed"], "stand-in"),
    )
    write_workbook(records, snakemake.output.records)
