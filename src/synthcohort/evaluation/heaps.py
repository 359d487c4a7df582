"""Synthetic patients who heap on a value that only one or two real patients have."""

from typing import Any

import numpy as np
from scipy.special import pdtrc

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import patients_per_value
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.generators.pooled.spells import resolution
from synthcohort.rules.table import Table, is_quantity
from synthcohort.synthesis.lattices import find_lattices

_FALSE_ALARM = 0.002  # for a whole table
_REACH = 3  # recorded steps on each side, whose counts say what chance gives
_NEIGHBOURS = 3  # synthetic values on each side
_LEAST_EXCESS = 3  # times what chance gives; a smooth density changes less from one step to the next
_LEAST_EXPECTED = 0.02  # so that two patients who meet by chance in a fine column are no heap
_SAME = 1e-9  # relative


def _by_chance(value: float, made: Floats, counts: Ints, is_new: Mask, step: float) -> float:
    """The count at the steps beside it, or in a sparse column as far as the nearest values. Or where values heap
    anyway, as ratios of small counts do, that of the nearest lone values that no real patient has.
    """
    distances = np.rint((made - value) / step)
    beside = max(counts[(side * distances > 0) & (side * distances <= _REACH)].sum() for side in (1, -1)) / _REACH
    nearest = np.argsort(np.abs(distances))[1 : 1 + 2 * _NEIGHBOURS]
    around = np.count_nonzero(distances[nearest]) / (2 * np.abs(distances[nearest]).max(initial=1))
    adjacent = counts[np.abs(distances) == 1].max(initial=0)
    is_apart = np.diff(distances, prepend=-np.inf, append=np.inf) > 1
    is_lone = is_new & is_apart[:-1] & is_apart[1:]
    others = counts[is_lone][np.argsort(np.abs(distances[is_lone]))[: 2 * _NEIGHBOURS]]
    return float(max(beside, around, adjacent, np.mean(others - 1) if others.size else 0, _LEAST_EXPECTED))


def _heaped_patients(column: Column, real: Floats, made: Floats, false_alarm: float) -> int:
    """In the largest heap, or 0."""
    held, n_holders = patients_per_value(real)
    values, counts = patients_per_value(made)
    if len(held) < 2 or not values.size or any(own.dilution for own in find_lattices(real[..., None], [column])):
        return 0
    nearest = np.searchsorted((held[1:] + held[:-1]) / 2, values)
    is_real = np.isclose(values, held[nearest], rtol=_SAME, atol=0)
    is_rare = is_real & (n_holders[nearest] < MIN_PATIENTS) & (values != column.lower) & (values != column.upper)
    step = min(resolution(held), 1.0) if column.levels else resolution(held)
    largest = 0
    for value, count in zip(values[is_rare & (counts > 1)], counts[is_rare & (counts > 1)].tolist(), strict=True):
        is_a_step = column.levels and np.any(np.isclose(np.abs(held - value), step))  # of a scale, as anyone may have
        expected = _by_chance(value, values, counts, ~is_real, step)
        if not is_a_step and count >= _LEAST_EXCESS * expected and pdtrc(count - 1, expected) < false_alarm / len(held):
            largest = max(largest, count)
    return largest


def find_heaps(records: Records, made: Floats, computed: set[str]) -> list[dict[str, Any]]:
    """An entry for each column with one. None gives the value."""
    real, synthetic = (Table.of(records.columns, cube) for cube in (records.table.values, made))
    numbers = [column for column in records.columns if is_quantity(column) and column.name not in computed]
    counts = {
        column.name: _heaped_patients(
            column, real.values[column.name], synthetic.values[column.name], _FALSE_ALARM / len(numbers)
        )
        for column in numbers
    }
    return [{"column": name, "patients": count} for name, count in counts.items() if count]
