"""The main validation measures of one SA cohort, as a point of the sweep over seeds and settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from synthcohort.evaluation.metrics.joint import cross_visit_slope
from synthcohort.evaluation.metrics.marginal import median_sd_ratio
from synthcohort.paper.analyses.context import Study
from synthcohort.paper.analyses.fidelity import Fidelity


def measures(study: Study, point: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each measure. `point` holds the seed and every `sa` setting, by dotted key.

    The cohort is drawn from the stream of generate_sa, so the point with the study's settings is the study's cohort.
    """
    sa = {key.removeprefix("sa."): value for key, value in point.items() if key != "seed"}
    study = replace(study, settings={**study.settings, "seed": point["seed"], "sa": sa})
    cohort = study.model.sample(study.size, study.rng("sa"))

    scores = Fidelity(study)(cohort)
    scores["cross_visit_slope"] = cross_visit_slope(study.real.profiles, cohort.profiles, len(cohort.visits))
    scores["sd_ratio"] = median_sd_ratio(study.real.profiles, cohort.profiles)
    settings = {**point, "beta_used": study.model.beta_}
    return pd.DataFrame([{**settings, "measure": name, "value": value} for name, value in scores.items()])
