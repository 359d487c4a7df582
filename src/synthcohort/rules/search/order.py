"""Finding orderings between columns, and columns that only rise, only fall or advance with the visits.

Two free columns can be in order in every record just because they are far apart, or closely correlated. So a rule
needs records that stay in order where the columns' own distributions and correlation would often have them cross.
"""

from itertools import permutations

import numpy as np
from scipy.special import bdtr, gammaln, ndtr, ndtri

from synthcohort.arrays import Floats, unit_rows
from synthcohort.cohort.labels import words
from synthcohort.rules.order import Clock, Monotone, Ordering, Progression, steps
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.search.evidence import convincing, exceptions, groups, log_choose
from synthcohort.rules.table import Table, is_quantity, too_few

# Words that put names in order, where the rest of the names is the same. Such a pair needs no other evidence.
_SERIES = [
    "diastolic|dbp|dia|diabp map systolic|sbp|sys|sysbp",
    "min|minimum|lowest|trough|nadir mean|median|average max|maximum|highest|peak",
    "free|direct|conjugated total",
    "fev fvc",
    "para|parity gravida|gravidity",
]
_TOUCHING = 0.15  # of the median difference; a true bound is approached this closely among a few dozen records
_TOGETHER = 0.5  # of the records that have either column, which must have both
_FEW = 12
_STANDSTILL = 0.1  # the share of exact zeros from which a difference is drawn in place of the column


def _crossing_rates(low: Floats, high: Floats) -> tuple[float, float]:
    """How often one visit's `low` would pass its `high`: if paired at random, and if only as close as they are.

    The second is the least of what a Gaussian copula, a normal difference and a normal log ratio give.
    """
    count, ordered = len(low), np.sort(high)
    below = np.searchsorted(ordered, low) / count
    ranks = [
        (np.searchsorted(s, x) + np.searchsorted(s, x, "right")) / (2 * count)
        for x, s in ((low, np.sort(low)), (high, ordered))
    ]
    scores = unit_rows(ndtri(ranks) - ndtri(ranks).mean(axis=1, keepdims=True))
    r = np.clip(scores[0] @ scores[1], -0.999, 0.999)
    rates = [np.mean(ndtr((ndtri(below) - r * ndtri(ranks[0])) / np.sqrt(1 - r**2)))]
    for gap in [high - low] + ([np.log(high / low)] if min(low.min(), high.min()) > 0 else []):
        gap = gap[gap >= 0]
        rates.append(ndtr(-gap.mean() / gap.std()) if len(gap) and gap.std() else 0)
    return float(below.mean()), float(min(rates))


def _beyond_chance(low: Floats, high: Floats, misses: int, tried: int) -> bool:
    """Shapes are (patients, visits)."""
    known = ~np.isnan(low + high) & ((low != 0) | (high != 0))  # to be 0 together is another rule
    if not known.any():
        return False
    counts = known.sum(axis=0)
    rates = [
        _crossing_rates(low[has, at], high[has, at]) if has.sum() > 2 else (0, 0) for at, has in enumerate(known.T)
    ]
    rows = int(counts.sum() + known.any(axis=1).sum()) // 2  # a patient's rows partly repeat each other
    apart, close = np.log(np.maximum(bdtr(misses, rows, np.average(rates, axis=0, weights=counts)), 1e-300))
    # Among very few tries, wide overlap is enough. Among more, correlation alone would give it to some.
    return bool(convincing(close, 4 * tried) or (not misses and tried <= _FEW and convincing(apart, tried**2)))


def _in_one_unit(low: str, high: str, table: Table) -> bool:
    """Whether the two can be the same kind of quantity, as age in years and weight in kilograms cannot.

    Their names share a word; or some values are equal; or they are recorded alike, and some nearly touch.
    """
    gaps = table.values[high] - table.values[low]
    gaps = gaps[gaps >= 0]
    alike = table.columns[low].decimals == table.columns[high].decimals
    touch = gaps.size and gaps.min() <= (_TOUCHING * np.median(gaps) if alike else 0)
    return bool(set(words(low)) & set(words(high)) or touch)


