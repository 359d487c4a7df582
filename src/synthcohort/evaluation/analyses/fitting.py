"""One model fitted to one table, mostly by statsmodels. It sees numbered variables, and none of the user's text."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label_key
from synthcohort.evaluation.analyses.formula import FormulaVariable, Term
from synthcohort.evaluation.analyses.frame import ModelFrame
from synthcohort.evaluation.analyses.mixed import fit_mixed
from synthcohort.evaluation.analyses.specification import Specification
from synthcohort.evaluation.analyses.variables import as_labels, values_of

_SEPARATED = 15  # a term that moves the log odds or hazard by so much in a typical step has run off toward infinity
_NUMBERED = re.compile(r"v(?P<variable>\d+)(?:\[(?P<contrast>T\.)?L(?P<level>\d+)\])?")


class NotFitted(Exception):
    """Why there are no estimates, as the end of a sentence that starts with the table."""


class RegressionFit(NamedTuple):
    estimates: dict[str, float]
    standard_errors: dict[str, float]
    n_patients: int
    n_between: int  # terms that never change within a patient, and so use up the patients' degrees of freedom


def _complete_rows(specification: Specification, frame: ModelFrame, names: dict[FormulaVariable, str]) -> pd.DataFrame:
    """The rows with no missing value. Each variable is a column under its name in `names`, and each level a number."""
    columns = {"patient": frame.patients, "cluster": frame.clusters}
    for variable, name in names.items():
        values = values_of(variable, frame, specification.formula)
        if variable in specification.levels:
            numbered = {label_key(level): f"L{at}" for at, level in enumerate(specification.levels[variable])}
            keys = as_labels(values).map(label_key, na_action="ignore")
            columns[name] = pd.Series(pd.Categorical(keys.map(numbered), list(numbered.values())), values.index)
        else:
            numbers = pd.to_numeric(values, errors="coerce")  # a synthetic table may hold words among its numbers
            columns[name] = numbers.where(np.isfinite(numbers))
    rows = pd.DataFrame(columns).dropna()
    return rows if specification.repeated else rows.drop_duplicates("patient")


def _without_small_cells(
    rows: pd.DataFrame, terms: Sequence[Term], names: dict[FormulaVariable, str], policy: DisclosurePolicy
) -> pd.DataFrame:
    """Less the rows of each combination of a term's levels that too few patients have. An estimate would show them."""
    discrete = [name for name in names.values() if rows[name].dtype == "category" or rows[name].nunique() <= 2]
    while True:  # since dropping one term's cell can leave another's too small
        is_rare = pd.Series(False, index=rows.index)
        for term in terms:
            keys = [names[variable] for variable in term if names[variable] in discrete]
            if keys:
                is_rare |= rows.groupby(keys, observed=True).patient.transform("nunique") < policy.min_patients
        if not is_rare.any():
            return rows
        rows = rows[~is_rare]


def _design(terms: Sequence[Term], frame: pd.DataFrame, names: dict[FormulaVariable, str]) -> pd.DataFrame:
    from statsmodels.regression.linear_model import OLS

    products = [":".join(names[variable] for variable in term) for term in terms if term]
    model = OLS.from_formula(" + ".join([f"zero ~ {int(() in terms)}", *products]), frame.assign(zero=0.0))
    return pd.DataFrame(model.exog, index=frame.index, columns=model.exog_names)


def _term_name(numbered: str, specification: Specification, names: dict[FormulaVariable, str]) -> str:
    """As statsmodels would name it, such as arm[T.treated]:visit."""

    def spelt_out(match: re.Match[str]) -> str:
        variable = list(names)[int(match["variable"])]
        if match["level"] is None:
            return variable.text
        return f"{variable.text}[{match['contrast'] or ''}{specification.levels[variable][int(match['level'])]}]"

    return _NUMBERED.sub(spelt_out, numbered)


def _cox_model(
    starts: Floats | None, stops: Floats, events: Floats, design: Floats, offset: Floats, clusters: Ints | None
) -> Any:
    from statsmodels.duration.hazard_regression import PHReg

    # A row is at risk after its start. statsmodels counts the start itself, at which the row before still is.
    entries = np.zeros(len(stops)) if starts is None else np.minimum(np.nextafter(starts, np.inf), stops)
    # A row that is at risk at no event adds nothing, and would leave statsmodels' robust errors undefined.
    event_times = np.sort(stops[events == 1])
    rows = np.searchsorted(event_times, stops, side="right") > np.searchsorted(event_times, entries)
    model = PHReg(stops[rows], design[rows], events[rows], entry=entries[rows], offset=offset[rows], ties="efron")
    return model.fit(groups=None if clusters is None else clusters[rows])


