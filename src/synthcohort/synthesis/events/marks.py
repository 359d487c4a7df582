"""A mark: a column that is neither a date nor a coded term, such as an event's severity or a drug's dose.

It is drawn from its distribution given the predictors of its row. A Gaussian copula with a random intercept makes one
patient's rows as alike as they are in the real table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.ranks import intraclass_correlation
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.disclosure_control import EventDisclosureControl
from synthcohort.synthesis.events.predictors import TERM, Predictors
from synthcohort.synthesis.events.repeated_reports import has_own_value, is_copied_to_repeats
from synthcohort.tables.date_columns import write_clock
from synthcohort.tables.rows import Rows, as_numbers, combined, decimals_of, filled, write_numbers

# The kinds of mark, as a saved model holds them
_CATEGORY = "category"
_NUMBER = "number"
_CLOCK_WITH_SECONDS = "clock with seconds"  # this and "clock" are times of day, in models up to release 0.4.0

_THIRDS = np.array(["low", "middle", "high"], dtype=object)  # the labels by which a number predicts later columns


@dataclass(frozen=True)
class _RealMark:
    """A real column, as it may be learned from."""

    kind: str
    texts: Texts  # after disclosure control
    values: Floats  # the numbers, or a code for each level
    is_usable: Mask  # false for a row whose level is withheld


def _read_mark(rows: Rows, name: str, control: EventDisclosureControl) -> _RealMark:
    kind = rows.plan.fields[name].kind
    texts = rows.texts[name]
    is_usable = np.ones(len(rows), dtype=bool)
    if kind == _NUMBER:
        return _RealMark(kind, texts, rows.values(name), is_usable)

    if kind == "subterm":
        texts = control.released_terms(rows, name)
    else:
        texts, is_usable = control.released_levels(rows, name)
    _, codes = np.unique(texts.astype(str), return_inverse=True)
    return _RealMark(_CATEGORY, texts, codes.astype(float), is_usable)


def _clusters(predictors: Predictors, kind: str) -> Ints:
    """The groups of rows that share a random intercept: a patient's rows, or for a number, those of one term.

    A patient's doses of one drug are alike, but say little of the dose of another.
    """
    if kind == _NUMBER and TERM in predictors.labels:
        return combined(predictors.patient, predictors.labels[TERM])
    return combined(predictors.patient)


def _normal_scores(
    values: Floats, by_stratum: dict[str, ConditionalDistribution], predictors: Predictors, is_used: Mask
) -> Floats:
    """Van der Waerden's score of each value within its cell. NaN where the row is not used or the cell is constant."""
    scores = np.full(len(values), np.nan)
    for stratum, rows in predictors.rows_by_stratum(is_used).items():
        for _, in_cell in by_stratum[stratum].rows_by_cell(predictors.take(rows)):
            ranks = pd.Series(values[rows[in_cell]]).rank()
            if ranks.nunique() > 1:
                scores[rows[in_cell]] = ndtri(ranks / (ranks.count() + 1))
    return scores


def _is_constant_within(clusters: Ints, values: Floats, policy: DisclosurePolicy) -> bool:
    """Whether no cluster has two values, although enough rows could have differed from their cluster's first."""
    n_clusters = clusters.max() + 1
    n_distinct_pairs = combined(clusters, values).max() + 1
    n_further_rows = len(clusters) - n_clusters
    return bool(n_distinct_pairs == n_clusters and n_further_rows >= policy.min_patients)


def _tertiles(real: _RealMark, predictors: Predictors, policy: DisclosurePolicy) -> tuple[float, ...]:
    """Those of a number, if each third can hold the minimum cell size."""
    n_patients = predictors.n_patients(~np.isnan(real.values))
    if real.kind != _NUMBER or n_patients < len(_THIRDS) * policy.min_patients:
        return ()
    return tuple(np.nanquantile(real.values, [1 / 3, 2 / 3]).tolist())


