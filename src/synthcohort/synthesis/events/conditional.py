"""One column given a few labels that are already known: a table of cells, each of at least `fewest()` patients.

A library's decision tree counts rows, and so may give one patient with many rows a leaf of her own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.threshold import fewest
from synthcohort.synthesis.events.histogram import Histogram
from synthcohort.synthesis.events.predictors import ENROLLED, Predictors
from synthcohort.tables.rows import combined, holders

_REST = "(the rest)"  # the labels that too few patients have within a cell, together
_MOST_CHOSEN = 3  # features; with tens of patients, no cell is left to split after that
_PRIOR_ROWS = 2.0  # by which a cell leans on the one that it was split from, when features are compared
_ROWS_A_PATIENT = 3  # that count as evidence, however many she has
_MARGIN = 2.0  # log-likelihood units, beyond the log of the number of features tried
_DENSE = 50  # codes a row, up to which counting them in an array beats hashing them
_CLASSES = 4  # that numbers are cut into, when features are compared


def _count(*columns: Ints) -> Ints:
    """For each row, how many rows are like it."""
    codes = columns[0]
    for column in columns[1:]:
        codes = codes * (column.max() + 1) + column
    codes = codes if codes.max() < _DENSE * len(codes) else combined(codes)
    return np.bincount(codes)[codes]


def _split(cells: Ints, feature: Ints, patients: Ints) -> Ints:
    finer = combined(cells, feature)
    return combined(cells, np.where(holders(finer, patients)[finer] >= fewest(), feature, -1))


def _left_out_chance(cells: Ints, classes: Ints, patients: Ints, prior: Floats) -> Floats:
    """The chance of each row's class in its cell, from the other patients' rows."""
    alike = _count(cells, classes) - _count(cells, classes, patients)
    return (alike + _PRIOR_ROWS * prior) / (_count(cells) - _count(cells, patients) + _PRIOR_ROWS)


def _n_marked(feature: Ints, classes: Ints, patients: Ints) -> int:
    """The rows of the rarest class that has the very same rows as a label, or 0. A death and its date are so."""
    both = _count(feature, classes)
    same = (both == _count(feature)) & (both == _count(classes)) & (holders(feature, patients)[feature] >= fewest())
    return int(both[same].min()) if same.any() else 0


def _choose(classes: Ints, known: Predictors, first: Sequence[str]) -> list[str]:
    """After the `first`, those that mark a class, and then forward selection by the likelihood of left-out patients."""
    patients, chosen = known.patient, list[str]()
    features = {name: codes for name, labels in known.features.items() if (codes := combined(labels)).any()}
    alike = {codes.tobytes(): name for name, codes in reversed(features.items())}
    features = {name: codes for name, codes in features.items() if name in first or name in alike.values()}
    cells = np.zeros(len(known), dtype=int)
    chance = _left_out_chance(cells, classes, patients, np.full(len(known), 1 / (classes.max() + 1)))
    n_marked = {name: count for name, codes in features.items() if (count := _n_marked(codes, classes, patients))}
    # A feature of few labels goes first, and a rare class, while the cells are still large enough to hold it.
    for name in [*first, *sorted(n_marked, key=lambda name: (features[name].max(), n_marked[name]))]:
        finer = _split(cells, features[name], patients) if name in features else cells
        settles_more = np.sum(_count(finer) == _count(finer, classes)) > np.sum(_count(cells) == _count(cells, classes))
        if name not in chosen and (name in first or settles_more):
            chosen.append(name)
            cells, chance = finer, _left_out_chance(finer, classes, patients, chance)
    weights = np.minimum(_ROWS_A_PATIENT / _count(patients), 1)
    for _ in range(_MOST_CHOSEN):
        is_settled = combined(cells, classes).max() == cells.max()
        trials = {name: _split(cells, codes, patients) for name, codes in features.items() if not is_settled}
        chances = {
            name: _left_out_chance(own, classes, patients, chance)
            for name, own in trials.items()
            if own.max() > cells.max()
        }
        gains = {name: float(weights @ np.log(own / chance)) for name, own in chances.items() if name not in chosen}
        best = max(gains, key=gains.__getitem__, default=None)
        if best is None or gains[best] < _MARGIN + np.log(len(gains)):
            break
        chosen.append(best)
        cells, chance = trials[best], chances[best]
    return chosen


def _classes_of(values: Floats) -> Ints:
    cuts = np.nanquantile(values, np.arange(1, _CLASSES) / _CLASSES) if np.any(~np.isnan(values)) else values[:0]
    return combined(
        np.where(np.isnan(values), -1, np.searchsorted(cuts, values) + np.searchsorted(cuts, values, "right"))
    )


def _groups(labels: Texts, rows: Ints) -> Iterator[tuple[str, Ints]]:
    codes, distinct = pd.factorize(labels[rows])
    order = np.argsort(codes, kind="stable")
    return zip(distinct, np.split(rows[order], np.cumsum(np.bincount(codes))[:-1]), strict=False)


def _cells(
    known: Predictors, given: Sequence[str], rows: Ints, key: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Ints]]:
    yield key, rows
    if len(key) == len(given):
        return
    groups = dict(_groups(known.features[given[len(key)]], rows))
    # However few never began the study, they must not be drawn like those who did. A histogram guards its own numbers.
    least = 1 if given[len(key)] == ENROLLED else fewest()
    rare = [label for label, own in groups.items() if len(set(known.patient[own])) < least]
    groups[_REST] = np.concatenate([rows[:0], *map(groups.pop, rare)])
    for label, own in groups.items():
        if len(set(known.patient[own])) >= least:
            yield from _cells(known, given, own, (*key, label))


@dataclass(frozen=True)
class ConditionalCell:
    key: tuple[str, ...]  # a label for each of the first few features
    histogram: Histogram


@dataclass(frozen=True)
class Conditional:
    given: tuple[str, ...]
    cells: tuple[ConditionalCell, ...]
    levels: tuple[str, ...]  # of a column of labels, whose histograms hold their positions

    @classmethod
    def _fit(
        cls, values: Floats, levels: tuple[str, ...], known: Predictors, first: Sequence[str], last: Sequence[str]
    ) -> Self:
        classes = combined(values) if levels else _classes_of(values)
        first = [*[ENROLLED] * (len(set(known.features.get(ENROLLED, ()))) > 1), *first]
        given = _choose(classes, known, first) if len(values) and classes.any() else []
        given += [name for name in last if name not in given and len(values) and classes.any()]
        cells = (
            ConditionalCell(
                key,
                Histogram.of_levels(values[rows])
                if levels
                else Histogram.of_numbers(values[rows], known.patient[rows]),
            )
            for key, rows in _cells(known, given, np.arange(len(values)))
        )
        return cls(tuple(given), tuple(cells), levels)

    @classmethod
    def of_labels(cls, labels: Texts, known: Predictors, first: Sequence[str] = (), last: Sequence[str] = ()) -> Self:
        """The features `first` and `last` are used whatever the evidence, before and after those that are chosen."""
        levels, codes = np.unique(labels.astype(str), return_inverse=True)
        return cls._fit(codes.astype(float), tuple(levels.tolist()) or ("",), known, first, last)

    @classmethod
    def of_numbers(cls, values: Floats, known: Predictors, first: Sequence[str] = (), last: Sequence[str] = ()) -> Self:
        return cls._fit(values, (), known, first, last)

    @cached_property
    def _by_key(self) -> dict[tuple[str, ...], Histogram]:
        return {cell.key: cell.histogram for cell in self.cells}

    def rows_by_cell(
        self, known: Predictors, rows: Ints | None = None, key: tuple[str, ...] = ()
    ) -> Iterator[tuple[Histogram, Ints]]:
        rows = np.arange(len(known)) if rows is None else rows
        if len(key) == len(self.given) or not len(rows):
            yield self._by_key[key], rows
            return
        for label, own in _groups(known.features[self.given[len(key)]], rows):
            finer = next((finer for finer in ((*key, label), (*key, _REST)) if finer in self._by_key), None)
            yield from self.rows_by_cell(known, own, finer) if finer else [(self._by_key[key], own)]

    def numbers(self, known: Predictors, uniform: Floats) -> Floats:
        values = np.empty(len(known))
        for histogram, rows in self.rows_by_cell(known):
            values[rows] = histogram.quantile(uniform[rows])
        return values

    def labels(self, known: Predictors, uniform: Floats) -> Texts:
        codes = np.nan_to_num(self.numbers(known, uniform)).astype(int)
        return np.array(self.levels, dtype=object)[codes]


def of_common_labels(
    labels: Texts, known: Predictors, first: Sequence[str] = (), last: Sequence[str] = ()
) -> Conditional:
    """Fitted to the rows whose label is empty, or is one that enough patients have."""
    is_common: Mask = (holders(codes := combined(labels), known.patient)[codes] >= fewest()) | (labels == "")
    return Conditional.of_labels(labels[is_common], known.take(is_common), first, last)
