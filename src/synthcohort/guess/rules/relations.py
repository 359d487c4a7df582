"""A candidate formula: a weighted sum or a product of powers, how it is written, and how simple it is.

Of two formulas that fit, the simpler is chosen. A *feature* is a template for the terms, such as "log({})".
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from synthcohort.rules.expressions import Expression

AS_IT_IS = "{}"  # the feature that is the column itself
_SHORT_NUMBER = 8  # characters, within which a constant is written in decimals
_LARGEST_DENOMINATOR = 12  # of a fraction that people use, as for months
_WORTH_INVERTING = 3  # characters that writing a number as 1/x must save
_ROUNDING = 1e-12


def written(value: float) -> str:
    """A constant as a person would write it: 0.25, (1/3) or (1/18.016)."""
    decimals = f"{value:.10g}"
    if len(decimals) <= _SHORT_NUMBER:
        return decimals
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    if float(fraction) == value:
        return f"({fraction})"
    inverse = f"{1 / value:.10g}"
    return f"(1/{inverse})" if len(inverse) < len(decimals) - _WORTH_INVERTING else decimals


@lru_cache(maxsize=4096)
def count_digits(value: float) -> float:
    """A constant's significant digits. Halves, thirds, quarters and the '1/' of a reciprocal count half a digit."""
    is_whole = abs(value - round(value)) <= _ROUNDING
    in_thirds_or_quarters = any(abs(value * parts - round(value * parts)) < _ROUNDING for parts in (3, 4))
    if in_thirds_or_quarters and not is_whole:
        return len(str(int(abs(value)))) + 0.5
    text = written(value)
    mantissa = text.removeprefix("(1/").partition("e")[0]
    n_digits = len(mantissa.replace(".", "").strip("-0()"))
    return n_digits + 0.5 if text.startswith("(1/") else n_digits


def terms_of(feature: str, n_inputs: int) -> list[str]:
    """A feature such as log({}) gives a term for each input. One such as {0} * {1} gives a single term of them all."""
    names = [f"x{at}" for at in range(n_inputs)]
    if "{1}" in feature:
        return [feature.format(*names)]
    return [feature.format(name) for name in names]


@dataclass(frozen=True)
class Relation:
    """target = constant + sum(weights * terms); or if a `product`, constant * prod(terms ** weights)."""

    target: str
    inputs: tuple[str, ...]
    constant: float
    weights: tuple[float, ...]
    product: bool = False
    feature: str = AS_IT_IS  # what is taken of the inputs to make the terms

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.target, *self.inputs)

    def _weighted_terms(self) -> list[tuple[float, str]]:
        """Those with a positive weight come first."""
        terms = zip(self.weights, terms_of(self.feature, len(self.inputs)), strict=True)
        return sorted(terms, key=lambda weighted: weighted[0] < 0)

    def _as_product(self) -> str:
        parts = [written(self.constant)]
        for power, term in self._weighted_terms():
            factor = term if abs(power) == 1 else f"{term} ** {written(abs(power))}"
            parts.append(f"* {factor}" if power > 0 else f"/ {factor}")
        return " ".join(parts).removeprefix("1 * ")

    def _as_sum(self) -> str:
        parts = []
        for weight, term in self._weighted_terms():
            addend = term if abs(weight) == 1 else f"{written(abs(weight))} * {term}"
            parts.append(f"+ {addend}" if weight > 0 else f"- {addend}")
        if self.constant:
            constant = f"{'+' if self.constant > 0 else '-'} {written(abs(self.constant))}"
            # So that a formula starts with a minus sign only if it must.
            parts = [*parts, constant] if parts[0].startswith("+") else [constant, *parts]
        return " ".join(parts).removeprefix("+ ")

    @property
    def expression(self) -> Expression:
        return Expression(self._as_product() if self.product else self._as_sum(), self.inputs)

    def solved_for(self, name: str) -> "Relation":
        """The same relation, with one of the inputs as its target."""
        own_weight = self.weights[self.inputs.index(name)]
        others = [at for at, other in enumerate(self.inputs) if other != name]
        return Relation(
            target=name,
            inputs=(self.target, *(self.inputs[at] for at in others)),
            constant=self.constant ** (-1 / own_weight) if self.product else -self.constant / own_weight,
            weights=(1 / own_weight, *(-self.weights[at] / own_weight for at in others)),
            product=self.product,
        )

    @property
    def digits(self) -> float:
        """The digits of its weights, and one more for each weight that must be written and for a long constant."""
        of_weights = sum(count_digits(weight) + (abs(weight) != 1) for weight in self.weights)
        return of_weights + (count_digits(self.constant) > 1)

    @property
    def complexity(self) -> float:
        """Its digits, and one more for a function such as log."""
        return self.digits + (self.feature != AS_IT_IS)
