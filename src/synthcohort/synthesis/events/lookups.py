"""The derived columns that are looked up in something learned from the real table: aliases, and other units."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Texts
from synthcohort.cohort.labels import fold
from synthcohort.synthesis.events.disclosure_control import EventDisclosureControl
from synthcohort.tables.conversions import LinearConversion, lines_by_test
from synthcohort.tables.rows import Rows, as_numbers, filled, write_numbers


def _source_texts(rows: Rows, name: str) -> Texts:
    """The column that an alias renames. A constant has none, and so is the alias of an empty column."""
    sources = rows.plan.fields[name].of
    if not sources:
        return filled(len(rows))
    return rows.texts[sources[0]]


@dataclass(frozen=True)
class Alias:
    """A column that renames another level by level, as VISITNUM does VISIT, or that has only one text."""

    texts: dict[str, str]  # by the source's level, without regard to case

    @classmethod
    def fit(cls, rows: Rows, name: str, control: EventDisclosureControl) -> Self:
        """Each level takes its commonest text. A pair is left out if either side is withheld."""
        sources = rows.plan.fields[name].of
        withheld_levels = control.withheld_levels(rows, sources[0]) if sources else set()
        withheld_texts = control.withheld_levels(rows, name)

        pairs = pd.DataFrame({"level": _source_texts(rows, name), "text": rows.texts[name]})
        commonest = pairs.value_counts().reset_index().drop_duplicates("level")
        texts = {}
        for level, text in zip(commonest["level"], commonest["text"], strict=True):
            if level not in withheld_levels and text not in withheld_texts:
                texts[fold(level)] = text
        return cls(texts)

    def apply(self, rows: Rows, name: str) -> Texts:
        codes, levels = pd.factorize(_source_texts(rows, name))
        texts = [self.texts.get(fold(level), "") for level in levels]
        return np.array(texts, dtype=object)[codes]


@dataclass(frozen=True)
class Conversion:
    """A column of results in other units. A result that is a word, or whose test has no conversion, is copied."""

    by_test: dict[str, LinearConversion]

    @classmethod
    def fit(cls, rows: Rows, name: str) -> Self:
        result_column, test_column = rows.plan.fields[name].of
        return cls(lines_by_test(rows, name, result_column, test_column))

    def apply(self, rows: Rows, name: str) -> Texts:
        result_column, test_column = rows.plan.fields[name].of
        texts = rows.texts[result_column].copy()
        numbers = as_numbers(texts)
        tests = rows.texts[test_column]
        for test, of_test in pd.Series(tests).groupby(tests).indices.items():
            line = self.by_test.get(str(test))
            if line:
                numeric = of_test[~np.isnan(numbers[of_test])]
                texts[numeric] = write_numbers(line.intercept + line.slope * numbers[numeric], line.decimals)
        return texts