def _named_in_order(names: list[str]) -> set[tuple[str, str]]:
    ranked = [
        (series, rank, frozenset(parts) - set(choice.split("|")), name)
        for name, parts in ((name, words(name)) for name in names)
        for series in _SERIES
        for rank, choice in enumerate(series.split())
        if set(parts) & set(choice.split("|"))
    ]
    return {(a[3], b[3]) for a, b in permutations(ranked, 2) if a[0] == b[0] and a[1] < b[1] and a[2] == b[2]}


def ordering(low: str, high: str, table: Table) -> Ordering:
    """The rule, with the way of keeping it that bends the columns least."""
    gap, top = (table.values[high] - table.values[low]), table.values[high]
    known, first, second = ~np.isnan(gap), table.columns[low], table.columns[high]
    close = known.any() and (np.mean(gap[known] == 0) >= _STANDSTILL or gap[known].std() < top[known].std() / 2)
    plain = not second.levels and first.decimals <= second.decimals and second.upper == np.inf
    whole = known.sum() >= 0.8 * np.sum(~np.isnan(top)) and (known.any(axis=0) == ~np.isnan(top).all(axis=0)).all()
    return Ordering(low, high, bool(close and plain and whole and np.sum(top == np.nanmax(top)) < 3))


def find_orderings(table: Table, rules: Rules) -> None:
    free = [name for name, column in table.columns.items() if is_quantity(column) and name not in rules.computed]
    candidates, tried = [], 0
    for names in groups(free):
        rows, named = table.rows(names), _named_in_order(names)
        has, fixed = (~np.isnan(rows)).astype(np.float32), np.array([table.columns[name].fixed for name in names])
        shared, (lowest, highest) = has.T @ has, (part.reduce(rows, axis=0) for part in (np.fmin, np.fmax))
        at_risk = (highest[:, None] > lowest) & (highest > lowest[:, None]) & (fixed[:, None] == fixed) & (shared >= 8)
        tried += int(np.triu(at_risk, 1).sum())
        above = np.array([np.sum(column[:, None] > rows, axis=0) for column in rows.T])
        close = (above <= (shared + 40) // 100) & (above < above.T) & (fixed[:, None] == fixed) & (shared >= 8)
        ordered, counts = np.sort(rows, axis=0), has.sum(axis=0)
        # Kept in all patients, an order that was seen in a few would bend the column that all of them have.
        close &= shared >= _TOGETHER * np.maximum.outer(counts, counts)
        for at in np.flatnonzero(np.any(close & at_risk, axis=0)):
            lows = np.flatnonzero(close[:, at] & at_risk[:, at])
            crossing = np.sum(np.searchsorted(ordered[:, at], rows[:, lows]) * has[:, lows], axis=0) / counts[lows]
            # A first sieve: in random pairs, many more records must cross than do.
            lows = lows[crossing / counts[at] * shared[lows, at] > np.log(200 * tried) + 3 * above[lows, at]]
            candidates += [(names[first], names[at], int(above[first, at]), False) for first in lows]
        candidates += [(a, b, 0, True) for a, b in sorted(named) if close[names.index(a), names.index(b)]]
    found = dict.fromkeys(
        (low, high)
        for low, high, misses, is_named in dict.fromkeys(candidates)
        if is_named
        or (_in_one_unit(low, high, table) and _beyond_chance(table.values[low], table.values[high], misses, tried))
    )
    taken = {(rule.low, rule.high) for rule in [*rules.rules, *rules.checks] if isinstance(rule, Ordering)}
    for low, high in found:
        implied = any((middle, high) in found for first, middle in found if first == low)
        if not implied and (low, high) not in taken and not rules.add(ordering(low, high, table)):
            rules.add(Ordering(low, high))


def monotone(name: str, sign: int, table: Table) -> Monotone:
    change = np.diff(table.values[name], axis=1)
    still = np.sum(change == 0) >= max(_STANDSTILL * np.sum(~np.isnan(change)), 1)
    runs_out = sign < 0 and not too_few(table.values[name] == table.columns[name].lower)  # drawn steps would miss it
    return Monotone(
        name,
        sign,
        bool(still and not runs_out and not table.columns[name].levels and table.columns[name].upper == np.inf),
    )


def progression(name: str, table: Table, tried: int) -> Monotone | Progression | None:
    """The rule that patients pass through a category's levels, three or more, in one direction only."""
    column, values = table.columns[name], table.values[name]
    change = steps(values)
    moved, typos = np.abs(change) > 0, exceptions(int(np.sum(~np.isnan(change))))
    if len(column.levels) < 3 or np.sum(change == 0) < moved.sum() / 2:
        return None
    rules: list[Monotone | Progression] = [Monotone(name, 1), Monotone(name, -1)]
    orders = np.log(2)
    if not (column.ranks or is_quantity(column)):
        moves = np.zeros((len(column.levels),) * 2)
        np.add.at(moves, ((values - change)[moved].astype(int), values[moved].astype(int)), 1)
        reach = np.linalg.matrix_power((moves > moves.T) | np.eye(len(moves), dtype=bool), len(moves)).sum(axis=1)
        if len(set(reach)) < len(reach):  # the moves form a circle, or leave the order of two levels open
            return None
        rules, orders = [Progression(name, tuple((np.argsort(-reach) * 1.0).tolist()))], gammaln(len(moves) + 1)
    for rule in rules:
        against = int(rule.broken(table).sum())
        if against <= typos and convincing(log_choose(moved.sum(), against) - moved.sum() * np.log(2) + orders, tried):
            return rule
    return None


def _clock(name: str, table: Table) -> Clock | None:
    values, column = table.values[name], table.columns[name]
    since = np.ma.masked_invalid(values - values[:, :1])
    if column.levels or since.count(axis=0).min() < 3:
        return None
    unit = 10.0**-column.decimals
    usual = np.ma.masked_where(np.abs(since - np.ma.median(since, axis=0)) > 1.01 * unit, since)
    clock = Clock(name, tuple(np.maximum.accumulate(usual.mean(axis=0).filled(0)).round(12).tolist()), column.decimals)
    narrow = (np.ptp(usual, axis=0).filled(0) < 1.01 * unit).all() and np.nanstd(values[:, 0]) > 3 * unit
    return clock if narrow and since.count() - usual.count() <= exceptions(since.count()) else None


def find_trends(table: Table, rules: Rules) -> None:
    names = [
        n for n, c in table.columns.items() if not c.fixed and (is_quantity(c) or c.ranks) and n not in rules.defined
    ]
    if not names or table.attended.shape[1] < 2:
        return
    grids = np.array([table.values[name] for name in names])
    changes = steps(grids.reshape(-1, grids.shape[2])).reshape(grids.shape)
    for sign in (1, -1):
        against, along = (np.sum(way * changes < 0, axis=(1, 2)) for way in (sign, -sign))
        tossed = log_choose(against + along, against) - (against + along) * np.log(2)
        allowed = (np.sum(~np.isnan(changes), axis=(1, 2)) + 40) // 100
        for at in np.flatnonzero((against <= allowed) & convincing(tossed, 2 * len(names))):
            name, now = names[at], sign * grids[at]
            if sign > 0 and (clock := _clock(name, table)):
                rules.add(clock)
                continue
            before, counted = sign * (grids[at] - changes[at]), bool(table.columns[name].levels)
            if (counted and convincing(tossed[at], 10 * len(names) ** 3)) or _beyond_chance(
                before, now, int(against[at]), len(names)
            ):
                rules.add(monotone(name, sign, table))
