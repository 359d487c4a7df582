"""A model's estimates from the synthetic table beside the real ones, as synthpop's `compare` gives them.

The synthetic interval is widened or narrowed to the real number of patients (Raab, Nowok and Dibben, 2016).
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import ndtri

from synthcohort.arrays import Floats
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.follow_up import FollowUp
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.evaluation.analyses.estimation import NotFitted
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.fitting import RegressionFit, fit_model
from synthcohort.evaluation.analyses.frame import ModelFrame, find_name, frame_of_visits, table_of_visits
from synthcohort.evaluation.analyses.parsing import parse_formula
from synthcohort.evaluation.analyses.specification import Specification, specify
from synthcohort.evaluation.groups import interval_overlap

Z_95 = float(ndtri(0.975))
_LEVEL = 0.05  # the chance that a second real sample is said to differ in some term of the user's models


def _terms(model: str, real: RegressionFit, synthetic_values: RegressionFit | None) -> list[dict[str, Any]]:
    entries = []
    for term, estimate in real.estimates.items():
        se = real.standard_errors[term]
        entry: dict[str, Any] = {"model": model, "term": term, "real": estimate, "se": se}
        entry |= dict.fromkeys(("synthetic", "synthetic_se", "difference", "overlap", "z"))
        if synthetic_values:
            synthetic, own_se = synthetic_values.estimates[term], synthetic_values.standard_errors[term]
            se_at_real_size = own_se * float(np.sqrt(synthetic_values.n_patients / real.n_patients))
            entry["synthetic"] = synthetic
            entry["synthetic_se"] = se_at_real_size
            entry["difference"] = (synthetic - estimate) / se
            entry["overlap"] = float(interval_overlap(estimate, Z_95 * se, synthetic, Z_95 * se_at_real_size))
            entry["z"] = abs(synthetic - estimate) / float(np.hypot(se, own_se))
        entries.append(entry)
    return entries


def _synthetic_frame(
    specification: Specification, real: Records, synthetic: Floats, files: StudyFiles | None
) -> ModelFrame | None:
    """The synthetic table's counterpart of the real model frame, or None if it lacks a column."""
    formula, real_frame = specification.formula, specification.file_frame
    if real_frame is None or files is None:
        return frame_of_visits(formula, real, synthetic)
    frame = files.frame(formula)
    if not files.is_reshaped:
        return frame
    if frame is not None and frame.has_one_row_a_patient == real_frame.has_one_row_a_patient:
        return frame
    return files.with_values(real, synthetic).frame(formula)


def _compare(
    specification: Specification, real: Records, synthetic: Floats, files: StudyFiles | None
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """What was fitted, and an entry for each term."""
    formula = specification.formula
    fits, problems = {}, {}

    def fit(table: str, frame: ModelFrame, policy: DisclosurePolicy | None) -> None:
        try:
            fits[table] = fit_model(specification, frame, policy)
        except NotFitted as cause:
            problems[table] = f"The {table} table {cause}."

    real_frame = specification.file_frame or frame_of_visits(formula, real, real.table.values)
    if real_frame is not None:  # `real` has only the columns that both tables have
        fit("real", real_frame, real.policy)
    synthetic_frame = _synthetic_frame(specification, real, synthetic, files)
    if synthetic_frame is not None:
        fit("synthetic", synthetic_frame, None)
    else:
        present = [*table_of_visits(real, synthetic[:1]), *(files.column_names if files else ())]
        absent = [name for name in formula.columns if not find_name(name, present)] or formula.columns
        problems["synthetic"] = f"The synthetic table has no column '{absent[0]}'."

    about = {"model": formula.text, "method": specification.method, "problems": problems}
    terms = _terms(formula.text, fits["real"], fits.get("synthetic")) if "real" in fits else []
    return about, terms


def _evident_model(text: str | None, real: Records) -> list[Specification]:
    """Its formula was written from the reader's table of visits, and is fitted to that."""
    if text is None:
        return []
    with suppress(InputError):  # as for a name that no formula can spell
        formula = parse_formula(text)
        frame = frame_of_visits(formula, real, real.table.values)
        if frame is not None:
            return [specify(formula, frame, real, FollowUp())]
    return []


def compare_models(
    asked: Sequence[Specification], evident: str | None, real: Records, synthetic: Floats, files: StudyFiles | None
) -> dict[str, Any]:
    """The metrics `models` and `analyses`. The `evident` formula stands in where none was asked for.

    `synthetic` are the synthetic values, laid out like `real`, and `files` the synthetic tables as they were written.
    Only a model that was asked for can be said to differ: the evident one's outcome was chosen for its real effect.
    """
    models, analyses = [], []
    for specification in asked or _evident_model(evident, real):
        about, terms = _compare(specification, real, synthetic, files)
        models.append(about | {"asked": bool(asked)})
        analyses += terms
    bonferroni_limit = -ndtri(_LEVEL / 2 / max(len(analyses), 1))
    for entry in analyses:
        z = entry.pop("z") or 0  # of the difference, as between two independent samples
        entry["differs"] = bool(asked and z > bonferroni_limit)
    return {"models": models, "analyses": analyses}
