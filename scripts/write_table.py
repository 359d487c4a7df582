"""Write one table of the catalogue, as CSV and LaTeX."""

from typing import Any

import pandas as pd

from synthcohort.presentation import latex
from synthcohort.storage import read_csv, write_csv, write_text
from synthcohort.study.workflow.jobs import logged
from synthcohort.study.workflow.origin import Origin

snakemake: Any = globals()["snakemake"]

with logged(snakemake.log[0]):
    settings, mark = snakemake.params, Origin.load(snakemake.input.origin).mark
    table = pd.concat(map(read_csv, snakemake.input.tables)).drop(columns=settings.omit, errors="ignore")
    caption = f"{settings.caption} ({mark})" if mark else settings.caption
    write_text(latex.table(table, caption, snakemake.rule, settings.headings), snakemake.output.tex)
    write_csv(table.assign(cohort=mark) if mark else table, snakemake.output.csv)
