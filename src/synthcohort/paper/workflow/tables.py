"""Writing one table of the catalogue, as CSV and LaTeX."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from synthcohort.paper.workflow.functions import function
from synthcohort.paper.workflow.labels import read_labelled
from synthcohort.paper.workflow.origin import Origin
from synthcohort.presentation import latex
from synthcohort.storage import read_csv, write_csv, write_text


def _as_in_manuscript(
    table: pd.DataFrame, entry: Mapping[str, Any], further_paths: Sequence[str], settings: Mapping[str, Any]
) -> latex.Table:
    """Call the layout that the table's `manuscript` section names, with the tables and settings that it lists."""
    arguments: dict[str, Any] = {
        name: read_csv(path) for name, path in zip(entry.get("also", []), further_paths, strict=True)
    }
    if "settings" in entry:
        arguments["settings"] = settings
    return function(entry["layout"])(table, **arguments)


def write_table(name: str, given: Any, output: Any, params: Any, log: Any) -> None:
    """The arguments are those of the rule: its name, input, output, params and log."""
    mark = Origin.load(given.origin).mark
    parts = [read_labelled(path, params.labels, params.settings) for path in given.tables]
    whole = pd.concat(parts)
    table = whole.drop(columns=params.omit, errors="ignore")
    tex_labels = [f"tab:{name}"]
    if params.manuscript:
        content = _as_in_manuscript(whole, params.manuscript, given.also, params.settings)
        tex_labels.insert(0, params.manuscript["label"])
    else:
        content = latex.from_frame(table, params.caption, params.headings)
    write_text(latex.render(content, tex_labels, mark), output.tex)
    write_csv(table.assign(cohort=mark) if mark else table, output.csv)
    write_text(f"Wrote {len(table)} rows.\n", log[0])
