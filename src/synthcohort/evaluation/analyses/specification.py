"""A formula checked against the real table: which model suits its outcome, and how each category is coded."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from synthcohort.cohort.follow_up import FollowUp
from synthcohort.cohort.labels import fold, label, label_key, to_cell
from synthcohort.cohort.records import Records
from synthcohort.cohort.status import censored_levels, level_of_no_event
from synthcohort.errors import InputError, listing
from synthcohort.evaluation.analyses.control import with_numbers_blurred, without_withheld_levels
from synthcohort.evaluation.analyses.expressions import Constant, Operation, with_levels_renamed
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.formula import FormulaVariable, ModelFormula, quoted, refuse
from synthcohort.evaluation.analyses.frame import ModelFrame, find_name, frame_of_visits, table_of_visits
from synthcohort.evaluation.analyses.parsing import parse_formula
from synthcohort.evaluation.analyses.variables import as_labels, complete_rows, nameable, ordered_levels, values_of

log = logging.getLogger(__name__)

_SKEW_OF_A_COUNT = 1  # whole numbers from 0 that are less skewed are more often a score, and near enough to normal
_MOST_LEVELS = 40  # of a category; more are ids, or a number that C() was put round by mistake


@dataclass(frozen=True)
class Specification:
    formula: ModelFormula  # with an event or a yes-or-no outcome spelt out as a comparison
    family: str  # gaussian, binomial, poisson or cox
    repeated: bool  # whether a patient, or a cluster, gives several rows
    levels: dict[FormulaVariable, list[str]]  # of each category, with the reference first
    file_frame: ModelFrame | None  # after disclosure control; None if the formula names a column that the reader made

    @property
    def method(self) -> str:
        """The model in words."""
        outcome = self.formula.outcomes[-1].text
        if self.family == "cox":
            strata = " and ".join(variable.text for variable in self.formula.strata)
            stratified = f", stratified by {strata}" if strata else ""
            errors = f", with errors clustered by {self.formula.grouping or 'patient'}" if self.repeated else ""
            return f"Cox model of the event {outcome}{stratified}{errors}. The estimates are log hazard ratios."
        if self.family == "gaussian":
            return self._mixed_model_in_words() if self.repeated else "Linear regression."

        name, scale = ("Logistic", "log odds") if self.family == "binomial" else ("Poisson", "log rate")
        if self.repeated:
            model = f"{name} GEE of {outcome}, with working independence and robust errors"
            if self.formula.grouping:
                model += f" clustered by {self.formula.grouping}"
        elif self.family == "poisson":
            model = f"{name} regression of {outcome}, with errors scaled for overdispersion"
        else:
            model = f"{name} regression of {outcome}"
        return f"{model}. The estimates are on the {scale} scale."

    def _mixed_model_in_words(self) -> str:
        random_terms = self.formula.random_terms
        slopes = [":".join(variable.text for variable in term) for term in random_terms if term]
        effects = []
        if not slopes or () in random_terms:
            effects.append("a random intercept")
        if slopes:
            effects.append(f"a random slope in {' and '.join(slopes)}")
        cluster = self.formula.grouping or "patient"
        return f"Linear mixed model with {' and '.join(effects)} for each {cluster}, by REML."


def _as_event(
    variable: FormulaVariable, frame: ModelFrame, formula: ModelFormula, censored: Mapping[str, str]
) -> FormulaVariable:
    """An outcome of two levels as a comparison, which is 1 for the event. `censored` has each status's other level."""
    if variable.is_comparison:
        return variable

    def equals(level: str) -> FormulaVariable:
        return FormulaVariable(Operation(variable.expression, "==", Constant(level)))

    levels = sorted(as_labels(values_of(variable, frame, formula)).dropna().unique())
    if not levels:
        refuse(formula.text, f"'{variable.column}' has no value that a model can use.")
    # A column's name can say which level is the event. It says nothing of a value such as 1 - CNSR.
    status = variable.column if formula.is_survival and not variable.is_computed else ""
    no_event = censored.get(find_name(status, censored) or "")
    if no_event not in levels:
        no_event = level_of_no_event(status, levels)

    if no_event and len(censored_levels(status, levels, no_event)) > 1:  # as in CDISC's CNSR
        return equals("0")
    if len(levels) == 2 and no_event is None and not formula.is_survival:
        no_event = levels[0]  # as R does
    if len(levels) == 1 and formula.is_survival:  # nobody is censored
        no_event = "0"
    if variable.is_computed and formula.is_survival and not set(levels) <= {"0", "1"} and levels != ["1", "2"]:
        refuse(formula.text, f"'{variable.text}' is not always 0 or 1. Name the event, as in {variable.column} == 0.")
    if len(levels) > 2 or no_event is None:
        shown = nameable(levels, variable.column, frame) or ["..."]
        example = f"{variable.column} == '{shown[-1]}'"
        refuse(formula.text, f"'{variable.column}' has the levels {listing(shown)}. Name the event, as in {example}.")
    return equals(next((level for level in levels if level != no_event), "1"))


