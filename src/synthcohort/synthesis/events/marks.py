"""A column that is no time, such as an event's severity or dose, given what is known of its row and its patient."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.threshold import fewest
from synthcohort.ranks import intraclass_correlation
from synthcohort.synthesis.events.conditional import Conditional
from synthcohort.synthesis.events.predictors import Predictors
from synthcohort.synthesis.events.screen import Screen
from synthcohort.tables.date_columns import write_clock
from synthcohort.tables.rows import Rows, as_numbers, combined, decimals_of, filled, write_numbers

STRATUM, TERM = "(stratum)", "(term)"
_KEPT_WHEN_RESTATED = 0.8  # the share of restated rows from which a column is simply copied to them


def by_stratum(known: Predictors, rows: Mask | None = None) -> dict[str, Ints]:
    strata = known.features[STRATUM]
    return {own: np.flatnonzero((strata == own) & (True if rows is None else rows)) for own in pd.unique(strata)}


def is_restated(texts: Texts, source: Ints) -> bool:
    """Whether the rows that report an earlier row's event again repeat this column of it."""
    again = source != np.arange(len(source))
    return bool(again.any() and np.mean(texts[again] == texts[source[again]]) >= _KEPT_WHEN_RESTATED)


def _groups(known: Predictors, by_term: bool) -> Ints:
    return (
        combined(known.patient, known.features[TERM]) if by_term and TERM in known.features else combined(known.patient)
    )


def _persistence(values: Floats, parts: dict[str, Conditional], known: Predictors, rows: Mask, groups: Ints) -> float:
    """The correlation within a group of the values' normal scores in their cells."""
    scores = np.full(len(values), np.nan)
    for stratum, own in by_stratum(known, rows).items():
        for _, cell in parts[stratum].rows_by_cell(known.take(own)):
            ranks = pd.Series(values[own[cell]]).rank()
            scores[own[cell]] = ndtri(ranks / (ranks.count() + 1)) if ranks.nunique() > 1 else np.nan
    is_fixed = combined(groups, values).max() == groups.max() < len(groups) - fewest()
    return 1.0 if is_fixed else intraclass_correlation(scores, groups)


@dataclass(frozen=True)
class Mark:
    name: str
    kind: str  # category, number, clock, or clock with seconds
    parts: dict[str, Conditional]  # by stratum
    persistence: float  # within a patient, or for a number, within her rows of one term
    restated: bool
    decimals: int
    cuts: tuple[float, ...]  # a number's tertiles, by which later columns know it

    @classmethod
    def fit(
        cls, rows: Rows, name: str, known: Predictors, source: Ints, screen: Screen, first: Sequence[str] = ()
    ) -> Self:
        """Also adds the real column to what is `known`."""
        kind, texts = rows.plan.fields[name].kind, rows.texts[name]
        restated = is_restated(texts, source)
        used = (source == np.arange(len(rows))) | (not restated)
        cuts: tuple[float, ...] = ()
        if kind in ("number", "clock"):
            values = rows.values(name)
            if n_words := np.sum(np.isnan(values) & (texts != "")):
                screen.note(rows, f"{n_words} cells of '{name}' are no plain numbers, and were read as empty.")
            parts = {
                key: Conditional.of_numbers(values[own], known.take(own), first)
                for key, own in by_stratum(known, used).items()
            }
            if known.n_patients(~np.isnan(values)) >= 3 * fewest() and kind == "number":
                cuts = tuple(np.nanquantile(values, [1 / 3, 2 / 3]).tolist())
            kind += " with seconds" * (kind == "clock" and any(text.count(":") > 1 for text in texts))
        else:
            if kind == "subterm":
                texts, passes = screen.terms(rows, name), np.ones(len(rows), dtype=bool)
            else:
                texts, passes = screen.levels(rows, name)
            used, kind = used & passes, "category"
            values = np.unique(texts.astype(str), return_inverse=True)[1].astype(float)
            parts = {
                key: Conditional.of_labels(texts[own], known.take(own), first)
                for key, own in by_stratum(known, used).items()
            }
        persistence = _persistence(values, parts, known, used, _groups(known, kind == "number"))
        mark = cls(name, kind, parts, persistence, restated, decimals_of(values), cuts)
        mark._note(known, texts)
        return mark

    def _note(self, known: Predictors, texts: Texts) -> None:
        if self.kind == "category":
            known.features[self.name] = texts
        elif self.kind == "number":
            thirds = np.array(["low", "middle", "high"], dtype=object)[np.searchsorted(self.cuts, as_numbers(texts))]
            known.features[self.name] = np.where(texts == "", "", thirds)

    def draw(self, known: Predictors, source: Ints, rng: np.random.Generator) -> Texts:
        """Also adds the column to what is `known`."""
        groups = _groups(known, self.kind == "number")
        shared = rng.standard_normal(groups.max(initial=0) + 1)[groups]
        uniform = ndtr(
            np.sqrt(self.persistence) * shared + np.sqrt(1 - self.persistence) * rng.standard_normal(len(known))
        )
        texts = filled(len(known))
        for stratum, own in by_stratum(known).items():
            if stratum in self.parts:
                texts[own] = self._written(self.parts[stratum], known.take(own), uniform[own])
        texts = texts[source] if self.restated else texts
        self._note(known, texts)
        return texts

    def _written(self, part: Conditional, known: Predictors, uniform: Floats) -> Texts:
        if self.kind == "category":
            return part.labels(known, uniform)
        values = part.numbers(known, uniform)
        if self.kind == "number":
            return write_numbers(values, self.decimals)
        return np.array([write_clock(value, self.kind != "clock") for value in values], dtype=object)
