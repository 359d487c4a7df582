"""A table's columns as an analyst would enter them in a model: numbers, logarithms, ranks and indicators."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.columns import Column
from synthcohort.cohort.threshold import fewest
from synthcohort.generators.pooled.covariates import is_skewed, patients_with


@dataclass(frozen=True)
class StandardisedVariable:
    """It has mean 0 and SD 1 in a trial draw."""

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
        """Shape (patients, visits), with NaN for a gap. It is laid out by visit, which makes sums over them fast."""
        return np.asfortranarray((self._unscaled(values) - self.centre) / self.sd)

    def standardised(self, trial: Floats) -> Self:
        own = self._unscaled(trial)
        return replace(self, centre=float(np.nanmean(own)), sd=float(np.nanstd(own)) or 1.0)


def _forms(at: int, column: Column, real: Floats, drawn: Floats) -> Iterator[StandardisedVariable]:
    """`real` has shape (patients, visits), and `drawn` is flat."""
    name = f"'{column.name}'"
    if len(column.ranks) > 2:
        yield StandardisedVariable(at, name, tuple(map(float, column.ranks)))
    elif column.levels:
        commonest = np.argmax(np.bincount(drawn.astype(int)))
        for code, level in enumerate(column.levels):
            if code != commonest and patients_with(real == code) >= fewest():
                yield StandardisedVariable(at, f"{name} = {level}", tuple(np.eye(len(column.levels))[code].tolist()))
    else:
        yield StandardisedVariable(at, name)
        lowest = min(drawn.min(), np.nanmin(real))
        if 0 <= lowest < drawn.max() and is_skewed(drawn):
            shift = 0.0 if lowest else float(drawn[drawn > 0].min())
            yield StandardisedVariable(at, f"the logarithm of {name}", shift=shift)


def variables_of(at: int, column: Column, real: Floats, trial: Floats) -> list[StandardisedVariable]:
    """None if too few real patients differ from the rest, since its moments would be their values."""
    own, drawn = real[..., at], trial[..., at][~np.isnan(trial[..., at])]
    values, counts = np.unique_counts(own[~np.isnan(own)])
    if not (drawn.size and values.size) or patients_with(np.abs(own - values[counts.argmax()]) > 0) < fewest():
        return []
    if own.shape[1] > 1 and not np.any(np.fmax.reduce(own) > np.fmin.reduce(own)):  # it only repeats the visit
        return []
    forms = _forms(at, column, own, drawn)
    return [form.standardised(trial) for form in forms if np.nanmax(form.at(trial)) > np.nanmin(form.at(trial))]
