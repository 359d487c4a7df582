"""From columns that look related to the simplest formula that holds to their recorded precision, if one does.

The constants are estimated by least squares, weighted by each record's rounding error; a product is fitted on logs.
Each constant in turn is then replaced by the simplest number within its error, and the rest are refitted. A formula
holds if it gives its column to within rounding, in more records than chance could explain. Rounding errors are carried
through a formula to first order.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.guess.rules.relations import AS_IT_IS, Relation, count_digits, terms_of
from synthcohort.guess.rules.screening import near_a_plane
from synthcohort.rules.derived import half_unit, misfit
from synthcohort.rules.evidence import convincing, formula_exceptions, log_choose
from synthcohort.rules.expressions import Expression
from synthcohort.rules.table import Table

_FEWEST_SPARE = 6  # distinct records beyond a formula's constants; fewer can agree by accident
_DENOMINATORS = 1, 2, 3, 4, 9, 12  # of the fractions in clinical formulas, such as Fahrenheit's 5/9
_MOST_DIGITS, _MOST_RECIPROCAL_DIGITS = 10, 4  # of a constant, and of a conversion factor such as 1/88.42
_CONSTANTS_TRIED = 100  # about how many sets of simple constants a fit can choose from

# In units of the rounding error.
_OUTLIER = 3  # a studentised residual from which a record may be a typing error
_HOPELESS_SCATTER = 10
_LEAST_SCATTER = 0.01  # so that an exact fit still has an interval in which to seek a simple constant
_REACHES = 30, 4, 0.3  # standard errors within which a constant is simplified: boldly, cautiously, and hardly at all

# How large the allowed error may be beside the column's SD. Close but free columns could pass a wider allowance.
_WIDEST_EXACT, _WIDEST_APPROXIMATE = 0.6, 0.15
_SECOND_ORDER = 1.1  # the margin on a rounding error that is carried to first order only
_ONE_SD_QUANTILES = [0.84, 0.16]
_LARGEST_LOG = 600  # whose exponential is still finite
_TINY = 1e-9


class FormulaFit(NamedTuple):
    """How well a formula reproduces its column. Better fits sort first."""

    approximate: bool  # it holds only within the rounding error that its inputs carry
    exceptions: int  # records that break it


_PERFECT = FormulaFit(approximate=False, exceptions=0)


class Candidate(NamedTuple):
    relation: Relation
    exact: bool  # whether the target is just its rounded result


class _LeastSquares(NamedTuple):
    """A record a row."""

    target: Floats
    design: Floats
    own_rounding: Floats  # of the target
    all_rounding: Floats  # with what the inputs carry


def _simplest_near(value: float, error: float) -> float:
    """The number with the fewest digits within `error` of the value."""
    options = [0.0]
    options += [round(value * denominator) / denominator for denominator in _DENOMINATORS]
    options += [float(f"{value:.{n_digits}g}") for n_digits in range(1, _MOST_DIGITS + 1)]
    if 0 < abs(value) < 1:
        options += [1 / float(f"{1 / value:.{n_digits}g}") for n_digits in range(1, _MOST_RECIPROCAL_DIGITS + 1)]
    near = {option for option in options if abs(option - value) <= error}
    return min(near, key=lambda option: (count_digits(option), abs(option - value)), default=value)


def _simplest_constant(value: float, error: float, is_log: bool) -> float:
    if not is_log:
        return _simplest_near(value, error)
    factor = float(np.exp(min(value, _LARGEST_LOG)))
    return _simplest_near(factor, factor * error)


def _feasible_factors(y: Floats, x: Floats, room: Floats) -> tuple[float, float] | None:
    """The middle and the half-width of the factors that take every x to within `room` of its y, if there are any."""
    used = x != 0
    lows, highs = np.sort([(y - room)[used] / x[used], (y + room)[used] / x[used]], axis=0)
    low = lows.max(initial=-np.inf)
    high = highs.min(initial=np.inf)
    if not 0 <= high - low < np.inf:
        return None
    return float(low + high) / 2, float(high - low) / 2


def _weighted_without_outliers(regression: _LeastSquares) -> tuple[Floats, Floats, Floats]:
    """The design, the target and its own rounding, in units of all the rounding, less likely typing errors."""
    design = regression.design / regression.all_rounding[:, None]
    target = regression.target / regression.all_rounding
    own_rounding = regression.own_rounding / regression.all_rounding
    for _ in range(formula_exceptions(len(target))):
        basis = np.linalg.qr(design)[0]
        leverage = np.sum(basis**2, axis=1)
        studentised = np.abs(target - basis @ (basis.T @ target)) / np.sqrt(np.maximum(1 - leverage, _TINY))
        if studentised.max() < _OUTLIER:
            break
        worst = studentised.argmax()
        design, target, own_rounding = (np.delete(part, worst, axis=0) for part in (design, target, own_rounding))
    return design, target, own_rounding


def _simple_constants(regression: _LeastSquares, product: bool) -> Iterator[tuple[float, ...]]:
    """Sets of constants, one for each column of the design, from the simplest to the most exact."""
    design, target, own_rounding = _weighted_without_outliers(regression)
    n_constants = design.shape[1]
    for reach in _REACHES:
        constants: list[float] = []
        remainder = target  # less the terms whose constants are settled
        for at in range(n_constants):
            if at:
                remainder = remainder - constants[-1] * design[:, at - 1]
            pseudoinverse = np.linalg.pinv(design[:, at:])
            estimates = pseudoinverse @ remainder
            scatter = np.sqrt(np.mean((remainder - design[:, at:] @ estimates) ** 2))
            if at == 0 and scatter > _HOPELESS_SCATTER:
                return
            error = reach * max(scatter, _LEAST_SCATTER) * float(np.linalg.norm(pseudoinverse[0]))
            is_log = product and at == n_constants - 1  # the intercept of a fit on logs
            constants.append(_simplest_constant(float(estimates[0]), error, is_log))
        yield tuple(constants)

        # Least squares can miss the narrow range of the last constant in which every record rounds rightly.
        if feasible := _feasible_factors(remainder, design[:, -1], own_rounding):
            yield *constants[:-1], _simplest_constant(*feasible, is_log=product)


def check_formula(relation: Relation, table: Table, n_tried: float) -> FormulaFit | None:
    """How well the relation holds, or None if chance could give as much.

    With no formula, a record would fall within the allowed error about as often as that error is of the column's SD.
    """
    error, own_rounding, carried_rounding = misfit(relation.target, relation.expression, table)
    known = ~np.isnan(error)
    inputs = [table.values[name] for name in relation.inputs]
    terms = [Expression(term, relation.inputs)(inputs) for term in terms_of(relation.feature, len(inputs))]
    records = np.column_stack([grid[known] for grid in (table.values[relation.target], *terms)])
    distinct = np.unique(records, axis=0, return_index=True)[1]
    n_spare = len(distinct) - len(relation.weights) - 1
    if n_spare < _FEWEST_SPARE:
        return None

    robust_sd = np.subtract(*np.quantile(records[distinct, 0], _ONE_SD_QUANTILES)) / 2
    half_a_level = 0.5 if table.columns[relation.target].levels else 0.0  # a score is hit by chance within so much
    standards = (
        (False, own_rounding, _WIDEST_EXACT),
        (True, own_rounding + _SECOND_ORDER * carried_rounding, _WIDEST_APPROXIMATE),
    )
    for approximate, allowed, widest in standards:
        n_misses = int(np.sum(error > allowed))
        typical_allowance = np.median(np.maximum(allowed[known], half_a_level)[distinct])
        chance_of_a_hit = typical_allowance / max(robust_sd, np.finfo(float).tiny)
        if n_misses <= formula_exceptions(int(known.sum())) and chance_of_a_hit <= widest:
            log_chance = (n_spare - n_misses) * np.log(chance_of_a_hit) + log_choose(known.sum(), n_misses)
            if not convincing(log_chance, _CONSTANTS_TRIED * n_tried):
                return None
            return FormulaFit(approximate, exceptions=0 if approximate else n_misses)
    return None


def _terms_with_rounding(inputs: Sequence[str], feature: str, table: Table) -> tuple[list[Floats], list[Floats]]:
    """Each term's values, and how far rounding the inputs can move them."""
    grids = [table.values[name] for name in inputs]
    roundings = [half_unit(table.values[name], table.columns[name]) for name in inputs]
    if feature == AS_IT_IS:
        return grids, roundings
    [text] = terms_of(feature, len(inputs))
    term = Expression(text, tuple(inputs))
    values = term(grids)
    shifts = []
    for at, rounding in enumerate(roundings):
        moved = [*grids[:at], grids[at] + rounding, *grids[at + 1 :]]
        shifts.append(np.abs(term(moved) - values))
    return [values], [np.nan_to_num(np.sum(shifts, axis=0))]


