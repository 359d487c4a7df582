"""Results below a limit of detection or quantification. They are low values, and not gaps."""

import re
from collections import Counter

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.columns import BelowLimit
from synthcohort.cohort.labels import Cell, label
from synthcohort.tables.cells import NUMBER, is_below_limit

_LESS_THAN = re.compile(r"[<≤]")


def round_down(value: float) -> float:
    """To one significant digit, so that the limit is not the lowest patient's own result."""
    unit = 10.0 ** np.floor(np.log10(value))
    return float(np.round(np.floor(value / unit + 1e-9) * unit, 12))


def with_limit(
    cells: list[Cell], values: Floats, decimals: int, as_text: bool
) -> tuple[Floats, int, BelowLimit | None]:
    """The values with each word such as BQL as half the limit; their decimals; and how to write such results back.

    A cell such as '<0.5' is already half its limit. It is written back as text too if `as_text`, or beside words.
    """
    words = np.array([is_below_limit(cell) for cell in cells])
    stated = np.array([isinstance(c, str) and bool(_LESS_THAN.match(c) and NUMBER.fullmatch(c)) for c in cells])
    stated &= values > 0
    measured = values[~stated & (values > 0)]
    if not (words.any() or (as_text and stated.any())) or not measured.size:
        return values, decimals, None
    written = words if words.any() else stated
    text = Counter(label(cell) for cell, below in zip(cells, written, strict=True) if below).most_common(1)[0][0]
    limit = round_down(measured.min()) if words.any() else 2 * float(values[cells.index(text)])
    below = BelowLimit(text, limit, decimals, has_zeros=bool(np.any(values == 0)))
    return np.where(words, limit / 2, values), decimals + 1, below
