"""Finding columns that are sums, products, shares or transforms of others.

The search goes from the simplest formulas to the most complex: of one column, of two, of many, and last those that are
linear neither in the columns nor in their logs. At each stage `screening` names suspects, `fitting` tests them, and
`choosing` takes the best.
"""

from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.guess.rules import screening
from synthcohort.guess.rules.choosing import FIRST_VALUE, Chooser, logs
from synthcohort.guess.rules.relations import AS_IT_IS
from synthcohort.rules.evidence import column_groups
from synthcohort.rules.expressions import Expression
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, is_quantity

# What one column may be a linear function of, given another. Those in one tuple differ only by a factor.
_TRANSFORMS = [("log({})", "log2({})", "log10({})"), ("log({} + 1)", "log2({} + 1)", "log10({} + 1)"), ("sqrt({})",)]
_OVER_TIME = [
    ("({0} - first({0}))",),
    ("{0} / first({0})",),
    (FIRST_VALUE,),
    ("total({})",),
    ("({0} - previous({0}))",),
    ("lowest({})",),
    ("highest({})",),
]
# The same for two columns, under a formula that puts their records in the same order.
_OF_TWO: dict[str, list[tuple[str, ...]]] = {
    "x0 / x1": [("{0} / {1}",), ("{0} / ({0} + {1})",), ("log({0} / {1})", "log2({0} / {1})", "log10({0} / {1})")],
    "abs(x0 - x1)": [("abs({0} - {1})",)],
}
_ROUNDING_OF_A_CHANGE = 30  # times that of its column, as a share of variance: a change varies far less than a level


class _ColumnGroup(NamedTuple):
    """Some columns that are searched together."""

    names: list[str]
    rows: Floats  # (records, names)
    rounding_share: Floats  # of each one's variance, on its own scale or on logs, whichever is greater
    row_sets: list[Ints]


def _rounding_share(rows: Floats, roundings: Floats) -> Floats:
    mean_square = np.ma.masked_invalid(roundings**2).mean(axis=0)
    return (mean_square / np.ma.masked_invalid(rows).var(axis=0)).filled(0)


def _gather(names: list[str], chooser: Chooser) -> _ColumnGroup:
    rows = chooser.table.rows(names)
    roundings = chooser.roundings(names)
    with np.errstate(all="ignore"):
        share = np.maximum(_rounding_share(rows, roundings), _rounding_share(logs(rows), roundings / rows))
    return _ColumnGroup(names, rows, share, screening.row_sets(rows))


def _try_one_input(columns: _ColumnGroup, chooser: Chooser) -> None:
    names, table = columns.names, chooser.table
    for product, rows in ((False, columns.rows), (True, logs(columns.rows))):
        for pair in screening.pairs_in_line(rows, rows, columns.rounding_share):
            chooser.try_relation([names[at] for at in sorted(pair)], product)

    grids = np.array([table.values[name] for name in names])  # (names, patients, visits)
    n_visits = grids.shape[2]
    for features in _TRANSFORMS + _OVER_TIME if n_visits > 1 else _TRANSFORMS:
        feature = Expression(features[0].format("x0"), ("",))
        transformed = feature([grids.reshape(-1, n_visits)]).reshape(grids.shape)[:, table.attended].T
        rounding_share = columns.rounding_share * (_ROUNDING_OF_A_CHANGE if features in _OVER_TIME else 1)
        for target, source in screening.pairs_in_line(columns.rows, transformed, rounding_share):
            chooser.try_features(names[target], [names[source]], features)


def _without_redundant(
    names: list[str], chooser: Chooser, product: bool, only_copies: bool
) -> tuple[list[str], Floats]:
    """The columns and their rows, less those that a formula computes, which would stand in for its inputs.

    With `only_copies`, just the multiples of one other column go.
    """
    redundant = set()
    for target, relation in chooser.taken.items():
        is_a_copy = len(relation.inputs) == 1 and relation.feature == AS_IT_IS
        if relation.product == product and (is_a_copy or not only_copies):
            redundant.add(target)
    kept = [name for name in names if name not in redundant]
    rows = chooser.table.rows(kept)
    return kept, logs(rows) if product else rows


def _try_two_inputs(columns: _ColumnGroup, chooser: Chooser) -> None:
    for product in (False, True):
        names, rows = _without_redundant(columns.names, chooser, product, only_copies=True)
        for triple in screening.triples(rows, columns.row_sets):
            chooser.try_relation([names[at] for at in triple], product)


def _try_many_inputs(columns: _ColumnGroup, chooser: Chooser, product: bool) -> None:
    names, rows = _without_redundant(columns.names, chooser, product, only_copies=False)
    for positions in screening.long_sets(rows):
        chooser.try_relation([names[at] for at in positions], product)


def _try_extremes(columns: _ColumnGroup, chooser: Chooser) -> None:
    for function, signed_rows in (("max", columns.rows), ("min", -columns.rows)):
        for target, sources in screening.maxima(signed_rows):
            arguments = ", ".join(f"{{{at}}}" for at in range(len(sources)))
            source_names = [columns.names[at] for at in sources]
            chooser.try_features(columns.names[target], source_names, (f"{function}({arguments})",))


def _try_nonlinear_pairs(columns: _ColumnGroup, chooser: Chooser) -> None:
    rows = columns.rows
    for ordering_formula, forms in _OF_TWO.items():
        suspects: set[tuple[int, int, int]] = set()
        for chosen in columns.row_sets:
            for target, first, second in screening.trios_in_order(rows[chosen], Expression(ordering_formula, ("", ""))):
                suspects |= {(target, first, second), (target, second, first)}
        if not suspects:
            continue
        trios = np.array(sorted(suspects))
        targets, firsts, seconds = (rows[:, positions] for positions in trios.T)
        for features in forms:
            computed = Expression(features[0].format("x0", "x1"), ("", ""))([firsts, seconds])
            for trio in trios[screening.each_in_line(targets, computed, columns.rounding_share[trios].sum(axis=1))]:
                names = [columns.names[at] for at in trio]
                if not chooser.already_related(names):
                    chooser.try_features(names[0], names[1:], features)


def _search(columns: _ColumnGroup, chooser: Chooser) -> None:
    _try_one_input(columns, chooser)
    chooser.settle()
    _try_two_inputs(columns, chooser)
    chooser.settle(approximate_products=False)  # one of those could take a column that shares of a total need
    for product in (False, True):
        _try_many_inputs(columns, chooser, product)
        chooser.settle()
    _try_extremes(columns, chooser)
    _try_nonlinear_pairs(columns, chooser)
    chooser.settle()


def find_formulas(table: Table, rules: Rules) -> None:
    """A column of two levels counts as 0 or 1, so that a count of yeses is found."""
    names = [name for name, column in table.columns.items() if is_quantity(column) or len(column.levels) == 2]
    chooser = Chooser(table, rules, len(names))
    for group in column_groups(names):
        _search(_gather(group, chooser), chooser)
    chooser.draw_ratios_directly()