def _family(formula: ModelFormula, outcome: pd.Series, is_real: bool) -> str:
    """The user's choice, or else the one that suits the outcome.

    Only real values can show a count by their skew. That of a synthetic table would change from one draw to the next.
    """
    if formula.is_survival:
        return "cox"
    known = outcome.dropna()
    is_count = is_numeric_dtype(known) and known.min() >= 0 and (known % 1 == 0).all()
    if formula.family == "poisson" and not is_count:
        refuse(formula.text, f"'{formula.outcomes[0].text}' is no count. Leave poisson() out.")
    if not is_numeric_dtype(known):
        return "binomial"
    if formula.family:
        return formula.family
    if known.nunique() == 2:
        return "binomial"
    is_like_a_count = is_count and known.min() == 0 and known.skew() > _SKEW_OF_A_COUNT
    if is_real and is_like_a_count:
        return "poisson"
    if not is_real and is_count and formula.offsets:
        return "poisson"
    if is_like_a_count:
        outcome_text = formula.outcomes[0].text
        log.warning(f"The model '{formula.text}' is linear. If its outcome is a count, write poisson({outcome_text}).")
    return "gaussian"


def _check_values(variable: FormulaVariable, frame: ModelFrame, formula: ModelFormula) -> None:
    """Refuse a function that is undefined in some row, and a comparison that never changes."""
    given = frame.columns[variable.column]
    values = values_of(variable, frame, formula)
    if is_numeric_dtype(values):
        n_undefined = int(np.sum(frame.columns[variable.columns].notna().all(axis=1) & ~np.isfinite(values)))
        if n_undefined:
            refuse(
                formula.text,
                f"'{variable.text}' is undefined in {n_undefined} real rows. Add a constant, as in log(x + 1).",
            )
    everyone_has_the_event = formula.is_survival and values.all()
    if variable.is_comparison and values.nunique() < 2 and not everyone_has_the_event:
        shown = nameable(sorted(as_labels(given).dropna().unique()), variable.column, frame)
        hint = f" The column holds {listing(shown)}." if shown else ""
        refuse(formula.text, f"'{variable.text}' is the same in all real rows.{hint}")


def _with_codes(variable: FormulaVariable, records: Records) -> FormulaVariable:
    """A level of a Stata or SPSS category may be named by its label, though the table holds its code."""
    value_labels = records.form.codebook.values

    def coded(column: str, level: str) -> str:
        pairs = value_labels.get(find_name(column, value_labels) or "", ())
        codes = {label_key(text): label(to_cell(code)) for code, text in pairs}
        codes |= {label_key(label(to_cell(code))): label(to_cell(code)) for code, _ in pairs}  # a code wins a clash
        return codes.get(label_key(level), level)

    reference = coded(variable.column, variable.reference) if variable.reference else variable.reference
    return replace(variable, expression=with_levels_renamed(variable.expression, coded), reference=reference)


def _warn_of_censoring(formula: ModelFormula, follow_up: FollowUp) -> None:
    if formula.is_survival:
        return
    for duration, status in dict.fromkeys((endpoint.duration, endpoint.status) for endpoint in follow_up.endpoints):
        if fold(formula.outcomes[0].column) == fold(duration):
            better = f"Surv({quoted(duration)}, {quoted(status)})"
            log.warning(
                "The model '%s' takes censored times for events. Its outcome should be %s.", formula.text, better
            )


def _levels_of_categories(
    formula: ModelFormula, frame: ModelFrame, records: Records
) -> dict[FormulaVariable, list[str]]:
    levels = {}
    complete = complete_rows(frame)
    if complete.patients.empty:  # which the fit reports
        complete = frame
    for variable in formula.predictors:
        is_factor = variable.column in frame.factors and not variable.is_computed and variable not in formula.offsets
        if is_numeric_dtype(values_of(variable, frame, formula)) and not is_factor:
            continue
        levels[variable] = ordered_levels(variable, complete, records, formula)
        if variable.is_computed and not variable.is_comparison and frame.withheld_numbers.get(variable.column):
            refuse(formula.text, f"the levels of '{variable.text}' would show values that are withheld.")
        count = len(levels[variable])
        if not 2 <= count <= _MOST_LEVELS:
            refuse(formula.text, f"a category needs 2 to {_MOST_LEVELS} levels, and '{variable.text}' has {count}.")
    return levels


