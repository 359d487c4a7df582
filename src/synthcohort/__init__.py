"""Synthetic patients from very small longitudinal cohorts.

The names in `__all__` are the public interface. They load on first use, so importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from synthcohort.coagulation.records import thrombin
    from synthcohort.cohort.cleaning import read_cohort
    from synthcohort.cohort.cohort import Cohort
    from synthcohort.errors import InputError
    from synthcohort.evaluation import evaluate
    from synthcohort.generators.base import Generator
    from synthcohort.generators.copula import LatentCopula
    from synthcohort.generators.deep import CTGAN, TVAE
    from synthcohort.generators.gmm import LatentMixture
    from synthcohort.generators.kde import LatentKernelDensity
    from synthcohort.generators.knn import LatentInterpolation
    from synthcohort.generators.multiplicity import subgroup_weights
    from synthcohort.generators.mvn import LedoitWolfNormal, MultivariateNormal
    from synthcohort.generators.sa import StochasticAttention
    from synthcohort.generators.shaped import ShapedAttention
    from synthcohort.generators.synthesizer import Synthesizer, generate

__version__ = "0.1.0"
__all__ = [
    "CTGAN",
    "TVAE",
    "Cohort",
    "Generator",
    "InputError",
    "LatentCopula",
    "LatentInterpolation",
    "LatentKernelDensity",
    "LatentMixture",
    "LedoitWolfNormal",
    "MultivariateNormal",
    "ShapedAttention",
    "StochasticAttention",
    "Synthesizer",
    "evaluate",
    "generate",
    "read_cohort",
    "subgroup_weights",
    "thrombin",
]

_HOMES = {
    "coagulation.records": ["thrombin"],
    "cohort.cleaning": ["read_cohort"],
    "cohort.cohort": ["Cohort"],
    "errors": ["InputError"],
    "evaluation": ["evaluate"],
    "generators.base": ["Generator"],
    "generators.copula": ["LatentCopula"],
    "generators.deep": ["CTGAN", "TVAE"],
    "generators.gmm": ["LatentMixture"],
    "generators.kde": ["LatentKernelDensity"],
    "generators.knn": ["LatentInterpolation"],
    "generators.multiplicity": ["subgroup_weights"],
    "generators.mvn": ["LedoitWolfNormal", "MultivariateNormal"],
    "generators.sa": ["StochasticAttention"],
    "generators.shaped": ["ShapedAttention"],
    "generators.synthesizer": ["Synthesizer", "generate"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
