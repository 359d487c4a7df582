"""The values of a formula's variables in a model frame: a column, a function of it, or its levels."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from synthcohort.cohort.labels import fold, label, label_key, to_cell
from synthcohort.cohort.records import Records
from synthcohort.errors import listing
from synthcohort.evaluation.analyses.expressions import (
    BRACKETS,
    NEGATION,
    ColumnName,
    Constant,
    Expression,
    Function,
    Operation,
)
from synthcohort.evaluation.analyses.formula import FormulaVariable, ModelFormula, Term, refuse
from synthcohort.evaluation.analyses.frame import ModelFrame
from synthcohort.tables.layouts.redcap import Redcap

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "I": operator.pos,
    BRACKETS: operator.pos,
    NEGATION: operator.neg,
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


def _numbers(expression: Expression, operation: str, frame: ModelFrame, formula: ModelFormula) -> pd.Series:
    """The values of an expression to which `operation` is about to be applied."""
    values = _evaluated(expression, frame, formula)
    if is_numeric_dtype(values):
        return values.astype(float)
    hint = " If it is a column, put it in `backticks`." if isinstance(expression, Constant) else ""
    refuse(formula.text, f"'{expression.text}' is no number, so '{operation}' does not apply to it.{hint}")


def _operated(operation: Operation, frame: ModelFrame, formula: ModelFormula) -> pd.Series:
    """A missing value on either side gives a missing value, even in a comparison."""
    sides = operation.left, operation.right
    left, right = (_evaluated(side, frame, formula) for side in sides)
    if operation.operator in ("==", "!=") and not is_numeric_dtype(left):
        left, right = (as_labels(values).map(label_key, na_action="ignore") for values in (left, right))
    else:
        left, right = (_numbers(side, operation.operator, frame, formula) for side in sides)
    return _OPERATORS[operation.operator](left, right).astype(float).where(left.notna() & right.notna())


def _evaluated(expression: Expression, frame: ModelFrame, formula: ModelFormula) -> pd.Series:
    match expression:
        case ColumnName(name):
            return frame.columns[name]
        case Constant(text):
            number = label_key(text)
            return pd.Series(number if isinstance(number, float) else text, frame.columns.index)
        case Function(name, argument):
            return _FUNCTIONS[name](_numbers(argument, name, frame, formula))
    return _operated(expression, frame, formula)


def values_of(variable: FormulaVariable, frame: ModelFrame, formula: ModelFormula) -> pd.Series:
    """Numbers; or labels for a category. As in R, a column of numbers is a number unless it is within C()."""
    with np.errstate(all="ignore"):  # the caller counts what is undefined
        values = _evaluated(variable.expression, frame, formula)
    if is_numeric_dtype(values) and not variable.is_category:
        return values.astype(float)
    return as_labels(values)


def complete_rows(frame: ModelFrame) -> ModelFrame:
    """Those with a value in each of the formula's columns. As in R, a level that only other rows have is dropped."""
    is_complete = frame.columns.notna().all(axis=1)
    return replace(
        frame,
        columns=frame.columns[is_complete],
        patients=frame.patients[is_complete],
        clusters=frame.clusters[is_complete],
    )


def fewest_patients(term: Term, frame: ModelFrame, formula: ModelFormula) -> int:
    """The fewest patients on whom one of a term's estimates rests. `frame` has only complete rows.

    Those are the patients of one combination of the term's levels. Where the term has a number, they are those of
    them who do not have its commonest value, since a slope rests on them alone.
    """
    cells = [pd.Series(0, frame.patients.index)]
    is_informative = pd.Series(True, frame.patients.index)
    for variable in term:
        values = values_of(variable, frame, formula)
        is_factor = variable.column in frame.factors and not variable.is_computed
        if is_factor or not is_numeric_dtype(values) or values.nunique() <= 2:
            cells.append(values)
        else:
            is_informative &= values != values.mode().iloc[0]
    return int(frame.patients.where(is_informative).groupby(cells).nunique().min())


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
    present = set(as_labels(values_of(variable, frame, formula)).dropna())
    if not variable.is_computed:
        present = set(nameable(present, variable.column, frame))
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
