"""The paper's Stochastic Attention cohorts, plain and conditioned."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synthcohort.generators.attention.multiplicity import effective_patients, subgroup_multiplicity, subgroup_weights
from synthcohort.paper.analyses.context import Products, Study, summary
from synthcohort.paper.cohort.traits import members_of


def unconditioned(study: Study) -> Products:
    return {"sa": study.model.sample(study.size, study.rng("sa"))}


def conditioned(study: Study) -> Products:
    """A cohort for each subgroup, stacked, with the subgroup's name as a trait."""
    share, profiles, names, rows = study.settings["share"], [], [], []
    for subgroup in study.settings["subgroups"]:
        members = members_of(study.real, subgroup)
        model = study.attention().fit(study.real, subgroup_weights(members, share))
        profiles.append(model.sample(study.size, study.rng("subgroup", subgroup["name"])).profiles)
        names += [subgroup["name"]] * study.size
        inside, outside = int(members.sum()), int((~members).sum())
        rows.append(
            {
                "subgroup": subgroup["name"],
                "patients": inside,
                "background": outside,
                "rho": subgroup_multiplicity(inside, outside, share),
                "share": model.weights_[members].sum(),
                "k_eff": effective_patients(model.weights_),
                "beta": model.beta_,
            }
        )
    stacked = replace(study.real.like(np.vstack(profiles)), traits=pd.DataFrame({"subgroup": names}))
    return {"sa_subgroups": stacked, "multiplicity": summary(rows, "subgroup")}
