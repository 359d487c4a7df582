"""Writing one table of the catalogue, as CSV and LaTeX."""

from typing import Any

import pandas as pd

from synthcohort.presentation import latex
from synthcohort.storage import write_csv, write_text
from synthcohort.study.workflow import receipts
from synthcohort.study.workflow.labels import read_labelled
from synthcohort.study.workflow.origin import Origin


def write_table(name: str, given: Any, output: Any, params: Any, log: Any) -> None:
    """The arguments are those of the rule: its name, input, output, params and log."""
    receipts.withdraw(log[0])
    mark = Origin.load(given.origin).mark
    parts = [read_labelled(path, params.labels, params.settings) for path in given.tables]
    table = pd.concat(parts).drop(columns=params.omit, errors="ignore")
    caption = f"{params.caption} ({mark})" if mark else params.caption
    write_text(latex.table(table, caption, name, params.headings), output.tex)
    write_csv(table.assign(cohort=mark) if mark else table, output.csv)
    write_text(f"Wrote {len(table)} rows.\n", log[0])
    receipts.write(name, given, output, params, log[0])
