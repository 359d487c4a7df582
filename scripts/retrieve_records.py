"""Put a copy of the authors' workbook among the results."""

import shutil
from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.workflow.authors import fetch
from synthcohort.storage import atomic

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    cached = fetch(snakemake.params.settings["authors"])
    with atomic(snakemake.output.records) as scratch:
        shutil.copyfile(cached, scratch)
