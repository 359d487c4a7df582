"""The rows that a model is fitted to, and the values of a formula's variables in them."""

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import fold, label, label_key, to_cell
from synthcohort.cohort.records import Records
from synthcohort.errors import listing
from synthcohort.evaluation.analyses.formula import COMPARISONS, FormulaVariable, ModelFormula, Transformation, refuse
from synthcohort.rules.table import Table
from synthcohort.tables.frames import to_frame
from synthcohort.tables.layouts.notated import Notated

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


class ModelFrame(NamedTuple):
    frame: pd.DataFrame
    patient: str  # the column of ids

    def find(self, name: str) -> str | None:
        """The column of that name, or else the first that differs by case."""
        return name if name in self.frame else next((own for own in self.frame if fold(own) == fold(name)), None)


def rows_of(records: Records, values: Floats, as_given: bool) -> ModelFrame:
    """Patients who are laid out like `records`: with a row a visit, or `as_given` in the real table's own layout.

    A column with a notation is the number that is drawn. A level that no real patient has is a gap.
    """
    numeric = [c if c.levels else replace(c, kind="number") for c in records.columns]
    layouts = tuple(layout for layout in records.form.layouts if not isinstance(layout, Notated))
    form = replace(records.form, columns=tuple(numeric), dtypes={}, layouts=layouts)
    if not as_given or form.parts:
        keys = [name for name in (form.id_name, form.visit_name) if name]
        form = replace(form, layouts=(), wide_names={}, input_names=(*keys, *records.table.assays))
    values = np.where((values < 0) & [bool(column.levels) for column in numeric], np.nan, values)
    fixed = [column.fixed for column in numeric]  # which an export may give at one visit only
    attended = Table.of(numeric, values).attended
    values = np.where(fixed, np.fmax.reduce(values, axis=1, keepdims=True), values)
    return ModelFrame(to_frame(form, form.new_ids(range(len(values))), values, attended, long=False), form.id_name)


def uses_own_layout(formula: ModelFormula, records: Records) -> bool:
    """Whether the formula names columns that only the table's own layout has, as in 'Postwt ~ Prewt + Treat'."""
    by_visit = rows_of(records, records.table.values, as_given=False)
    if all(map(by_visit.find, formula.columns)):
        return False
    as_given = rows_of(records, records.table.values, as_given=True)
    for name in formula.columns:
        if not as_given.find(name) and not by_visit.find(name):
            reason = next((reason for other, reason in records.left_out.items() if fold(other) == fold(name)), None)
            if reason:
                refuse(formula.text, f"'{name}' was left out: {reason}. Set its 'kind' in the config.")
            known = dict.fromkeys([*as_given.frame, *by_visit.frame])
            refuse(formula.text, f"the table has no column '{name}'. It has {listing(known, 30)}.")
    if not all(map(as_given.find, formula.columns)):
        refuse(formula.text, "it mixes columns of one visit with columns of all visits. Use one kind or the other.")
    return True


def _as_labels(values: pd.Series) -> pd.Series:
    return values.map(lambda value: value if isinstance(value, str) else label(to_cell(value)), na_action="ignore")


def _is_numeric(values: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(values))


def _after(step: Transformation, values: pd.Series, variable: FormulaVariable, formula: ModelFormula) -> pd.Series:
    operation, constant = step
    if not _is_numeric(values):
        if constant is None or operation not in ("==", "!="):
            refuse(formula.text, f"'{variable.column}' is no number, so '{operation}' does not apply to it.")
        keys = values.map(label_key, na_action="ignore")
        return _OPERATORS[operation](keys, label_key(constant)).astype(float).where(values.notna())
    values = values.astype(float)
    if constant is None:
        return _FUNCTIONS[operation](values)
    if not isinstance(number := label_key(constant), float):
        refuse(formula.text, f"'{variable.column} {operation}' needs a number, and '{constant}' is none.")
    return _OPERATORS[operation](values, number).astype(float).where(values.notna())


def values_of(variable: FormulaVariable, rows: ModelFrame, formula: ModelFormula) -> pd.Series:
    """Numbers; or labels for a category. As in R, a column of numbers is a number unless it is within C()."""
    values = rows.frame[rows.find(variable.column)]
    with np.errstate(all="ignore"):  # the caller counts what is undefined
        for step in variable.steps:
            values = _after(step, values, variable, formula)
    if _is_numeric(values) and not variable.is_category:
        return values.astype(float)
    return _as_labels(values.astype(object).where(values.notna(), None)).astype(object)


def is_comparison(variable: FormulaVariable) -> bool:
    return any(step.operation in COMPARISONS for step in variable.steps)


def ordered_levels(variable: FormulaVariable, real: pd.Series, records: Records, formula: ModelFormula) -> list[str]:
    """A category's real levels, with the reference first.

    They are in the order of the visits, of the table's own categories, of size, or failing those of the alphabet.
    """
    held = set(real.dropna())
    dtype = next((own for name, own in records.form.dtypes.items() if fold(name) == fold(variable.column)), None)
    declared = [label(to_cell(level)) for level in dtype.categories] if dtype else []
    if fold(variable.column) == fold(records.visit_name or ""):
        declared = list(records.table.visits)
    all_numbers = all(isinstance(label_key(level), float) for level in held)
    levels = [level for level in declared if level in held]
    levels += sorted(held - set(levels), key=label_key if all_numbers else str)  # type: ignore[arg-type]
    if variable.reference is None:
        return levels
    if label_key(variable.reference) not in map(label_key, levels):
        refuse(formula.text, f"'{variable.column}' has no level '{variable.reference}'. It has {listing(levels)}.")
    return sorted(levels, key=lambda level: label_key(level) != label_key(str(variable.reference)))
