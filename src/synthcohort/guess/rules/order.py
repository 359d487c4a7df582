"""Finding orderings between columns, and columns that only rise, only fall or advance with the visits.

The evidence is the test of `crossing`. For a column that only rises, the two that are compared are its values and
those of the visit before.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np

from synthcohort.cohort.labels import words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.guess.rules.crossing import in_order_beyond_chance
from synthcohort.rules.evidence import FALSE_ALARM, column_groups, convincing, exceptions, log_coin_tosses
from synthcohort.rules.order import Clock, Ordering, monotone, ordering, steps
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, is_quantity

# Words that put names in order, where the rest of the names is the same. Such a pair needs no other evidence.
_SERIES = [
    "diastolic|dbp|dia|diabp map systolic|sbp|sys|sysbp",
    "min|minimum|lowest|trough|nadir mean|median|average max|maximum|highest|peak",
    "free|direct|conjugated total",
    "fev fvc",
    "para|parity gravida|gravidity",
]
_TOUCHING = 0.15  # of the median difference; a true bound is approached this closely among a few dozen records
_FEWEST_SHARED = 8  # records with both columns; fewer could never convince
_TOGETHER = 0.5  # of the records that have either column, which must have both
_COST_OF_AN_EXCEPTION = 3  # about the log of the ways to place one
_ONE_UNIT = 1.01  # of the last recorded digit, with room for floating-point error
_START_VARIES = 3  # units of SD; a clock that all patients start alike is just the visit


class _OrderedPair(NamedTuple):
    low: str
    high: str
    n_crossing: int
    is_named: bool  # as being in order


class _NameInSeries(NamedTuple):
    name: str
    series: str
    rank: int
    other_words: frozenset[str]


def _named_in_order(names: list[str]) -> set[tuple[str, str]]:
    placed = []
    for name in names:
        own_words = frozenset(words(name))
        for series in _SERIES:
            for rank, synonyms in enumerate(step.split("|") for step in series.split()):
                if own_words.intersection(synonyms):
                    placed.append(_NameInSeries(name, series, rank, own_words.difference(synonyms)))
    return {
        (low.name, high.name)
        for low, high in permutations(placed, 2)
        if low.series == high.series and low.rank < high.rank and low.other_words == high.other_words
    }


def _in_one_unit(low: str, high: str, table: Table) -> bool:
    """Whether the two can be the same kind of quantity, as age in years and weight in kilograms cannot.

    Their names share a word; or some values are equal; or they are recorded alike, and some nearly touch.
    """
    if set(words(low)) & set(words(high)):
        return True
    differences = table.values[high] - table.values[low]
    differences = differences[differences >= 0]
    if not differences.size:
        return False
    recorded_alike = table.columns[low].decimals == table.columns[high].decimals
    return bool(differences.min() <= (_TOUCHING * np.median(differences) if recorded_alike else 0))


class _PairCounts:
    """For some columns: matrices whose element (i, j) is about column i as the lower one and j as the higher."""

    def __init__(self, names: list[str], table: Table) -> None:
        self.names = names
        self.rows = table.rows(names)
        self.known = (~np.isnan(self.rows)).astype(np.float32)
        self.n_known = self.known.sum(axis=0)
        self.n_shared = self.known.T @ self.known
        self.n_crossing = np.array([np.sum(column[:, None] > self.rows, axis=0) for column in self.rows.T])

        fixed = np.array([table.columns[name].fixed for name in names])
        comparable = (fixed[:, None] == fixed) & (self.n_shared >= _FEWEST_SHARED)
        lowest = np.fmin.reduce(self.rows, axis=0)
        highest = np.fmax.reduce(self.rows, axis=0)
        self.overlap = comparable & (highest[:, None] > lowest) & (highest > lowest[:, None])
        seldom_cross = (self.n_crossing <= exceptions(self.n_shared)) & (self.n_crossing < self.n_crossing.T)
        # Kept in all patients, an order that was seen in a few would bend the column that all of them have.
        seen_together = self.n_shared >= _TOGETHER * np.maximum.outer(self.n_known, self.n_known)
        self.in_order = comparable & seldom_cross & seen_together

    def suspects(self, n_tried: int) -> Iterator[_OrderedPair]:
        """A first sieve: paired at random, many more records must cross than do. Named pairs pass it anyway."""
        ordered = np.sort(self.rows, axis=0)
        for high in np.flatnonzero(np.any(self.in_order & self.overlap, axis=0)):
            lows = np.flatnonzero(self.in_order[:, high] & self.overlap[:, high])
            n_highs_below = np.searchsorted(ordered[:, high], self.rows[:, lows]) * self.known[:, lows]
            rate = np.sum(n_highs_below, axis=0) / self.n_known[lows] / self.n_known[high]
            n_expected = rate * self.n_shared[lows, high]  # of which none occurs with a chance of exp(-n_expected)
            n_needed = np.log(n_tried / FALSE_ALARM) + _COST_OF_AN_EXCEPTION * self.n_crossing[lows, high]
            for low in lows[n_expected > n_needed]:
                yield _OrderedPair(self.names[low], self.names[high], int(self.n_crossing[low, high]), is_named=False)
        for low_name, high_name in sorted(_named_in_order(self.names)):
            if self.in_order[self.names.index(low_name), self.names.index(high_name)]:
                yield _OrderedPair(low_name, high_name, 0, is_named=True)


def _holds(pair: _OrderedPair, table: Table, n_tried: int) -> bool:
    if pair.is_named:
        return True
    if not _in_one_unit(pair.low, pair.high, table):
        return False
    return in_order_beyond_chance(table.values[pair.low], table.values[pair.high], pair.n_crossing, n_tried)


def add_ordering(low: str, high: str, table: Table, rules: Rules) -> None:
    if not rules.add(ordering(low, high, table)):
        rules.add(Ordering(low, high))  # a swap can stand beside a rule that defines the column


def find_orderings(table: Table, rules: Rules) -> None:
    free = [name for name, column in table.columns.items() if is_quantity(column) and name not in rules.computed]
    suspects: list[_OrderedPair] = []
    n_tried = 0
    for names in column_groups(free):
        counts = _PairCounts(names, table)
        n_tried += int(np.triu(counts.overlap, 1).sum())
        suspects += counts.suspects(n_tried)
    found = dict.fromkeys((pair.low, pair.high) for pair in dict.fromkeys(suspects) if _holds(pair, table, n_tried))

    declared = {(rule.low, rule.high) for rule in [*rules.rules, *rules.checks] if isinstance(rule, Ordering)}
    for low, high in found:
        is_implied = any((middle, high) in found for first, middle in found if first == low)
        if not is_implied and (low, high) not in declared:
            add_ordering(low, high, table, rules)


def _clock(name: str, table: Table) -> Clock | None:
    """The rule that a column advances alike in all patients, to within its rounding, as age does."""
    values, column = table.values[name], table.columns[name]
    elapsed = np.ma.masked_invalid(values - values[:, :1])
    if column.levels or elapsed.count(axis=0).min() < MIN_PATIENTS:
        return None
    unit = 10.0**-column.decimals
    usual = np.ma.masked_where(np.abs(elapsed - np.ma.median(elapsed, axis=0)) > _ONE_UNIT * unit, elapsed)
    advance_alike = (np.ptp(usual, axis=0).filled(0) < _ONE_UNIT * unit).all()
    start_apart = np.nanstd(values[:, 0]) > _START_VARIES * unit
    if not (advance_alike and start_apart) or elapsed.count() - usual.count() > exceptions(elapsed.count()):
        return None
    advances = np.maximum.accumulate(usual.mean(axis=0).filled(0)).round(12)
    return Clock(name, tuple(advances.tolist()), column.decimals)


def find_trends(table: Table, rules: Rules) -> None:
    ordered = [name for name, column in table.columns.items() if is_quantity(column) or column.ranks]
    names = [name for name in ordered if not table.columns[name].fixed and name not in rules.defined]
    if not names or table.attended.shape[1] < 2:
        return
    grids = np.array([table.values[name] for name in names])
    changes = steps(grids.reshape(-1, grids.shape[2])).reshape(grids.shape)
    n_allowed = exceptions(np.sum(~np.isnan(changes), axis=(1, 2)))
    sign: Literal[-1, 1]
    for sign in (1, -1):
        n_against = np.sum(sign * changes < 0, axis=(1, 2))
        n_along = np.sum(sign * changes > 0, axis=(1, 2))
        sign_test = log_coin_tosses(n_against + n_along, n_against)
        for at in np.flatnonzero((n_against <= n_allowed) & convincing(sign_test, 2 * len(names))):
            name = names[at]
            if sign > 0 and (clock := _clock(name, table)):
                rules.add(clock)
                continue
            # A score has too many ties for the test of crossing, so a far stricter sign test will do for it.
            is_a_sure_score = table.columns[name].levels and convincing(sign_test[at], 10 * len(names) ** 3)
            before = sign * (grids[at] - changes[at])
            now = sign * grids[at]
            if is_a_sure_score or in_order_beyond_chance(before, now, int(n_against[at]), len(names)):
                rules.add(monotone(name, sign, table))
