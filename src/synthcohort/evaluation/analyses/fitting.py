"""One model fitted to one table, mostly by statsmodels. It sees numbered variables, and none of the user's text."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.evaluation.analyses.formula import FormulaVariable, Term
from synthcohort.evaluation.analyses.mixed import fit_mixed
from synthcohort.evaluation.analyses.rows import ModelFrame, values_of
from synthcohort.evaluation.analyses.specification import Specification

_SEPARATED = 15  # a term that moves the log odds or hazard by so much in a typical step has run off toward infinity
_NUMBERED = re.compile(r"v(?P<variable>\d+)(?:\[(?P<contrast>T\.)?L(?P<level>\d+)\])?")


class NotFitted(Exception):
    """Why there are no estimates, as the end of a sentence that starts with the table."""


class RegressionFit(NamedTuple):
    estimates: dict[str, float]
    standard_errors: dict[str, float]
    n_patients: int
    n_between: int  # terms that never change within a patient, and so use up the patients' degrees of freedom


def _model_frame(specification: Specification, rows: ModelFrame) -> tuple[pd.DataFrame, dict[FormulaVariable, str]]:
    """The complete rows, with a numbered column for each variable; and the name of each variable there."""
    formula = specification.formula
    if absent := [column for column in formula.columns if not rows.find(column)]:
        raise NotFitted(f"has no column '{absent[0]}'")
    names = {variable: f"v{at}" for at, variable in enumerate(dict.fromkeys([*formula.outcomes, *formula.predictors]))}
    cluster = rows.find(formula.grouping) if formula.grouping else rows.patient
    columns = {"patient": rows.frame[rows.patient], "cluster": rows.frame[cluster]}
    for variable, name in names.items():
        values = values_of(variable, rows, formula)
        if levels := specification.levels.get(variable):
            numbered = {level: f"L{at}" for at, level in enumerate(levels)}
            columns[name] = pd.Series(pd.Categorical(values.map(numbered), list(numbered.values())), values.index)
        else:
            columns[name] = values.where(np.isfinite(values))
    frame = pd.DataFrame(columns).dropna()
    return frame if specification.repeated else frame.drop_duplicates("patient"), names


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


def fit_model(specification: Specification, rows: ModelFrame) -> RegressionFit:
    """Raises NotFitted where the estimates would mean nothing."""
    frame, names = _model_frame(specification, rows)
    if frame.empty:
        raise NotFitted("has no row with all of the model's columns")
    design = _design(specification.formula.terms, frame, names)
    lengths = np.linalg.norm(design, axis=0)
    if len(design) <= design.shape[1] or not lengths.all() or np.linalg.matrix_rank(design / lengths) < design.shape[1]:
        raise NotFitted("cannot tell the model's terms apart, as when a level is absent or two columns say the same")
    if specification.family == "cox":
        design = design.drop(columns="Intercept")

    n_terms = design.shape[1]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # convergence is judged below
        try:
            result = _fit(specification, frame, design.to_numpy(), names)
            estimates = np.asarray(result.params)[:n_terms]
            errors = np.asarray(result.bse)[:n_terms]
        except (np.linalg.LinAlgError, ValueError, IndexError) as error:
            raise NotFitted("gave a fit that did not converge") from error
    separated = specification.family != "gaussian" and np.any(np.abs(estimates) * _typical_steps(design) > _SEPARATED)
    if (
        not getattr(result, "converged", True)
        or separated
        or not np.all(np.isfinite(estimates + errors) & (errors > 0))
    ):
        raise NotFitted("gave a fit that did not converge")
    terms = [_term_name(name, specification, names) for name in design]
    return RegressionFit(
        dict(zip(terms, estimates.tolist(), strict=True)),
        dict(zip(terms, errors.tolist(), strict=True)),
        frame.patient.nunique(),
        int((design == design.groupby(frame.patient).transform("first")).all().sum()),
    )
