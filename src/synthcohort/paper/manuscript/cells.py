"""The number formats and the kinds of row that several tables share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from synthcohort.presentation.latex import MISSING, RULE, Cell, Row, Span, Tex, bold, fixed, italic, join

Settings = Mapping[str, Any]

NOVELTY = Tex(r"$1-\max_k\cos(\hat{\xi},\hat{m}_k)$")
TIMES = Tex(r"$\times$")
_PLAIN_RANGE = (1e-4, 1e5)  # outside it, a number is written with a power of ten


class Column(NamedTuple):
    """A column of numbers: its name in the analysis's table, its heading, and its rounding."""

    name: str
    heading: str
    decimals: int


def present(columns: Iterable[Column], table: pd.DataFrame) -> list[Column]:
    """The columns that this run has. A cohort with no coagulation assays has no mechanistic overlap, for one."""
    return [column for column in columns if column.name in table]


def headings(columns: Iterable[Column]) -> list[str]:
    return [column.heading for column in columns]


def numbers(row: pd.Series, columns: Iterable[Column]) -> list[str]:
    return [fixed(row[column.name], column.decimals) for column in columns]


def in_bold(cells: Iterable[str]) -> list[Cell]:
    return [bold(cell) for cell in cells]


def subheading(text: str, columns: int) -> list[Cell]:
    return [Span(italic(text), columns, "l")]


def separated(blocks: Iterable[Sequence[Row]], line: Tex = RULE) -> list[Row]:
    """The rows of each block that has any, with a line between blocks."""
    rows: list[Row] = []
    for block in blocks:
        if rows and block:
            rows.append(line)
        rows.extend(block)
    return rows


def count(value: float) -> str:
    return f"{int(value):,}"


def out_of(part: float, whole: float) -> str:
    return f"{int(part)}/{int(whole)}"


def percent(share: float, decimals: int) -> Tex:
    return join(fixed(100 * share, decimals), "%")


def setting(value: float, decimals: int) -> Tex:
    """A number that the user chose: to at least so many decimals, and to more if rounding would change it."""
    while not math.isclose(round(value, decimals), value):
        decimals += 1
    return fixed(value, decimals)


def significant(value: float, digits: int) -> Tex:
    """A number to so many significant digits, with a power of ten if it is very large or very small."""
    if value == 0 or not math.isfinite(value):
        return fixed(value, 0)
    scientific = f"{value:.{digits - 1}e}"
    mantissa, exponent = scientific.split("e")
    if _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]:
        return fixed(float(scientific), max(digits - 1 - int(exponent), 0))
    return Tex(rf"${mantissa}{{\times}}10^{{{int(exponent)}}}$")


def mean_and_sd(mean: float, sd: float, mean_decimals: int, sd_decimals: int) -> Tex:
    if pd.isna(mean):
        return MISSING
    return join(fixed(mean, mean_decimals), " ± ", fixed(sd, sd_decimals))


def interval(low: float, high: float, decimals: int) -> Tex:
    return join(fixed(low, decimals), " to ", fixed(high, decimals))


def sample_size(name: str, patients: float) -> Tex:
    return join(name, Tex(f" ($n{{=}}{int(patients)}$)"))


def complete_patients(cohort_counts: pd.DataFrame) -> int:
    """The patients that are left after the last step of cleaning."""
    return int(cohort_counts.patients.iloc[-1])
