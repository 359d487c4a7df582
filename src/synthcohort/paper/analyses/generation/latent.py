"""The cohort of a baseline that works in the same latent space as SA."""

import inspect
from pkgutil import resolve_name

from synthcohort.paper.analyses.context import Products, Study


def draw(study: Study, method: str, generator: str) -> Products:
    """Fit the class that `generator` names, as `package.module:Class`, and draw the cohort `method`.

    The class gets SA's share of variance, and the random stream, if its constructor takes them.
    """
    kind = resolve_name(f"synthcohort.{generator}")
    rng = study.rng("ablation", method)
    offered = {"variance": study.settings["sa"]["variance"], "random_state": rng}
    accepted = inspect.signature(kind).parameters
    model = kind(**{name: value for name, value in offered.items() if name in accepted})
    return {method: model.fit(study.real).sample(study.size, rng)}
