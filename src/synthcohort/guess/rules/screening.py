"""Quick ways to find the few sets of columns that may be tied by a formula. A row is a record.

Fitting a formula to every set would take hours. A formula leaves almost none of its column's variance unexplained, so
correlations among a handful of records pick out the suspects, and only those are fitted. A typing error would spoil a
correlation, so each screen looks at several separate sets of rows.
"""

from collections.abc import Iterator

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, unit_rows
from synthcohort.rules.evidence import formula_exceptions
from synthcohort.rules.expressions import Expression

# The share of a column's variance that may be left unexplained. Coarse rounding leaves up to about so much.
_UNEXPLAINED = 0.03
_UNEXPLAINED_IN_A_PAIR = _UNEXPLAINED / 3  # one input carries less rounding error than several
_ROUNDING_MARGIN = 10  # times the share that rounding accounts for, which a handful of rows measures only roughly
_EXACT = 1e-6  # the share that floating-point error may leave
_BEST_PARTNERS = 3  # of a column, that are worth fitting

# Sets of rows: their size, and how many each column should be complete in.
# With missing values, smaller sets are easier to fill.
_SETS_IF_COMPLETE, _SETS_WITH_MISSING = (16, 2), (10, 5)
_NEARLY_COMPLETE = 0.99
_MANY_ROWS = 100  # from which a typing error is likely, so that one more set is taken
_MOST_SETS = 30
_GOLDEN_RATIO = 0.6180339887  # its multiples spread evenly over any interval, with no random draw
_ROWS_A_PART, _MOST_PARTS = 12, 3  # where all rows are dealt into parts
_FEWEST_SHARED = 6  # rows behind a correlation
_MOSTLY_TIED = 0.6  # the share of one value from which a column lines up with others by accident

_WINDOWS = 32, 12, 6  # neighbouring columns among which a long formula is sought; the widest that has enough rows
_SPARE_ROWS = 12  # beyond a window's columns, without which some combination of them always fits
_NEEDED = 0.5  # the squared partial correlation from which a formula cannot do without a column
_FEWEST_IN_A_LONG_FORMULA = 4


def _in_order_of_preference(known: Mask) -> Ints:
    """The fullest rows first, and otherwise spread over patients and visits."""
    spread = np.argsort(np.arange(len(known)) * _GOLDEN_RATIO % 1)
    return spread[np.argsort(-known[spread].sum(axis=1), kind="stable")]


def row_sets(rows: Floats) -> list[Ints]:
    """Small sets of rows: several, so that one is free of typing errors and complete in the columns that matter."""
    known = np.isfinite(rows)
    filled_rows = known[known.any(axis=1)]
    if not filled_rows.size or filled_rows.mean() > _NEARLY_COMPLETE:
        size, n_wanted = _SETS_IF_COMPLETE
        n_wanted += len(rows) > _MANY_ROWS
    else:
        size, n_wanted = _SETS_WITH_MISSING
    preferred = _in_order_of_preference(known)

    sets: list[Ints] = []
    n_complete = np.zeros(rows.shape[1])  # of the sets, for each column
    unused = np.ones(len(rows), dtype=bool)
    can_have_more = known.sum(axis=0) >= min(size, len(rows))
    while len(sets) < _MOST_SETS:
        wanting = np.flatnonzero(can_have_more & (n_complete < n_wanted))
        if not wanting.size:
            break
        neediest = wanting[n_complete[wanting].argmin()]
        having_it = preferred[known[preferred, neediest]]
        chosen = having_it[np.argsort(~unused[having_it], kind="stable")[:size]]
        if not unused[chosen].any():
            can_have_more[neediest] = False
            continue
        sets.append(chosen)
        unused[chosen] = False
        n_complete += known[chosen].all(axis=0)
    return sets


def _unit_columns(rows: Floats, most_tied: int) -> Floats:
    """Each column as a centred unit vector; or as zeros if it has a missing value, or over `most_tied` equal values."""
    rows = np.where(np.isfinite(rows).all(axis=0), rows, 0)
    ordered = np.sort(rows, axis=0)
    most_tied = max(most_tied, 1)
    is_varied = ~(ordered[most_tied:] == ordered[:-most_tied]).any(axis=0)
    return unit_rows(((rows - rows.mean(axis=0)) * is_varied).T)


def _standardised(rows: Floats) -> tuple[Floats, Floats]:
    """Centred columns of length 1, with 0 for a missing value; and 1 where they have values."""
    known = np.isfinite(rows)
    rows = np.where(known, rows, 0)
    means = rows.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return unit_rows(((rows - means) * known).T).T, known * 1.0


