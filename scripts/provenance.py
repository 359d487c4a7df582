"""Save the resolved config, the input's checksum, the seed and the package versions."""

from pathlib import Path
from typing import Any

import yaml

from synthcohort.storage import write_json, write_text
from synthcohort.study.workflow.jobs import logged
from synthcohort.study.workflow.provenance import describe

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    settings = snakemake.params.settings
    name = Path(settings["records"]).name if settings["records"] else "the simulated cohort"
    name = "the authors' workbook" if settings["records"] == "authors" else name
    write_text(yaml.safe_dump(settings, allow_unicode=True, sort_keys=False), snakemake.output.config)
    write_json(describe(Path(snakemake.input.records), name, settings["seed"]), snakemake.output.run)
