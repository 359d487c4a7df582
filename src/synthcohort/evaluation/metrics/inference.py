"""Predicting a real patient's hidden values: from a synthetic table, and from the other real patients.

Arrays have shape (patients, visits, columns), are centred on the real patients, and have 0 for a gap. Both sides
get the same predictors. Each function returns every predictor's guesses, shaped like the hidden values.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from synthcohort.arrays import Floats, Mask, unit_rows

_PENALTIES = np.logspace(-3, 3, 7)
_FOLDS = 25  # with more patients than this, several are left out at a time where there is no closed form


@dataclass(frozen=True)
class Task:
    """What the attacker holds, and what it wants; both (visits, columns)."""

    known: Mask
    hidden: Mask

    @property
    def by_record(self) -> bool:
        """Whether each visit hides the same columns, so that every record is an example."""
        return len(self.known) > 1 and bool(
            (self.known == self.known[0]).all() and (self.hidden == self.hidden[0]).all()
        )


def _ridge(x: Floats, y: Floats, new: Floats | None) -> Floats:
    """Guesses at `new`; or without it, for each patient from the others. The penalty is the one best at that.

    Shapes are (patients, examples, columns), and each of a patient's examples has means of its own.
    """
    # A missed visit is no example. As a row of means, it would let the others' sum give the left-out patient away.
    (patients, size, _), present = x.shape, np.any(x != 0, axis=2, keepdims=True)
    shares = present / np.maximum(present.sum(axis=0), 2)
    centre, level = np.sum(shares * x, axis=0), np.sum(shares * y, axis=0)
    left, singular, right = np.linalg.svd(np.concatenate((x - centre) * present), full_matrices=False)
    loads, blocks, best = (
        left.T @ np.concatenate((y - level) * present),
        left.reshape(patients, size, -1),
        (np.inf, 0.0, y),
    )
    for penalty in _PENALTIES * len(left) / 20:
        kept = singular**2 / (singular**2 + penalty)
        free = (1 - shares) * np.eye(size) - (blocks * kept) @ blocks.transpose(0, 2, 1)
        missed = np.linalg.inv(free) @ (y - level - ((left * kept) @ loads).reshape(y.shape))
        best = min(best, (float(np.sum(missed**2)), penalty, y - missed), key=lambda entry: entry[0])
    if new is None:
        return best[2].reshape(patients, -1)
    return (level + (new - centre) @ right.T @ ((singular / (singular**2 + best[1]))[:, None] * loads)).reshape(
        len(new), -1
    )


def _ridges(source: Floats, real: Floats | None, task: Task) -> Iterator[Floats]:
    x, y = (source[:, mask][:, None] for mask in (task.known, task.hidden))
    yield _ridge(x, y, None if real is None else real[:, task.known][:, None])
    if task.by_record:
        known, hidden = task.known[0], task.hidden[0]
        yield _ridge(source[..., known], source[..., hidden], None if real is None else real[..., known])


def _single(source: Floats, real: Floats, task: Task) -> Floats:
    """Each hidden value from one known value: the assay's own first, or the closest other column at that visit."""
    if not task.known[0, task.hidden.any(axis=0)].any():
        x, y = (np.concatenate(source[..., mask[0]]) for mask in (task.known, task.hidden))
        closest = np.abs(unit_rows(x.T) @ unit_rows(y.T).T).argmax(axis=0)
        slopes = np.sum(x[:, closest] * y, axis=0) / np.maximum(np.sum(x[:, closest] ** 2, axis=0), 1e-9)
        return (real[..., task.known[0]][..., closest] * slopes).reshape(len(real), -1)
    products, squares = np.einsum("pc,pvc->vc", source[:, 0], source), np.sum(source[:, 0] ** 2, axis=0)
    # Each assay's slope is drawn toward the common one, as if by twenty more patients.
    slopes = (products + 20 * products.sum(axis=1, keepdims=True) / max(squares.sum(), 1e-9)) / (squares + 20)
    return (real[:, :1] * slopes)[:, task.hidden]


def _nearest(source: Floats, real: Floats, task: Task, own: bool) -> Floats:
    distances = cdist(real[:, task.known], source[:, task.known], "sqeuclidean")
    if own:
        np.fill_diagonal(distances, np.inf)
    return source[distances.argmin(axis=1)][:, task.hidden]


def _with_blends(ridges: list[Floats], single: Floats, nearest: Floats) -> list[Floats]:
    return [0 * single, single, nearest, *ridges, *((single + ridge) / 2 for ridge in ridges)]


def from_synthetic(real: Floats, synthetic: Floats, task: Task) -> list[Floats]:
    ridges = list(_ridges(synthetic, real, task))
    return _with_blends(ridges, _single(synthetic, real, task), _nearest(synthetic, real, task, own=False))


def from_the_others(real: Floats, task: Task) -> list[Floats]:
    fold, single = np.arange(len(real)) % _FOLDS, np.empty((len(real), task.hidden.sum()))
    for out in (fold == number for number in range(min(_FOLDS, len(real)))):
        single[out] = _single(real[~out], real[out], task)
    return _with_blends(list(_ridges(real, None, task)), single, _nearest(real, real, task, own=True))
