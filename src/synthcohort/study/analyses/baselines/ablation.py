"""Other generators in the same latent space (Table S13)."""

from synthcohort.generators.registry import make_generator
from synthcohort.study.analyses.context import Products, Study, summary
from synthcohort.study.analyses.fidelity import Fidelity


def latent_baselines(study: Study) -> Products:
    cohorts = {"sa": study.products["sa"]}
    score = Fidelity(study)
    for method in ("gmm", "kde", "knn", "copula"):
        rng = study.rng("ablation", method)
        model = make_generator(method, variance=study.settings["sa"]["variance"], random_state=rng)
        cohorts[method] = model.fit(study.real).sample(study.size, rng)
    return {"ablation": summary(({"method": method, **score(cohort)} for method, cohort in cohorts.items()), "method")}
