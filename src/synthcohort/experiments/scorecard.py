"""Published numbers beside reproduced ones. This is the only code that sees the published values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

COLUMNS = ["item", "quantity", "published", "reproduced", "low", "high", "verdict", "note"]
_UNEXPLAINED = "Outside the range of the reruns, with no known cause."


def verdict(published: str, reproduced: float, low: float, high: float) -> str:
    """A published figure stands for every value that rounds to it; '<x' for every value below x."""
    if np.isnan(reproduced):
        return "not_run"
    if published.startswith("<"):
        least, most = -np.inf, float(published[1:])
    else:
        half = 0.5000001 * 10.0 ** int(Decimal(published).as_tuple().exponent)
        least, most = float(published) - half, float(published) + half
    if high - low > 1e-9 * abs(high):
        return "within_noise" if low <= most and high >= least else "differs"
    return "exact" if least <= reproduced <= most else "differs"


def _entries(blocks: Sequence[Mapping[str, Any]]) -> Iterator[tuple[str, tuple[str, str, str], str, str]]:
    for block in blocks:
        causes = block.get("causes", {})
        for row, figures in block["rows"].items():
            for column, published in zip(block["columns"], figures.split(), strict=True):
                if published != "-":
                    cause = (
                        causes.get(f"{row}: {column}")
                        or causes.get(row)
                        or causes.get(column)
                        or block.get("cause", "")
                    )
                    yield block["item"], (block.get("table", ""), str(row), column), published, cause


def scorecard(
    blocks: Sequence[Mapping[str, Any]], reproduced: Iterable[pd.DataFrame], ranges: Iterable[pd.DataFrame]
) -> pd.DataFrame:
    values = {tuple(row[:3]): row[3] for table in reproduced for row in table.itertuples(index=False)}
    limits = {tuple(row[:3]): row[3:] for table in ranges for row in table.itertuples(index=False)}
    rows = []
    for item, key, published, cause in _entries(blocks):
        value, (low, high, reruns) = values.get(key, np.nan), limits.get(key, (np.nan, np.nan, 0))
        outcome = verdict(published, value, low, high)
        random = high - low > 1e-9 * abs(high)
        notes = {
            "differs": cause or _UNEXPLAINED,
            "not_run": cause
            if not key[0]
            else "Not run with this config" + ("; use make study DEEP=1." if key[0] == "deep_scores" else "."),
        }
        note = " ".join(filter(None, [notes.get(outcome, ""), f"Range of {reruns} reruns." if random else ""]))
        quantity = key[1] if key[2] == "value" else f"{key[1]}: {key[2]}"
        rows.append((item, quantity, published, value, *((low, high) if random else (np.nan, np.nan)), outcome, note))
    return pd.DataFrame(rows, columns=COLUMNS)


def not_applicable(simulated: bool) -> pd.DataFrame:
    which = "the simulated cohort" if simulated else "another cohort"
    note = f"The scorecard does not apply: these results come from {which}, not the paper's."
    return pd.DataFrame([{"item": "All", "quantity": "All", "verdict": "not_run", "note": note}], columns=COLUMNS)
