"""Predicting a real patient's hidden values: from a synthetic table, and from the other real patients.

Arrays have shape (patients, visits, columns), are centred on the real patients, and have 0 for a missing value.
A `source` is the table that a predictor learns from. Both sides get the same predictors. Each public function returns
every predictor's guesses, shaped like the hidden values.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from synthcohort.arrays import Floats, Mask, unit_rows

_PENALTIES = np.logspace(-3, 3, 7)
_FOLDS = 25  # with more patients than this, several are left out at a time where there is no closed form
_PRIOR_PATIENTS = 20  # the weight with which each variable's slope is drawn toward the common one
_TINY = 1e-9  # stands for a sum of squares of 0


@dataclass(frozen=True)
class Task:
    """What the attacker holds, and what it wants; both (visits, columns)."""

    known: Mask
    hidden: Mask

    @property
    def is_forecast(self) -> bool:
        """Whether the hidden values are later ones of columns that are known at the first visit."""
        return bool(self.known[0, self.hidden.any(axis=0)].any())

    @property
    def by_record(self) -> bool:
        """Whether each visit hides the same columns, so that every record is an example."""
        return len(self.known) > 1 and bool(
            (self.known == self.known[0]).all() and (self.hidden == self.hidden[0]).all()
        )


def _ridge(x: Floats, y: Floats, new: Floats | None) -> Floats:
    """Ridge guesses at `new`; or without it, for each patient from the others. The penalty is the one best at that.

    Shapes are (patients, examples, columns), and each of a patient's examples has means of its own. The residuals of a
    left-out patient are (I - H)^-1 times her ordinary ones, where H is her block of the hat matrix (Cook and Weisberg,
    1982).
    """
    n_patients, n_examples, _ = x.shape
    # A missed visit is no example. As a row of means, it would let the others' sum give the left-out patient away.
    present = np.any(x != 0, axis=2, keepdims=True)
    weights = present / np.maximum(present.sum(axis=0), 2)
    x_mean = np.sum(weights * x, axis=0)
    y_mean = np.sum(weights * y, axis=0)
    left, singular, right = np.linalg.svd(np.concatenate((x - x_mean) * present), full_matrices=False)
    projections = left.T @ np.concatenate((y - y_mean) * present)
    left_by_patient = left.reshape(n_patients, n_examples, -1)

    least_error, best_penalty, best_guesses = np.inf, 0.0, y
    for penalty in _PENALTIES * len(left) / _PRIOR_PATIENTS:
        shrinkage = singular**2 / (singular**2 + penalty)
        hat_blocks = (left_by_patient * shrinkage) @ left_by_patient.transpose(0, 2, 1)
        residuals = y - y_mean - ((left * shrinkage) @ projections).reshape(y.shape)
        left_out_residuals = np.linalg.inv((1 - weights) * np.eye(n_examples) - hat_blocks) @ residuals
        error = float(np.sum(left_out_residuals**2))
        if error < least_error:
            least_error = error
            best_penalty = penalty
            best_guesses = y - left_out_residuals
    if new is None:
        return best_guesses.reshape(n_patients, -1)
    loadings = (singular / (singular**2 + best_penalty))[:, None] * projections
    return (y_mean + (new - x_mean) @ right.T @ loadings).reshape(len(new), -1)


def _ridges(source: Floats, real: Floats | None, task: Task) -> Iterator[Floats]:
    x, y = (source[:, mask][:, None] for mask in (task.known, task.hidden))
    yield _ridge(x, y, None if real is None else real[:, task.known][:, None])
    if task.by_record:
        known, hidden = task.known[0], task.hidden[0]
        yield _ridge(source[..., known], source[..., hidden], None if real is None else real[..., known])


def _from_closest_column(source: Floats, real: Floats, task: Task) -> Floats:
    """Each hidden value from the known column that is most correlated with it at the same visit."""
    x, y = (np.concatenate(source[..., mask[0]]) for mask in (task.known, task.hidden))
    closest = np.abs(unit_rows(x.T) @ unit_rows(y.T).T).argmax(axis=0)
    slopes = np.sum(x[:, closest] * y, axis=0) / np.maximum(np.sum(x[:, closest] ** 2, axis=0), _TINY)
    return (real[..., task.known[0]][..., closest] * slopes).reshape(len(real), -1)


def _from_own_first(source: Floats, real: Floats, task: Task) -> Floats:
    """Each hidden value from the first value of the same variable."""
    products = np.einsum("pc,pvc->vc", source[:, 0], source)
    squares = np.sum(source[:, 0] ** 2, axis=0)
    common_slope = products.sum(axis=1, keepdims=True) / max(squares.sum(), _TINY)
    slopes = (products + _PRIOR_PATIENTS * common_slope) / (squares + _PRIOR_PATIENTS)
    return (real[:, :1] * slopes)[:, task.hidden]


def _single(source: Floats, real: Floats, task: Task) -> Floats:
    """Each hidden value from one known value."""
    predict = _from_own_first if task.is_forecast else _from_closest_column
    return predict(source, real, task)


def _nearest(source: Floats, real: Floats, task: Task, own: bool) -> Floats:
    """The hidden values of the nearest patient of `source`. If that is the real table's `own`, of the nearest other."""
    distances = cdist(real[:, task.known], source[:, task.known], "sqeuclidean")
    if own:
        np.fill_diagonal(distances, np.inf)
    return source[distances.argmin(axis=1)][:, task.hidden]


def _with_blends(ridges: list[Floats], single: Floats, nearest: Floats) -> list[Floats]:
    """The mean, each predictor, and the average of the single-value predictor with each ridge."""
    return [np.zeros_like(single), single, nearest, *ridges, *((single + ridge) / 2 for ridge in ridges)]


def from_synthetic(real: Floats, synthetic: Floats, task: Task) -> list[Floats]:
    ridges = list(_ridges(synthetic, real, task))
    return _with_blends(ridges, _single(synthetic, real, task), _nearest(synthetic, real, task, own=False))


def from_the_others(real: Floats, task: Task) -> list[Floats]:
    fold = np.arange(len(real)) % _FOLDS
    single = np.empty((len(real), task.hidden.sum()))
    for number in range(min(_FOLDS, len(real))):
        out = fold == number
        single[out] = _single(real[~out], real[out], task)
    return _with_blends(list(_ridges(real, None, task)), single, _nearest(real, real, task, own=True))
