"""A model's estimates from the synthetic table beside the real ones, as synthpop's `compare` gives them.

The synthetic interval is widened or narrowed to the real number of patients (Raab, Nowok and Dibben, 2016).
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import ndtri

from synthcohort.arrays import Floats
from synthcohort.cohort.follow_up import FollowUp
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.evaluation.analyses.fitting import NotFitted, RegressionFit, fit_model
from synthcohort.evaluation.analyses.formula import parse_formula
from synthcohort.evaluation.analyses.rows import rows_of
from synthcohort.evaluation.analyses.specification import Specification, specify
from synthcohort.evaluation.groups import interval_overlap

Z_95 = float(ndtri(0.975))
_LEVEL = 0.05  # the chance that a second real sample is said to differ in some term of the user's models


def specifications(models: Sequence[str] | str | None, records: Records, follow_up: FollowUp) -> list[Specification]:
    texts = [models] if isinstance(models, str) else models or []
    formulas = {formula.text: formula for formula in map(parse_formula, texts)}
    return [specify(formula, records, follow_up) for formula in formulas.values()]


def _terms(model: str, real: RegressionFit, made: RegressionFit | None) -> list[dict[str, Any]]:
    entries = []
    for term, estimate in real.estimates.items():
        se = real.standard_errors[term]
        entry: dict[str, Any] = {"model": model, "term": term, "real": estimate, "se": se}
        entry |= dict.fromkeys(("synthetic", "synthetic_se", "difference", "overlap", "z"))
        if made:
            synthetic, own_se = made.estimates[term], made.standard_errors[term]
            se_at_real_size = own_se * float(np.sqrt(made.n_patients / real.n_patients))
            entry["synthetic"] = synthetic
            entry["synthetic_se"] = se_at_real_size
            entry["difference"] = (synthetic - estimate) / se
            entry["overlap"] = float(interval_overlap(estimate, Z_95 * se, synthetic, Z_95 * se_at_real_size))
            entry["z"] = abs(synthetic - estimate) / float(np.hypot(se, own_se))
        entries.append(entry)
    return entries


def _compare(specification: Specification, real: Records, made: Floats) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """What was fitted, and an entry for each term."""
    text, fits, problems = specification.formula.text, {}, {}
    for table, values in (("real", real.table.values), ("synthetic", made)):
        try:
            fits[table] = fit_model(specification, rows_of(real, values, specification.as_given))
        except NotFitted as cause:
            problems[table] = f"The {table} table {cause}."
    lacks_a_column = not all(map(rows_of(real, made[:1], specification.as_given).find, specification.formula.columns))
    if lacks_a_column:  # and so `real` lacks it too
        del problems["real"]
    about = {"model": text, "method": specification.method, "problems": problems}
    return about, _terms(text, fits["real"], fits.get("synthetic")) if "real" in fits else []


def compare_models(asked: Sequence[Specification], evident: str | None, real: Records, made: Floats) -> dict[str, Any]:
    """The metrics `models` and `analyses`. The `evident` formula stands in where none was asked for.

    Only a model that was asked for can be said to differ: the evident one's outcome was chosen for its real effect.
    """
    chosen = list(asked)
    if evident and not asked:
        with suppress(InputError):  # as for a name that no formula can spell
            chosen = specifications(evident, real, FollowUp())
    models, analyses = [], []
    for specification in chosen:
        about, terms = _compare(specification, real, made)
        models.append(about | {"asked": bool(asked)})
        analyses += terms
    bonferroni_limit = -ndtri(_LEVEL / 2 / max(len(analyses), 1))
    for entry in analyses:
        z = entry.pop("z") or 0  # of the difference, as between two independent samples
        entry["differs"] = bool(asked and z > bonferroni_limit)
    return {"models": models, "analyses": analyses}
