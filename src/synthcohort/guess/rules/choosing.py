"""Which column of a relation is computed, and by which of several formulas that fit.

From total = direct + indirect, any one column could be worked out from the others. The best to compute is the one that
is exactly so and most finely recorded: what its rounding leaves is within the others' precision, so their formulas
then hold as well. Of several forms, the simplest wins.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.guess.rules.fitting import Candidate, fit_formula
from synthcohort.guess.rules.relations import AS_IT_IS, Relation
from synthcohort.guess.rules.screening import near_a_plane
from synthcohort.rules.derived import Formula, Shares, half_unit, misfit
from synthcohort.rules.ruleset import Rules, arrange
from synthcohort.rules.table import Table, is_quantity

FIRST_VALUE = "first({})"
_FEWEST_ITEMS = 3  # of a total; with two, it may as well be a difference
_FINER = 1.05  # the factor from which one column counts as more finely recorded than another
_FEATURES_TRIED = 10  # about how many functions of a column the search tries

Directions = list[Candidate]  # one form of a relation, solved for each column that it can be; the best first


def logs(rows: Floats) -> Floats:
    """With NaN for a value that is not positive."""
    return np.log(rows, out=np.full(rows.shape, np.nan), where=rows > 0)


def _is_a_total(relation: Relation) -> bool:
    """Whether its items all count alike, but for the sign of those that are reversed."""
    return len(set(np.abs(relation.weights))) == 1 and sum(relation.weights) >= 0


class Chooser:
    """Takes suspects with `try_relation` and `try_features`, and adds the best formulas to the rules with `settle`."""

    def __init__(self, table: Table, rules: Rules, n_columns: int) -> None:
        self.table = table
        self.rules = rules
        self.n_columns = n_columns  # that are searched, from which follows how many sets were tried
        self.taken: dict[str, Relation] = {}  # by target
        self._tried: set[tuple[object, ...]] = set()
        self._offers: dict[frozenset[str], list[Directions]] = {}  # the forms that fit each set of columns
        self._rounding = cache(self._rounding_of)

    def _rounding_of(self, name: str) -> Floats:
        return half_unit(self.table.values[name], self.table.columns[name])[self.table.attended]

    def roundings(self, names: Sequence[str]) -> Floats:
        """How far rounding may have moved each value, shape (records, names)."""
        return np.column_stack([self._rounding(name) for name in names])

    def _is_new(self, *attempt: object) -> bool:
        is_new = attempt not in self._tried
        self._tried.add(attempt)
        return is_new

    def already_related(self, names: Sequence[str]) -> bool:
        formulas = (rule for rule in self.rules.rules if isinstance(rule, Formula | Shares))
        return any({*rule.sets, *rule.reads} <= set(names) for rule in formulas)

    def _stays_in_bounds(self, relation: Relation) -> bool:
        """Whether it cannot take its target below 0."""
        return relation.product or self.table.columns[relation.target].lower < 0 or min(relation.weights) > 0

    def _is_natural(self, candidate: Candidate) -> bool:
        """Whether only a more finely recorded column could be a better one to compute."""
        relation = candidate.relation
        is_free = relation.target not in self.rules.defined and not self.table.columns[relation.target].fixed
        is_unused = all(relation.target not in rule.reads for rule in self.rules.rules)
        has_whole_weights = all(weight == round(weight) for weight in relation.weights)
        return candidate.exact and self._stays_in_bounds(relation) and is_free and is_unused and has_whole_weights

    def _coarseness(self, relation: Relation) -> dict[str, float]:
        """How far each column's rounding typically moves the relation. A score is rounded to whole levels."""
        names = relation.columns
        roundings = self.roundings(names) + [0.5 if self.table.columns[name].levels else 0.0 for name in names]
        if relation.product:
            roundings = roundings / self.table.rows(names)
        typical = np.ma.median(np.ma.masked_invalid(roundings), axis=0)
        return dict(zip(names, typical * np.abs([1, *relation.weights]), strict=True))

    def _likely_total(self, names: Sequence[str], product: bool) -> str | None:
        """The column that could be a total or a mean of the others: it has the most distinct values, if any has."""
        if product or len(names) <= _FEWEST_ITEMS:
            return None
        n_values = [len(np.unique(column[~np.isnan(column)])) for column in self.table.rows(names).T]
        if n_values.count(max(n_values)) > 1:
            return None
        return names[int(np.argmax(n_values))]

    def _in_each_direction(self, names: Sequence[str], product: bool) -> tuple[Directions, dict[str, float]]:
        """The formulas for those of the columns that are worth trying as the target, and each column's coarseness."""
        # The column that varies most against its rounding shows a relation best.
        typical_roundings = np.nanmean(self.roundings(names), axis=0) + 1e-300
        clearest = names[int(np.argmax(np.nanstd(self.table.rows(names), axis=0) / typical_roundings))]
        total = self._likely_total(names, product)
        likeliest_first = [total, names[-1], clearest, *reversed(names)]  # a result usually comes last
        waiting = [name for name in dict.fromkeys(likeliest_first) if name is not None]

        candidates: Directions = []
        coarseness: dict[str, float] = {}
        while waiting:
            target = waiting.pop(0)
            inputs = [name for name in names if name != target]
            candidate = fit_formula(target, inputs, self.table, self.n_columns ** len(names), product)
            if candidate is None:
                if target == clearest and not candidates:
                    break
                continue
            if target == total and candidate.exact and _is_a_total(candidate.relation):
                return [candidate], self._coarseness(candidate.relation)  # and no item is ever solved from it
            candidates.append(candidate)
            coarseness = coarseness or self._coarseness(candidate.relation)
            if self._is_natural(candidate):
                waiting = [name for name in waiting if _FINER * coarseness[name] < coarseness[target]]
        return candidates, coarseness

    def try_relation(self, names: Sequence[str], product: bool) -> None:
        """Offer a sum, or a product, that ties these columns."""
        if not self._is_new(frozenset(names), product):
            return
        rows = self.table.rows(names)
        roundings = self.roundings(names)
        with np.errstate(all="ignore"):
            is_suspect = near_a_plane(logs(rows), roundings / rows) if product else near_a_plane(rows, roundings)
        if not is_suspect or self.already_related(names):
            return
        candidates, coarseness = self._in_each_direction(names, product)
        finest = min((coarseness[relation.target] for relation, exact in candidates if exact), default=np.inf)

        def drawbacks(candidate: Candidate) -> tuple[float, ...]:
            """The weightiest first."""
            relation = candidate.relation
            is_coarse = coarseness[relation.target] > _FINER * finest
            comes_early = -names.index(relation.target)
            return not candidate.exact, is_coarse, not self._stays_in_bounds(relation), relation.digits, comes_early

        if candidates:
            self._offer(sorted(candidates, key=drawbacks))

    def try_features(self, target: str, sources: Sequence[str], features: Sequence[str]) -> None:
        """Offer the target as a linear function of any of those features of the sources, such as their log."""
        if target in self.rules.defined or not self._is_new(target, *sources, features):
            return
        n_tried = _FEATURES_TRIED * self.n_columns ** (len(sources) + 1)
        for feature in features:
            if candidate := fit_formula(target, sources, self.table, n_tried, product=False, feature=feature):
                self._offer([candidate])

    def _offer(self, directions: Directions) -> None:
        self._offers.setdefault(frozenset(directions[0].relation.columns), []).append(directions)

    def _drawbacks_of_form(self, directions: Directions) -> tuple[float, ...]:
        relation, exact = directions[0]
        error, own_rounding, carried_rounding = misfit(relation.target, relation.expression, self.table)
        computes_the_finest = np.median((own_rounding - _FINER * carried_rounding)[~np.isnan(error)]) < 0
        return not exact, relation.complexity, exact and not computes_the_finest

    def _is_shares_of_a_total(self, relation: Relation) -> bool:
        """Whether it says that three or more like columns, never negative, add up to a constant."""
        is_a_total = not relation.product and relation.feature == AS_IT_IS and set(relation.weights) == {-1}
        parts = [self.table.columns[name] for name in relation.columns]
        are_alike = len({(part.fixed, part.lower, part.levels) for part in parts}) == 1
        return is_a_total and len(parts) > 2 and are_alike and parts[0].lower == 0

    def _take(self, relation: Relation) -> bool:
        """Add it to the rules, if it can be."""
        columns = self.table.columns
        changes_with_time = not relation.feature.startswith((FIRST_VALUE, "(at(")) and any(
            not columns[name].fixed for name in relation.inputs
        )
        if (columns[relation.target].fixed and changes_with_time) or not is_quantity(columns[relation.target]):
            return False
        if self._is_shares_of_a_total(relation):
            return self.rules.add(
                Shares(tuple(name for name in columns if name in relation.columns), relation.constant)
            )
        if not self.rules.add(Formula(relation.target, relation.expression)):
            return False
        self.taken[relation.target] = relation
        return True

    def settle(self, approximate_products: bool = True) -> None:
        """Take the best form on offer for each set of columns: exact ones before approximate, sums before products."""
        for forms in self._offers.values():
            if len(forms) > 1:
                forms.sort(key=self._drawbacks_of_form)
        best = {names: forms[0][0] for names, forms in self._offers.items()}
        for names in sorted(best, key=lambda names: (not best[names].exact, best[names].relation.product)):
            if best[names].relation.product and not best[names].exact and not approximate_products:
                continue
            candidates = [candidate for directions in self._offers.pop(names) for candidate in directions]
            if self.already_related(list(names)):
                continue
            for candidate in candidates:
                if self._take(candidate.relation):
                    break

    def draw_ratios_directly(self) -> None:
        """Where a product's target varies less than an input, draw the target and solve for that input."""
        columns = self.table.columns
        for target, relation in self.taken.items():
            rows = self.table.rows(relation.columns)
            if not relation.product or len(relation.inputs) < 2 or np.any(rows <= 0):
                continue
            spreads = np.nanstd(logs(rows), axis=0) * np.abs([1, *relation.weights])
            widest = relation.columns[int(spreads.argmax())]
            if widest != target and not columns[widest].levels and columns[widest].fixed == columns[target].fixed:
                solved = widest, relation.solved_for(widest).expression
                changed = [
                    replace(rule, solved=solved) if isinstance(rule, Formula) and rule.target == target else rule
                    for rule in self.rules.rules
                ]
                self.rules.rules = arrange(changed) or self.rules.rules
