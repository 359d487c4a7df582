"""Imputing missing values by chained regressions with residual noise, so that variances are not shrunk.

This is one imputation by chained equations (van Buuren and Groothuis-Oudshoorn, 2011). Each column at each visit is
regressed, as normal scores, on itself at the other visits and on its closest columns at that visit. It assumes that
values are missing at random.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from synthcohort.arrays import Floats, Ints, unit_rows
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.ranks import RANKIT, normal_scores

_SWEEPS = 3  # with few missing values the chain forgets its random start in as many
_RELATED = 5  # other columns of the same visit in each regression; tens of patients support no more
PENALTIES = np.logspace(-1, 3, 9)  # from nearly least squares to nearly the mean


class _ColumnAtVisit(NamedTuple):
    """One column at one visit."""

    visit: int
    column: int
    visits: slice  # that take its value: all of them for a baseline covariate


def ridge(predictors: Floats, targets: Floats, new: Floats) -> tuple[Floats, float]:
    """Predictions of targets (rows, outputs) at `new`, and their leave-one-out mean squared error.

    This is scikit-learn's RidgeCV, which is tested as its reference and takes ten times as long at this size.
    """
    predictor_means = predictors.mean(axis=0)
    target_means = targets.mean(axis=0)
    left, singular, right = np.linalg.svd(predictors - predictor_means, full_matrices=False)
    projections = left.T @ (targets - target_means)
    gains = singular / (singular**2 + PENALTIES[:, None])  # (penalties, components)
    residuals = targets - target_means - left @ ((gains * singular)[..., None] * projections)
    leverage = (gains * singular) @ (left**2).T + 1 / len(targets)
    errors = np.mean((residuals / (1 - leverage[..., None])) ** 2, axis=(1, 2))
    loadings = gains[errors.argmin(), :, None] * projections
    return target_means + (new - predictor_means) @ right.T @ loadings, float(errors.min())


def _draw_numbers(predictors: Floats, known: Floats, new: Floats, rng: np.random.Generator) -> Floats:
    targets = normal_scores(known, offset=RANKIT)
    expected, error = ridge(predictors, targets[:, None] / targets.std(), np.vstack([new, predictors]))
    # Choosing the predictors flatters the error, so the noise also makes up any variance that is still lacking.
    spread = np.sqrt(max(error, 1 - expected[len(new) :].var()))
    levels = ndtr(expected[: len(new), 0] + spread * rng.standard_normal(len(new)))
    return np.sort(known)[np.minimum(levels * len(known), len(known) - 1).astype(int)]


def _draw_levels(predictors: Floats, known: Floats, new: Floats, rng: np.random.Generator) -> Floats:
    levels = np.unique(known)
    indicators = (known[:, None] == levels).astype(float)
    chances, _ = ridge(predictors, indicators, new)
    cumulative = np.clip(chances, 0, None).cumsum(axis=1)
    uniform = rng.random((len(new), 1)) * cumulative[:, -1:]
    return levels[(cumulative < uniform).sum(axis=1)]


def _related(scores: Floats, target: Floats, column: int) -> Ints:
    """The columns of `scores` that correlate most with the target, less its own."""
    strength = np.abs((target - target.mean()) @ unit_rows((scores - scores.mean(axis=0)).T).T)
    strength[column] = -1
    return np.argsort(-strength, kind="stable")[: min(_RELATED, scores.shape[1] - 1)]


def _keep_order(records: Records, filled: Floats, orderings: Sequence[tuple[int, int]]) -> None:
    """Move a filled value that breaks an ordering to the nearest value that does not."""
    missing = np.isnan(records.table.values)
    ceiling = np.where(missing, [column.upper for column in records.columns], filled)
    repeated = [pair for _ in orderings for pair in orderings]  # so that a bound passes along a whole chain
    for low, high in repeated:
        ceiling[..., low] = np.minimum(ceiling[..., low], ceiling[..., high])
    np.copyto(filled, np.minimum(filled, ceiling), where=missing)
    for low, high in repeated:
        np.copyto(filled[..., high], np.fmax(filled[..., low], filled[..., high]), where=missing[..., high])


def _fill_at_random(records: Records, filled: Floats, scores: Floats, rng: np.random.Generator) -> list[_ColumnAtVisit]:
    """Start each missing value at a random known one, in place. Returns those that a regression can improve on."""
    values = records.table.values
    missing = np.isnan(values)
    to_model = []
    for position, column in enumerate(records.columns):
        for visit in range(1 if column.fixed else values.shape[1]):
            cell = _ColumnAtVisit(visit, position, slice(None) if column.fixed else slice(visit, visit + 1))
            lacking = missing[:, visit, position]
            if lacking.all():
                continue
            known = values[~lacking, visit, position]
            if len(known) < MIN_PATIENTS:  # too few to stand for the visit without being copied
                known = values[..., position][~missing[..., position]]
            elif lacking.any() and np.ptp(known) > 0:
                to_model.append(cell)
            filled[lacking, cell.visits, position] = rng.choice(known, (int(lacking.sum()), 1))
            scores[:, cell.visits, position] = normal_scores(filled[:, visit, position], known, RANKIT)[:, None]
    return to_model


def _redraw(cell: _ColumnAtVisit, records: Records, filled: Floats, scores: Floats, rng: np.random.Generator) -> None:
    """Draw the missing values of a column at a visit again, from its regression on the others, in place."""
    column, values = records.columns[cell.column], records.table.values[:, cell.visit, cell.column]
    lacking = np.isnan(values)
    at_that_visit = scores[:, cell.visit]
    related = _related(at_that_visit[~lacking], at_that_visit[~lacking, cell.column], cell.column)
    at_other_visits = np.delete(scores[..., cell.column], cell.visits, axis=1)
    predictors = np.hstack([at_other_visits, at_that_visit[:, related]])
    if not predictors.size:
        return
    draw = _draw_levels if column.kind == "category" else _draw_numbers
    drawn = draw(predictors[~lacking], values[~lacking], predictors[lacking], rng)[:, None]
    filled[lacking, cell.visits, cell.column] = drawn
    scores[lacking, cell.visits, cell.column] = normal_scores(drawn, values[~lacking], RANKIT)


def impute(records: Records, rng: np.random.Generator) -> Floats:
    """The table's values, with each missing one filled by a value that its column has held.

    A column that nobody has at some visit stays empty there.
    """
    filled = records.table.values.copy()
    scores = np.zeros(filled.shape)
    cells = sorted(_fill_at_random(records, filled, scores, rng), key=lambda cell: (cell.visit, cell.column))
    for _ in range(_SWEEPS):
        for cell in cells:
            _redraw(cell, records, filled, scores, rng)
    _keep_order(records, filled, [(records.position(low), records.position(high)) for low, high in records.orderings])
    return filled
