"""Choosing patients by a condition such as `PCOS=Yes` or `age>=50`."""

import operator
import re
from collections.abc import Mapping, Sequence

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.labels import fold, label, to_cell
from synthcohort.cohort.records import Records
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


def _split(records: Records, condition: str) -> tuple[str, str, str]:
    """Column, operator and value. A column's name may itself hold an operator."""
    splits = [
        (condition[: m.start()].strip(), m[0], condition[m.end() :].strip()) for m in _OPERATOR.finditer(condition)
    ]
    if not splits:
        raise InputError(f"Cannot read the condition '{condition}'. Write COLUMN=VALUE, as in sex=F.")
    return next((split for split in splits if records.sheet.find(split[0])), splits[0])


def _matches(records: Records, name: str, test: str, wanted: str) -> Mask:
    position = records.position(name)
    column, values = records.columns[position], records.table.values[..., position]
    present = np.unique(values[~np.isnan(values)])
    if column.kind == "category" and test in ("=", "!="):
        target = next((at for at, level in enumerate(column.levels) if fold(level) == fold(wanted)), np.nan)
        passing = present[_TESTS[test](present, target)] if target in present else present[:0]
    else:
        try:
            sizes = np.array([float(column.levels[int(code)]) for code in present]) if column.levels else present
            passing = present[_TESTS[test](sizes, float(wanted))]
        except ValueError:
            passing = present[:0]
    if not passing.size:
        shown = [column.levels[int(value)] if column.levels else label(value) for value in present]
        raise InputError(f"No patient has {column.name}{test}{wanted}. The values present are {listing(shown, 30)}.")
    return np.asarray(np.isin(values, passing).any(axis=1))


def select_patients(records: Records, where: Where) -> Mask:
    """The patients who meet every condition, each at one visit or more."""
    if isinstance(where, Mapping):
        conditions = [(name, "=", label(to_cell(value))) for name, value in where.items()]
    else:
        conditions = [_split(records, text) for text in ([where] if isinstance(where, str) else where)]
    chosen = np.logical_and.reduce([_matches(records, *condition) for condition in conditions])
    if not chosen.any():
        raise InputError(f"No patient meets all of {listing(map(''.join, conditions))}. Drop a condition.")
    return chosen
