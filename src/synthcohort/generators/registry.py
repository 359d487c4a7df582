"""Generators by name."""

import inspect
from typing import Any

from synthcohort.errors import InputError, listing
from synthcohort.generators.base import Generator
from synthcohort.generators.copula import LatentCopula
from synthcohort.generators.deep import CTGAN, TVAE
from synthcohort.generators.gmm import LatentMixture
from synthcohort.generators.kde import LatentKernelDensity
from synthcohort.generators.knn import LatentInterpolation
from synthcohort.generators.mvn import LedoitWolfNormal, MultivariateNormal
from synthcohort.generators.sa import StochasticAttention
from synthcohort.generators.shaped import ShapedAttention

GENERATORS: dict[str, type[Generator]] = {
    "sa-shaped": ShapedAttention,
    "sa": StochasticAttention,
    "mvn": MultivariateNormal,
    "mvn-ledoit-wolf": LedoitWolfNormal,
    "gmm": LatentMixture,
    "kde": LatentKernelDensity,
    "knn": LatentInterpolation,
    "copula": LatentCopula,
    "ctgan": CTGAN,
    "tvae": TVAE,
}
DEEP = ("ctgan", "tvae")


def make_generator(method: str, **settings: Any) -> Generator:
    """The generator of that name, given those of `settings` that its constructor has."""
    if method not in GENERATORS:
        raise InputError(f"Unknown method '{method}'. Choose from {listing(GENERATORS)}.")
    accepted = inspect.signature(GENERATORS[method]).parameters
    return GENERATORS[method](**{name: value for name, value in settings.items() if name in accepted})
