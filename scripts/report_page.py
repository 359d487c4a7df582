"""Gather the study in one offline page."""

from pathlib import Path
from typing import Any

from synthcohort.paper.workflow.jobs import logged
from synthcohort.paper.report import study_page
from synthcohort.paper.workflow.origin import Origin
from synthcohort.paper.workflow.provenance import as_yaml, checksum, describe
from synthcohort.schema import read_yaml
from synthcohort.storage import read_csv, write_text

snakemake: Any = globals()["snakemake"]
ROOT = Path(snakemake.scriptdir).parent

with logged(snakemake):
    given = snakemake.input
    settings = snakemake.params
    origin = Origin.load(snakemake.input.origin)
    items = [
        entry | {"png": Path(path).read_bytes()} for entry, path in zip(settings.figures, given.figures, strict=True)
    ]
    items += [entry | {"table": read_csv(path)} for entry, path in zip(settings.tables, given.tables, strict=True)]
    page = study_page(
        items,
        read_csv(given.leaderboard),
        read_yaml(ROOT / "workflow/claims.yaml")["claims"],
        read_csv(given.claim_numbers),
        is_paper=origin.is_paper,
        simulated=origin.simulated,
        shape=origin.shape,
        headings=settings.headings,
        scorecard=read_csv(given.scorecard),
        times=read_csv(given.times),
        provenance=describe(settings.config, checksum(given.records)),
        config=as_yaml(settings.config),
    )
    write_text(page, snakemake.output.page)
