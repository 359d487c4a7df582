"""`analyse`: a recipient's models on a synthetic table alone, with intervals that reflect the real N."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit
from threadpoolctl import threadpool_limits

from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.evaluation.analyses.estimation import NotFitted
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.fitting import RegressionFit, fit_model
from synthcohort.evaluation.analyses.formula import refuse
from synthcohort.evaluation.analyses.frame import frame_of_visits
from synthcohort.evaluation.analyses.specification import Specification, specifications
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import describe_and_load
from synthcohort.synthesis.design import ASSUMPTION
from synthcohort.tables.options import OptionSource
from synthcohort.tables.sources import Study

log = logging.getLogger(__name__)


def _fit(specification: Specification, records: Records) -> RegressionFit:
    formula = specification.formula
    frame = specification.file_frame or frame_of_visits(formula, records, records.table.values)
    assert frame is not None  # or the formula would have been refused
    try:
        fit = fit_model(specification, frame, policy=None)
    except NotFitted as cause:
        refuse(formula.text, f"the table {cause}.")
    n_patients = frame.patients.nunique()
    log.info("%s: %s It has %d of the %d patients.", formula.text, specification.method, fit.n_patients, n_patients)
    return fit


def _terms(fit: RegressionFit, n_synthetic: int, n_real: int) -> pd.DataFrame:
    """The variance is the table's own, plus that of a real sample (Raab, Nowok and Dibben, 2016)."""
    estimates = pd.Series(fit.estimates)
    errors = pd.Series(fit.standard_errors) * np.sqrt(1 + n_synthetic / n_real)
    freedom = max(n_real * fit.n_patients / n_synthetic - fit.n_between, 1)
    margins = stdtrit(freedom, 0.975) * errors
    p_values = 2 * stdtr(freedom, -np.abs(estimates / errors))
    columns = {"estimate": estimates, "se": errors, "low": estimates - margins, "high": estimates + margins}
    return pd.DataFrame(columns | {"p": p_values}).rename_axis("term")


def analyse(
    synthetic: Study,
    models: Sequence[str] | str,
    real_patients: int,
    *,
    id: str | None = None,
    visit: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
    config: OptionSource = None,
) -> pd.DataFrame:
    """Fit models to a synthetic table, with intervals that reflect the real N, as ``synthcohort analyse`` does.

    It assumes that the table has the real study's design: the same missing values, dropout and shares of subgroups,
    with no patient dropped. Otherwise the intervals can be too narrow. It cannot check this without the real records,
    so it logs the assumption as a warning. Make the table with ``keep_gaps=True``, and without ``where``.

    Parameters
    ----------
    synthetic : path, DataFrame, or a list or dict of them
        The whole synthetic table, as it was generated.
    models : list of str
        Formulas, such as ``"crp ~ arm * visit"`` or ``"Surv(time, status) ~ arm"``.
    real_patients : int
        How many real patients it was made from. The note that `evaluate` writes gives the number.
    id, visit, sheet, layout : str, optional
        The columns of ids and of visits, a workbook's sheet, and the table's layout. By default they are found.
    config : path or dict, optional
        Overrides of what the reader guesses.

    Returns
    -------
    DataFrame
        A row for each term, with ``model``, ``term``, ``estimate``, ``se``, the 95% interval ``low`` and ``high``,
        and ``p``.

    Raises
    ------
    InputError
        If the table cannot be read, or a model is wrong or cannot be fitted.

    Examples
    --------
    >>> synthetic = synthcohort.generate(synthcohort.example_trial(), n=300, keep_gaps=True)
    >>> synthcohort.analyse(synthetic, models=["hba1c ~ arm * week"], real_patients=60).term.tolist()
    ['Intercept', 'arm[T.treated]', 'week', 'arm[T.treated]:week']
    """
    if not isinstance(real_patients, int | np.integer) or real_patients < MIN_PATIENTS:
        raise InputError(
            f"The number of real patients must be a whole number, {MIN_PATIENTS} or more, not {real_patients!r}."
        )
    if not models:
        raise InputError('Name a model to fit, as in "crp ~ arm * visit".')
    dataset = describe_and_load(
        synthetic, config, own_times=True, is_synthetic=True, id=id, visit=visit, sheet=sheet, layout=layout
    )
    records = dataset.records
    for line in records.warnings():
        log.warning(line)
    files = StudyFiles.read(synthetic, records, dataset.whole_description(records.description), config)

    tables = {}
    with threadpool_limits(1):
        for specification in specifications(models, files, discover(records).follow_up, is_real=False):
            fit = _fit(specification, records)
            tables[specification.formula.text] = _terms(fit, len(records.table), real_patients)
    log.warning(ASSUMPTION)
    return pd.concat(tables, names=["model"]).reset_index()
