"""Telling the state of the results folder in its index, its report and its provenance, before and after each run."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any

from synthcohort.errors import listing
from synthcohort.paper.workflow import index
from synthcohort.paper.workflow.provenance import checksum, write_provenance
from synthcohort.paper.workflow.staleness import REMEDY
from synthcohort.storage import write_text

REPORT = index.RESULTS / "report.html"
_PLACE_OF_BANNER = re.compile(r'(<body>)(?:<p role="alert" id="stale".*?</p>)?', re.DOTALL)


def _mark_report(notice: str) -> None:
    """Its time stays, or Snakemake would take the report for newer than its inputs."""
    if not REPORT.is_file():
        return
    page, before = REPORT.read_text(encoding="utf-8"), REPORT.stat()
    marked = _PLACE_OF_BANNER.sub(lambda match: match[1] + index.banner(notice), page, count=1)
    if marked != page:
        write_text(marked, REPORT)
        os.utime(REPORT, ns=(before.st_atime_ns, before.st_mtime_ns))


class Outcome(Enum):
    """How far a run has come, with the warning that its pages then carry."""

    RUNNING = "A run is working here, or was cut short, so outputs may be of different settings. Let it finish."
    FAILED = "The last run did not finish: a job failed or was cancelled."
    FINISHED = ""


@dataclass
class Status:
    """What a run knows of the results folder."""

    settings: Mapping[str, Any]
    records: str  # the file that the rules read
    outputs: Mapping[str, Mapping[str, Any]]  # the catalogue's figures and tables
    stale: Mapping[str, str] = field(default_factory=dict)  # each file that Snakemake would make again, and why

    def _notice(self) -> str:
        if not self.stale:
            return ""
        count = "1 file is" if len(self.stale) == 1 else f"{len(self.stale)} files are"
        return (
            f"{count} stale, as results/provenance/run.json lists. "
            f"To remake them, run `{REMEDY}`, with their names or a target such as `paper` if need be."
        )

    def _notice_for_report(self) -> str:
        why = self.stale.get(REPORT.as_posix())
        if not why:
            return ""
        old = [name for name in self.outputs if any(file.as_posix() in self.stale for file in index.files_of(name))]
        also = f" So are {listing(old, 4)}; index.html marks each." if old else ""
        return f"This report is stale: {why}.{also} To remake it, run `{REMEDY}`."

    def write(self, outcome: Outcome) -> str:
        """Returns what to tell the user."""
        notice = f"{outcome.value} {self._notice()}".strip()
        for_report = f"{outcome.value} {self._notice_for_report()}".strip()
        status = {
            "finished": outcome is Outcome.FINISHED,
            "stale": self.stale,
            "remake": REMEDY if self.stale else None,
        }
        sha256 = checksum(self.records) if Path(self.records).is_file() else None
        write_provenance(self.settings, sha256, status, notice)
        index.write_index(self.outputs, self.stale, notice)
        _mark_report(for_report)
        first = REPORT if REPORT.exists() and not for_report else index.INDEX
        return f"{notice}\nOpen {first.resolve()}".lstrip()
