"""From columns that look related to the simplest formula that holds to their recorded precision, if one does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import chain

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.rules.derived import half_unit, misfit
from synthcohort.rules.expressions import Expression
from synthcohort.rules.search.evidence import convincing, log_choose
from synthcohort.rules.search.screening import plausible
from synthcohort.rules.table import Table

_FEWEST = 6  # distinct records beyond a formula's constants


def _number(value: float) -> str:
    text = f"{value:.10g}"
    if len(text) <= 8:
        return text
    if float(simple := Fraction(value).limit_denominator(12)) == value:
        return f"({simple})"
    return f"(1/{inverse})" if len(inverse := f"{1 / value:.10g}") < len(text) - 3 else text


def terms_of(feature: str, inputs: int) -> list[str]:
    """A feature of one column, such as log({}), gives a term for each input. One of several gives a single term."""
    names = [f"x{at}" for at in range(inputs)]
    return [feature.format(*names)] if "{1}" in feature else [feature.format(name) for name in names]


@dataclass(frozen=True)
class Relation:
    """target = constant + weights @ features; or if a `product`, constant * features ** weights."""

    target: str
    inputs: tuple[str, ...]
    constant: float
    weights: tuple[float, ...]
    product: bool = False
    feature: str = "{}"

    @property
    def expression(self) -> Expression:
        terms = sorted(zip(self.weights, terms_of(self.feature, len(self.inputs)), strict=True), key=lambda t: t[0] < 0)
        if self.product:
            parts = [f"{'*' if w > 0 else '/'} {x}" + f" ** {_number(abs(w))}" * (abs(w) != 1) for w, x in terms]
            return Expression(f"{_number(self.constant)} {' '.join(parts)}".removeprefix("1 * "), self.inputs)
        parts = [f"{'+' if w > 0 else '-'} " + f"{_number(abs(w))} * " * (abs(w) != 1) + x for w, x in terms]
        if self.constant:
            parts.insert(
                len(parts) * (terms[0][0] > 0), f"{'+' if self.constant > 0 else '-'} {_number(abs(self.constant))}"
            )
        return Expression(" ".join(parts).removeprefix("+ "), self.inputs)

    def solved_for(self, name: str) -> "Relation":
        own, others = self.weights[self.inputs.index(name)], [at for at, x in enumerate(self.inputs) if x != name]
        return Relation(
            name,
            (self.target, *(self.inputs[at] for at in others)),
            self.constant ** (-1 / own) if self.product else -self.constant / own,
            (1 / own, *(-self.weights[at] / own for at in others)),
            self.product,
        )


@lru_cache(maxsize=4096)
def digits(value: float) -> float:
    """How intricate a number is: its significant digits, with halves, thirds and quarters counting as fewer."""
    plain = any(abs(value * by - round(value * by)) < 1e-12 < abs(value - round(value)) for by in (3, 4))
    if plain:
        return len(str(int(abs(value)))) + 0.5
    text = _number(value)
    divisor = text.startswith("(1/")
    return len(text.removeprefix("(1/").partition("e")[0].replace(".", "").strip("-0()")) + 0.5 * divisor


def _simplest(value: float, error: float) -> float:
    """The plainest number within `error` of the value."""
    options = [
        0.0,
        *(round(value * by) / by for by in (1, 2, 3, 4, 9, 12)),
        *(float(f"{value:.{n}g}") for n in range(1, 11)),
    ]
    options += [1 / float(f"{1 / value:.{n}g}") for n in range(1, 5)] if 0 < abs(value) < 1 else []
    near = {option for option in options if abs(option - value) <= error}
    return min(near, key=lambda option: (digits(option), abs(option - value)), default=value)


def _typos(records: int) -> int:
    """Chance all but never gives a formula, so it may have more exceptions than other rules."""
    return records // 25


def _feasible(y: Floats, x: Floats, room: Floats) -> tuple[float, float] | None:
    """The middle and half the width of the factors that take every x to within `room` of its y, if there are any."""
    ends = np.sort([(y - room)[x != 0] / x[x != 0], (y + room)[x != 0] / x[x != 0]], axis=0)
    low, high = ends[0].max(initial=-np.inf), ends[1].min(initial=np.inf)
    return (float(low + high) / 2, float(high - low) / 2) if 0 <= high - low < np.inf else None


def _constants(y: Floats, x: Floats, own: Floats, noise: Floats, product: bool) -> Iterator[tuple[float, ...]]:
    """Weighted least squares less the worst rows, with each constant in turn made plain; and then less plain.

    The last is also taken from the range in which each y is within its `own` rounding, which least squares can miss.
    """
    design, y, own = x / noise[:, None], y / noise, own / noise
    for _ in range(_typos(len(y))):
        basis = np.linalg.qr(design)[0]
        outlying = np.abs(y - basis @ (basis.T @ y)) / np.sqrt(np.maximum(1 - np.sum(basis**2, axis=1), 1e-9))
        if outlying.max() < 3:
            break
        design, y, own = (np.delete(part, outlying.argmax(), axis=0) for part in (design, y, own))

    def plain(value: float, error: float, logged: bool) -> float:
        size = float(np.exp(min(value, 600)))
        return _simplest(size, size * error) if logged else _simplest(value, error)

    for reach in (30, 4, 0.3):
        values, left = list[float](), y
        for at in range(design.shape[1]):
            left = left - values[-1] * design[:, at - 1] if at else left
            inverse = np.linalg.pinv(design[:, at:])
            estimate = inverse @ left
            scatter = np.sqrt(np.mean((left - design[:, at:] @ estimate) ** 2))
            if not at and scatter > 10:
                return
            error = reach * max(scatter, 0.01) * float(np.linalg.norm(inverse[0]))
            values.append(plain(float(estimate[0]), error, product and at == design.shape[1] - 1))
        yield tuple(values)
        if span := _feasible(left, design[:, -1], own):
            yield *values[:-1], plain(*span, product)


def holds(relation: Relation, table: Table, tried: float) -> tuple[bool, int] | None:
    """If the relation holds beyond chance: whether it does so only roughly; and if not, its exceptions.

    It is not rough if the target is exactly its rounded result. Less is better.
    """
    error, own, carried = misfit(relation.target, relation.expression, table)
    known = ~np.isnan(error)
    inputs = [table.values[name] for name in relation.inputs]
    terms = (Expression(term, relation.inputs)(inputs) for term in terms_of(relation.feature, len(inputs)))
    grids = [grid[known] for grid in (table.values[relation.target], *terms)]
    distinct = np.unique(np.column_stack(grids), axis=0, return_index=True)[1]
    spare = len(distinct) - len(relation.weights) - 1
    if spare < _FEWEST:
        return None
    spread = np.subtract(*np.quantile(grids[0][distinct], [0.84, 0.16])) / 2
    # Rounding the inputs allows so much that close but free columns could pass, unless that is small beside the spread.
    for allowed, widest in ((own, 0.6), (own + 1.1 * carried, 0.15)):
        misses = int(np.sum(error > allowed))
        width = np.median(
            np.maximum(allowed[known], 0.5 * bool(table.columns[relation.target].levels))[distinct]
        ) / max(spread, 1e-300)
        if misses <= _typos(int(known.sum())) and width <= widest:
            chance = (spare - misses) * np.log(width) + log_choose(known.sum(), misses)
            verdict = (False, misses) if allowed is own else (True, 0)
            return verdict if convincing(chance, 100 * tried) else None
    return None


def fit(
    target: str, inputs: Sequence[str], table: Table, tried: float, product: bool, feature: str = "{}"
) -> tuple[Relation, bool] | None:
    """The relation if there is one, and whether it is exact."""
    grids = [table.values[name] for name in inputs]
    steps = [half_unit(grid, table.columns[name]) for grid, name in zip(grids, inputs, strict=True)]
    if feature != "{}":
        [term] = (Expression(text, tuple(inputs)) for text in terms_of(feature, len(inputs)))
        made = term(grids)
        moved = (term([*grids[:at], grids[at] + step, *grids[at + 1 :]]) for at, step in enumerate(steps))
        grids, steps = [made], [np.nan_to_num(np.sum([np.abs(result - made) for result in moved], axis=0))]
    raw = np.column_stack([grid.ravel() for grid in (table.values[target], *grids)])
    units = np.column_stack([step.ravel() for step in (half_unit(table.values[target], table.columns[target]), *steps)])
    with np.errstate(all="ignore"):
        rows, units = (np.log(raw), units / raw) if product else (raw, units)
    known = np.isfinite(rows).all(axis=1)
    if known.sum() < len(inputs) + _FEWEST or not np.ptp(rows[known], axis=0).all():
        return None
    rows, units = rows[known], units[known]
    if len(np.unique(rows, axis=0)) < len(inputs) + _FEWEST or not plausible(rows, units):
        return None
    slopes = np.abs(np.linalg.lstsq(rows[:, 1:] - rows[:, 1:].mean(axis=0), rows[:, 0] - rows[:, 0].mean())[0])
    noise = units[:, 0] + units[:, 1:] @ slopes + 1e-9 * np.ptp(rows[:, 0])
    verdicts: dict[Relation, tuple[bool, int] | None] = {}
    y, own, design = rows[:, 0], units[:, 0], np.column_stack([rows[:, 1:], np.ones(len(rows))])
    through_zero = () if product else ((*weights, 0.0) for weights in _constants(y, rows[:, 1:], own, noise, False))
    for *weights, constant in chain(through_zero, _constants(y, design, own, noise, product)):
        relation = Relation(target, tuple(inputs), constant, tuple(weights), product, feature)
        if relation not in verdicts and all(weights) and (constant or not product):
            verdicts[relation] = holds(relation, table, tried)
            if verdicts[relation] == (False, 0):
                break
    held = {relation: verdict for relation, verdict in verdicts.items() if verdict}
    best = min(held, key=held.__getitem__, default=None)
    return (best, not held[best][0]) if best else None
