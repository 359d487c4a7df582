"""The generator that a Synthesizer fits, with what the table and its config say about the columns."""

import inspect
import math
from copy import deepcopy
from typing import Any

import numpy as np

from synthcohort.errors import InputError
from synthcohort.generators.base import Generator
from synthcohort.generators.constraints import Bounds
from synthcohort.generators.registry import generator_class, make_generator


def _tighter(first: Bounds, second: Bounds) -> Bounds:
    bounds = {}
    for name in {**first, **second}:
        lowers, uppers = zip(*(given[name] for given in (first, second) if name in given), strict=True)
        lower = max((bound for bound in lowers if bound is not None), default=-math.inf)
        bounds[name] = lower, min((bound for bound in uppers if bound is not None), default=math.inf)
    return bounds


def configured(
    method: str | Generator, privacy: float, rng: np.random.Generator, settings: dict[str, Any]
) -> Generator:
    """A new generator of that name; or a copy of the one given, which keeps its own constraints and gains these."""
    accepted = inspect.signature(generator_class(method) if isinstance(method, str) else type(method)).parameters
    if privacy and "privacy" not in accepted:
        raise InputError("Only the methods pooled and sa-shaped have a privacy setting. Use one, or leave it at 0.")
    if isinstance(method, str):
        return make_generator(method, privacy=privacy, random_state=rng, **settings)
    copy = deepcopy(method)  # not a clone: a user's class may store its arguments under other names
    if privacy:
        settings = settings | {"privacy": privacy}
    for name, value in settings.items():
        if name in accepted and hasattr(copy, name):
            own = getattr(copy, name)
            if name == "bounds":
                value = _tighter(own or {}, value)
            elif name == "policy":
                value = value if value.is_strict else own
            elif name not in ("privacy", "follow_up"):
                value = [*(own or ()), *value]
            setattr(copy, name, value)
    return copy


def constrained(method: str | Generator) -> frozenset[str]:
    """The columns that a given generator has settings of its own for, and so must be handed as they are."""
    named = [name for key in ("bounds", "ordinal", "nominal") for name in getattr(method, key, None) or ()]
    kept = [part.strip() for text in getattr(method, "keep_effects", ()) for part in text.split("~")]
    return frozenset([*named, *kept, *(name for pair in getattr(method, "orderings", ()) for name in pair)])


def check_can_be_saved(kind: type[Generator]) -> None:
    if kind is not generator_class("pooled"):
        raise InputError(
            f"{kind.__name__} cannot be saved: it draws from its patients' own profiles, or from a model "
            "that gives them back. Use the method pooled, or generate where the records are."
        )
