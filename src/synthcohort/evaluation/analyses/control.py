"""Disclosure control of a model frame that was taken from the file, and so has not passed the reader's control.

A report shows the names of a model's terms, which hold levels, and its estimates. docs/privacy.md has the rules.
"""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label, label_key
from synthcohort.evaluation.analyses.file_columns import levels_read, variable_of
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.formula import ModelFormula, refuse
from synthcohort.evaluation.analyses.frame import ModelFrame, find_name
from synthcohort.synthesis.protection import blurred_rows
from synthcohort.tables.dates import mentions_date
from synthcohort.tables.disclosure.form import ids_of
from synthcohort.tables.number_reader import most_decimals

log = logging.getLogger(__name__)

_KINDS_NEVER_COPIED = ("ignore", "verbatim", "id", "key", "link")  # of a column in a table of events


def _why_left_out(name: str, files: StudyFiles) -> str | None:
    """Why none of a column's values is copied to a synthetic table, if none is."""
    records = files.records
    if name == records.id_name:
        return "it holds the patients' ids"
    if reason := records.left_out.get(variable_of(name, records)):
        return reason
    for shape in files.description.tables.values():
        if name in shape.columns and shape.columns[name].kind in _KINDS_NEVER_COPIED:
            return "it holds free text or ids"
    return None


def _withheld_values(name: str, values: pd.Series, patients: pd.Series, files: StudyFiles) -> set[str | float]:
    """The values of a generated column that may not name a level."""
    records = files.records
    policy, real_ids = records.policy, ids_of(records)
    levels = levels_read(name, records)
    released = {label_key(level) for level in levels or ()}
    is_generated_number = levels == () and pd.api.types.is_numeric_dtype(values)

    def may_be_named(text: str, n_patients: int) -> bool:
        if policy.is_strict and policy.is_rare(n_patients):
            return False
        if is_generated_number or label_key(text) in released:
            return True
        is_refused = text in records.sheet.withheld or real_ids.in_cell(text) or mentions_date(text)
        return not is_refused and not policy.is_rare(n_patients)

    patient_counts = patients.groupby(values).nunique()
    return {value for value, count in patient_counts.items() if not may_be_named(label(value), count)}


def _categories(frame: ModelFrame, formula: ModelFormula) -> set[str]:
    """The columns whose values may name a level, though they are numbers."""
    in_categories = [variable for variable in formula.predictors if variable.is_category and not variable.is_comparison]
    return {column for variable in in_categories for column in variable.columns} | set(frame.factors)


def without_withheld_levels(frame: ModelFrame, formula: ModelFormula, files: StudyFiles, is_real: bool) -> ModelFrame:
    """With a missing value for each withheld text. A withheld number stays, and is barred only from naming a level.

    A column that the reader leaves out, such as a postcode or a clinic, names no level at all if it `is_real`.
    """
    columns = frame.columns.copy()
    withheld_numbers = {}
    named_as_levels = _categories(frame, formula)
    for name in dict.fromkeys(column for variable in formula.variables for column in variable.columns):
        values = columns[name]
        own_name = find_name(name, files.column_names) or name
        is_numeric = pd.api.types.is_numeric_dtype(values)
        has_levels = not is_numeric or name in named_as_levels

        reason = _why_left_out(own_name, files) if is_real else None
        if reason and has_levels:
            refuse(formula.text, f"'{name}' was left out: {reason}. Set its 'kind' in the config.")
        withheld = set(values.dropna()) if reason else _withheld_values(own_name, values, frame.patients, files)

        if is_numeric:
            withheld_numbers[name] = {float(value) for value in withheld}
        else:
            columns[name] = values.mask(values.isin(withheld))
        if has_levels and withheld:
            log.warning(
                f"The model '{formula.text}' leaves out {values.isin(withheld).sum()} rows, whose '{name}' is a level "
                "that disclosure control withholds: a rare one, a date or an id."
            )
    return replace(frame, columns=columns, withheld_numbers=withheld_numbers)


def with_numbers_blurred(frame: ModelFrame, formula: ModelFormula, policy: DisclosurePolicy) -> ModelFrame:
    """Under --min-patients, with each number microaggregated as the records are before a generator is fitted."""
    if not policy.is_strict:
        return frame
    columns = frame.columns.copy()
    patients = pd.factorize(frame.patients)[0]
    categories = _categories(frame, formula)
    described = {column for variable in formula.variables for column in variable.columns}  # so not mere strata
    for name in columns.select_dtypes("number").columns.intersection(described):
        if name in categories:
            columns[name] = columns[name].mask(columns[name].isin(frame.withheld_numbers.get(name, set())))
        else:
            exact = columns[name].to_numpy()
            columns[name] = blurred_rows(exact, patients, policy).round(most_decimals(exact[~np.isnan(exact)]))
    return replace(frame, columns=columns)
