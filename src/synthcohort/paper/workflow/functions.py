"""The library's functions by the names that the rules give them."""

from functools import partial
from importlib import import_module
from typing import Any


def function(name: str, options: dict[str, Any] | None = None) -> Any:
    """The library function that a rule calls `package.module:function`, with any keyword arguments filled in."""
    module, attribute = name.split(":")
    found = getattr(import_module(f"synthcohort.{module}"), attribute)
    return partial(found, **options) if options else found
