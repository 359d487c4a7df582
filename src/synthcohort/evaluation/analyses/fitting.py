"""One model fitted to one table: from its model frame to arrays, and from those to named estimates.

patsy builds the design matrix. It would run a formula as Python, so it sees only numbered variables and levels.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import patsy

from synthcohort.arrays import Mask
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label_key
from synthcohort.evaluation.analyses.estimation import ModelArrays, NotFitted, estimate
from synthcohort.evaluation.analyses.formula import FormulaVariable, Term
from synthcohort.evaluation.analyses.frame import ModelFrame
from synthcohort.evaluation.analyses.specification import Specification
from synthcohort.evaluation.analyses.variables import as_labels, values_of

_NUMBERED = re.compile(r"v(?P<variable>\d+)(?:\[(?P<contrast>T\.)?L(?P<level>\d+)\])?")


class RegressionFit(NamedTuple):
    estimates: dict[str, float]
    standard_errors: dict[str, float]
    n_patients: int
    n_between: int  # terms that never change within a patient, and so use up the patients' degrees of freedom


def _strata(specification: Specification, frame: ModelFrame) -> pd.Series:
    """A number for each row's combination of the strata, or NaN if it lacks one."""
    formula = specification.formula
    if not formula.strata:
        return pd.Series(0, frame.patients.index)
    keys = [values_of(variable, frame, formula) for variable in formula.strata]
    return frame.patients.groupby(keys).ngroup()


def _complete_rows(specification: Specification, frame: ModelFrame, names: dict[FormulaVariable, str]) -> pd.DataFrame:
    """The rows with no missing value. Each variable is a column under its name in `names`, and each level a number."""
    columns = {"patient": frame.patients, "cluster": frame.clusters, "stratum": _strata(specification, frame)}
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


def _design(terms: Sequence[Term], rows: pd.DataFrame, names: dict[FormulaVariable, str]) -> pd.DataFrame:
    products = [":".join(names[variable] for variable in term) for term in terms if term]
    return patsy.dmatrix(" + ".join([str(int(() in terms)), *products]), rows, return_type="dataframe")


def _term_name(numbered: str, specification: Specification, names: dict[FormulaVariable, str]) -> str:
    """As statsmodels would name it, such as arm[T.treated]:visit."""

    def spelt_out(match: re.Match[str]) -> str:
        variable = list(names)[int(match["variable"])]
        if match["level"] is None:
            return variable.text
        return f"{variable.text}[{match['contrast'] or ''}{specification.levels[variable][int(match['level'])]}]"

    return _NUMBERED.sub(spelt_out, numbered)


@dataclass(frozen=True)
class ModelData:
    """A model's rows in one table. Any subset of them can be fitted without building the design again."""

    specification: Specification
    terms: list[str]
    arrays: ModelArrays
    patients: np.ndarray  # the id in each row

    @classmethod
    def of(cls, specification: Specification, frame: ModelFrame, policy: DisclosurePolicy | None) -> Self:
        """A synthetic table has None as its `policy`."""
        formula = specification.formula
        names = {variable: f"v{at}" for at, variable in enumerate(formula.variables)}
        rows = _complete_rows(specification, frame, names)
        if policy and policy.is_strict:
            rows = _without_small_cells(rows, formula.terms, names, policy)
        if rows.empty:
            raise NotFitted("has no row with all of the model's columns")
        if policy and policy.is_rare(rows.patient.nunique()):
            raise NotFitted(f"has fewer than {policy.min_patients} patients with all of the model's columns")

        design = _design(formula.terms, rows, names)
        if specification.family == "cox":
            design = design.drop(columns="Intercept")
        *times, outcome = (names[variable] for variable in formula.outcomes)
        arrays = ModelArrays(
            outcome=rows[outcome].to_numpy(dtype=float),
            times=rows[times].to_numpy(dtype=float),
            design=design.to_numpy(),
            random=_design(formula.random_terms or [()], rows, names).to_numpy(),
            offset=rows[[names[variable] for variable in formula.offsets]].to_numpy(dtype=float).sum(axis=1),
            clusters=pd.factorize(rows.cluster)[0],
            strata=rows.stratum.to_numpy(dtype=int),
        )
        terms = [_term_name(name, specification, names) for name in design]
        return cls(specification, terms, arrays, rows.patient.to_numpy())

    def take(self, rows: Mask) -> Self:
        return replace(self, arrays=self.arrays.take(rows), patients=self.patients[rows])

    def fit(self) -> RegressionFit:
        """Raises NotFitted where the estimates would mean nothing."""
        estimates, errors = estimate(self.arrays, self.specification.family, self.specification.repeated)
        _, first_rows, patient = np.unique(pd.factorize(self.patients)[0], return_index=True, return_inverse=True)
        design = self.arrays.design
        is_constant_within_patients = np.all(design == design[first_rows[patient]], axis=0)
        return RegressionFit(
            estimates=dict(zip(self.terms, estimates.tolist(), strict=True)),
            standard_errors=dict(zip(self.terms, errors.tolist(), strict=True)),
            n_patients=len(first_rows),
            n_between=int(is_constant_within_patients.sum()),
        )


def fit_model(specification: Specification, frame: ModelFrame, policy: DisclosurePolicy | None) -> RegressionFit:
    return ModelData.of(specification, frame, policy).fit()
