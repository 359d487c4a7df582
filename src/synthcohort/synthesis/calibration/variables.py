"""A table's columns as an analyst would enter them in a model: numbers, logarithms, ranks and indicators."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.generators.pooled.covariates import is_skewed, patients_with


@dataclass(frozen=True)
class StandardisedVariable:
    """It has mean 0 and SD 1 in a pilot sample."""

    column: int
    name: str  # as a sentence has it
    of_levels: tuple[float, ...] = ()  # the number that each level of a category stands for
    shift: float | None = None  # before a logarithm, if it is one
    centre: float = 0.0
    sd: float = 1.0

    @property
    def is_indicator(self) -> bool:
        return max(self.of_levels, default=0) == 1

    def _unscaled(self, values: Floats) -> Floats:
        own = values[..., self.column]
        if self.of_levels:
            return np.append(self.of_levels, np.nan)[np.nan_to_num(own, nan=-1).astype(int)]
        return own if self.shift is None else np.log(np.maximum(own + self.shift, 1e-300))

    def at(self, values: Floats) -> Floats:
        """Shape (patients, visits), with NaN where missing. It is laid out by visit, which makes sums fast."""
        return np.asfortranarray((self._unscaled(values) - self.centre) / self.sd)

    def standardised(self, pilot: Floats) -> Self:
        own = self._unscaled(pilot)
        return replace(self, centre=float(np.nanmean(own)), sd=float(np.nanstd(own)) or 1.0)


def _forms(
    position: int, column: Column, real: Floats, drawn: Floats, policy: DisclosurePolicy
) -> Iterator[StandardisedVariable]:
    """The column's ranks, or its indicators, or itself and if skewed its logarithm.

    `real` has shape (patients, visits), and `drawn` is flat.
    """
    name = f"'{column.name}'"
    if len(column.ranks) > 2:
        yield StandardisedVariable(position, name, tuple(map(float, column.ranks)))
    elif column.levels:
        commonest = np.argmax(np.bincount(drawn.astype(int)))
        for code, level in enumerate(column.levels):
            if code != commonest and not policy.is_rare(patients_with(real == code)):
                indicator = np.eye(len(column.levels))[code]
                yield StandardisedVariable(position, f"{name} = {level}", tuple(indicator.tolist()))
    else:
        yield StandardisedVariable(position, name)
        lowest = min(drawn.min(), np.nanmin(real))
        if 0 <= lowest < drawn.max() and is_skewed(drawn):
            shift = 0.0 if lowest else float(drawn[drawn > 0].min())
            yield StandardisedVariable(position, f"the logarithm of {name}", shift=shift)


def variables_of(
    position: int, column: Column, real: Floats, pilot: Floats, policy: DisclosurePolicy
) -> list[StandardisedVariable]:
    """The variables that stand for one column. `real` and `pilot` have shape (patients, visits, columns).

    There are none if too few real patients differ from the rest, since the moments would be their values.
    """
    real_values, drawn = real[..., position], pilot[..., position]
    drawn = drawn[~np.isnan(drawn)]
    distinct, counts = np.unique_counts(real_values[~np.isnan(real_values)])
    if not drawn.size or not distinct.size:
        return []
    differs_from_mode = np.abs(real_values - distinct[counts.argmax()]) > 0
    if policy.is_rare(patients_with(differs_from_mode)):
        return []
    varies_at_a_visit = np.any(np.fmax.reduce(real_values) > np.fmin.reduce(real_values))
    if real_values.shape[1] > 1 and not varies_at_a_visit:  # it only repeats the visit
        return []
    forms = _forms(position, column, real_values, drawn, policy)
    return [form.standardised(pilot) for form in forms if np.nanmax(form.at(pilot)) > np.nanmin(form.at(pilot))]
