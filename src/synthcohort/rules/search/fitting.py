"""From columns that look related to the simplest formula that holds to their recorded precision, if one does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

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
    return f"({simple})" if len(text) > 8 and float(simple := Fraction(value).limit_denominator(12)) == value else text


@dataclass(frozen=True)
class Relation:
    """target = constant + weights @ features; or if a `product`, constant * features ** weights."""

    target: str
    inputs: tuple[str, ...]
    constant: float
    weights: tuple[float, ...]
    product: bool = False
    feature: str = "{}"  # of an input, such as log({})

    @property
    def expression(self) -> Expression:
        terms = sorted(
            ((weight, self.feature.format(f"x{at}")) for at, weight in enumerate(self.weights)), key=lambda t: t[0] < 0
        )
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


def digits(value: float) -> float:
    """How intricate a number is: its significant digits, with halves, thirds and quarters counting as fewer."""
    plain = any(abs(value * by - round(value * by)) < 1e-12 < abs(value - round(value)) for by in (3, 4))
    return 1.5 if plain else len(_number(value).partition("e")[0].replace(".", "").strip("-0()"))


def _simplest(value: float, error: float, denominators: Sequence[int]) -> float:
    """The plainest number within `error` of the value."""
    options = [0.0, *(round(value * by) / by for by in denominators), *(float(f"{value:.{n}g}") for n in range(1, 11))]
    near = {option for option in options if abs(option - value) <= error}
    return min(near, key=lambda option: (digits(option), abs(option - value)), default=value)


def _typos(records: int) -> int:
    """Chance all but never gives a formula, so it may have more exceptions than other rules."""
    return records // 25


def _constants(y: Floats, x: Floats, noise: Floats, product: bool) -> Iterator[tuple[float, tuple[float, ...]]]:
    """Weighted least squares less the worst rows, with each constant in turn made plain; and then less plain."""
    design, y = np.column_stack([x, np.ones(len(y))]) / noise[:, None], y / noise
    for _ in range(_typos(len(y))):
        basis = np.linalg.qr(design)[0]
        outlying = np.abs(y - basis @ (basis.T @ y)) / np.sqrt(np.maximum(1 - np.sum(basis**2, axis=1), 1e-9))
        if outlying.max() < 3:
            break
        design, y = np.delete(design, outlying.argmax(), axis=0), np.delete(y, outlying.argmax())
    for reach in (30, 4, 0.3):
        values, left = [], y
        for at in range(design.shape[1]):
            inverse = np.linalg.pinv(design[:, at:])
            estimate = inverse @ left
            scatter = np.sqrt(np.mean((left - design[:, at:] @ estimate) ** 2))
            if not at and scatter > 10:
                return
            value, error = float(estimate[0]), reach * max(scatter, 0.01) * float(np.linalg.norm(inverse[0]))
            if product and at == design.shape[1] - 1:
                value, error = float(np.exp(min(value, 600))), float(np.exp(min(value, 600))) * error
            values.append(_simplest(value, error, (1, 2, 3, 4, 9, 12)))
            left = left - values[-1] * design[:, at]
        yield values[-1], tuple(values[:-1])


def holds(relation: Relation, table: Table, tried: float) -> tuple[bool, bool]:
    """Whether the relation holds beyond chance; and whether the target is exactly its rounded result."""
    error, own, carried = misfit(relation.target, relation.expression, table)
    known = ~np.isnan(error)
    grids = [table.values[name][known] for name in (relation.target, *relation.inputs)]
    distinct = np.unique(np.column_stack(grids), axis=0, return_index=True)[1]
    spare = len(distinct) - len(relation.weights) - 1
    if spare < _FEWEST:
        return False, False
    spread = np.subtract(*np.quantile(grids[0][distinct], [0.84, 0.16])) / 2
    # Rounding the inputs allows so much that close but free columns could pass, unless that is small beside the spread.
    for allowed, widest in ((own, 0.6), (own + 1.1 * carried, 0.15)):
        misses = int(np.sum(error > allowed))
        width = np.median(
            np.maximum(allowed[known], 0.5 * bool(table.columns[relation.target].levels))[distinct]
        ) / max(spread, 1e-300)
        if misses <= _typos(int(known.sum())) and width <= widest:
            chance = (spare - misses) * np.log(width) + log_choose(known.sum(), misses)
            return bool(convincing(chance, 100 * tried)), allowed is own
    return False, False


def fit(
    target: str, inputs: Sequence[str], table: Table, tried: float, product: bool, feature: str = "{}"
) -> tuple[Relation, bool] | None:
    """The relation if there is one, and whether it is exact."""
    features = [Expression(feature.format("x0"), (name,))([table.values[name]]) for name in inputs]
    raw = np.column_stack([grid.ravel() for grid in (table.values[target], *features)])
    units = np.column_stack([half_unit(table.values[name], table.columns[name]).ravel() for name in (target, *inputs)])
    with np.errstate(all="ignore"):
        rows, units = (np.log(raw), units / raw) if product else (raw, units)
    known = np.isfinite(rows).all(axis=1)
    if known.sum() < len(inputs) + _FEWEST or not np.ptp(rows[known], axis=0).all():
        return None
    rows, units = rows[known], units[known]
    if feature != "{}":
        moved = Expression(feature.format("x0"), ("",))(
            [table.values[inputs[0]] + half_unit(table.values[inputs[0]], table.columns[inputs[0]])]
        )
        units[:, 1] = np.nan_to_num(np.abs(moved - features[0]).ravel()[known])
    if len(np.unique(rows, axis=0)) < len(inputs) + _FEWEST or not plausible(rows, units):
        return None
    slopes = np.abs(np.linalg.lstsq(rows[:, 1:] - rows[:, 1:].mean(axis=0), rows[:, 0] - rows[:, 0].mean())[0])
    noise = units[:, 0] + units[:, 1:] @ slopes + 1e-9 * np.ptp(rows[:, 0])
    for constant, weights in _constants(rows[:, 0], rows[:, 1:], noise, product):
        relation = Relation(target, tuple(inputs), constant, weights, product, feature)
        if all(weights) and (constant or not product) and (verdict := holds(relation, table, tried))[0]:
            return relation, verdict[1]
    return None
