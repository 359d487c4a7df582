"""Telling the state of the results folder in its index, its report and its provenance, before and after each run."""

import os
import re
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from synthcohort.errors import listing
from synthcohort.storage import write_text
from synthcohort.study.workflow import index, receipts
from synthcohort.study.workflow.provenance import write_provenance
from synthcohort.study.workflow.staleness import REMEDY, latest_settings, stale_outputs

REPORT = index.RESULTS / "report.html"
_NO_RECEIPT = "nothing records what made it"
_UNFINISHED = "A run is working here, or was cut short, so outputs may be of different settings. Let it finish."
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


@dataclass(frozen=True)
class Status:
    """What a run knows of the study. It reads the rest from the receipts."""

    settings: Mapping[str, Any]
    records: str  # the file that the rules read
    unused: Collection[str]  # the files of other sources of records, which no result was made from
    outputs: Mapping[str, Mapping[str, Any]]  # the catalogue's figures and tables
    code: Mapping[str, str]  # each rule's digest

    def _folders_settings(self, made: list[receipts.Receipt]) -> dict[str, Any]:
        """This run's, but where outputs depend on one, the value that the latest of them had."""
        settings, own = deepcopy(dict(self.settings)), receipts.dotted(self.settings)
        for key, value in latest_settings(made).items():
            if own.get(key, value) != value:
                *sections, last = key.split(".")
                reduce(getitem, sections, settings)[last] = value
        return settings

    def _checksum_of_records(self, made: list[receipts.Receipt]) -> str | None:
        for receipt in made:
            if receipt.rule == "clean_records":
                return next(iter(receipt.inputs.values()))
        return receipts.checksum(self.records) if Path(self.records).is_file() else None

    def _stale(self, made: list[receipts.Receipt]) -> dict[str, str]:
        recorded = {output for receipt in made for output in receipt.outputs}
        shown = [REPORT, *(file for name in self.outputs for file in index.files_of(name))]
        unrecorded = [file.as_posix() for file in shown if file.exists() and file.as_posix() not in recorded]
        return stale_outputs(made, self.code) | dict.fromkeys(unrecorded, _NO_RECEIPT)

    def write(self, is_finished: bool = True) -> str:
        """Returns what to tell the user."""
        made = [receipt for receipt in receipts.read_all() if receipt.outputs[0] not in self.unused]
        stale = self._stale(made)
        remedy = f"To remake them, run `{REMEDY}`, with their names or a target such as `paper` if need be."
        notice = f"{len(stale)} files are stale, as results/provenance/run.json lists. {remedy}" if stale else ""
        of_report = ""
        if why := stale.get(REPORT.as_posix()):
            old = [name for name in self.outputs if any(file.as_posix() in stale for file in index.files_of(name))]
            also = f" So are {listing(old, 4)}; index.html marks each." if old else ""
            of_report = f"This report is stale: {why}.{also} To remake it, run `{REMEDY}`."
        if not is_finished:
            notice = of_report = _UNFINISHED

        status = {"finished": is_finished, "stale": stale, "remake": REMEDY if stale else None}
        write_provenance(self._folders_settings(made), self._checksum_of_records(made), status, notice)
        index.write_index(self.outputs, stale, notice)
        _mark_report(of_report)
        first = REPORT if REPORT.exists() and not of_report else index.INDEX
        return f"{notice}\nOpen {first.resolve()}".lstrip()