def _parts(n_rows: int) -> list[slice]:
    n_parts = int(np.clip(n_rows // _ROWS_A_PART, 1, _MOST_PARTS))
    return [slice(first, None, n_parts) for first in range(n_parts)]


def _leaves_only_rounding(r_squared: Floats, rounding_share: Floats) -> Mask:
    return 1 - r_squared < np.minimum(_UNEXPLAINED_IN_A_PAIR, _ROUNDING_MARGIN * rounding_share + _EXACT)


def squared_correlations(targets: Floats, features: Floats) -> Floats:
    """Of each target with each feature, over the rows that have both."""
    x, has_x = _standardised(targets)
    y, has_y = _standardised(features)
    n_shared = np.maximum(has_x.T @ has_y, 1)
    sum_x, sum_y = x.T @ has_y, has_x.T @ y
    squares_x = (x**2).T @ has_y - sum_x**2 / n_shared
    squares_y = has_x.T @ y**2 - sum_y**2 / n_shared
    products = x.T @ y - sum_x * sum_y / n_shared
    is_defined = (squares_x * squares_y > _EXACT**2) & (n_shared >= _FEWEST_SHARED)
    return products**2 / np.where(is_defined, squares_x * squares_y, np.inf)


def pairs_in_line(targets: Floats, features: Floats, rounding_share: Floats) -> Iterator[tuple[int, int]]:
    """A target and the feature of another column that lie on a line, in some part of the rows.

    `rounding_share` is the share of each column's variance that rounding may account for.
    """
    best = np.max([squared_correlations(targets[part], features[part]) for part in _parts(len(targets))], axis=0)
    np.fill_diagonal(best, 0)
    among_the_best = best >= np.sort(best)[:, -_BEST_PARTNERS:][:, :1]
    in_line = _leaves_only_rounding(best, rounding_share[:, None] + rounding_share)
    targets_in_line, their_features = np.nonzero(in_line & among_the_best)
    return zip(targets_in_line.tolist(), their_features.tolist(), strict=True)


def each_in_line(targets: Floats, features: Floats, rounding_share: Floats) -> Mask:
    """As `pairs_in_line`, but for each target and the feature in its own place."""
    both = np.isfinite(targets + features)
    targets = np.where(both, targets, np.nan)
    features = np.where(both, features, np.nan)
    best = np.zeros(targets.shape[1])
    for part in _parts(len(targets)):
        x, known = _standardised(targets[part])
        y, _ = _standardised(features[part])
        best = np.maximum(best, np.sum(x * y, axis=0) ** 2 * (known.sum(axis=0) >= _FEWEST_SHARED))
    return _leaves_only_rounding(best, rounding_share)


def _unit_ranks(series: Floats) -> Floats:
    """Each row's ranks as a centred unit vector, so that a dot product is Spearman's correlation."""
    length = series.shape[1]
    centred_ranks = unit_rows(np.arange(length)[None] - (length - 1) / 2)[0].astype(np.float32)
    ranks = np.empty(series.shape, dtype=np.float32)
    np.put_along_axis(ranks, np.argsort(series, axis=1), centred_ranks, axis=1)
    return ranks


def trios_in_order(rows: Floats, form: Expression) -> Iterator[tuple[int, int, int]]:
    """Each column, with the two best pairs of others whose `form` puts the rows nearly in its order, or the reverse."""
    usable = np.flatnonzero(_unit_columns(rows, int(_MOSTLY_TIED * len(rows))).any(axis=1))
    if len(usable) < 3:
        return
    columns = rows[:, usable].T
    first, second = np.triu_indices(len(usable), 1)
    spearman = np.abs(_unit_ranks(columns) @ _unit_ranks(form([columns[first], columns[second]])).T)
    pairs = np.arange(len(first))
    spearman[first, pairs] = spearman[second, pairs] = 0  # a column is no formula of itself
    for target, correlations in enumerate(spearman):
        close = np.flatnonzero(correlations > 1 - _UNEXPLAINED)
        for pair in close[np.argsort(-correlations[close], kind="stable")][:2]:
            yield int(usable[target]), int(usable[first[pair]]), int(usable[second[pair]])


def _equals_another(rows: Floats) -> Mask:
    """The values that occur twice or more in their row."""
    order = np.argsort(rows, axis=1)
    same_as_next = np.pad(np.diff(np.take_along_axis(rows, order, axis=1)) == 0, ((0, 0), (1, 1)))
    repeated = np.empty(rows.shape, dtype=bool)
    np.put_along_axis(repeated, order, same_as_next[:, 1:] | same_as_next[:, :-1], axis=1)
    return repeated


def maxima(rows: Floats) -> Iterator[tuple[int, list[int]]]:
    """Each column that is the greatest of some others, and a few that suffice, by a greedy set cover."""
    fullest = np.argsort(np.isnan(rows).sum(axis=1), kind="stable")[:_MANY_ROWS]
    rows = rows[fullest]
    n_allowed = formula_exceptions(len(rows))
    n_unmatched = np.sum(~_equals_another(rows) & ~np.isnan(rows), axis=0)
    for target in np.flatnonzero(n_unmatched <= n_allowed).tolist():
        own = rows[:, [target]]
        never_above = np.sum(rows > own, axis=0) <= n_allowed
        supplies = (rows == own) & never_above
        supplies[:, target] = False
        uncovered = ~np.isnan(own[:, 0])
        sources = []
        while (n_supplied := supplies[uncovered].sum(axis=0)).any():
            sources.append(int(n_supplied.argmax()))
            uncovered &= ~supplies[:, sources[-1]]
        if len(sources) > 1 and uncovered.sum() <= n_allowed:
            yield target, sorted(sources)


def triples(rows: Floats, sets: list[Ints]) -> Iterator[tuple[int, ...]]:
    """Each column with the two others that explain it best, if they leave little.

    For a target t, the R² of i and j together is r_tj² + (r_ti - r_ij r_tj)² / (1 - r_ij²).
    """
    for chosen in sets:
        directions = _unit_columns(rows[chosen], int(_MOSTLY_TIED * len(chosen)))
        usable = np.flatnonzero(directions.any(axis=1))
        correlations = (directions[usable] @ directions[usable].T).astype(np.float32)
        np.fill_diagonal(correlations, 0)
        inflation = 1 / np.maximum(1 - correlations**2, 1e-4)  # single precision cannot part closer columns
        for target, own in enumerate(correlations):
            r_squared = (own[:, None] - correlations * own) ** 2 * inflation + own**2
            r_squared[target], r_squared[:, target] = 0, 0
            np.fill_diagonal(r_squared, 0)
            first, second = divmod(int(r_squared.argmax()), len(usable))
            if float(r_squared[first, second]) > 1 - _UNEXPLAINED:
                yield tuple(sorted(usable[[target, first, second]].tolist()))


def _needed_for(target: int, precision: Floats) -> Ints | None:
    """The target and the columns that its regression cannot do without; or None if they leave too much.

    This is backward elimination by the sweep operator (Goodnight, 1979). A diagonal element of the precision matrix is
    1 over the share of that column's variance which the others leave.
    """
    precision = precision.copy()
    kept = np.ones(len(precision), dtype=bool)
    while precision[target, target] > 1 / _UNEXPLAINED:
        divisor = precision[target, target] * precision.diagonal() + ~kept
        squared_partials = np.where(kept, precision[target] ** 2 / divisor, 1)
        weakest = squared_partials.argmin()
        if squared_partials[weakest] > _NEEDED:
            return np.flatnonzero(kept)
        precision -= precision[weakest, :, None] * (precision[weakest] / precision[weakest, weakest])
        kept[weakest] = False
    return None


def _dependent_sets(rows: Floats) -> Iterator[Ints]:
    """Sets of many columns, each of which the others in its set explain."""
    directions = _unit_columns(rows, most_tied=len(rows) - 1)
    ridge = np.where(directions.any(axis=1), 1e-9, 1)  # which keeps an exact formula's matrix invertible
    precision = np.linalg.inv(directions @ directions.T + np.diag(ridge))
    waiting = set(np.flatnonzero(np.diag(precision) > 3 / _UNEXPLAINED).tolist())  # elimination will leave more
    while waiting:
        target = max(waiting)
        waiting.remove(target)
        needed = _needed_for(target, precision)
        if needed is not None:
            waiting -= set(needed.tolist())
            if len(needed) >= _FEWEST_IN_A_LONG_FORMULA:
                yield needed


def long_sets(rows: Floats) -> Iterator[tuple[int, ...]]:
    """Relations of four columns or more, in windows of neighbours that overlap by half."""
    n_columns, start = rows.shape[1], 0
    while start <= n_columns - _FEWEST_IN_A_LONG_FORMULA:
        for width in _WINDOWS:
            window = rows[:, start : start + width]
            complete = window[np.isfinite(window).all(axis=1)]
            n_needed = window.shape[1] + _SPARE_ROWS
            if len(complete) >= n_needed:
                parts = [complete[::2], complete[1::2]] if len(complete) >= 2 * n_needed else [complete]
                for part in parts:
                    yield from (tuple((start + needed).tolist()) for needed in _dependent_sets(part))
                break
        if start + width >= n_columns:
            return
        start += width // 2


def near_a_plane(rows: Floats, roundings: Floats) -> bool:
    """Whether, in some part of the rows, the columns lie as near a plane as their rounding errors allow.

    The least singular value is the residual of total least squares. In units of the rounding, a formula leaves about
    1/3 a row, and 2 is allowed.
    """
    known = np.isfinite(rows).all(axis=1)
    rows, roundings = rows[known], roundings[known]
    n_rows, n_columns = rows.shape
    if n_rows <= n_columns + 4:  # so few lie near some plane anyway
        return False
    n_parts = max(min(n_rows // (n_columns + 8), formula_exceptions(n_rows) + 2), 1)  # one is then free of errors
    for first in range(min(n_parts, 2 * _MOST_PARTS)):
        part = rows[first::n_parts]
        typical_rounding = np.sqrt(np.mean(roundings[first::n_parts] ** 2, axis=0))
        floating_point_error = 1e-7 * np.ptp(part, axis=0) + 1e-300
        scaled = (part - part.mean(axis=0)) / (typical_rounding + floating_point_error)
        if np.linalg.svd(scaled, compute_uv=False)[-1] ** 2 < 2 * len(part):
            return True
    return False
