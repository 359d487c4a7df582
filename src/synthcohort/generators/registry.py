"""The one list of generators. `--method`, its help, the leaderboard and the protocol tests follow from it.

A generator's module is imported when it is asked for, so that the help needs no numerics.
"""

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from synthcohort.errors import InputError, listing

if TYPE_CHECKING:
    from synthcohort.generators.base import Generator


class Method(NamedTuple):
    home: str  # module:class, within the package
    deep: bool = False  # needs the `deep` extra


GENERATORS = {
    "pooled": Method("generators.pooled.copula:PooledCopula"),
    "sa-shaped": Method("generators.attention.shaped:ShapedAttention"),
    "sa": Method("generators.attention.sa:StochasticAttention"),
    "mvn": Method("generators.baselines.mvn:MultivariateNormal"),
    "mvn-ledoit-wolf": Method("generators.baselines.mvn:LedoitWolfNormal"),
    "gmm": Method("generators.baselines.gmm:LatentMixture"),
    "kde": Method("generators.baselines.kde:LatentKernelDensity"),
    "knn": Method("generators.baselines.knn:LatentInterpolation"),
    "copula": Method("generators.baselines.copula:LatentCopula"),
    "ctgan": Method("generators.baselines.deep:CTGAN", deep=True),
    "tvae": Method("generators.baselines.deep:TVAE", deep=True),
}
DEFAULT = next(iter(GENERATORS))
DEEP = tuple(name for name, method in GENERATORS.items() if method.deep)


def generator_class(method: str) -> type["Generator"]:
    if method not in GENERATORS:
        raise InputError(f"Unknown method '{method}'. Choose from {listing(GENERATORS)}.")
    module, name = GENERATORS[method].home.split(":")
    return getattr(import_module(f"synthcohort.{module}"), name)


def make_generator(method: str, **settings: Any) -> "Generator":
    """The generator of that name, given those of `settings` that its constructor has."""
    kind = generator_class(method)
    accepted = inspect.signature(kind).parameters
    return kind(**{name: value for name, value in settings.items() if name in accepted})
