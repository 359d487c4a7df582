"""The paper's in-sample scores for one synthetic cohort."""

import numpy as np

from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.joint import correlation, matrix_error
from synthcohort.evaluation.metrics.marginal import median_relative_error
from synthcohort.evaluation.metrics.privacy import median_closest, novelty
from synthcohort.paper.analyses.context import Study
from synthcohort.paper.analyses.mechanistic_consistency.thrombin import Assay


class Fidelity:
    """Scores cohorts against the study's complete patients. Overlap needs the coagulation columns."""

    def __init__(self, study: Study) -> None:
        self.study, self.assay = study, Assay.of(study)
        self.correlation = correlation(study.real.profiles)

    def __call__(self, cohort: Cohort, overlap: bool = True) -> dict[str, float]:
        study, space = self.study, self.study.model.space_
        novel = novelty(space.encode(cohort.profiles), space.scores)
        scores = {
            "mre_percent": 100 * median_relative_error(study.real.profiles, cohort.profiles),
            "correlation_error": matrix_error(self.correlation, correlation(cohort.profiles)),
            "novelty": float(np.median(novel)),
            "share_novel": float(np.mean(novel > 0.2)),
            "dcr": median_closest(study.z(cohort), study.z(study.real)),
        }
        return scores | ({"overlap": self.assay.pooled_overlap(cohort)} if self.assay and overlap else {})
