"""Membership inference: can distance to the synthetic cohort tell who was in the training set?"""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.cohort import Cohort
from synthcohort.evaluation.metrics.privacy import median_closest, membership_auc, nearest
from synthcohort.paper.analyses.context import Products, Study, quantities, summary
from synthcohort.paper.analyses.fidelity import Fidelity

Draw = Callable[[Cohort, np.random.Generator], Cohort]


def attack(
    study: Study, draw: Draw, splits: Iterable[tuple[Ints, Ints]] | None = None
) -> tuple[Floats, Floats, Floats]:
    """Each split's AUC, and the pooled distances of members and of the others to the nearest synthetic patient."""
    aucs, inside, outside = [], [], []
    for members, others in splits or map(study.split, range(study.settings["privacy"]["splits"])):
        synthetic = draw(study.real.take(members), study.rng("membership"))  # only the split varies
        distances = nearest(study.z(study.real), study.z(synthetic))[0]
        aucs.append(membership_auc(distances[members], distances[others]))
        inside.append(distances[members])
        outside.append(distances[others])
    return np.array(aucs), np.concatenate(inside), np.concatenate(outside)


def attention_draw(study: Study, **overrides: object) -> Draw:
    return lambda cohort, rng: study.attention(**overrides).fit(cohort).sample(study.size, rng)


def inference(study: Study) -> Products:
    aucs, inside, outside = attack(study, attention_draw(study))
    real, score = study.z(study.real), Fidelity(study)
    between = median_closest(real)
    values = {
        "Median distance, member to synthetic": np.median(inside),
        "Median distance, non-member to synthetic": np.median(outside),
        "Median distance, real to real": between,
        "Median distance, synthetic to real": median_closest(study.z(study.products["sa"]), real),
        "Mean AUC": aucs.mean(),
        "SD of AUC": pd.Series(aucs).std(),
        "Median AUC": np.median(aucs),
        "Lowest AUC": aucs.min(),
        "Highest AUC": aucs.max(),
        "Splits with AUC of 1": np.sum(aucs > 1 - 1e-9),
        "Splits with AUC above 0.9": np.sum(aucs > 0.9 + 1e-9),
        "Splits": len(aucs),
    }
    sweep = []
    for ratio in study.settings["privacy"]["beta_ratios"]:
        cohort = attention_draw(study, beta=ratio * study.transition)(study.real, study.rng("sa"))
        sweep.append({"beta_ratio": ratio, **score(cohort, overlap=not study.repeat), "real_dcr": between})
    return {"membership": quantities(values), "privacy_sweep": summary(sweep, "beta_ratio")}
