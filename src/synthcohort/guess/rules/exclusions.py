"""Tests that something never happens at a level of a category, or that the level settles it.

The evidence counts patients and not records, since a patient's records repeat each other.
"""

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.rules.evidence import convincing, exceptions, log_choose

Allowed = dict[float, tuple[float, ...]]  # the values that a column may have at each level; none means empty


def _log_chance_of_no_event(occurs: Mask, known: Mask, excluded: Mask) -> Floats:
    """For each event, by Fisher's exact test: that the patients with `excluded` records would all be free of it.

    The arrays have shape (patients, visits, events). Another patient counts as free by her chance of showing no event
    in as many records as an excluded patient has, which is hypergeometric.
    """
    inside, outside = known & excluded, known & ~excluded
    n_inside = inside.any(axis=1).sum(axis=0)
    n_outside = outside.any(axis=1).sum(axis=0)

    n_records = outside.sum(axis=1)
    n_free_records = np.sum(outside & ~occurs, axis=1)
    usual_records = np.sum(inside, axis=(0, 1)) // np.maximum(n_inside, 1)
    n_drawn = np.clip(usual_records, 1, np.maximum(n_records, 1))
    free_ways = log_choose(np.maximum(n_free_records, n_drawn), n_drawn)
    all_ways = log_choose(np.maximum(n_records, n_drawn), n_drawn)
    n_free_outside = np.sum(np.exp(free_ways - all_ways) * (n_free_records >= n_drawn), axis=0)
    return log_choose(n_inside + n_free_outside, n_inside) - log_choose(n_inside + n_outside, n_inside)


def never_occurs(occurs: Mask, known: Mask, cause: Floats, n_searches: int) -> list[tuple[int, float]]:
    """For events (patients, visits, events): each event and level of `cause` at which it never occurs, beyond chance.

    Each of the `n_searches` counts as trying those events that could pass. One that always occurs cannot, and so is
    not counted (Tarone, 1990).
    """
    known = known & (occurs & known).any(axis=0)  # a visit at which the event occurs in nobody says nothing
    n_tried = n_searches * int(np.sum((known & ~occurs).any(axis=(0, 1))))
    levels = np.unique(cause[~np.isnan(cause)])
    at_level = (cause[..., None] == levels).reshape(-1, len(levels)).astype(np.float32)  # (records, levels)
    n_records = at_level.T @ known.reshape(len(at_level), -1)  # (levels, events)
    n_events = at_level.T @ (occurs & known).reshape(len(at_level), -1)
    barred = (n_records > 0) & (n_events <= exceptions(n_records))

    occurs_elsewhere = (n_events * ~barred).any(axis=0)
    suspects = np.flatnonzero(barred.any(axis=0) & occurs_elsewhere)
    occurs, known, barred = occurs[..., suspects], known[..., suspects], barred[:, suspects]
    excluded = (at_level @ barred).reshape(known.shape) > 0
    log_chance = _log_chance_of_no_event(occurs, known, excluded)
    log_chance += log_choose(len(levels), barred.sum(axis=0))  # the ways to choose the levels
    n_barred_records = np.sum(n_records[:, suspects] * barred, axis=0)
    n_exceptions = np.sum(n_events[:, suspects] * barred, axis=0)
    log_chance += log_choose(n_barred_records, n_exceptions)  # and the exceptions
    found = np.argwhere(barred & convincing(log_chance, n_tried))
    return [(int(suspects[event]), float(levels[level])) for level, event in found]


def determined(target: Floats, given: Floats, n_tried: int) -> Allowed:
    """Each level's one value of the target, if each has one and chance would not give that.

    By chance, each patient of a level after the first would share its value as often as that value occurs.
    """
    known = ~np.isnan(target + given)
    patients = np.nonzero(known)[0]
    by_patient = np.unique(np.column_stack([patients, given[known], target[known]]), axis=0)
    pairs, n_patients = np.unique(by_patient[:, 1:], axis=0, return_counts=True)
    n_levels = len(np.unique(given[~np.isnan(given)]))
    if not len(pairs) == n_levels == len(set(pairs[:, 0])):
        return {}
    shares = np.array([np.mean(by_patient[:, 2] == value) for value in pairs[:, 1]])
    if not convincing((n_patients - 1) @ np.log(shares), n_tried):
        return {}
    return {level: (value,) for level, value in pairs.tolist()}
