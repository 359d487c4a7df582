"""Robustness to fewer real patients: subsets of the cohort, scored against all of it."""

import numpy as np
import pandas as pd

from synthcohort.paper.analyses.context import Products, Study
from synthcohort.paper.analyses.fidelity import Fidelity


def subsets(study: Study) -> Products:
    settings = study.settings["robustness"]["subsample"]
    total = len(study.real)
    score = Fidelity(study)
    rows = [{"patients": total, **score(study.products["sa"])}]
    for size in (size for size in settings["sizes"] if size < total):
        for replicate in range(settings["replicates"]):
            rng = study.rng("subsample", size, replicate)
            subset = study.real.take(np.sort(rng.choice(total, size, replace=False)))
            quoted = size in (min(settings["sizes"]), max(settings["sizes"]))  # no other overlap needs a rerun
            cohort = study.attention().fit(subset).sample(study.size, rng)
            rows.append({"patients": size, **score(cohort, overlap=quoted or not study.repeat)})
    groups = pd.DataFrame(rows).groupby("patients", sort=False)
    return {"subsampling": groups.mean().assign(correlation_error_sd=groups.correlation_error.std())}
