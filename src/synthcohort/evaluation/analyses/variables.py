"""The values of a formula's variables in a model frame: a column, a function of it, or its levels."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from synthcohort.cohort.labels import fold, label, label_key, to_cell
from synthcohort.cohort.records import Records
from synthcohort.errors import listing
from synthcohort.evaluation.analyses.formula import COMPARISONS, FormulaVariable, ModelFormula, Transformation, refuse
from synthcohort.evaluation.analyses.frame import ModelFrame
from synthcohort.tables.layouts.redcap import Redcap

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "I": operator.pos,
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "**": operator.pow,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def as_labels(values: pd.Series) -> pd.Series:
    """Text, with a whole number written without '.0'."""
    labels = {value: value if isinstance(value, str) else label(to_cell(value)) for value in values.dropna().unique()}
    return values.astype(object).map(labels).astype(object)


def _transformed(values: pd.Series, step: Transformation, column: str, formula: ModelFormula) -> pd.Series:
    operation, constant = step
    if not is_numeric_dtype(values):
        if constant is None or operation not in ("==", "!="):
            refuse(formula.text, f"'{column}' is no number, so '{operation}' does not apply to it.")
        keys = values.map(label_key, na_action="ignore")
        return _OPERATORS[operation](keys, label_key(constant)).astype(float).where(values.notna())

    values = values.astype(float)
    if constant is None:
        return _FUNCTIONS[operation](values)
    number = label_key(constant)
    if not isinstance(number, float):
        refuse(formula.text, f"'{column} {operation}' needs a number, and '{constant}' is none.")
    return _OPERATORS[operation](values, number).astype(float).where(values.notna())


def values_of(variable: FormulaVariable, frame: ModelFrame, formula: ModelFormula) -> pd.Series:
    """Numbers; or labels for a category. As in R, a column of numbers is a number unless it is within C()."""
    values = frame.columns[variable.column]
    with np.errstate(all="ignore"):  # the caller counts what is undefined
        for step in variable.steps:
            values = _transformed(values, step, variable.column, formula)
    if is_numeric_dtype(values) and not variable.is_category:
        return values.astype(float)
    return as_labels(values)


def is_comparison(variable: FormulaVariable) -> bool:
    return any(step.operation in COMPARISONS for step in variable.steps)


def nameable(levels: Iterable[str], column: str, frame: ModelFrame) -> list[str]:
    """Those of a column's levels that a term or a message may show."""
    withheld = frame.withheld_numbers.get(column, set())
    return [level for level in levels if label_key(level) not in withheld]


def _spellings_of_visits(records: Records) -> list[str]:
    """In order. A REDCap export spells a visit with its arm, as in 'week_4_arm_1'."""
    events = [event for layout in records.layouts if isinstance(layout, Redcap) for event in layout.events]
    spellings = []
    for visit in records.table.visits:
        spellings += [visit, *(event.name for event in events if event.visit == visit)]
    return list(dict.fromkeys(spellings))


def _declared_order(column: str, frame: ModelFrame, records: Records) -> list[str]:
    """The order of the visits, or of the categories of the column's type. Most columns have none."""
    if fold(column) == fold(records.visit_name or ""):
        return _spellings_of_visits(records)
    for name, dtype in records.form.dtypes.items():
        if fold(name) == fold(column) and dtype.categories:
            return [label(to_cell(level)) for level in dtype.categories]
    return frame.factors.get(column, [])


def ordered_levels(variable: FormulaVariable, frame: ModelFrame, records: Records, formula: ModelFormula) -> list[str]:
    """A category's levels, with the reference first.

    They are in the order of the visits, of the table's own categories, of size, or failing those of the alphabet.
    """
    present = set(nameable(as_labels(values_of(variable, frame, formula)).dropna().unique(), variable.column, frame))
    levels = [level for level in _declared_order(variable.column, frame, records) if level in present]
    others = sorted(present - set(levels))
    if all(isinstance(label_key(level), float) for level in present):
        others.sort(key=label_key)  # type: ignore[arg-type]
    levels += others
    if variable.reference is None:
        return levels

    reference = label_key(variable.reference)
    if reference not in map(label_key, levels):
        refuse(formula.text, f"'{variable.column}' has no level '{variable.reference}'. It has {listing(levels)}.")
    return sorted(levels, key=lambda level: label_key(level) != reference)
