"""Store a peer's draws for each split of one cohort, since a fit can take half a minute."""

from typing import Any

import numpy as np

from synthcohort.paper.workflow.jobs import logged
from synthcohort.cohort.cohort import Cohort
from synthcohort.paper.benchmark.peers import peer_draws
from synthcohort.storage import atomic

snakemake: Any = globals()["snakemake"]

with logged(snakemake), atomic(snakemake.output.draws) as scratch:
    cube = Cohort.load(snakemake.input.cube)
    settings = snakemake.params.settings
    np.savez_compressed(
        scratch, draws=peer_draws(snakemake.wildcards.peer, cube, settings["seed"], settings["benchmark"]["splits"])
    )
