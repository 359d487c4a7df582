"""Finding the cut-offs of numbers that settle a category, or whether a value is recorded."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import gammaln

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.rules.bands import Applies, Bands, EitherBand, GroupedBands
from synthcohort.rules.levels import Restriction
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.search.evidence import convincing, exceptions, groups
from synthcohort.rules.search.levels import MOST_CATEGORIES, categories
from synthcohort.rules.table import Table, sizes

_EMPTY = -1e300  # stands for an empty cell, where that is tried as a level
_MOST_GROUPS = 4  # with cuts of their own
_WITHIN_VISITS = 0.05  # the chance of an order there, which is tested only for the few that pass otherwise
_ALONE = 3  # patients whom each number of an either-or flag must be alone in raising it for


def _cut(low: float, high: float) -> tuple[float, bool]:
    """The roundest number from `low` to `high`, and whether the upper band starts only past it."""
    for digits in range(-9, 16):
        for step in (10.0**-digits, 10.0**-digits / 2):
            inside = [round(k * step, 15) for k in (np.floor(high / step + 1e-9), np.rint((low + high) / 2 / step))]
            for cut in sorted(inside, key=lambda cut: (cut == low, abs(2 * cut - low - high))):
                if low <= cut <= high:
                    return float(cut), bool(cut == low)
    return high, False


def _patients_at(patients: Ints, level: Floats) -> Ints:
    """How many patients have each level."""
    return np.array([np.count_nonzero(np.bincount(patients[level == one])) for one in np.unique(level)], dtype=int)


def _one_order(counts: Ints, visits: Ints, level: Floats) -> float:
    """The log chance that levels held by `counts` patients fall in one given order.

    Time alone puts many columns in order, so an order that does not show within the visits too is no evidence.
    """

    def chance(counts: Ints) -> float:
        return float(gammaln(counts + 1).sum() - gammaln(counts.sum() + 1))

    within = sum(chance(np.unique_counts(level[visits == visit]).counts) for visit in np.unique(visits))
    return chance(counts) if within < np.log(_WITHIN_VISITS) else 0.0


def _bands(name: str, number: str, levels: Floats, table: Table) -> tuple[Bands, float] | None:
    """The bands of a number that give `levels` (patients, visits), if any do; and the log chance of that."""
    known = ~np.isnan(levels + table.values[number])
    places, x, level = np.argwhere(known), table.values[number][known], levels[known]
    if len(x) < 3:
        return None
    order = np.lexsort((level, x))
    places, x, level = places[order], x[order], level[order]
    lone = np.r_[
        level[0] != level[1] == level[2],
        (level[:-2] == level[2:]) & (level[1:-1] != level[2:]),
        level[-1] != level[-2] == level[-3],
    ]
    kept = ~lone if lone.sum() <= exceptions(len(x)) else np.ones(len(x), dtype=bool)
    (patients, visits), x, level = places[kept].T, x[kept], level[kept]
    edges, counts = np.flatnonzero(np.diff(level)), _patients_at(patients, level)
    if not len(counts) - 1 <= len(edges) <= len(counts) or len(counts) < 2 or (x[edges] == x[edges + 1]).any():
        return None
    ways = gammaln(len(counts) + 1) + (len(edges) + 1 - len(counts) + np.sum(~kept)) * np.log(counts.sum())
    cuts, above = zip(*(_cut(x[at], x[at + 1]) for at in edges), strict=True)
    shown = np.where(level == _EMPTY, np.nan, level)[[0, *(edges + 1)]]
    return Bands(name, number, cuts, above, tuple(shown.tolist())), ways + _one_order(counts, visits, level)


class _Numbers:
    """Some numeric columns, each kept in order, to see along which of them a level changes least often."""

    def __init__(self, names: Sequence[str], table: Table) -> None:
        self.names, self.table, self.rows = names, table, table.rows(names)
        self.fixed = np.array([table.columns[name].fixed for name in names], dtype=bool)
        self._sorted: tuple[bytes, Any, Floats] | None = None

    def closest(self, levels: Floats, allowed: Mask) -> tuple[list[str], list[str]]:
        """The `allowed` numbers that may settle `levels`, best first; and the two that come nearest if none does."""
        level = levels[self.table.attended]
        known = ~np.isnan(level)
        if not self._sorted or self._sorted[0] != known.tobytes():
            order = np.argsort(self.rows[known], axis=0)
            self._sorted = known.tobytes(), order, np.diff(np.take_along_axis(self.rows[known], order, axis=0), axis=0)
        (_, order, gaps), counts = self._sorted, np.unique_counts(level[known]).counts
        changed, typos = np.diff(level[known][order], axis=0) != 0, 2 * exceptions(int(known.sum()))
        changes, mixed = np.sum(changed & (gaps >= 0), axis=0), np.sum(changed & (gaps == 0), axis=0)
        pairs, others = np.sum(gaps >= 0, axis=0), known.sum() - counts.max(initial=0)
        usable = allowed & (pairs >= max(known.sum() / 2, 8)) & (mixed < changes) & (others > typos)
        near = usable & (changes <= len(counts) + typos) & (mixed <= typos)
        rate = 1 - np.sum((counts / max(known.sum(), 1)) ** 2)  # of changes along a number that is unrelated
        best = np.argsort(changes, kind="stable")
        rough = best[(usable & (changes < 0.8 * rate * pairs))[best]][:2]
        return [self.names[at] for at in best[near[best]]], [self.names[at] for at in rough]


def _grouped(name: str, number: str, given: str, levels: Floats, table: Table, tried: int) -> GroupedBands | None:
    cases, chance = [], 0.0
    for level in sizes(table.columns[given]).tolist():
        if not (found := _bands(name, number, np.where(table.values[given] == level, levels, np.nan), table)):
            return None
        cases.append((level, found[0]))
        chance += found[1]
    alike = all(np.array_equal(bands.levels, cases[0][1].levels, equal_nan=True) for _, bands in cases)
    return GroupedBands(name, given, tuple(cases)) if alike and convincing(chance, tried) else None


def _either(name: str, raised: float, other: float, numbers: _Numbers, tried: int) -> EitherBand | None:
    """Two numbers, of which one is past every record without the flag in each record with it."""
    table = numbers.table
    level, (patients, visits) = table.rows([name])[:, 0], np.nonzero(table.attended)
    known = ~np.isnan(level)
    counts = _patients_at(patients[known], level[known])
    chance = _one_order(counts, visits[known], level[known])
    if len(counts) < 2 or not convincing(chance + np.log(counts.sum()), tried):
        return None
    usable = np.tile(numbers.fixed | (not table.columns[name].fixed), 2)
    signed = np.hstack([numbers.rows, -numbers.rows])
    limits, flagged, patients = (
        np.fmax.reduce(signed[level == other]),
        signed[level == raised],
        patients[level == raised],
    )
    past = flagged > limits
    for first in np.flatnonzero(usable & (past.mean(axis=0) >= 0.5)):
        for second in np.flatnonzero(usable & past[~past[:, first]].all(axis=0)):
            alone = {first: ~past[:, second], second: ~past[:, first]}
            if (first - second) % len(numbers.names) and all(len(set(patients[a])) >= _ALONE for a in alone.values()):
                parts = []
                for at, rows in sorted(alone.items()):
                    falls, number = divmod(int(at), len(numbers.names))
                    ends = np.array([limits[at], flagged[rows, at].min()])
                    cut, above = _cut(*sorted(-ends if falls else ends))
                    order = (raised, other) if falls else (other, raised)
                    parts.append(Bands(name, numbers.names[number], (cut,), (above,), order))
                return EitherBand(name, raised, tuple(parts))
    return None


def _with_empty(name: str, table: Table) -> list[Floats]:
    """A category's values; and before those, if it has gaps, the same with empty as one more level."""
    values = table.values[name]
    gaps = table.attended & np.isnan(values)
    return [np.where(gaps, _EMPTY, values), values] if gaps.any() else [values]


