"""The distribution of one column given a few categorical predictors: a tree of cells, with a histogram in each.

Each cell rests on at least the minimum cell size. A library's decision tree is not used because it counts rows, and so
may give one patient with many rows a leaf of their own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.histogram import Histogram
from synthcohort.synthesis.events.predictors import ENROLLED, Predictors
from synthcohort.synthesis.events.selection import select_predictors
from synthcohort.tables.rows import combined, patients_per_code

_POOLED = "(the rest)"  # stands for all the labels that too few patients have within a cell
_QUARTILES = np.array([0.25, 0.5, 0.75])

CellKey = tuple[str, ...]  # a label for each of the first few predictors; the root's is empty


def _quartile_classes(values: Floats) -> Ints:
    """Numbers as classes, by which to select predictors. Missing values are a class, and so are ties at a quartile."""
    is_missing = np.isnan(values)
    if is_missing.all():
        return np.zeros(len(values), dtype=int)
    quartiles = np.nanquantile(values, _QUARTILES)
    classes = np.searchsorted(quartiles, values, side="left") + np.searchsorted(quartiles, values, side="right")
    return combined(np.where(is_missing, -1, classes))


def _choose_given(
    classes: Ints, predictors: Predictors, policy: DisclosurePolicy, first: Sequence[str], last: Sequence[str]
) -> tuple[str, ...]:
    """The predictors to condition on, in order. Whether a patient is enrolled always comes first, if it varies."""
    if not classes.any():  # the column is constant
        return ()
    if len(set(predictors.labels.get(ENROLLED, ()))) > 1:
        first = [ENROLLED, *first]
    selected = select_predictors(classes, predictors, first, policy)
    return (*selected, *(name for name in last if name not in selected))


def _group_by_label(labels: Texts, rows: Ints) -> dict[str, Ints]:
    """Those rows, by their labels."""
    codes, distinct = pd.factorize(labels[rows])
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes))
    groups = np.split(rows[order], ends[:-1])
    return dict(zip(distinct, groups, strict=False))  # no rows give one empty group, and no label


def _cell_tree(
    predictors: Predictors, given: Sequence[str], policy: DisclosurePolicy, key: CellKey, rows: Ints
) -> Iterator[tuple[CellKey, Ints]]:
    """The key and the rows of one cell, and of every cell that it splits into."""
    yield key, rows
    if len(key) == len(given):
        return
    name = given[len(key)]
    # However few were not enrolled, they must not be drawn like those who were. A histogram guards its own numbers.
    min_patients = 1 if name == ENROLLED else policy.min_patients

    groups = _group_by_label(predictors.labels[name], rows)
    rare_labels = [label for label, group in groups.items() if predictors.n_patients(group) < min_patients]
    if rare_labels:
        groups[_POOLED] = np.concatenate([groups.pop(label) for label in rare_labels])
    for label, group in groups.items():
        if predictors.n_patients(group) >= min_patients:
            yield from _cell_tree(predictors, given, policy, (*key, label), group)


@dataclass(frozen=True)
class ConditionalCell:
    key: CellKey
    histogram: Histogram


@dataclass(frozen=True)
class ConditionalDistribution:
    """In each way to fit one, the predictors `first` and `last` are used whatever the evidence.

    They split the rows before and after those that are selected.
    """

    given: tuple[str, ...]  # the names of the predictors
    cells: tuple[ConditionalCell, ...]  # of every depth, so that a row with a new label can fall back on a coarser one
    levels: tuple[str, ...]  # of a column of labels, whose histograms hold positions in this; empty for numbers

    @classmethod
    def of_numbers(
        cls,
        values: Floats,
        predictors: Predictors,
        policy: DisclosurePolicy,
        first: Sequence[str] = (),
        last: Sequence[str] = (),
    ) -> Self:
        given = _choose_given(_quartile_classes(values), predictors, policy, first, last)
        cells = []
        for key, rows in _cell_tree(predictors, given, policy, key=(), rows=np.arange(len(values))):
            histogram = Histogram.of_numbers(values[rows], predictors.patient[rows], policy)
            cells.append(ConditionalCell(key, histogram))
        return cls(given, tuple(cells), levels=())

    @classmethod
    def of_labels(
        cls,
        labels: Texts,
        predictors: Predictors,
        policy: DisclosurePolicy,
        first: Sequence[str] = (),
        last: Sequence[str] = (),
    ) -> Self:
        """Any of the labels can be drawn, so they must have passed disclosure control."""
        levels, codes = np.unique(labels.astype(str), return_inverse=True)
        given = _choose_given(combined(codes), predictors, policy, first, last)
        cells = []
        for key, rows in _cell_tree(predictors, given, policy, key=(), rows=np.arange(len(labels))):
            histogram = Histogram.of_spikes(codes[rows].astype(float))
            cells.append(ConditionalCell(key, histogram))
        return cls(given, tuple(cells), tuple(levels.tolist()) or ("",))

    @classmethod
    def of_common_labels(
        cls, labels: Texts, predictors: Predictors, policy: DisclosurePolicy, last: Sequence[str] = ()
    ) -> Self:
        """Fitted only to the rows whose label is empty, or is one that enough patients have."""
        codes = combined(labels)
        patient_counts = patients_per_code(codes, predictors.patient)[codes]
        is_kept = (patient_counts >= policy.min_patients) | (labels == "")
        return cls.of_labels(labels[is_kept], predictors.take(is_kept), policy, last=last)

    @cached_property
    def _histograms(self) -> dict[CellKey, Histogram]:
        return {cell.key: cell.histogram for cell in self.cells}

    def rows_by_cell(self, predictors: Predictors) -> Iterator[tuple[Histogram, Ints]]:
        """The rows in groups, each with the histogram of the finest cell that holds it."""
        return self._descend(predictors, key=(), rows=np.arange(len(predictors)))

    def _descend(self, predictors: Predictors, key: CellKey, rows: Ints) -> Iterator[tuple[Histogram, Ints]]:
        if len(key) == len(self.given) or not len(rows):
            yield self._histograms[key], rows
            return
        name = self.given[len(key)]
        for label, group in _group_by_label(predictors.labels[name], rows).items():
            if (*key, label) in self._histograms:
                yield from self._descend(predictors, (*key, label), group)
            elif (*key, _POOLED) in self._histograms:
                yield from self._descend(predictors, (*key, _POOLED), group)
            else:
                yield self._histograms[key], group

    def numbers_at(self, predictors: Predictors, probabilities: Floats) -> Floats:
        """For each row, that quantile of its cell."""
        values = np.empty(len(predictors))
        for histogram, rows in self.rows_by_cell(predictors):
            values[rows] = histogram.quantile(probabilities[rows])
        return values

    def labels_at(self, predictors: Predictors, probabilities: Floats) -> Texts:
        codes = self.numbers_at(predictors, probabilities)
        codes = np.nan_to_num(codes)  # a fit to no rows gives NaN, and its only level is ""
        return np.array(self.levels, dtype=object)[codes.astype(int)]

    def draw_numbers(self, predictors: Predictors, rng: np.random.Generator) -> Floats:
        return self.numbers_at(predictors, rng.random(len(predictors)))

    def draw_labels(self, predictors: Predictors, rng: np.random.Generator) -> Texts:
        return self.labels_at(predictors, rng.random(len(predictors)))
