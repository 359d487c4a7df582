"""The two multivariate-normal baseline cohorts."""

from synthcohort.generators.baselines.mvn import LedoitWolfNormal, MultivariateNormal
from synthcohort.paper.analyses.context import Products, Study


def baselines(study: Study) -> Products:
    models = {"mvn": MultivariateNormal(), "mvn_ledoit_wolf": LedoitWolfNormal()}
    return {name: model.fit(study.real).sample(study.size, study.rng(name)) for name, model in models.items()}
