"""Put a copy of the authors' workbook among the results."""

import shutil
from typing import Any

from synthcohort.storage import atomic
from synthcohort.study.workflow.authors import fetch
from synthcohort.study.workflow.jobs import logged

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    cached = fetch(snakemake.params.source)
    with atomic(snakemake.output.records) as scratch:
        shutil.copyfile(cached, scratch)
