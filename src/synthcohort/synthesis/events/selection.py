"""Which categorical predictors a column depends on: forward selection, by leave-one-patient-out likelihood.

The predictors that have been chosen cut the rows into cells, as in a contingency table. The outcome is a class for each
row. Cells, classes and predictors are all arrays of integer codes, with one code for each row.
"""

from collections.abc import Sequence

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.predictors import Predictors
from synthcohort.tables.rows import combined, patients_per_code

_MAX_FORWARD_STEPS = 3  # with tens of patients, no cell is large enough to split after that
_PRIOR_ROWS = 2.0  # the weight, in rows, with which a cell is shrunk towards the one that it was split from
_MAX_ROWS_A_PATIENT = 3  # that count as evidence, since one patient's rows are not independent
_MIN_GAIN = 2.0  # in log-likelihood, beyond the log of the number of predictors tried
_MAX_CODES_A_ROW = 50  # up to which counting codes in an array is faster than hashing them


def _n_alike(*columns: Ints) -> Ints:
    """For each row, how many rows agree with it in all these columns, itself included."""
    codes = columns[0]
    for column in columns[1:]:
        codes = codes * (column.max() + 1) + column
    if codes.max() >= _MAX_CODES_A_ROW * len(codes):
        codes = combined(codes)
    return np.bincount(codes)[codes]


def _candidates(predictors: Predictors, forced: Sequence[str]) -> dict[str, Ints]:
    """The codes of each predictor that varies. One that groups the rows as an earlier one does is left out."""
    candidates = {}
    groupings = set()
    for name, labels in predictors.labels.items():
        codes = combined(labels)
        is_duplicate = codes.tobytes() in groupings
        groupings.add(codes.tobytes())
        if codes.any() and (name in forced or not is_duplicate):
            candidates[name] = codes
    return candidates


class _PredictorSelection:
    """The predictors that have been chosen so far, with the cells that they make."""

    def __init__(self, classes: Ints, patients: Ints, candidates: dict[str, Ints], policy: DisclosurePolicy) -> None:
        self.classes = classes
        self.patients = patients
        self.candidates = candidates
        self.policy = policy

        self.chosen: list[str] = []
        self.cells: Ints = np.zeros(len(classes), dtype=int)
        equal_probabilities = np.full(len(classes), 1 / (classes.max() + 1))
        self.probability = self._left_out_probability(self.cells, prior=equal_probabilities)

    def _left_out_probability(self, cells: Ints, prior: Floats) -> Floats:
        """The probability of each row's class in its cell, as estimated from the other patients' rows."""
        n_in_class = _n_alike(cells, self.classes) - _n_alike(cells, self.classes, self.patients)
        n_in_cell = _n_alike(cells) - _n_alike(cells, self.patients)
        return (n_in_class + _PRIOR_ROWS * prior) / (n_in_cell + _PRIOR_ROWS)

    def _split_by(self, name: str) -> Ints:
        """The cells, split by one more predictor. Within a cell, its levels of too few patients stay together."""
        if name not in self.candidates:  # a forced predictor that does not vary
            return self.cells
        levels = self.candidates[name]
        finer = combined(self.cells, levels)
        is_large = patients_per_code(finer, self.patients)[finer] >= self.policy.min_patients
        return combined(self.cells, np.where(is_large, levels, -1))

    def _n_determined(self, cells: Ints) -> int:
        """How many rows lie in a cell that has only one class."""
        return int(np.sum(_n_alike(cells) == _n_alike(cells, self.classes)))

    def add(self, name: str) -> None:
        if name not in self.chosen:
            self.chosen.append(name)
            self.cells = self._split_by(name)
            self.probability = self._left_out_probability(self.cells, prior=self.probability)

    def _exact_indicators(self) -> list[str]:
        """The predictors with a level that has the very same rows as a class, as a death and a date of death have.

        Those of few levels come first, and then those of a rare class, while the cells are still large enough for it.
        """
        priorities = {}
        for name, levels in self.candidates.items():
            n_with_both = _n_alike(levels, self.classes)
            has_same_rows = (n_with_both == _n_alike(levels)) & (n_with_both == _n_alike(self.classes))
            is_common = patients_per_code(levels, self.patients)[levels] >= self.policy.min_patients
            is_indicated = has_same_rows & is_common
            if is_indicated.any():
                priorities[name] = (levels.max(), n_with_both[is_indicated].min())
        return sorted(priorities, key=lambda name: priorities[name])

    def add_exact_indicators(self) -> None:
        """They need no evidence from the likelihood, which a rare class could not give."""
        for name in self._exact_indicators():
            if self._n_determined(self._split_by(name)) > self._n_determined(self.cells):
                self.add(name)

    def best_next(self) -> str | None:
        """The predictor that raises the log-likelihood most, if it does so by more than chance would."""
        if self._n_determined(self.cells) == len(self.cells):
            return None
        weights = np.minimum(_MAX_ROWS_A_PATIENT / _n_alike(self.patients), 1)
        gains = {}
        for name in self.candidates:
            finer = self._split_by(name)
            if name not in self.chosen and finer.max() > self.cells.max():
                probability = self._left_out_probability(finer, prior=self.probability)
                gains[name] = float(weights @ np.log(probability / self.probability))
        if not gains:
            return None
        best = max(gains, key=lambda name: gains[name])
        if gains[best] < _MIN_GAIN + np.log(len(gains)):
            return None
        return best


def select_predictors(
    classes: Ints, predictors: Predictors, forced: Sequence[str], policy: DisclosurePolicy
) -> list[str]:
    """The names of the labels that predict the classes, in the order in which they split the rows."""
    selection = _PredictorSelection(classes, predictors.patient, _candidates(predictors, forced), policy)
    for name in forced:
        selection.add(name)
    selection.add_exact_indicators()
    for _ in range(_MAX_FORWARD_STEPS):
        best = selection.best_next()
        if best is None:
            break
        selection.add(best)
    return selection.chosen
