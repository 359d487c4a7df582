"""Writing one table of the catalogue, as CSV and LaTeX."""

from typing import Any

import pandas as pd

from synthcohort.presentation import latex
from synthcohort.storage import read_csv, write_csv, write_text
from synthcohort.study.workflow.origin import Origin


def write_table(name: str, given: Any, output: Any, settings: Any, log: Any) -> None:
    """The arguments are those of the rule: its name, input, output, params and log."""
    mark = Origin.load(given.origin).mark
    table = pd.concat(map(read_csv, given.tables)).drop(columns=settings.omit, errors="ignore")
    caption = f"{settings.caption} ({mark})" if mark else settings.caption
    write_text(latex.table(table, caption, name, settings.headings), output.tex)
    write_csv(table.assign(cohort=mark) if mark else table, output.csv)
    write_text(f"Wrote {len(table)} rows.\n", log[0])
