"""Finding rules that hang on categories. The evidence counts patients, since a patient's records repeat each other."""

import re
from collections import defaultdict

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.labels import words
from synthcohort.rules.levels import Absorbing, Leaving, Restriction
from synthcohort.rules.order import Ordering, steps
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.search.evidence import convincing, exceptions, log_choose
from synthcohort.rules.search.order import progression
from synthcohort.rules.table import Table, once, show, sizes

Allowed = dict[float, tuple[float, ...]]

MOST_CATEGORIES = 60  # that are tried as the cause of a rule
_MOST_LEVELS = 40
_MOSTLY_EMPTY = 0.2  # the share of records that have a value
_SEX = {"sex", "gender"}
_ENDINGS = re.compile("died|dead|death|deceased|expired|mortal|withdr|discontinu|drop.*out|lost", re.IGNORECASE)


def categories(table: Table) -> list[str]:
    """The fixed ones first, and then in the table's order. A rule's cause comes before the category that it sets."""
    names = [name for name, column in table.columns.items() if 1 < len(column.levels) <= _MOST_LEVELS]
    return sorted(names, key=lambda name: not table.columns[name].fixed)


def _has_fuller_sibling(name: str, table: Table) -> bool:
    """Whether a column named like it but for a number has several levels: then this one is a rarely asked question."""
    stem = re.sub(r"\d+", "0", name)
    return stem != name and any(
        re.sub(r"\d+", "0", other) == stem and len(column.levels) > 1 for other, column in table.columns.items()
    )


def find_ticks(table: Table) -> dict[str, float]:
    """Columns that hold one word, or 1, and are otherwise empty at visits where some patient has it."""
    ticks = {}
    filled = (
        np.sum([~np.isnan(values) for name, values in table.values.items() if not table.columns[name].fixed], axis=0)
        > 0
    )
    for name, column in table.columns.items():
        values = table.values[name]
        known = ~np.isnan(values)
        single = len(column.levels) == 1 or (not column.levels and known.any() and (values[known] == 1).all())
        if (
            single
            and not _has_fuller_sibling(name, table)
            and (table.attended & (filled | bool(column.levels) | column.fixed) & ~known)[:, known.any(axis=0)].any()
        ):
            ticks[name] = float(values[known][0])
    return ticks


def find_absorbing(table: Table, rules: Rules) -> None:
    names = [name for name in categories(table) if not table.columns[name].fixed]
    tried = sum(len(table.columns[name].levels) for name in names)
    last = (np.cumsum(table.attended[:, ::-1], axis=1)[:, ::-1] == 1)[:, :-1]
    for name in names:
        values, ends, stays = table.values[name], [], []
        levels, early = sizes(table.columns[name]), values[:, :-1]
        final = [
            s
            for s in levels
            if np.sum((early == s) & ~last) <= exceptions(int(table.attended.sum())) * (np.sum(early == s) > 9)
        ]
        others = table.attended[:, :-1] & ~np.isin(early, final)
        leaving = np.log((np.sum(last & others) + 1) / (others.sum() + 2))
        for level in levels:
            if level in final and convincing(np.sum((early == level) & last) * leaving, tried):
                ends.append(float(level))
            # With no rule, as many patients would leave a state as enter it. A trend tips that, so tries count double.
            moves = steps(np.where(np.isnan(values), np.nan, values == level))
            entered, left = int(np.sum(moves > 0)), int(np.sum(moves < 0))
            rare = left <= exceptions(int(np.sum(~np.isnan(moves) & ((values == level) | (moves < 0)))))
            stayed = np.sum((moves == 0) & (values == level))
            if (
                rare
                and stayed >= entered / 2
                and convincing(log_choose(entered + left, left) - (entered + left) * np.log(2), tried**2)
            ):
                stays.append(float(level))
        if not ends and (onward := progression(name, table, tried**2)):
            rules.add(onward)
        elif ends or stays:
            rules.add(Absorbing(name, tuple(ends or stays), bool(ends)))


