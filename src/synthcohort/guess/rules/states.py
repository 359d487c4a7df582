"""Finding states that end a patient's rows or that she never leaves, and stages that she passes in one direction.

With no rule, a move is as likely one way as the other, so the moves are put to a sign test.
"""

import numpy as np
from scipy.special import gammaln

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.status import names_an_ending
from synthcohort.guess.rules.categories import categories, fixed_causes
from synthcohort.guess.rules.exclusions import never_occurs
from synthcohort.rules.evidence import convincing, exceptions, log_coin_tosses
from synthcohort.rules.levels import Absorbing, Leaving
from synthcohort.rules.order import Monotone, Progression, steps
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, is_quantity, level_numbers, patient_maximum, show

_FEWEST_FOR_AN_EXCEPTION = 10  # records in a state; among fewer, one that goes on is no typing error
_FEWEST_STAGES = 3  # two are a state that is never left


def _is_last_row(attended: Mask) -> Mask:
    return np.cumsum(attended[:, ::-1], axis=1)[:, ::-1] == 1


def _ending_levels(name: str, table: Table, n_tried: int) -> list[float]:
    """The levels that no row follows, though rows follow the others. The study's last visit says nothing of that."""
    values = table.values[name][:, :-1]
    is_last = _is_last_row(table.attended)[:, :-1]
    suspects = []
    for level in level_numbers(table.columns[name]).tolist():
        n_allowed = exceptions(int(table.attended.sum())) if np.sum(values == level) >= _FEWEST_FOR_AN_EXCEPTION else 0
        if np.sum((values == level) & ~is_last) <= n_allowed:
            suspects.append(level)
    others = table.attended[:, :-1] & ~np.isin(values, suspects)
    log_leaving_rate = np.log((np.sum(is_last & others) + 1) / (others.sum() + 2))  # Laplace's estimate
    return [level for level in suspects if convincing(np.sum((values == level) & is_last) * log_leaving_rate, n_tried)]


def _is_never_left(level: float, values: Floats, n_tried: int) -> bool:
    moves = steps(np.where(np.isnan(values), np.nan, values == level))
    n_entered = int(np.sum(moves > 0))
    n_left = int(np.sum(moves < 0))
    n_stayed = np.sum((moves == 0) & (values == level))
    n_steps = int(np.sum(~np.isnan(moves) & ((values == level) | (moves < 0))))
    if n_left > exceptions(n_steps) or n_stayed < n_entered / 2:  # a state that few stay in was hardly put to the test
        return False
    return bool(convincing(log_coin_tosses(n_entered + n_left, n_left), n_tried))


def _order_of_stages(before: Floats, after: Floats, n_levels: int) -> tuple[float, ...] | None:
    """The levels, from the one that leads to all others; or None if the moves form a circle or leave an order open."""
    moves = np.zeros((n_levels, n_levels))
    np.add.at(moves, (before.astype(int), after.astype(int)), 1)
    leads_to = (moves > moves.T) | np.eye(n_levels, dtype=bool)
    n_reachable = np.linalg.matrix_power(leads_to, n_levels).sum(axis=1)
    if len(set(n_reachable)) < n_levels:
        return None
    return tuple(np.argsort(-n_reachable).astype(float).tolist())


def _progression(name: str, table: Table, n_tried: int) -> Monotone | Progression | None:
    """The rule that patients pass through a category's levels in one direction only."""
    column, values = table.columns[name], table.values[name]
    change = steps(values)
    moved = np.abs(change) > 0
    if len(column.levels) < _FEWEST_STAGES or np.sum(change == 0) < moved.sum() / 2:
        return None
    candidates: list[Monotone | Progression]
    if column.ranks or is_quantity(column):
        candidates = [Monotone(name, 1), Monotone(name, -1)]
        log_n_orders = np.log(2)
    elif order := _order_of_stages((values - change)[moved], values[moved], len(column.levels)):
        candidates = [Progression(name, order)]
        log_n_orders = gammaln(len(order) + 1)
    else:
        return None
    n_allowed = exceptions(int(np.sum(~np.isnan(change))))
    for rule in candidates:
        n_against = int(rule.broken(table).sum())
        if n_against <= n_allowed and convincing(log_coin_tosses(moved.sum(), n_against) + log_n_orders, n_tried):
            return rule
    return None


def find_absorbing(table: Table, rules: Rules) -> None:
    """For each category that varies: levels that end follow-up, or else one-way stages, or else levels never left."""
    names = [name for name in categories(table) if not table.columns[name].fixed]
    n_levels = sum(len(table.columns[name].levels) for name in names)
    # A trend alone tips the moves one way. So such rules face the square of the usual Bonferroni correction.
    n_tried_with_a_trend = n_levels**2
    for name in names:
        if endings := _ending_levels(name, table, n_levels):
            rules.add(Absorbing(name, tuple(endings), end=True))
        elif progression := _progression(name, table, n_tried_with_a_trend):
            rules.add(progression)
        else:
            levels = level_numbers(table.columns[name]).tolist()
            if kept := [level for level in levels if _is_never_left(level, table.values[name], n_tried_with_a_trend)]:
                rules.add(Absorbing(name, tuple(kept), end=False))


def find_leaving(table: Table, rules: Rules) -> None:
    """Levels of a baseline covariate, such as 'died', whose patients never reach the last visit.

    A level that only comes of missed visits, such as 'unknown', is no reason to leave them out. So it must be named as
    an ending, or else account for all who leave.
    """
    names = fixed_causes(table)
    n_levels = sum(len(table.columns[name].levels) for name in names)
    # `never_occurs` takes arrays of shape (patients, visits, events). Here there is one of each: the last visit.
    completed = table.seen[:, -1:, None]
    for name in names:
        could_complete = ~rules.ended(table)[:, -1:, None]  # since no rule so far ends her visits
        cause = patient_maximum(table.values[name])[:, :1]  # each patient's level
        levels = [level for _event, level in never_occurs(completed, could_complete, cause, n_levels)]
        left_early = could_complete & ~completed
        others_leave_too = left_early[~np.isin(cause, levels)].any()
        if others_leave_too:
            levels = [level for level in levels if names_an_ending(f"{name} {show(table.columns[name], level)}")]
        if levels:
            rules.add(Leaving(name, tuple(levels)))