def _settle(name: str, numbers: _Numbers, causes: list[str], rules: Rules) -> bool:
    """Take the plainest rule by which numbers settle a category: one's bands, those by group, or either of two."""
    table, column, tried = numbers.table, numbers.table.columns[name], 20 * len(causes) * len(numbers.names)
    groupings = [c for c in causes if c != name and table.columns[c].fixed]
    groupings = [c for c in groupings if len(table.columns[c].levels) <= _MOST_GROUPS]
    for levels in _with_empty(name, table):
        near, rough = numbers.closest(levels, numbers.fixed == column.fixed)
        for found in (_bands(name, number, levels, table) for number in near):
            if found and convincing(found[1], tried) and rules.add(found[0]):
                return True
        for number, given in ((number, given) for number in rough for given in groupings):
            rule = _grouped(name, number, given, levels, table, 20 * tried * len(groupings))
            if rule and rules.add(rule):
                return True
    two = sizes(column).tolist()
    ways = (two[::-1], two) if len(two) == 2 else ()
    flags = (_either(name, raised, other, numbers, 20 * tried * len(numbers.names)) for raised, other in ways)
    return any(flag and rules.add(flag) for flag in flags)


def _numeric(table: Table) -> list[str]:
    return [name for name, column in table.columns.items() if not column.levels]


