"""A table of results may hold each one twice, in the laboratory's units and in standard ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.tables.rows import Rows, decimals_of

_TOLERANCE = 0.01  # of the value, for the rounding of both columns
_MOSTLY = 0.8  # of a test's rows; the others may be in a third unit


@dataclass(frozen=True)
class LinearConversion:
    intercept: float
    slope: float
    decimals: int

    def fits(self, x: Floats, y: Floats) -> Mask:
        return np.abs(self.intercept + self.slope * x - y) <= _TOLERANCE * np.abs(y) + 10.0**-self.decimals / 2


def _line(x: Floats, y: Floats, policy: DisclosurePolicy) -> LinearConversion | None:
    """A ratio if that fits, and otherwise a line, as from Celsius to Fahrenheit. Both are fitted to the usual rows."""
    ratios = y[x != 0] / x[x != 0]
    ratio = float(np.median(ratios)) if len(ratios) else 1.0
    decimals = int(np.quantile([decimals_of(value) for value in np.unique(y)[:50, None]], _MOSTLY, method="higher"))
    usual = np.abs(y - ratio * x) <= 10 * _TOLERANCE * np.abs(y)
    lines = [LinearConversion(0.0, ratio, decimals)]
    if len(np.unique(x[usual])) >= policy.min_patients:
        slope, intercept = np.polyfit(x[usual], y[usual], 1)
        lines.append(LinearConversion(float(intercept), float(slope), decimals))
    errors = [np.median(np.abs(line.intercept + line.slope * x - y)) for line in lines]
    best = lines[-1] if errors[-1] < errors[0] / 2 - 1e-9 else lines[0]
    return best if np.mean(best.fits(x, y)) >= _MOSTLY else None


def lines_by_test(rows: Rows, name: str, source: str, test: str) -> dict[str, LinearConversion]:
    """For each test that enough patients have, the line that turns the `source` into the column, if there is one."""
    x, y = rows.numbers(source), rows.numbers(name)
    has_both = ~np.isnan(x + y)
    lines = {}
    for level, of_test in pd.Series(x).groupby(rows.texts[test]).indices.items():
        used = of_test[has_both[of_test]]
        if rows.policy.is_rare(len(set(rows.patient[used]))):
            continue
        if line := _line(x[used], y[used], rows.policy):
            lines[str(level)] = line
    return lines
