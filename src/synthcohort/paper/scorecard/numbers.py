"""The summary tables' numbers by address, and their reruns under other seeds."""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from synthcohort.paper.analyses.context import Products, Study
from synthcohort.paper.coagulation.constants import PUBLISHED


def numbers(products: Mapping[str, Any]) -> pd.DataFrame:
    """Every number of the summary tables, by table, row and column."""
    rows = []
    for name, table in products.items():
        if isinstance(table, pd.DataFrame) and any(table.index.names) and not name.startswith("timing_"):
            numeric = table.select_dtypes("number")
            for key, values in zip(numeric.index, numeric.to_numpy(dtype=float), strict=True):
                parts = key if isinstance(key, tuple) else (key,)
                row = " / ".join(f"{part:g}" if isinstance(part, float) else str(part) for part in parts)
                rows += [(name, row, column, value) for column, value in zip(numeric.columns, values, strict=True)]
    return pd.DataFrame(rows, columns=["table", "row", "column", "value"])


def with_published_constants(study: Study) -> Study:
    """The study with the rate constants that the paper used, so that like is scored against like."""
    rates = pd.DataFrame({"name": list(PUBLISHED), "value": list(PUBLISHED.values())})
    return replace(study, products={**study.products, "rates": rates})


def rerun(study: Study, analyses: Sequence[Callable[[Study], Products]], repeat: int, **changes: Any) -> pd.DataFrame:
    """The numbers of analyses that are run in turn, on the streams of a numbered repeat."""
    made: Products = {}
    again = replace(study, repeat=repeat, products=ChainMap(made, dict(study.products)), **{"quick": True, **changes})
    for analysis in analyses:
        made.update(analysis(again))
    return numbers(made).assign(repeat=repeat)


def own_numbers(study: Study, analyses: Sequence[Callable[[Study], Products]]) -> pd.DataFrame:
    """The analyses on the study's own streams, for the sake of those numbers that need the rate constants.

    Membership attacks need none and take most of the time, so they are cut to one split.
    """
    settings = {**study.settings, "privacy": {"splits": 1}}
    return rerun(replace(study, settings=settings), analyses, repeat=0, quick=False)
