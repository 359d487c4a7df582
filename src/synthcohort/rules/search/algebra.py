"""Finding columns that are sums, products, shares or transforms of others."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.rules.derived import Formula, Shares, half_unit
from synthcohort.rules.expressions import Expression
from synthcohort.rules.ruleset import Rules, arrange
from synthcohort.rules.search import screening
from synthcohort.rules.search.evidence import groups
from synthcohort.rules.search.fitting import Relation, digits, fit
from synthcohort.rules.table import Table, is_quantity

# What one column may be a linear function of, given another. Alternatives differ by a factor, and the plainest wins.
_OF_ONE = [("log({})", "log2({})", "log10({})"), ("log({} + 1)", "log2({} + 1)", "log10({} + 1)"), ("sqrt({})",)]
_OVER_TIME = [("({0} - first({0}))",), ("{0} / first({0})",), ("first({})",), ("total({})",)]
_OVER_TIME += [("lowest({})",), ("highest({})",)]
_OF_TWO = ("{0} / {1}", "{0} / ({0} + {1})", "{0} * {1}")  # as in a percent change, or a part of a sum
_FINER = 1.05  # the factor from which one column counts as more finely recorded than another


def _logs(rows: Floats) -> Floats:
    return np.log(rows, out=np.full(rows.shape, np.nan), where=rows > 0)


class _Search:
    def __init__(self, table: Table, rules: Rules, count: int) -> None:
        self.table, self.rules, self.count = table, rules, count
        self.seen: set[tuple[object, ...]] = set()
        self.units: dict[str, Floats] = {}
        self.relations: dict[str, Relation] = {}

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
        if columns[relation.target].fixed and varying:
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
        any(self._take(relation) for relation, _ in options)

    def transform(self, target: str, sources: Sequence[str], features: Sequence[str]) -> None:
        if target not in self.rules.defined and self._new(target, *sources, features):
            tried = 10 * self.count ** (len(sources) + 1)
            found = [fit(target, sources, self.table, tried, False, feature) for feature in features]
            any(self._take(relation) for relation in sorted((f[0] for f in found if f), key=_intricacy))

    def run(self, names: list[str]) -> None:
        table = self.table
        rows = table.rows(names)
        sets, units = screening.samples(rows), np.column_stack([self._units(name) for name in names])
        with np.errstate(all="ignore"):
            shares = [
                np.ma.masked_invalid(u**2).mean(axis=0) / np.ma.masked_invalid(x).var(axis=0)
                for u, x in ((units, rows), (units / rows, _logs(rows)))
            ]
        noise = np.maximum(*(share.filled(0) for share in shares))
        for product, scaled in ((False, rows), (True, _logs(rows))):
            for pair in screening.pairs(scaled, scaled, noise):
                self.relate([names[at] for at in sorted(pair)], product)
        grids = np.array([table.values[name] for name in names])
        for features in _OF_ONE + _OVER_TIME * (grids.shape[2] > 1):
            made = Expression(features[0].format("x0"), ("",))([grids.reshape(-1, grids.shape[2])])
            made = made.reshape(grids.shape)[:, table.attended].T
            for target, source in screening.pairs(rows, made, noise * (30 if features in _OVER_TIME else 1)):
                self.transform(names[target], [names[source]], features)
        for sign, pick in ((1, "max"), (-1, "min")):
            for target, sources in screening.greatest(sign * rows):
                feature = pick + "(" + ", ".join(f"{{{at}}}" for at in range(len(sources))) + ")"
                self.transform(names[target], [names[at] for at in sources], (feature,))
        close: list[list[str]] = []
        for search in ("triples", "longer"):
            # A column that repeats another would stand in for it in every relation.
            spent = {
                t for t, r in self.relations.items() if search == "longer" or (len(r.inputs) == 1 and r.feature == "{}")
            }
            for product in (False, True):
                kept = [name for name in names if name not in spent or self.relations[name].product != product]
                scaled = _logs(table.rows(kept)) if product else table.rows(kept)
                for found in screening.triples(scaled, sets) if search == "triples" else screening.longer(scaled):
                    self.relate([kept[at] for at in found], product)
                    close += [[kept[at] for at in found]] * (search == "triples")
        # Over a modest range these are nearly linear, in the values or their logs, so the search for triples met them.
        unexplained = {frozenset(map(names.index, trio)) for trio in close if not self._related(trio)}
        orders = np.array(sorted(order for trio in unexplained for order in permutations(trio)), dtype=int)
        for feature in _OF_TWO if len(orders) else ():
            made = Expression(feature.format("x0", "x1"), ("", ""))([rows[:, orders[:, 1]], rows[:, orders[:, 2]]])
            for order in orders[screening.in_line(rows[:, orders[:, 0]], made, noise[orders].sum(axis=1))]:
                if not self._related(trio := [names[at] for at in order]):
                    self.transform(trio[0], trio[1:], (feature,))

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


def find_formulas(table: Table, rules: Rules) -> None:
    names = [name for name, column in table.columns.items() if is_quantity(column)]
    search = _Search(table, rules, len(names))
    for group in groups(names):
        search.run(group)
    search.draw_ratios_directly()
