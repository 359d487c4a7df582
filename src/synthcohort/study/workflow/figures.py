"""Drawing one figure of the catalogue, in each format."""

import warnings
from threading import Lock
from typing import Any

from synthcohort.presentation import style
from synthcohort.storage import atomic, write_text
from synthcohort.study.workflow import receipts
from synthcohort.study.workflow.functions import function
from synthcohort.study.workflow.labels import read_labelled
from synthcohort.study.workflow.origin import Origin

_DRAWING = Lock()  # jobs are threads of one process, which has one set of Matplotlib's settings


def write_figure(name: str, given: Any, output: Any, params: Any, log: Any) -> None:
    """The arguments are those of the rule: its name, input, output, params and log."""
    receipts.withdraw(log[0])
    mark = Origin.load(given.origin).mark
    tables = [read_labelled(path, params.labels, params.settings) for path in given.tables]
    with _DRAWING, style.context(), warnings.catch_warnings(record=True) as caught:
        figure = function(params.function)(*tables, **params.options)
        for kind, path in output.items():
            with atomic(path) as scratch:
                style.save(figure, scratch, kind, mark)
    write_text("".join(f"Warning: {each.message}\n" for each in caught) + "Drew the figure.\n", log[0])
    receipts.write(name, given, output, params, log[0])
