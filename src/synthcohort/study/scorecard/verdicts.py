"""Published numbers beside reproduced ones. This is the only code that sees the published values."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

COLUMNS = ["item", "quantity", "published", "reproduced", "low", "high", "verdict", "note"]
_UNEXPLAINED = "No cause is on record; the published value may lie in a tail that these seeds did not reach."


def verdict(published: str, reproduced: float, low: float, high: float) -> str:
    """A published figure stands for every value that rounds to it; '<x' for every value below x."""
    if np.isnan(reproduced):
        return "not_run"
    if published.startswith("<"):
        least, most = -np.inf, float(published[1:])
    else:
        half = 0.5000001 * 10.0 ** int(Decimal(published).as_tuple().exponent)
        least, most = float(published) - half, float(published) + half
    if not np.isnan(low):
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


def _by_address(tables: Iterable[pd.DataFrame]) -> defaultdict[tuple[str, ...], list[float]]:
    values = defaultdict(list)
    for table in tables:
        for row in table.dropna().itertuples(index=False):
            values[row[:3]].append(row.value)
    return values


def _note(outcome: str, table: str, cause: str) -> str:
    if outcome == "not_run" and table:
        return "Not run with this config" + ("; use make study DEEP=1." if table == "deep_scores" else ".")
    return {"differs": cause or _UNEXPLAINED, "not_run": cause}.get(outcome, "")


def scorecard(
    blocks: Sequence[Mapping[str, Any]], reproduced: Iterable[pd.DataFrame], reruns: Iterable[pd.DataFrame]
) -> pd.DataFrame:
    """A number that changes with the seed gets the 1st and 99th percentile of the study's run and its reruns.

    With under 100 seeds, those are the least and the greatest value.
    """
    first, again, rows = _by_address(reproduced), _by_address(reruns), []
    for item, key, published, cause in _entries(blocks):
        value, seeds = next(iter(first[key]), np.nan), first[key] + again[key]
        random = bool(seeds) and np.ptp(seeds) > 1e-9 * np.abs(seeds).max()
        low, high = np.quantile(seeds, [0.01, 0.99], method="weibull") if random else (np.nan, np.nan)
        outcome = verdict(published, value, low, high)
        note = f"{_note(outcome, key[0], cause)} {f'Range of {len(seeds)} seeds.' if random else ''}".strip()
        rows.append(
            (item, key[1] if key[2] == "value" else f"{key[1]}: {key[2]}", published, value, low, high, outcome, note)
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def not_applicable(simulated: bool) -> pd.DataFrame:
    which = "the simulated cohort" if simulated else "another cohort"
    note = f"The scorecard does not apply: these results come from {which}, not the paper's."
    return pd.DataFrame([{"item": "All", "quantity": "All", "verdict": "not_run", "note": note}], columns=COLUMNS)
