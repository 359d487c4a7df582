"""`evaluate`: metrics and a report for any real and synthetic pair."""

import io
import logging
from pathlib import Path
from typing import Any

import pandas as pd

from synthcohort.evaluation import figures, findings
from synthcohort.evaluation.comparison import Comparison, compare
from synthcohort.presentation import charts, pages, style
from synthcohort.storage import PathLike, refuse_overwrite, write_json, write_text
from synthcohort.tables.headers import Source
from synthcohort.tables.options import OptionSource
from synthcohort.tables.reading import read_like, read_records

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_PICTURES: dict[str, Any] = {
    "distributions": figures.distributions,
    "trajectories": charts.trajectories,
    "correlations": charts.correlations,
    "distances": figures.closeness,
}


def _page(result: Comparison, metrics: dict[str, Any]) -> str:
    pictures = {}
    with style.context():
        for name, table in result.tables.items():
            if len(table):
                png = io.BytesIO()
                style.save(
                    _PICTURES[name](table),
                    png,
                    "png",
                    "simulated cohort" * metrics["simulated_cohort"],
                    dpi=150,
                )
                pictures[name] = png.getvalue()
    return pages.render(
        "synthcohort.evaluation",
        "evaluation.html",
        simulated=metrics["simulated_cohort"],
        metrics=metrics,
        overview=findings.overview(metrics),
        pictures=pictures,
        faults=pd.DataFrame(metrics["validity"]["faults"]),
        columns=pd.DataFrame(metrics["columns"]),
    )


def evaluate(
    real: Source,
    synthetic: Source,
    output: PathLike | None = None,
    *,
    id: str | None = None,
    visit: str | None = None,
    sheet: str | None = None,
    config: OptionSource = None,
) -> dict[str, Any]:
    """Compare two files or DataFrames. With an `output` folder, write metrics.json and report.html there."""
    paths = [] if output is None else [Path(output, "metrics.json"), Path(output, "report.html")]
    for path in paths:
        refuse_overwrite(path, *(source for source in (real, synthetic) if not isinstance(source, pd.DataFrame)))
    records = read_records(real, config, id=id, visit=visit, sheet=sheet)
    made = read_like(synthetic, records, config)
    result = compare(records, made)
    metrics = {
        "format_version": FORMAT_VERSION,
        "warnings": findings.warnings(result.metrics),
        **result.metrics,
    }
    for line in findings.overview(metrics):
        log.info(line)
    for line in records.warnings() + made.sheet.notes + metrics["warnings"]:
        log.warning(line)
    if paths:
        page = _page(result, metrics)
        write_json(metrics, paths[0])
        write_text(page, paths[1])
    return metrics