def find_bands(table: Table, rules: Rules) -> None:
    names, numbers = categories(table)[:MOST_CATEGORIES], _Numbers(_numeric(table), table)
    for name in names if numbers.names else ():
        if name not in rules.defined:
            _settle(name, numbers, names, rules)


def _find_applies(applies: dict[str, Floats], zero: bool, table: Table, rules: Rules) -> None:
    """`applies` is 1 where a column does, and 0 where it does not. The later of two columns is taken for the effect."""
    for names in groups(_numeric(table)) if applies else ():
        numbers, tried = _Numbers(names, table), 20 * len(applies) * len(names)
        for name in [name for name in reversed(applies) if table.columns[name].levels or name in names]:
            allowed = (numbers.fixed | (not table.columns[name].fixed)) & (np.array(names) != name)
            near = numbers.closest(applies[name], allowed)[0]
            for found in (_bands(name, number, applies[name], table) for number in near):
                if found and convincing(found[1], tried) and rules.add(Applies(found[0], zero)):
                    del applies[name]
                    break


def find_conditions(table: Table, rules: Rules) -> None:
    """Columns that are empty or 0 on one side of a number's cut, where no other rule says why."""
    gaps, zeros = {}, {}
    settled = rules.computed | {rule.target for rule in rules.rules if isinstance(rule, Restriction)}
    explained = {name for rule in rules.rules if rule.empty(table).any() for name in rule.sets}
    for name, values in table.values.items():
        asked = table.attended & ~np.isnan(values).all(axis=0)
        if name not in explained and np.sum(asked & np.isnan(values)) > 2:
            gaps[name] = np.where(asked, ~np.isnan(values), np.nan)
        if name not in settled and not table.columns[name].levels and np.sum(values == 0) > 2:
            zeros[name] = np.abs(np.sign(values))
    _find_applies(gaps, False, table, rules)
    _find_applies(zeros, True, table, rules)


def inherit_conditions(table: Table, rules: Rules) -> None:
    """Where a rule's cause is itself empty by a rule, what it governs does not apply either, if no record has it."""
    waiting = [rule for rule in rules.rules if isinstance(rule, Restriction | Applies)]
    for upper in waiting:
        empty = upper.empty(table) & table.attended
        governed = [r.sets[0] for r in waiting if r.reads == upper.sets and empty.any()]
        for name in dict.fromkeys(governed):
            values, others = table.values[name][empty], [r for r in waiting if r.sets == (name,)]
            zero = bool((values == 0).any() and not (np.abs(values) > 0).any() and name not in rules.computed)
            if (zero or np.isnan(values).all()) and not any(rule.reads == upper.reads for rule in others):
                if isinstance(upper, Applies):
                    rule: Restriction | Applies = Applies(replace(upper.where, target=name), zero)
                else:
                    allowed = tuple((level, (0.0,) * zero) for level, held in upper.allowed if not held)
                    rule = Restriction(name, upper.given, allowed)
                waiting += [rule] * rules.add(rule)
