"""Write the simulated stand-in workbook."""

from typing import Any

from synthcohort.coagulation.model import FACTOR_COLUMNS, simulate
from synthcohort.cohort.standin import simulate_records, write_workbook
from synthcohort.pipeline.jobs import logged
from synthcohort.streams import stream

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    records = simulate_records(
        lambda table, tm: simulate(table[list(FACTOR_COLUMNS)].to_numpy(), tm=tm),
        stream(snakemake.params.seed, "stand-in"),
    )
    write_workbook(records, snakemake.output.records)
