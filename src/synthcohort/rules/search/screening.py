"""Quick ways to find the few sets of columns that may be tied by a linear relation. Rows are records."""

from collections.abc import Iterator

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, unit_rows
from synthcohort.rules.expressions import Expression

_LEFT = 0.03  # of a column's variance, under which a relation is worth fitting
_WINDOWS = (32, 12, 6)
_MOST_ROWS = 100


def samples(rows: Floats) -> list[Ints]:
    """Small sets of rows, several so that one is free of a typing error and has no gap in the columns that matter."""
    known = np.isfinite(rows)
    filled = known[known.any(axis=1)]
    size, times = (16, 2 + (len(rows) > 100)) if not filled.size or filled.mean() > 0.99 else (10, 5)
    order = np.argsort(np.arange(len(rows)) * 0.6180339887 % 1)  # spreads each set over patients and visits
    order = order[np.argsort(-known[order].sum(axis=1), kind="stable")]
    found: list[Ints] = []
    covered = np.zeros(rows.shape[1])
    unused, possible = np.ones(len(rows), dtype=bool), known.sum(axis=0) >= min(size, len(rows))
    while len(found) < 30 and (short := np.flatnonzero(possible & (covered < times))).size:
        having = order[known[order, short[covered[short].argmin()]]]
        chosen = having[np.argsort(~unused[having], kind="stable")[:size]]
        if not unused[chosen].any():
            possible[short[covered[short].argmin()]] = False
            continue
        found.append(chosen)
        unused[chosen] = False
        covered += known[chosen].all(axis=0)
    return found


def _directions(rows: Floats, few: bool = True) -> Floats:
    """Each column as a centred unit vector. It is zero if it has a gap, or among `few` rows is mostly one value."""
    rows = np.where(np.isfinite(rows).all(axis=0), rows, 0)
    ordered, most = np.sort(rows, axis=0), max(int(0.6 * len(rows)) if few else len(rows) - 1, 1)
    varied = ~(ordered[most:] == ordered[:-most]).any(axis=0)
    return unit_rows(((rows - rows.mean(axis=0)) * varied).T)


