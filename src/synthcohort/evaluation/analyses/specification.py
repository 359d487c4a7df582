"""A formula checked against the real table: which model suits its outcome, and how each category is coded."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from synthcohort.cohort.follow_up import FollowUp
from synthcohort.cohort.labels import fold, label, label_key, to_cell
from synthcohort.cohort.records import Records
from synthcohort.cohort.status import censored_levels, level_of_no_event
from synthcohort.errors import listing
from synthcohort.evaluation.analyses.formula import (
    COMPARISONS,
    FormulaVariable,
    ModelFormula,
    Transformation,
    quoted,
    refuse,
)
from synthcohort.evaluation.analyses.rows import (
    ModelFrame,
    is_comparison,
    ordered_levels,
    rows_of,
    uses_own_layout,
    values_of,
)

log = logging.getLogger(__name__)

_SKEW_OF_A_COUNT = 1  # whole numbers from 0 that are less skewed are more often a score, and near enough to normal
_MOST_LEVELS = 40  # of a category; more are ids, or a number that C() was put round by mistake


@dataclass(frozen=True)
class Specification:
    formula: ModelFormula  # with an event or a yes-or-no outcome spelt out as a comparison
    as_given: bool  # whether it is fitted to the table's own layout, and not to a row a visit
    family: str  # gaussian, binomial, poisson or cox
    repeated: bool  # whether a patient gives several rows
    levels: dict[FormulaVariable, list[str]]  # of each category, with the reference first

    @property
    def method(self) -> str:
        """The model in words."""
        outcome = self.formula.outcomes[-1].text
        if self.family == "cox":
            errors = ", with errors clustered by patient" if self.repeated else ""
            return f"Cox model of the event {outcome}{errors}. The estimates are log hazard ratios."
        if self.family == "gaussian" and not self.repeated:
            return "Linear regression."
        if self.family == "gaussian":
            slopes = [":".join(variable.text for variable in term) for term in self.formula.random_terms if term]
            random = ["a random intercept"] * (not slopes or () in self.formula.random_terms)
            random += [f"a random slope in {' and '.join(slopes)}"] * bool(slopes)
            cluster = self.formula.grouping or "patient"
            return f"Linear mixed model with {' and '.join(random)} for each {cluster}, by REML."
        name, scale = ("Logistic", "log odds") if self.family == "binomial" else ("Poisson", "log rate")
        how = "GEE" if self.repeated else "regression"
        errors = ", with working independence and robust errors" if self.repeated else ""
        errors = errors or ", with errors scaled for overdispersion" * (self.family == "poisson")
        return f"{name} {how} of {outcome}{errors}. The estimates are on the {scale} scale."


def _as_event(
    variable: FormulaVariable, rows: ModelFrame, formula: ModelFormula, censored: Mapping[str, str]
) -> FormulaVariable:
    """An outcome of two levels as a comparison, which is 1 for the event."""
    if is_comparison(variable):
        return variable
    held = values_of(variable, rows, formula).dropna().unique()
    levels = sorted(level if isinstance(level, str) else label(level) for level in held)
    stated = censored.get(str(rows.find(variable.column))) if formula.is_survival and not variable.steps else None
    no_event = stated if stated in levels else level_of_no_event(variable.column if formula.is_survival else "", levels)
    if no_event and len(censored_levels(variable.column, levels, no_event)) > 1:
        return replace(variable, steps=(*variable.steps, Transformation("==", "0")), is_category=False)
    if len(levels) == 2 and no_event is None and not formula.is_survival:
        no_event = levels[0]  # as R does
    if len(levels) == 1 and formula.is_survival:  # nobody is censored
        no_event = "0"
    if len(levels) > 2 or no_event is None:
        example = f"{variable.column} == '{levels[-1]}'"
        refuse(formula.text, f"'{variable.column}' has the levels {listing(levels)}. Name the event, as in {example}.")
    event = next((level for level in levels if level != no_event), "1")
    return replace(variable, steps=(*variable.steps, Transformation("==", event)), is_category=False)


def _family(formula: ModelFormula, outcome: pd.Series) -> str:
    known = outcome.dropna()
    if formula.is_survival:
        return "cox"
    is_numeric = pd.api.types.is_numeric_dtype(known)
    whole_from_zero = is_numeric and known.min() >= 0 and (known % 1 == 0).all()
    if formula.family == "poisson" and not whole_from_zero:
        refuse(formula.text, f"'{formula.outcomes[0].text}' is no count. Leave poisson() out.")
    if not is_numeric:
        return "binomial"
    if formula.family:
        return formula.family
    if known.nunique() == 2:
        return "binomial"
    return "poisson" if whole_from_zero and known.min() == 0 and known.skew() > _SKEW_OF_A_COUNT else "gaussian"


def _check_values(variable: FormulaVariable, rows: ModelFrame, formula: ModelFormula) -> None:
    given = rows.frame[rows.find(variable.column)]
    values = values_of(variable, rows, formula)
    if pd.api.types.is_numeric_dtype(values) and (n_undefined := int(np.sum(given.notna() & ~np.isfinite(values)))):
        refuse(
            formula.text,
            f"'{variable.text}' is undefined in {n_undefined} real rows. Add a constant, as in log(x + 1).",
        )
    if is_comparison(variable) and values.nunique() < 2 and not (formula.is_survival and values.all()):
        held = sorted(map(str, given.dropna().unique()))
        refuse(formula.text, f"'{variable.text}' is the same in all real rows. The column holds {listing(held)}.")


def _with_codes(variable: FormulaVariable, records: Records) -> FormulaVariable:
    """A level of a Stata or SPSS category may be named by its label, though the table holds its code."""
    pairs = next((own for name, own in records.form.codebook.values.items() if fold(name) == fold(variable.column)), ())
    codes = {label_key(text): label(to_cell(code)) for code, text in pairs}
    codes |= {label_key(label(to_cell(code))): label(to_cell(code)) for code, _ in pairs}  # which win a clash

    def coded(level: str | None) -> str | None:
        return level and codes.get(label_key(level), level)

    first = [
        Transformation(own, coded(constant) if own in COMPARISONS else constant) for own, constant in variable.steps[:1]
    ]
    return replace(variable, steps=(*first, *variable.steps[1:]), reference=coded(variable.reference))


def _warn_of_censoring(formula: ModelFormula, follow_up: FollowUp) -> None:
    for endpoint in (
        () if formula.is_survival else dict.fromkeys(replace(own, visit=None) for own in follow_up.endpoints)
    ):
        if fold(formula.outcomes[0].column) == fold(endpoint.duration):
            better = f"Surv({quoted(endpoint.duration)}, {quoted(endpoint.status)})"
            log.warning(
                "The model '%s' takes censored times for events. Its outcome should be %s.", formula.text, better
            )


def specify(formula: ModelFormula, records: Records, follow_up: FollowUp) -> Specification:
    """Raises an InputError before any model is fitted."""
    _warn_of_censoring(formula, follow_up)
    formula, censored = formula.with_each(lambda variable: _with_codes(variable, records)), follow_up.censored
    as_given = uses_own_layout(formula, records)
    rows = rows_of(records, records.table.values, as_given)
    for variable in (*formula.outcomes, *formula.predictors):
        _check_values(variable, rows, formula)
    must_be_numbers = [*formula.outcomes[:-1], *formula.offsets]
    for variable in must_be_numbers:
        if not pd.api.types.is_numeric_dtype(values_of(variable, rows, formula)):
            refuse(formula.text, f"'{variable.text}' must be a number.")

    family = _family(formula, values_of(formula.outcomes[-1], rows, formula))
    if family in ("cox", "binomial"):
        formula = replace(
            formula, outcomes=(*formula.outcomes[:-1], _as_event(formula.outcomes[-1], rows, formula, censored))
        )
    if family != "gaussian" and any(formula.random_terms):
        refuse(
            formula.text, "only a linear model takes random slopes. Leave them out; the errors allow for the patient."
        )

    levels = {}
    for variable in formula.predictors:
        values = values_of(variable, rows, formula)
        if not pd.api.types.is_numeric_dtype(values):
            levels[variable] = ordered_levels(variable, values, records, formula)
            if not 2 <= len(levels[variable]) <= _MOST_LEVELS:
                count = len(levels[variable])
                refuse(formula.text, f"a category needs 2 to {_MOST_LEVELS} levels, and '{variable.text}' has {count}.")

    outcome_columns = [str(rows.find(variable.column)) for variable in formula.outcomes]
    repeated = bool((rows.frame.groupby(rows.patient)[outcome_columns].nunique() > 1).any(axis=None))
    in_clusters = formula.grouping is not None and rows.find(formula.grouping) != rows.patient
    return Specification(formula, as_given, family, repeated or in_clusters, levels)
