"""Tables as text, for LaTeX and HTML alike."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import pandas as pd


def show(value: Any) -> str:
    """A number to three or four significant digits, a count in full, and a gap as nothing."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    if abs(number) < 1e7 and (number.is_integer() or abs(number) >= 1000):
        return f"{number:.0f}"
    if not 1e-3 <= abs(number) < 1e7:
        return f"{number:.2e}"
    return f"{number:#.{3 if abs(number) < 1 else 4}g}"


def as_text(table: pd.DataFrame, headings: Mapping[str, str] | None = None) -> dict[str, Any]:
    """The headings, which columns are numeric, and the cells. A repeated first label is shown once."""
    rows = [[show(value) for value in row] for row in table.itertuples(index=False)]
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]
    names = [str(name) for name in table.columns]
    plain = [(headings or {}).get(name) or (name[:1].upper() + name[1:]).replace("_", " ") for name in names]
    for row in range(len(rows) - 1, 0, -1):
        if rows[row][0] == rows[row - 1][0]:
            rows[row][0] = ""
    return {"headings": plain, "numeric": numeric, "rows": rows}
