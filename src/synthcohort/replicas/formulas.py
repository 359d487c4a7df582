"""A model that the user gives as a formula, which is fitted as `evaluate` fits it."""

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints
from synthcohort.cohort.description import Description
from synthcohort.errors import listing
from synthcohort.evaluation.analyses.estimation import NotFitted
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.fitting import ModelData, RegressionFit
from synthcohort.evaluation.analyses.formula import refuse
from synthcohort.evaluation.analyses.frame import ModelFrame, frame_of_visits
from synthcohort.evaluation.analyses.specification import Specification
from synthcohort.evaluation.analyses.variables import complete_rows, fewest_patients
from synthcohort.replicas.models import Estimate, Estimates, NamedModel
from synthcohort.replicas.pool import Pool


def _as_estimates(fit: RegressionFit) -> Estimates:
    return {term: Estimate(value, fit.standard_errors[term]) for term, value in fit.estimates.items()}


class FormulaModel(NamedModel):
    def __init__(self, specification: Specification, files: StudyFiles, pool: Pool) -> None:
        self.name, self.method = specification.formula.text, specification.method
        self._specification, self._files, self._pool = specification, files, pool
        self.real = self._real_estimates()
        self.scales = {term: estimate.standard_error for term, estimate in self.real.items()}

        # The design matrix of all candidates is built once, and the search takes its rows.
        try:
            self._pool_data, self._candidate_of_row = self._data_of(np.arange(len(pool)))
        except NotFitted as cause:
            refuse(self.name, f"a synthetic table {cause}.")

    def _real_estimates(self) -> Estimates:
        specification, records = self._specification, self._files.records
        frame = specification.file_frame or frame_of_visits(specification.formula, records, records.table.values)
        assert frame is not None  # or the formula would have been refused
        try:
            data = ModelData.of(specification, frame, None)
            # The file's own rows still have any rare level, which the user's script would estimate.
            uncontrolled = self._files.frame(specification.formula) if specification.file_frame else None
            self._refuse_terms_of_few_patients(complete_rows(uncontrolled or frame))
            return _as_estimates(data.fit())
        except NotFitted as cause:
            refuse(self.name, f"the real table {cause}.")

    def _refuse_terms_of_few_patients(self, frame: ModelFrame) -> None:
        formula, policy = self._specification.formula, self._files.records.policy
        rare = [term for term in formula.terms if policy.is_rare(fewest_patients(term, frame, formula))]
        if rare:
            names = [":".join(variable.text for variable in term) or "Intercept" for term in rare]
            refuse(
                self.name,
                f"an estimate for {listing(names)} rests on fewer than {policy.min_patients} patients, and a replica "
                "would reveal their values. Leave that term out, or merge the rare level with another.",
            )

    def _data_of(self, chosen: Ints) -> tuple[ModelData, Ints]:
        """The model's rows in those candidates' tables, and the candidate whom each row belongs to."""
        pool, specification = self._pool, self._specification
        if specification.file_frame is not None:
            frame = self._files.like(pool.tables(chosen), Description()).frame(specification.formula)
            ids = pool.ids(chosen)
        else:
            frame = frame_of_visits(specification.formula, self._files.records, pool.observed[chosen])
            ids = list(pool.model.form.new_ids(range(len(chosen))))
        if frame is None:
            raise NotFitted("lacks one of the model's columns, which is withheld")
        data = ModelData.of(specification, frame, None)
        return data, chosen[pd.Index(ids).get_indexer(pd.Series(data.patients).astype(str))]

    def fit_to_replica(self, chosen: Ints) -> Estimates:
        try:
            data, _ = self._data_of(chosen)
            return _as_estimates(data.fit())
        except NotFitted:
            return {}

    def fit_in_search(self, chosen: Ints) -> Estimates:
        is_chosen = np.zeros(len(self._pool), dtype=bool)
        is_chosen[chosen] = True
        try:
            return _as_estimates(self._pool_data.take(is_chosen[self._candidate_of_row]).fit())
        except NotFitted:
            return {}
