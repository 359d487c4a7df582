"""Users' wording for visits and assays. Analyses know only the records' own, so that new wording reruns none."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from synthcohort.errors import InputError, listing
from synthcohort.storage import read_csv


def read_labelled(path: str, labels: Mapping[str, str], settings: Mapping[str, Any]) -> pd.DataFrame:
    """A table of an analysis. `labels` is the catalogue's: for a column, the setting that has its wording."""
    table = read_csv(path)
    for column in labels.keys() & set(table.columns):
        wording = {own: str(settings[labels[column]].get(own, own)) for own in table[column].dropna().unique()}
        if shared := [own for own, text in wording.items() if list(wording.values()).count(text) > 1]:
            raise InputError(f"'{labels[column]}' gives {listing(shared)} one label. Give each its own.")
        table[column] = table[column].map(wording)
    return table
