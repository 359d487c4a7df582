"""The two multivariate-normal baseline cohorts."""

from synthcohort.experiments.study import Products, Study
from synthcohort.generators.mvn import LedoitWolfNormal, MultivariateNormal


def baselines(study: Study) -> Products:
    models = {"mvn": MultivariateNormal(), "mvn_ledoit_wolf": LedoitWolfNormal()}
    return {name: model.fit(study.real).sample(study.size, study.rng(name)) for name, model in models.items()}
