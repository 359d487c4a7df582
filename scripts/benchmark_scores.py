"""Score every generator and peer on one cohort."""

from pathlib import Path
from typing import Any

import numpy as np

from synthcohort.paper.workflow.jobs import logged
from synthcohort.cohort.cohort import Cohort
from synthcohort.paper.benchmark.scoring import score_cohort
from synthcohort.storage import write_csv

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    peers = {Path(path).stem: np.load(path)["draws"] for path in snakemake.input.get("peers", [])}
    table = score_cohort(
        snakemake.wildcards.cohort, Cohort.load(snakemake.input.cube), peers, snakemake.params.settings
    )
    write_csv(table, snakemake.output.scores)
