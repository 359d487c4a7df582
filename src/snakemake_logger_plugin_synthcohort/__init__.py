"""A Snakemake logger plugin that prints one line a job. The log in .snakemake/log/ keeps every detail.

profiles/default turns it on. A dry run, --verbose and --printshellcmds print all that Snakemake usually does.
"""

import logging
import sys

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_DETAILS = {LogEvent.JOB_INFO, LogEvent.JOB_STARTED, LogEvent.JOB_FINISHED, LogEvent.GROUP_INFO, LogEvent.RUN_INFO}
_MERGING = "additional config specified via the command line"  # which Snakemake says once for each config file
_HOW_TO_SET = (
    "Error: Snakemake's --config takes NAME=VALUE, with no dot in the name, so a target must come before it. Write a "
    "nested setting as --config 'sa={steps: 500}', or use `synthcohort study`, which takes sa.steps=500."
)
_WHERE_TARGETS_GO = (
    "Snakemake takes every word after --configfile for a config file, so put targets before it, "
    "or use `synthcohort study`."
)


def _plainly(text: str) -> str:
    """Snakemake raises these errors before it reads the Snakefile, so only a logger can reword them."""
    if "Invalid config definition" in text:
        return _HOW_TO_SET
    if "in _get_overwrite_config" in text or "Config file must be" in text or "Config file is not valid" in text:
        cause = text.strip().splitlines()[-1].split("Error: ")[-1].rstrip(".")
        return f"Error: a config file cannot be read: {cause}. {_WHERE_TARGETS_GO}"
    return text


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = False
    has_filter = False  # so that --quiet applies
    has_formatter = False  # and errors look as they usually do
    needs_rulegraph = False

    def __post_init__(self) -> None:
        settings = self.common_settings
        self.is_brief = not (settings.dryrun or settings.verbose or settings.printshellcmds)
        self.rule_of_job: dict[int, str] = {}
        self.last_finished = ""
        self.is_running = False  # jobs, with no error so far; the scheduler's remarks are then left out

    def _follow(self, record: logging.LogRecord, event: LogEvent | None) -> None:
        fields = vars(record)
        if event == LogEvent.JOB_INFO:
            self.rule_of_job[fields["jobid"]] = fields["rule_name"]
        elif event == LogEvent.JOB_FINISHED:
            self.last_finished = self.rule_of_job.get(fields["job_id"], "")
        elif event == LogEvent.RUN_INFO:
            self.is_running = True
        elif (event == LogEvent.PROGRESS and fields["done"] == fields["total"]) or record.levelno >= logging.ERROR:
            self.is_running = False

    def _brief(self, record: logging.LogRecord) -> str | None:
        event = getattr(record, "event", None)
        self._follow(record, event)
        if event == LogEvent.PROGRESS and self.last_finished:
            return f"{self.format(record)}: {self.last_finished}"
        is_remark = event is None and record.levelno == logging.INFO
        if event in _DETAILS or (is_remark and (self.is_running or _MERGING in record.getMessage())):
            return None
        return self.format(record)

    def emit(self, record: logging.LogRecord) -> None:
        text = self._brief(record) if self.is_brief else self.format(record)
        if text is not None:
            text = text if self.common_settings.verbose else _plainly(text)
            print(text, file=sys.stdout if self.common_settings.stdout else sys.stderr, flush=True)