def _regression(target: str, inputs: Sequence[str], table: Table, product: bool, feature: str) -> _LeastSquares | None:
    """Of the target on the terms, with no intercept; or None if they are plainly unrelated, or too few."""
    terms, term_roundings = _terms_with_rounding(inputs, feature, table)
    target_rounding = half_unit(table.values[target], table.columns[target])
    rows = np.column_stack([grid.ravel() for grid in (table.values[target], *terms)])
    roundings = np.column_stack([grid.ravel() for grid in (target_rounding, *term_roundings)])
    if product:
        with np.errstate(all="ignore"):
            rows, roundings = np.log(rows), roundings / rows

    known = np.isfinite(rows).all(axis=1)
    rows, roundings = rows[known], roundings[known]
    fewest = len(inputs) + _FEWEST_SPARE
    if len(rows) < fewest or not np.ptp(rows, axis=0).all():
        return None
    if len(np.unique(rows, axis=0)) < fewest or not near_a_plane(rows, roundings):
        return None

    y, x = rows[:, 0], rows[:, 1:]
    slopes = np.linalg.lstsq(x - x.mean(axis=0), y - y.mean())[0]
    all_rounding = roundings[:, 0] + roundings[:, 1:] @ np.abs(slopes) + _TINY * np.ptp(y)
    return _LeastSquares(y, x, roundings[:, 0], all_rounding)


def fit_formula(
    target: str, inputs: Sequence[str], table: Table, n_tried: float, product: bool, feature: str = AS_IT_IS
) -> Candidate | None:
    """The formula that holds best; of equals, the simplest."""
    regression = _regression(target, inputs, table, product, feature)
    if regression is None:
        return None
    with_intercept = regression._replace(design=np.column_stack([regression.design, np.ones(len(regression.target))]))
    through_zero = () if product else ((*weights, 0.0) for weights in _simple_constants(regression, product))

    fits: dict[Relation, FormulaFit | None] = {}
    for *weights, constant in chain(through_zero, _simple_constants(with_intercept, product)):
        relation = Relation(target, tuple(inputs), constant, tuple(weights), product, feature)
        is_degenerate = not all(weights) or (product and not constant)
        if relation not in fits and not is_degenerate:
            fits[relation] = check_formula(relation, table, n_tried)
            if fits[relation] == _PERFECT:
                break
    holding = {relation: fit for relation, fit in fits.items() if fit is not None}
    if not holding:
        return None
    best = min(holding, key=lambda relation: holding[relation])
    return Candidate(best, exact=not holding[best].approximate)
