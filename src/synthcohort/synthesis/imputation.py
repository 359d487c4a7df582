"""Filling gaps by chained regressions with residual noise, so that variances are not shrunk."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from synthcohort.arrays import Floats, Ints, unit_rows
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records

_SWEEPS = 3
_RELATED = 5  # other columns of the same visit in each regression
PENALTIES = np.logspace(-1, 3, 9)


def _normal_scores(values: Floats, known: Floats) -> Floats:
    """Where each value stands among the known ones, on a standard normal scale."""
    ordered = np.sort(known)
    rank = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2
    return ndtri(np.clip(rank, 0.5, len(known) - 0.5) / len(known))


def ridge(predictors: Floats, targets: Floats, new: Floats) -> tuple[Floats, float]:
    """Predictions of targets (rows, outputs) at `new`, and their leave-one-out mean squared error.

    This is scikit-learn's RidgeCV, which is tested as its reference and takes ten times as long at this size.
    """
    centre, level = predictors.mean(axis=0), targets.mean(axis=0)
    left, singular, right = np.linalg.svd(predictors - centre, full_matrices=False)
    gains, loads = singular / (singular**2 + PENALTIES[:, None]), left.T @ (targets - level)
    residuals = targets - level - left @ ((gains * singular)[..., None] * loads)
    leverage = (gains * singular) @ (left**2).T + 1 / len(targets)
    errors = np.mean((residuals / (1 - leverage[..., None])) ** 2, axis=(1, 2))
    return level + (new - centre) @ right.T @ (gains[errors.argmin(), :, None] * loads), float(errors.min())


def _draw_numbers(predictors: Floats, known: Floats, new: Floats, rng: np.random.Generator) -> Floats:
    targets = _normal_scores(known, known)
    expected, error = ridge(predictors, targets[:, None] / targets.std(), np.vstack([new, predictors]))
    # Choosing the predictors flatters the error, so the noise also makes up any variance that is still lacking.
    spread = np.sqrt(max(error, 1 - expected[len(new) :].var()))
    levels = ndtr(expected[: len(new), 0] + spread * rng.standard_normal(len(new)))
    return np.sort(known)[np.minimum(levels * len(known), len(known) - 1).astype(int)]


def _draw_levels(predictors: Floats, known: Floats, new: Floats, rng: np.random.Generator) -> Floats:
    levels = np.unique(known)
    chances = np.clip(ridge(predictors, (known[:, None] == levels) * 1.0, new)[0], 0, None).cumsum(axis=1)
    return levels[(chances < rng.random((len(new), 1)) * chances[:, -1:]).sum(axis=1)]


def _related(scores: Floats, target: Floats, column: int) -> Ints:
    """The columns of `scores` that correlate most with the target, less its own."""
    strength = np.abs((target - target.mean()) @ unit_rows((scores - scores.mean(axis=0)).T).T)
    strength[column] = -1
    return np.argsort(-strength, kind="stable")[: min(_RELATED, scores.shape[1] - 1)]


def _keep_order(records: Records, filled: Floats, orderings: Sequence[tuple[int, int]]) -> None:
    """Move a filled value that breaks an ordering to the nearest value that does not."""
    gaps = np.isnan(records.table.values)
    ceiling = np.where(gaps, [column.upper for column in records.columns], filled)
    for low, high in list(orderings) * len(orderings):
        ceiling[..., low] = np.minimum(ceiling[..., low], ceiling[..., high])
    np.copyto(filled, np.minimum(filled, ceiling), where=gaps)
    for low, high in list(orderings) * len(orderings):
        np.copyto(filled[..., high], np.fmax(filled[..., low], filled[..., high]), where=gaps[..., high])


def impute(records: Records, rng: np.random.Generator) -> Floats:
    """The table's values with every gap filled by a value that the column has held.

    Each column at each visit is regressed, as normal scores, on itself at the other visits and on its
    closest columns at that visit. A column that nobody has at some visit stays empty there.
    """
    values = records.table.values
    filled, scores, gaps = values.copy(), np.zeros(values.shape), np.isnan(values)
    modelled = []
    for position, column in enumerate(records.columns):
        for visit in range(1 if column.fixed else values.shape[1]):
            at = slice(None) if column.fixed else slice(visit, visit + 1)
            lacking = gaps[:, visit, position]
            if lacking.all():
                continue
            known = values[~lacking, visit, position]
            if len(known) < MIN_PATIENTS:  # too few to stand for the visit without being copied
                known = values[..., position][~gaps[..., position]]
            elif lacking.any() and np.ptp(known) > 0:
                modelled.append((visit, position, at))
            filled[lacking, at, position] = rng.choice(known, (int(lacking.sum()), 1))
            scores[:, at, position] = _normal_scores(filled[:, at, position], known)

    for visit, position, at in sorted(modelled, key=lambda job: job[:2]) * _SWEEPS:
        column, lacking = records.columns[position], gaps[:, visit, position]
        known = values[~lacking, visit, position]
        related = _related(scores[~lacking, visit], scores[~lacking, visit, position], position)
        own = scores[:, :0, position] if column.fixed else np.delete(scores[..., position], visit, axis=1)
        predictors = np.hstack([own, scores[:, visit, related]])
        if predictors.size:
            draw = _draw_levels if column.kind == "category" else _draw_numbers
            drawn = draw(predictors[~lacking], known, predictors[lacking], rng)[:, None]
            filled[lacking, at, position] = drawn
            scores[lacking, at, position] = _normal_scores(drawn, known)
    _keep_order(records, filled, [(records.position(a), records.position(b)) for a, b in records.orderings])
    return filled