def _never(occurs: Mask, known: Mask, cause: Floats, searches: int) -> list[tuple[int, float]]:
    """For events (patients, visits, events): each event and level of `cause` at which it never occurs, beyond chance.

    The patients at all such levels of an event are set against the others by Fisher's test. A visit at which
    the event occurs in nobody says nothing of its cause. Each of the `searches` counts as trying those events
    that could pass, which one that always occurs cannot (Tarone's correction).
    """
    known = known & (occurs & known).any(axis=0)
    tried = searches * int(np.sum((known & ~occurs).any(axis=(0, 1))))
    levels = np.unique(cause[~np.isnan(cause)])
    at_level = (cause[..., None] == levels).reshape(-1, len(levels)).astype(np.float32)
    records, misses = (at_level.T @ mask.reshape(len(at_level), -1) for mask in (known, occurs & known))
    barred = (records > 0) & (misses <= (records + 40) // 100)
    live = np.flatnonzero(barred.any(axis=0) & (misses * ~barred).any(axis=0))
    occurs, known, barred = occurs[..., live], known[..., live], barred[:, live]
    inside = (at_level @ barred).reshape(known.shape) > 0
    ours, without = (known & inside).any(axis=1).sum(axis=0), known & ~inside
    theirs = without.any(axis=1).sum(axis=0)
    # How many of the other patients would look like ours, on as many records as one of ours has.
    own, clear = without.sum(axis=1), np.sum(without & ~occurs, axis=1)
    shown = np.clip(np.sum(known & inside, axis=(0, 1)) // np.maximum(ours, 1), 1, np.maximum(own, 1))
    alike = np.sum(
        np.exp(log_choose(np.maximum(clear, shown), shown) - log_choose(np.maximum(own, shown), shown))
        * (clear >= shown),
        axis=0,
    )
    chance = (
        log_choose(ours + alike, ours) - log_choose(ours + theirs, ours) + log_choose(len(levels), barred.sum(axis=0))
    )
    chance += log_choose(*(np.sum(count[:, live] * barred, axis=0) for count in (records, misses)))
    return [(int(live[at]), float(levels[level])) for level, at in np.argwhere(barred & convincing(chance, tried))]


def find_leaving(table: Table, rules: Rules) -> None:
    """A level that only comes of missed visits, such as 'unknown', is no reason to leave them out.

    So it must be named as an ending, or else account for all who leave.
    """
    names = [name for name in categories(table)[:MOST_CATEGORIES] if table.columns[name].fixed]
    stayed, tried = table.attended[:, -1:, None], sum(len(table.columns[name].levels) for name in names)
    for name in names:
        unexplained, cause = ~rules.ended(table)[:, -1:, None], once(table.values[name])[:, :1]
        found = [level for _, level in _never(stayed, unexplained, cause, tried)]
        if (unexplained & ~stayed)[~np.isin(cause, found)].any():
            found = [level for level in found if _ENDINGS.search(f"{name} {show(table.columns[name], level)}")]
        if found:
            rules.add(Leaving(name, tuple(found)))


def determined(target: Floats, given: Floats, tried: int) -> Allowed:
    """Each level's one value of the target, if each has one and chance would not give that."""
    known = ~np.isnan(target + given)
    units = np.unique(np.column_stack([np.nonzero(known)[0], given[known], target[known]]), axis=0)
    pairs, counts = np.unique(units[:, 1:], axis=0, return_counts=True)
    if len(pairs) != len(np.unique(given[~np.isnan(given)])) or len(pairs) != len(set(pairs[:, 0])):
        return {}
    shares = np.array([np.mean(units[:, 2] == value) for value in pairs[:, 1]])
    return (
        {level: (value,) for level, value in pairs.tolist()} if convincing((counts - 1) @ np.log(shares), tried) else {}
    )


def _is_scale(column: Column) -> bool:
    return len(column.ranks) > 2


def _restrictions(
    given: str, names: list[str], cube: Floats, table: Table, causes: int, tried: int
) -> dict[str, Allowed]:
    """What each of the columns `names`, whose values are `cube`, is held to at the levels of `given`."""
    found: dict[str, Allowed] = defaultdict(dict)
    cause, present = table.values[given], ~np.isnan(cube)
    asked = ~np.isnan(cause)[..., None]
    known, coded = asked & present, [at for at, name in enumerate(names) if table.columns[name].levels]
    searches = max(3 * causes, 1)  # for zeros, for levels and for gaps
    for at, level in _never(cube != 0, known & ~np.isin(np.arange(len(names)), coded), cause, searches):
        found[names[at]][level] = (0.0,)
    # Two correlated scales leave a corner of their table empty, and that is no rule.
    barrable = [at for at in coded if not (_is_scale(table.columns[given]) and _is_scale(table.columns[names[at]]))]
    events = [(at, value) for at in barrable for value in sizes(table.columns[names[at]]).tolist()]
    places, values = ([event[part] for event in events] for part in (0, 1))
    for event, level in _never(cube[..., places] == values, known[..., places], cause, searches) if events else ():
        at, value = events[event]
        left = found[names[at]].get(level, np.unique(cube[known[..., at] & (cause == level), at]).tolist())
        found[names[at]][level] = tuple(other for other in left if other != value)
    for at, level in _never(present, asked, cause, searches):
        found[names[at]][level] = ()
    # A column that is mostly empty is seldom so by chance, so such columns are counted apart.
    sparse = np.flatnonzero(present.sum(axis=(0, 1)) < _MOSTLY_EMPTY * asked.sum())
    for at, level in _never(present[..., sparse], asked, cause, causes // 2 + 1) if len(sparse) else ():
        found[names[sparse[at]]][level] = ()

    levels = np.unique(cause[~np.isnan(cause)]).tolist()
    parts = [cube[cause == level] for level in levels]
    mixed = np.any([np.fmax.reduce(part) > np.fmin.reduce(part) for part in parts], axis=0)
    for at in np.flatnonzero(~mixed).tolist():
        if whole := determined(cube[..., at], cause, tried):
            found[names[at]] = whole
    for at in coded:  # a finer category, such as site within country
        seen = [set(part[~np.isnan(part[:, at]), at].tolist()) for part in parts] if mixed[at] else []
        if all(seen) and sum(map(len, seen)) == len(set().union(*seen)) > 0 and determined(cause, cube[..., at], tried):
            found[names[at]] = {level: tuple(sorted(held)) for level, held in zip(levels, seen, strict=True)}
    return found


def find_restrictions(table: Table, rules: Rules) -> None:
    ordered = categories(table)
    causes = ordered[:MOST_CATEGORIES]
    if not causes:
        return
    rest = [name for name, column in table.columns.items() if not column.levels]
    names = ordered + rest
    cube = np.stack([table.values[name] for name in names], axis=2)
    # A number with no gap, no zero and many values cannot be held to anything.
    sparse = np.any((cube == 0) | (np.isnan(cube) & table.attended[..., None]), axis=(0, 1))
    few = np.sum(np.diff(np.sort(cube.reshape(-1, len(names)), axis=0), axis=0) > 0, axis=0) < _MOST_LEVELS
    open_to = np.flatnonzero(sparse | few)
    levels = sum(len(table.columns[name].levels) for name in causes)
    tried = levels * len(open_to)
    # Traits, such as sex and arm, are few and are the likeliest causes, so they are counted apart from the others.
    traits = [name for name in causes if table.columns[name].fixed and cube.shape[1] > 1]
    settled: set[str] = set()
    for place, given in enumerate(causes):
        fixed = table.columns[given].fixed
        chosen = [
            at
            for at in open_to
            if at > place and names[at] not in settled and (fixed or not table.columns[names[at]].fixed)
        ]
        if given in settled or not chosen:
            continue
        rivals = len(traits) if given in traits else 2 * levels
        rivals = 0 if set(words(given)) & _SEX else rivals  # the one cause that anybody would try first
        found = _restrictions(given, [names[at] for at in chosen], cube[..., chosen], table, rivals, tried)
        for target, allowed in found.items():
            if target in rules.defined:
                allowed = {
                    level: values
                    for level, values in allowed.items()
                    if not values or (values == (0,) and target not in rules.computed)
                }
            ordered_pair = any(isinstance(r, Ordering) and {r.low, r.high} == {target, given} for r in rules.rules)
            if allowed and not ordered_pair and rules.add(Restriction(target, given, tuple(allowed.items()))):
                whole = len(allowed) == len(table.columns[given].levels) and all(len(v) == 1 for v in allowed.values())
                settled |= {target} if whole and len(set(allowed.values())) == len(allowed) else set()
