"""One line a job on the terminal. Snakemake's own log, in .snakemake/log/, keeps every detail."""

import logging
import re
from collections import deque

_DETAIL = {"job_info", "job_started", "job_finished", "group_info", "run_info"}


class _Brief(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.finished: deque[str] = deque(["done"], maxlen=1)

    def filter(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", ""))
        if event == "job_finished" and (rule := re.search(r"Rule: (\w+)", record.getMessage())):
            self.finished.append(rule[1])
        return event not in _DETAIL and record.msg != "Select jobs to execute..."


class _Progress(logging.Formatter):
    def __init__(self, usual: logging.Formatter, brief: _Brief) -> None:
        super().__init__()
        self.usual, self.brief = usual, brief

    def format(self, record: logging.LogRecord) -> str:
        text = self.usual.format(record)
        return f"{text}: {self.brief.finished[0]}" if str(getattr(record, "event", "")) == "progress" else text


def shorten(logger: logging.Logger) -> None:
    for handler in logger.handlers:
        if isinstance(handler, logging.StreamHandler) and not isinstance(handler, logging.FileHandler):
            handler.addFilter(brief := _Brief())
            handler.setFormatter(_Progress(handler.formatter or logging.Formatter(), brief))
