"""Cut one cohort of the benchmark to its cube. One that cannot be scored gets a cube of no patients."""

from pathlib import Path
from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.cohort.cohort import Cohort
from synthcohort.paper.benchmark import cubes
from synthcohort.paper.benchmark.entries import PACKAGED, STUDY
from synthcohort.paper.workflow.intake import packaged_records

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    if (name := snakemake.wildcards.cohort) == STUDY:
        cohort = Cohort.load(snakemake.input.records).complete()
    elif name in PACKAGED:
        cohort = cubes.from_packaged(packaged_records(f"{PACKAGED[name][0]}/{name}"), name)
    else:
        cohort = cubes.read_folder_cohort(Path(snakemake.input.records), snakemake.params.first_assay)
    cubes.cut(cohort).save(snakemake.output.cube)