@dataclass(frozen=True)
class Mark:
    """Both `fit` and `draw` add the column to the predictors, so that later columns can depend on it."""

    name: str
    kind: str
    by_stratum: dict[str, ConditionalDistribution]
    correlation: float  # the intraclass correlation of its normal scores, within `_clusters`
    is_copied_to_repeats: bool  # whether a repeated report of an event has the first report's value
    decimals: int
    tertiles: tuple[float, ...]

    @classmethod
    def fit(
        cls,
        rows: Rows,
        name: str,
        predictors: Predictors,
        first_report: Ints,
        control: EventDisclosureControl,
        always_given: Sequence[str] = (),
    ) -> Self:
        """The labels `always_given` are predictors whatever the evidence."""
        policy = control.policy
        real = _read_mark(rows, name, control)
        is_copied = is_copied_to_repeats(rows.texts[name], first_report)
        is_used = has_own_value(first_report, is_copied) & real.is_usable

        by_stratum = {}
        for stratum, used in predictors.rows_by_stratum(is_used).items():
            given = predictors.take(used)
            if real.kind == _CATEGORY:
                distribution = ConditionalDistribution.of_labels(real.texts[used], given, policy, first=always_given)
            else:
                distribution = ConditionalDistribution.of_numbers(real.values[used], given, policy, first=always_given)
            by_stratum[stratum] = distribution

        clusters = _clusters(predictors, real.kind)
        if _is_constant_within(clusters, real.values, policy):
            correlation = 1.0
        else:
            scores = _normal_scores(real.values, by_stratum, predictors, is_used)
            correlation = intraclass_correlation(scores, clusters)

        mark = cls(
            name=name,
            kind=real.kind,
            by_stratum=by_stratum,
            correlation=correlation,
            is_copied_to_repeats=is_copied,
            decimals=decimals_of(real.values),
            tertiles=_tertiles(real, predictors, policy),
        )
        mark._add_to(predictors, real.texts)
        return mark

    def draw(self, predictors: Predictors, first_report: Ints, rng: np.random.Generator) -> Texts:
        probabilities = self._draw_correlated_uniforms(predictors, rng)
        texts = filled(len(predictors))
        for stratum, rows in predictors.rows_by_stratum().items():
            if stratum in self.by_stratum:
                texts[rows] = self._texts_at(self.by_stratum[stratum], predictors.take(rows), probabilities[rows])
        if self.is_copied_to_repeats:
            texts = texts[first_report]
        self._add_to(predictors, texts)
        return texts

    def _draw_correlated_uniforms(self, predictors: Predictors, rng: np.random.Generator) -> Floats:
        clusters = _clusters(predictors, self.kind)
        intercepts = rng.standard_normal(clusters.max(initial=0) + 1)
        residuals = rng.standard_normal(len(predictors))
        scores = np.sqrt(self.correlation) * intercepts[clusters] + np.sqrt(1 - self.correlation) * residuals
        return np.asarray(ndtr(scores))

    def _texts_at(self, distribution: ConditionalDistribution, predictors: Predictors, probabilities: Floats) -> Texts:
        if self.kind == _CATEGORY:
            return distribution.labels_at(predictors, probabilities)
        values = distribution.numbers_at(predictors, probabilities)
        if self.kind == _NUMBER:
            return write_numbers(values, self.decimals)
        has_seconds = self.kind == _CLOCK_WITH_SECONDS
        return np.array([write_clock(value, has_seconds) for value in values], dtype=object)

    def _add_to(self, predictors: Predictors, texts: Texts) -> None:
        """A category predicts by its level, a number by its third, and a time of day not at all."""
        if self.kind == _CATEGORY:
            predictors.labels[self.name] = texts
        elif self.kind == _NUMBER:
            thirds = _THIRDS[np.searchsorted(self.tertiles, as_numbers(texts))]
            predictors.labels[self.name] = np.where(texts == "", "", thirds)