def pairs(targets: Floats, features: Floats, noise: Floats) -> Iterator[tuple[int, int]]:
    """A target and a feature of another column that are in line, in a third of the rows that have both.

    `noise` is the share of each column's variance that rounding may account for.
    """
    parts, best = int(np.clip(len(targets) // 12, 1, 3)), np.zeros((targets.shape[1], features.shape[1]))
    for part in range(parts):
        (x, has_x), (y, has_y) = (_centred(rows[part::parts]) for rows in (targets, features))
        count = np.maximum(has_x.T @ has_y, 1)
        sum_x, sum_y = x.T @ has_y, has_x.T @ y
        spread = ((x**2).T @ has_y - sum_x**2 / count) * (has_x.T @ y**2 - sum_y**2 / count)
        best = np.maximum(
            best, (x.T @ y - sum_x * sum_y / count) ** 2 / np.where((spread > 1e-12) & (count > 5), spread, np.inf)
        )
    np.fill_diagonal(best, 0)
    near = (1 - best < np.minimum(_LEFT / 3, 10 * (noise[:, None] + noise) + 1e-6)) & (
        best >= np.sort(best)[:, -3:][:, :1]
    )
    yield from ((int(a), int(b)) for a, b in np.argwhere(near))


def in_line(targets: Floats, features: Floats, noise: Floats) -> Mask:
    """As `pairs`, but for each target and the feature in its own place."""
    parts, best = int(np.clip(len(targets) // 12, 1, 3)), np.zeros(targets.shape[1])
    gap = np.where(np.isfinite(targets + features), 0, np.nan)
    for part in range(parts):
        (x, has), (y, _) = (_centred((rows + gap)[part::parts]) for rows in (targets, features))
        best = np.maximum(best, np.sum(x * y, axis=0) ** 2 * (has.sum(axis=0) > 5))
    return 1 - best < np.minimum(_LEFT / 3, 10 * noise + 1e-6)


def in_order(rows: Floats, form: Expression) -> Iterator[tuple[int, int, int]]:
    """Each column, with any two others whose `form` puts the rows most nearly in its order, or the reverse."""
    live = np.flatnonzero(_directions(rows).any(axis=1))
    if len(live) < 3:
        return
    columns, (first, second) = rows[:, live].T, np.triu_indices(len(live), 1)
    places = unit_rows(np.arange(len(rows))[None] - (len(rows) - 1) / 2)[0].astype(np.float32)
    own, made = (np.empty((count, len(rows)), dtype=np.float32) for count in (len(live), len(first)))
    np.put_along_axis(own, np.argsort(columns, axis=1), places, axis=1)
    np.put_along_axis(made, np.argsort(form([columns[first], columns[second]]), axis=1), places, axis=1)
    alike, pair = np.abs(own @ made.T), np.arange(len(first))
    alike[first, pair] = alike[second, pair] = 0
    for target, near in enumerate(alike > 1 - _LEFT):
        for at in sorted(np.flatnonzero(near), key=lambda at: -alike[target, at])[:2]:
            yield int(live[target]), int(live[first[at]]), int(live[second[at]])


def greatest(rows: Floats) -> Iterator[tuple[int, list[int]]]:
    """Each column that is the greatest of some others, and a few that suffice."""
    rows = rows[np.argsort(np.isnan(rows).sum(axis=1), kind="stable")[:_MOST_ROWS]]
    order, repeated, typos = np.argsort(rows, axis=1), np.empty(rows.shape, dtype=bool), len(rows) // 25
    twins = np.pad(np.diff(np.take_along_axis(rows, order, axis=1)) == 0, ((0, 0), (1, 1)))
    np.put_along_axis(repeated, order, twins[:, 1:] | twins[:, :-1], axis=1)
    for target in np.flatnonzero(np.sum(~repeated & ~np.isnan(rows), axis=0) <= typos).tolist():
        own = rows[:, [target]]
        equal, left, chosen = (rows == own) & (np.sum(rows > own, axis=0) <= typos), ~np.isnan(own[:, 0]), []
        equal[:, target] = False
        while (counts := equal[left].sum(axis=0)).any():
            chosen.append(int(counts.argmax()))
            left &= ~equal[:, chosen[-1]]
        if len(chosen) > 1 and left.sum() <= typos:
            yield target, sorted(chosen)


def _centred(rows: Floats) -> tuple[Floats, Floats]:
    """Columns of length 1 with 0 for a gap, and where they have values."""
    has = np.isfinite(rows)
    rows = np.where(has, rows, 0)
    return unit_rows(((rows - rows.sum(axis=0) / np.maximum(has.sum(axis=0), 1)) * has).T).T, has * 1.0


def triples(rows: Floats, sets: list[Ints]) -> Iterator[tuple[int, ...]]:
    """Each column with the two others that explain it best, if they leave little."""
    for chosen in sets:
        directions = _directions(rows[chosen])
        live = np.flatnonzero(directions.any(axis=1))
        r = (directions[live] @ directions[live].T).astype(np.float32)
        np.fill_diagonal(r, 0)
        room, best, partners = 1 / np.maximum(1 - r**2, 1e-4), np.zeros(len(live)), np.zeros(len(live), dtype=int)
        for at, own in enumerate(r):
            explained = (own[:, None] - r * own) ** 2 * room + own**2  # by the columns i and j together
            explained[at], explained[:, at] = 0, 0
            np.fill_diagonal(explained, 0)
            partners[at] = explained.argmax()
            best[at] = explained.flat[partners[at]]
        for at in np.flatnonzero(best > 1 - _LEFT).tolist():
            yield tuple(sorted(map(int, live[[at, *divmod(partners[at], len(live))]])))


def _needed(rows: Floats) -> Iterator[Ints]:
    """For each column that the others explain, those that it cannot do without."""
    directions = _directions(rows, few=False)
    whole = np.linalg.inv(directions @ directions.T + np.diag(np.where(directions.any(axis=1), 1e-9, 1)))
    waiting = set(np.flatnonzero(np.diag(whole) > 3 / _LEFT).tolist())
    while waiting:
        target, inverse, kept = max(waiting), whole.copy(), np.ones(len(whole), dtype=bool)
        while inverse[target, target] > 1 / _LEFT:
            # Each column's squared partial correlation with the target; the weakest is swept out.
            partial = np.where(kept, inverse[target] ** 2 / (inverse[target, target] * inverse.diagonal() + ~kept), 1)
            if partial[weakest := partial.argmin()] > 0.5:
                waiting -= set(np.flatnonzero(kept).tolist())
                yield from [np.flatnonzero(kept)] * bool(kept.sum() > 3)
                break
            inverse -= inverse[weakest, :, None] * (inverse[weakest] / inverse[weakest, weakest])
            kept[weakest] = False
        waiting.discard(target)


def plausible(rows: Floats, units: Floats) -> bool:
    """Whether, in some share of the rows, the columns lie as near a plane as their rounding errors, `units`, allow."""
    known = np.isfinite(rows).all(axis=1)
    rows, units, count = rows[known], units[known], rows.shape[1]
    parts = max(min(len(rows) // (count + 8), 2 + len(rows) // 25), 1)
    for part in range(min(parts, 6) * (len(rows) > count + 4)):
        some = rows[part::parts]
        scaled = (some - some.mean(axis=0)) / (
            np.sqrt(np.mean(units[part::parts] ** 2, axis=0)) + 1e-7 * np.ptp(some, axis=0) + 1e-300
        )
        if np.linalg.svd(scaled, compute_uv=False)[-1] ** 2 < 2 * len(some):
            return True
    return False


def longer(rows: Floats) -> Iterator[tuple[int, ...]]:
    """Relations of four columns or more, among neighbours: as many as the complete rows can tell apart."""
    start, count = 0, rows.shape[1]
    while start < count - 3:
        for width in _WINDOWS:
            window = rows[:, start : start + width]
            complete = window[np.isfinite(window).all(axis=1)]
            if len(complete) >= window.shape[1] + 12:
                halves = [complete[::2], complete[1::2]] if len(complete) >= 2 * window.shape[1] + 24 else [complete]
                yield from (tuple((start + kept).tolist()) for part in halves for kept in _needed(part))
                break
        start = count if start + width >= count else start + width // 2