def _is_repeated(formula: ModelFormula, frame: ModelFrame) -> bool:
    """Whether the outcome changes within a patient, or a random term puts patients in other clusters."""
    outcomes = frame.columns[list(dict.fromkeys(name for variable in formula.outcomes for name in variable.columns))]
    if (outcomes.groupby(frame.patients).nunique() > 1).any(axis=None):
        return True
    pairs = pd.DataFrame({"patient": frame.patients, "cluster": frame.clusters}).dropna().drop_duplicates()
    return not (pairs.patient.is_unique and pairs.cluster.is_unique)


def specify(
    formula: ModelFormula, frame: ModelFrame, records: Records, follow_up: FollowUp, is_real: bool = True
) -> Specification:
    """The model that suits the formula on this frame. A mistake raises InputError, before any model is fitted."""
    formula = formula.with_each(lambda variable: _with_codes(variable, records))
    for variable in (*formula.variables, *formula.strata):
        _check_values(variable, frame, formula)
    *times, outcome = formula.outcomes
    for variable in (*times, *formula.offsets):
        if not is_numeric_dtype(values_of(variable, frame, formula)):
            refuse(formula.text, f"'{variable.text}' must be a number.")

    family = _family(formula, values_of(outcome, frame, formula), is_real)
    if family in ("cox", "binomial"):
        formula = replace(formula, outcomes=(*times, _as_event(outcome, frame, formula, follow_up.censored)))
    if family != "gaussian" and any(formula.random_terms):
        refuse(
            formula.text, "only a linear model takes random slopes. Leave them out; the errors allow for the patient."
        )
    levels = _levels_of_categories(formula, frame, records)
    return Specification(formula, family, _is_repeated(formula, frame), levels, file_frame=None)


def _refuse_columns(formula: ModelFormula, files: StudyFiles) -> NoReturn:
    """Say why no table has all of the formula's columns."""
    records = files.records
    known = list(dict.fromkeys([*files.column_names, *table_of_visits(records, records.table.values[:1])]))
    for name in formula.columns:
        if find_name(name, known):
            continue
        if left_out := find_name(name, records.left_out):
            refuse(formula.text, f"'{name}' was left out: {records.left_out[left_out]}. Set its 'kind' in the config.")
        refuse(formula.text, f"the table has no column '{name}'. It has {listing(known, 30)}.")

    made = [name for name in formula.columns if not find_name(name, files.column_names)]
    if made:
        cause = f"it mixes the file's own columns with {listing(made)}, which the reader made by reshaping the table."
        refuse(formula.text, f"{cause} Use one kind or the other.")
    refuse(formula.text, "its columns are in tables whose rows cannot be matched by patient and visit. Merge them.")


def _specify_from(files: StudyFiles, formula: ModelFormula, follow_up: FollowUp, is_real: bool) -> Specification:
    """On the file's own rows if they can serve, and otherwise on the reader's table of visits."""
    _warn_of_censoring(formula, follow_up)
    records = files.records
    from_file = files.frame(formula)
    from_reader = frame_of_visits(formula, records, records.table.values)
    # The config's own `windows` replace each time by its window's label, which only the reader's table has.
    if from_reader and (from_file is None or files.config.windows):
        return specify(formula, from_reader, records, follow_up, is_real)
    if from_file is None:
        _refuse_columns(formula, files)

    files.refuse_ignored_columns(formula)
    frame = without_withheld_levels(from_file, formula, files, is_real)
    try:
        specification = specify(formula, frame, records, follow_up, is_real)
    except InputError as error:  # as for a level that only the reader made, or the log of a missing code such as -9
        if from_reader is None:
            raise
        specification = specify(formula, from_reader, records, follow_up, is_real)
        log.warning("%s So it was fitted to the table as `describe` reads it, and not as it is written.", error)
        return specification

    files.warn_of_other_readings(formula, from_file)
    if is_real:
        frame = with_numbers_blurred(frame, formula, records.policy)
    return replace(specification, file_frame=frame)


def specifications(
    models: Sequence[str] | str, files: StudyFiles, follow_up: FollowUp, is_real: bool = True
) -> list[Specification]:
    """One for each distinct formula of the user's."""
    texts = [models] if isinstance(models, str) else models
    formulas = {formula.text: formula for formula in map(parse_formula, texts)}
    return [_specify_from(files, formula, follow_up, is_real) for formula in formulas.values()]