def _fit(specification: Specification, frame: pd.DataFrame, design: Floats, names: dict[FormulaVariable, str]) -> Any:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_estimating_equations import GEE
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import OLS

    formula = specification.formula
    *times, outcome = (frame[names[variable]].to_numpy() for variable in formula.outcomes)
    offset = frame[[names[variable] for variable in formula.offsets]].to_numpy(dtype=float).sum(axis=1)
    clusters = pd.factorize(frame.cluster)[0]
    if specification.family == "cox":
        starts = times[0] if len(times) == 2 else None
        return _cox_model(starts, times[-1], outcome, design, offset, clusters if specification.repeated else None)
    if specification.family == "gaussian" and specification.repeated:
        random = _design(formula.random_terms or [()], frame, names).to_numpy()
        return fit_mixed(outcome - offset, design, random, clusters)
    if specification.family == "gaussian":
        return OLS(outcome - offset, design).fit()
    family = families.Binomial() if specification.family == "binomial" else families.Poisson()
    if specification.repeated:
        return GEE(outcome, design, clusters, family=family, offset=offset).fit()
    return GLM(outcome, design, family, offset=offset).fit(scale="X2" if specification.family == "poisson" else None)


def _typical_steps(design: pd.DataFrame) -> Floats:
    """1 for an indicator, and the SD for a number."""
    return np.where(design.nunique() == 2, design.max() - design.min(), design.std())


def _has_full_rank(design: pd.DataFrame) -> bool:
    """And more rows than terms. The columns are scaled first, so that their units do not decide the rank."""
    n_rows, n_terms = design.shape
    lengths = np.linalg.norm(design, axis=0)
    return n_rows > n_terms and bool(lengths.all()) and np.linalg.matrix_rank(design / lengths) == n_terms


def _estimates(
    specification: Specification, rows: pd.DataFrame, design: pd.DataFrame, names: dict[FormulaVariable, str]
) -> tuple[Floats, Floats]:
    """Each term's estimate and standard error, from a fit that converged."""
    n_terms = design.shape[1]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # convergence is judged below
        try:
            result = _fit(specification, rows, design.to_numpy(), names)
            estimates = np.asarray(result.params)[:n_terms]
            errors = np.asarray(result.bse)[:n_terms]
        except (np.linalg.LinAlgError, ValueError, IndexError) as error:
            raise NotFitted("gave a fit that did not converge") from error
    is_huge = np.abs(estimates) * _typical_steps(design) > _SEPARATED
    is_separated = specification.family != "gaussian" and is_huge.any()
    is_finite = np.all(np.isfinite(estimates + errors) & (errors > 0))
    if not getattr(result, "converged", True) or is_separated or not is_finite:
        raise NotFitted("gave a fit that did not converge")
    return estimates, errors


def fit_model(specification: Specification, frame: ModelFrame, policy: DisclosurePolicy | None) -> RegressionFit:
    """Raises NotFitted where the estimates would mean nothing. A synthetic table has None as its `policy`."""
    formula = specification.formula
    variables = dict.fromkeys([*formula.outcomes, *formula.predictors])
    names = {variable: f"v{at}" for at, variable in enumerate(variables)}
    rows = _complete_rows(specification, frame, names)
    if policy and policy.is_strict:
        rows = _without_small_cells(rows, formula.terms, names, policy)
    if rows.empty:
        raise NotFitted("has no row with all of the model's columns")
    n_patients = rows.patient.nunique()
    if policy and policy.is_rare(n_patients):
        raise NotFitted(f"has fewer than {policy.min_patients} patients with all of the model's columns")

    design = _design(formula.terms, rows, names)
    if not _has_full_rank(design):
        raise NotFitted("cannot tell the model's terms apart, as when a level is absent or two columns say the same")
    if specification.family == "cox":
        design = design.drop(columns="Intercept")
    estimates, errors = _estimates(specification, rows, design, names)

    terms = [_term_name(name, specification, names) for name in design]
    is_constant_within_patients = (design == design.groupby(rows.patient).transform("first")).all()
    return RegressionFit(
        estimates=dict(zip(terms, estimates.tolist(), strict=True)),
        standard_errors=dict(zip(terms, errors.tolist(), strict=True)),
        n_patients=n_patients,
        n_between=int(is_constant_within_patients.sum()),
    )
