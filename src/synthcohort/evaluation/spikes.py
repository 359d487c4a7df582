"""Spikes: many synthetic patients at a value that only one or two real patients have."""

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
_LEAST_EXPECTED = 0.02  # so that two patients who meet by chance in a fine column are no spike
_SAME = 1e-9  # relative


def _expected_count(value: float, distinct: Floats, counts: Ints, is_new: Mask, step: float) -> float:
    """How many synthetic patients would have `value` by chance: the largest of four local estimates.

    `distinct` are the synthetic values in order, with their patient `counts`. No real patient has one that `is_new`.
    """
    offsets = np.rint((distinct - value) / step)
    distances = np.abs(offsets)

    # The mean count of the next few steps, on the fuller side; and the count of the fuller adjacent step.
    above = counts[(offsets > 0) & (distances <= _REACH)].sum()
    below = counts[(offsets < 0) & (distances <= _REACH)].sum()
    beside = max(above, below) / _REACH
    adjacent = counts[distances == 1].max(initial=0)

    # In a sparse column, the density as far as the nearest values.
    nearest = distances[np.argsort(distances)[1 : 1 + 2 * _NEIGHBOURS]]
    around = np.count_nonzero(nearest) / (2 * nearest.max(initial=1))

    # Some columns have spikes anyway, as ratios of small counts do. Isolated values that are new show their size.
    is_apart = np.diff(offsets, prepend=-np.inf, append=np.inf) > 1
    is_isolated = is_new & is_apart[:-1] & is_apart[1:]
    other_spikes = counts[is_isolated][np.argsort(distances[is_isolated])[: 2 * _NEIGHBOURS]]
    usual_spike = np.mean(other_spikes - 1) if other_spikes.size else 0

    return float(max(beside, adjacent, around, usual_spike, _LEAST_EXPECTED))


def _largest_spike(column: Column, real: Floats, synthetic: Floats, false_alarm: float) -> int:
    """How many synthetic patients are in it, or 0. The arrays have shape (patients, visits)."""
    real_values, real_counts = patients_per_value(real)
    values, counts = patients_per_value(synthetic)
    if len(real_values) < 2 or not values.size:
        return 0
    if any(lattice.dilution for lattice in find_lattices(real[..., None], [column])):  # a titre has only spikes
        return 0

    midpoints = (real_values[1:] + real_values[:-1]) / 2
    nearest = np.searchsorted(midpoints, values)
    is_real = np.isclose(values, real_values[nearest], rtol=_SAME, atol=0)
    is_a_bound = (values == column.lower) | (values == column.upper)
    is_suspect = is_real & (real_counts[nearest] < MIN_PATIENTS) & ~is_a_bound & (counts > 1)
    step = min(resolution(real_values), 1.0) if column.levels else resolution(real_values)

    largest = 0
    for value, count in zip(values[is_suspect], counts[is_suspect].tolist(), strict=True):
        if column.levels and np.any(np.isclose(np.abs(real_values - value), step)):
            continue  # a step of a scale, which anyone may have
        expected = _expected_count(value, values, counts, ~is_real, step)
        p_value = pdtrc(count - 1, expected)  # Poisson
        if count >= _LEAST_EXCESS * expected and p_value < false_alarm / len(real_values):
            largest = max(largest, count)
    return largest


def find_spikes(records: Records, values: Floats, computed: set[str]) -> list[dict[str, Any]]:
    """An entry for each column of the synthetic `values` with a spike, but for the `computed`. None gives the value."""
    real = Table.of(records.columns, records.table.values)
    synthetic = Table.of(records.columns, values)
    numbers = [column for column in records.columns if is_quantity(column) and column.name not in computed]
    entries = []
    for column in numbers:
        name = column.name
        n_patients = _largest_spike(column, real.values[name], synthetic.values[name], _FALSE_ALARM / len(numbers))
        if n_patients:
            entries.append({"column": name, "patients": n_patients})
    return entries
