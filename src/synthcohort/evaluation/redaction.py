"""What a report may print. Real texts have passed disclosure control, but synthetic ones have not."""

from typing import Any

import pandas as pd

from synthcohort.cohort.labels import fold
from synthcohort.cohort.records import Records
from synthcohort.evaluation.copied_text import rare_texts
from synthcohort.tables.dates import mentions_date
from synthcohort.tables.disclosure.form import ids_of


class ReportRedactor:
    """Takes real ids, dates and copied text out of a report's metrics and pictures."""

    def __init__(self, real: Records) -> None:
        self.ids = ids_of(real)
        self.rare = rare_texts(real)

    def cell(self, text: str) -> str:
        """A level or a visit of the synthetic table, or a mark in its place."""
        if self.ids.in_cell(text):
            return "(a real id)"
        if mentions_date(text):
            return "(a date)"
        return "(copied text)" if fold(text) in self.rare else text

    def nested(self, metrics: Any) -> Any:
        """The metrics with no real id in any text, such as a column's name."""
        if isinstance(metrics, dict):
            return {self.nested(key): self.nested(part) for key, part in metrics.items()}
        if isinstance(metrics, list):
            return [self.nested(part) for part in metrics]
        return self.ids.hidden(metrics) if isinstance(metrics, str) else metrics

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """Likewise for the labels of a picture."""
        labels = [name for name in ("assay", "variable", "level", "visit", "axis") if name in table]
        hidden = {text: self.nested(text) for name in labels for text in table[name].dropna().unique()}
        changed = {text: new for text, new in hidden.items() if new != text}
        return table.replace(dict.fromkeys(labels, changed)) if changed else table
