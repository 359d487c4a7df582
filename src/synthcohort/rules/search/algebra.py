"""Finding columns that are sums, products, shares or transforms of others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.rules.derived import Formula, Shares, half_unit, misfit
from synthcohort.rules.expressions import Expression
from synthcohort.rules.ruleset import Rules, arrange
from synthcohort.rules.search import screening
from synthcohort.rules.search.evidence import groups
from synthcohort.rules.search.fitting import Relation, digits, fit
from synthcohort.rules.table import Table, is_quantity

# What one column may be a linear function of, given another. Alternatives differ by a factor, and the plainest wins.
_OF_ONE = [("log({})", "log2({})", "log10({})"), ("log({} + 1)", "log2({} + 1)", "log10({} + 1)"), ("sqrt({})",)]
_OVER_TIME = [("({0} - first({0}))",), ("{0} / first({0})",), ("first({})",), ("total({})",)]
_OVER_TIME += [("({0} - previous({0}))",), ("lowest({})",), ("highest({})",)]
# The same for two columns, under what puts their records in the same order.
_OF_TWO: dict[str, list[tuple[str, ...]]] = {
    "x0 / x1": [("{0} / {1}",), ("{0} / ({0} + {1})",), ("log({0} / {1})", "log2({0} / {1})", "log10({0} / {1})")],
    "abs(x0 - x1)": [("abs({0} - {1})",)],
}
Option = tuple[Relation, bool]  # and whether it is exact
_FINER = 1.05  # the factor from which one column counts as more finely recorded than another


def _logs(rows: Floats) -> Floats:
    return np.log(rows, out=np.full(rows.shape, np.nan), where=rows > 0)


class _Search:
    def __init__(self, table: Table, rules: Rules, count: int) -> None:
        self.table, self.rules, self.count = table, rules, count
        self.seen: set[tuple[object, ...]] = set()
        self.units: dict[str, Floats] = {}
        self.relations: dict[str, Relation] = {}
        self.offers: dict[frozenset[str], list[list[Option]]] = {}  # for a set of columns: each form, in each direction

    def _units(self, name: str) -> Floats:
        if name not in self.units:
            self.units[name] = half_unit(self.table.values[name], self.table.columns[name])[self.table.attended]
        return self.units[name]

    def _new(self, *key: object) -> bool:
        fresh = key not in self.seen
        self.seen.add(key)
        return fresh

    def _take(self, relation: Relation) -> bool:
        columns = self.table.columns
        varying = any(not columns[name].fixed for name in relation.inputs) and relation.feature != "first({})"
        if (columns[relation.target].fixed and varying) or not is_quantity(columns[relation.target]):
            return False
        parts = (relation.target, *relation.inputs)
        if not relation.product and set(relation.weights) == {-1} and relation.feature == "{}" and len(parts) > 2:
            alike = len({(columns[name].fixed, columns[name].lower, columns[name].levels) for name in parts}) == 1
            if alike and columns[relation.target].lower == 0:
                return self.rules.add(Shares(tuple(name for name in columns if name in parts), relation.constant))
        if self.rules.add(Formula(relation.target, relation.expression)):
            self.relations[relation.target] = relation
            return True
        return False

    def _safe(self, relation: Relation) -> bool:
        """Whether it cannot take its target below 0."""
        return relation.product or self.table.columns[relation.target].lower < 0 or min(relation.weights) > 0

    def _plain(self, relation: Relation) -> bool:
        """Whether no other column would be a better one to compute."""
        columns = self.table.columns
        free = relation.target not in self.rules.defined and not columns[relation.target].fixed
        unused = all(relation.target not in rule.reads for rule in self.rules.rules)
        return free and unused and all(weight == round(weight) for weight in relation.weights)

    def _related(self, names: Sequence[str]) -> bool:
        return any(
            {*rule.sets, *rule.reads} <= set(names) for rule in self.rules.rules if isinstance(rule, Formula | Shares)
        )

    def _grains(self, relation: Relation) -> dict[str, float]:
        """How far each column's rounding can move the relation."""
        names = (relation.target, *relation.inputs)
        units = np.column_stack([self._units(name) + 0.5 * bool(self.table.columns[name].levels) for name in names])
        units = np.ma.masked_invalid(units / self.table.rows(names) if relation.product else units)
        return dict(zip(names, np.ma.median(units, axis=0) * np.abs([1, *relation.weights]), strict=True))

    def relate(self, names: Sequence[str], product: bool) -> None:
        """Compute the column that is exactly so, is finest, stays in bounds, has the plainest formula or comes last.

        What rounding the finest column leaves is within the others' precision, so their formulas then hold as well.
        """
        if not self._new(frozenset(names), product):
            return
        rows, units = self.table.rows(names), np.column_stack([self._units(name) for name in names])
        with np.errstate(all="ignore"):
            if not screening.plausible(*((_logs(rows), units / rows) if product else (rows, units))):
                return
        if self._related(names):
            return
        # The column that varies most against its rounding shows a relation best.
        clearest = names[int(np.argmax(np.nanstd(rows, axis=0) / (np.nanmean(units, axis=0) + 1e-300)))]
        options, grains, waiting = [], dict[str, float](), list(dict.fromkeys([names[-1], clearest, *reversed(names)]))
        while waiting:
            target = waiting.pop(0)
            inputs = [name for name in names if name != target]
            if found := fit(target, inputs, self.table, self.count ** len(names), product):
                options.append(found)
                grains = grains or self._grains(found[0])
                if found[1] and self._safe(found[0]) and self._plain(found[0]):
                    waiting = [name for name in waiting if _FINER * grains[name] < grains[target]]
            elif not options and target == clearest:
                return
        finest = min((grains[relation.target] for relation, exact in options if exact), default=np.inf)
        options.sort(
            key=lambda found: (
                not found[1],
                grains[found[0].target] > _FINER * finest,
                not self._safe(found[0]),
                _intricacy(found[0]),
                -names.index(found[0].target),
            )
        )
        self._offer(options)

    def _offer(self, options: list[Option]) -> None:
        if options:
            self.offers.setdefault(frozenset((options[0][0].target, *options[0][0].inputs)), []).append(options)

    def _ranked(self, forms: list[list[Option]]) -> list[list[Option]]:
        """Exact forms first; then the plainest; and of equally plain ones, that which computes the finest column."""
        if len(forms) == 1:
            return forms
        keys = []
        for (relation, exact), *_ in forms:
            error, own, carried = misfit(relation.target, relation.expression, self.table)
            finest = np.median((own - _FINER * carried)[~np.isnan(error)]) < 0
            keys.append((not exact, _complexity(relation), exact and not finest))
        return [forms[at] for at in sorted(range(len(forms)), key=keys.__getitem__)]

    def settle(self, products: bool = True) -> None:
        """Take the plainest form on offer for each set of columns: exact ones, rough sums, and rough `products`."""
        self.offers = {names: self._ranked(forms) for names, forms in self.offers.items()}
        heads = {names: forms[0][0] for names, forms in self.offers.items()}
        for names, (best, exact) in sorted(heads.items(), key=lambda head: (not head[1][1], head[1][0].product)):
            if exact or products or not best.product:
                forms = self.offers.pop(names)
                if not self._related(list(names)):
                    any(self._take(relation) for options in forms for relation, _ in options)

    def transform(self, target: str, sources: Sequence[str], features: Sequence[str]) -> None:
        if target not in self.rules.defined and self._new(target, *sources, features):
            tried = 10 * self.count ** (len(sources) + 1)
            found = [fit(target, sources, self.table, tried, False, feature) for feature in features]
            for option in filter(None, found):
                self._offer([option])

    def _of_one(self, names: list[str], rows: Floats, noise: Floats) -> None:
        for product, scaled in ((False, rows), (True, _logs(rows))):
            for pair in screening.pairs(scaled, scaled, noise):
                self.relate([names[at] for at in sorted(pair)], product)
        grids = np.array([self.table.values[name] for name in names])
        for features in _OF_ONE + _OVER_TIME * (grids.shape[2] > 1):
            made = Expression(features[0].format("x0"), ("",))([grids.reshape(-1, grids.shape[2])])
            made = made.reshape(grids.shape)[:, self.table.attended].T
            for target, source in screening.pairs(rows, made, noise * (30 if features in _OVER_TIME else 1)):
                self.transform(names[target], [names[source]], features)

    def _of_several(self, names: list[str], rows: Floats, noise: Floats, sets: list[Ints]) -> None:
        """Forms that are linear neither in the columns nor in their logs."""
        for sign, pick in ((1, "max"), (-1, "min")):
            for target, sources in screening.greatest(sign * rows):
                feature = pick + "(" + ", ".join(f"{{{at}}}" for at in range(len(sources))) + ")"
                self.transform(names[target], [names[at] for at in sources], (feature,))
        for order, forms in _OF_TWO.items():
            found = {trio for chosen in sets for trio in screening.in_order(rows[chosen], Expression(order, ("", "")))}
            trios = np.array(sorted(found | {(target, b, a) for target, a, b in found}), dtype=int)
            for features in forms if found else ():
                made = Expression(features[0].format("x0", "x1"), ("", ""))([rows[:, at] for at in trios.T[1:]])
                for trio in trios[screening.in_line(rows[:, trios[:, 0]], made, noise[trios].sum(axis=1))]:
                    if not self._related(named := [names[at] for at in trio]):
                        self.transform(named[0], named[1:], features)

    def _unspent(self, names: list[str], product: bool, all_spent: bool) -> tuple[list[str], Floats]:
        """The columns and their rows, less one that repeats others and so would stand in for them in every relation."""
        spent = {
            target
            for target, relation in self.relations.items()
            if relation.product == product and (all_spent or (len(relation.inputs) == 1 and relation.feature == "{}"))
        }
        kept = [name for name in names if name not in spent]
        return kept, _logs(self.table.rows(kept)) if product else self.table.rows(kept)

    def run(self, names: list[str]) -> None:
        rows = self.table.rows(names)
        sets, units = screening.samples(rows), np.column_stack([self._units(name) for name in names])
        with np.errstate(all="ignore"):
            shares = [
                np.ma.masked_invalid(u**2).mean(axis=0) / np.ma.masked_invalid(x).var(axis=0)
                for u, x in ((units, rows), (units / rows, _logs(rows)))
            ]
        noise = np.maximum(*(share.filled(0) for share in shares))
        self._of_one(names, rows, noise)
        self.settle()
        for product in (False, True):
            kept, scaled = self._unspent(names, product, False)
            for found in screening.triples(scaled, sets):
                self.relate([kept[at] for at in found], product)
        self.settle(products=False)  # a rough product would take a column that shares of a total need
        for product in (False, True):
            kept, scaled = self._unspent(names, product, True)
            for found in screening.longer(scaled):
                self.relate([kept[at] for at in found], product)
            self.settle()
        self._of_several(names, rows, noise, sets)
        self.settle()

    def draw_ratios_directly(self) -> None:
        """Where a product's target varies less than an input, draw the target and solve for that input."""
        for target, relation in self.relations.items():
            names, columns = (target, *relation.inputs), self.table.columns
            logs = _logs(self.table.rows(names))
            if not relation.product or len(names) < 3 or np.isnan(logs[~np.isnan(self.table.rows(names))]).any():
                continue
            spreads = np.nanstd(logs, axis=0) * np.abs([1, *relation.weights])
            widest = names[int(spreads.argmax())]
            if widest != target and not columns[widest].levels and columns[widest].fixed == columns[target].fixed:
                solved = widest, relation.solved_for(widest).expression
                changed = [
                    replace(r, solved=solved) if isinstance(r, Formula) and r.target == target else r
                    for r in self.rules.rules
                ]
                self.rules.rules = arrange(changed) or self.rules.rules


def _intricacy(relation: Relation) -> float:
    return sum(digits(weight) + (abs(weight) != 1) for weight in relation.weights) + (digits(relation.constant) > 1)


def _complexity(relation: Relation) -> float:
    """The digits of a formula's constants, and one more for a function such as log."""
    return _intricacy(relation) + (relation.feature != "{}")


def find_formulas(table: Table, rules: Rules) -> None:
    names = [name for name, column in table.columns.items() if is_quantity(column) or len(column.levels) == 2]
    search = _Search(table, rules, len(names))
    for group in groups(names):
        search.run(group)
    search.draw_ratios_directly()
