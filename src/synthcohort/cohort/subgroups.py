"""Choosing patients by a condition such as `PCOS=Yes` or `age>=50`."""

import operator
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import patients_per_value
from synthcohort.cohort.form import Form
from synthcohort.cohort.labels import fold, label, to_cell
from synthcohort.cohort.records import Records
from synthcohort.cohort.threshold import fewest, is_strict
from synthcohort.errors import InputError, listing

Where = str | Sequence[str] | Mapping[str, object]

_TESTS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_OPERATOR = re.compile("|".join(_TESTS))


@dataclass(frozen=True)
class Condition:
    text: str
    position: int
    test: str
    limit: float  # NaN where no value can pass
    sizes: tuple[float, ...] = ()  # what each level of a category is compared as

    def holds(self, values: Floats) -> Mask:
        """Which patients of (patients, visits, columns) meet it at one visit or more."""
        column = values[..., self.position]
        if self.sizes:
            column = np.append(self.sizes, np.nan)[np.nan_to_num(column, nan=-1).astype(int)]
        return np.asarray((_TESTS[self.test](column, self.limit) & ~np.isnan(column + self.limit)).any(axis=1))


def _split(form: Form, condition: str) -> tuple[str, str, str]:
    """Column, operator and value. A column's name may itself hold an operator."""
    splits = [
        (condition[: m.start()].strip(), m[0], condition[m.end() :].strip()) for m in _OPERATOR.finditer(condition)
    ]
    if not splits:
        raise InputError(f"Cannot read the condition '{condition}'. Write COLUMN=VALUE, as in sex=F.")
    return next((split for split in splits if form.find(split[0]) is not None), splits[0])


def _condition(form: Form, name: str, test: str, wanted: str) -> Condition:
    position = form.position(name)
    column, limit = form.columns[position], np.nan
    sizes: tuple[float, ...] = ()
    text = f"{column.name}{test}{wanted}"
    folded = [fold(level) for level in column.levels]
    codes = {fold(name): label(to_cell(code)) for code, name in form.codebook.values.get(column.name, ())}
    wanted = codes.get(fold(wanted), wanted)
    if fold(wanted) in folded and test in ("=", "!="):
        return Condition(text, position, test, folded.index(fold(wanted)))
    with suppress(ValueError):
        sizes = tuple(map(float, column.levels))
        limit = float(wanted)
    if column.levels and not (sizes and _TESTS[test](np.array(sizes), limit).any() and test != "!="):
        raise InputError(f"No patient has {text}. The values present are {listing(column.levels, 30)}.")
    return Condition(text, position, test, limit, sizes)


def read_conditions(form: Form, where: Where | None) -> tuple[Condition, ...]:
    if isinstance(where, Mapping):
        return tuple(_condition(form, name, "=", label(to_cell(value))) for name, value in where.items())
    texts = [where] if isinstance(where, str) and where else where or ()
    return tuple(_condition(form, *_split(form, text)) for text in texts)


def meet_all(conditions: Sequence[Condition], values: Floats) -> Mask:
    return np.asarray(np.logical_and.reduce([condition.holds(values) for condition in conditions]))


def _remedy(column: Column, values: Floats) -> str:
    """What to ask for instead. A number is named only if enough patients have it, as in the output."""
    if column.levels:
        return f"The values present are {listing(column.levels, 30)}."
    distinct, n_patients = patients_per_value(values)
    if np.all(n_patients >= fewest()):
        return f"The values present are {listing(map(label, distinct), 30)}."
    return "Widen the condition, or check the column's unit."


def select_patients(records: Records, where: Where) -> Mask:
    """The patients who meet every condition, each at one visit or more."""
    conditions = read_conditions(records.form, where)
    values = records.table.values
    chosen = meet_all(conditions, values)
    # One message for none and for a few, since telling those apart would show that somebody matches.
    if is_strict() and chosen.sum() < fewest():
        raise InputError(f"Fewer than {fewest()} patients match --where. Widen it, or lower --min-patients.")
    for condition in conditions:
        if not condition.holds(values).any():
            remedy = _remedy(records.columns[condition.position], values[..., condition.position])
            raise InputError(f"No patient has {condition.text}. {remedy}")
    if not chosen.any():
        raise InputError(f"No patient meets all of {listing(c.text for c in conditions)}. Drop a condition.")
    return chosen
