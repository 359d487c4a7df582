"""The derived fields that need something of the real table: aliases, and conversions of units."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Texts
from synthcohort.cohort.labels import fold
from synthcohort.synthesis.events.screen import Screen
from synthcohort.tables.conversions import LinearConversion, lines_by_test
from synthcohort.tables.rows import Rows, as_numbers, filled, write_numbers


def _causes(rows: Rows, name: str) -> Texts:
    of = rows.plan.fields[name].of
    return rows.texts[of[0]] if of else filled(len(rows))


@dataclass(frozen=True)
class Alias:
    """A column's usual text for each level of another, or its only text."""

    texts: dict[str, str]

    @classmethod
    def fit(cls, rows: Rows, name: str, screen: Screen) -> Self:
        of = rows.plan.fields[name].of
        refused, of_cause = screen.refused_levels(rows, name), screen.refused_levels(rows, of[0]) if of else set()
        usual = (
            pd.DataFrame({"cause": _causes(rows, name), "text": rows.texts[name]})
            .value_counts()
            .reset_index()
            .drop_duplicates("cause")
        )
        pairs = zip(usual.cause, usual.text, strict=True)
        return cls({fold(cause): text for cause, text in pairs if cause not in of_cause and text not in refused})

    def apply(self, rows: Rows, name: str) -> Texts:
        codes, causes = pd.factorize(_causes(rows, name))
        return np.array([self.texts.get(fold(cause), "") for cause in causes], dtype=object)[codes]


@dataclass(frozen=True)
class Conversion:
    """A result in other units. One that is a word, or whose test has no line, stays as it is."""

    lines: dict[str, LinearConversion]

    @classmethod
    def fit(cls, rows: Rows, name: str) -> Self:
        return cls(lines_by_test(rows, name, *rows.plan.fields[name].of))

    def apply(self, rows: Rows, name: str) -> Texts:
        source, test = (rows.texts[own] for own in rows.plan.fields[name].of)
        texts, numbers = source.copy(), as_numbers(source)
        for level, own in pd.Series(test).groupby(test).indices.items():
            if line := self.lines.get(str(level)):
                own = own[~np.isnan(numbers[own])]
                texts[own] = write_numbers(line.intercept + line.slope * numbers[own], line.decimals)
        return texts
