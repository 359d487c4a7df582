"""Put a copy of the authors' workbook among the results."""

import shutil
from typing import Any

from synthcohort.study.workflow.jobs import logged
from synthcohort.storage import atomic
from synthcohort.study.workflow.authors import fetch

snakemake: Any = globals()["snakemake"]

with logged(snakemake):
    cached = fetch(snakemake.params.settings["authors"])
    with atomic(snakemake.output.records) as scratch:
        shutil.copyfile(cached, scratch)
