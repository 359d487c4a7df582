"""The library's functions by the names that the catalogue gives them."""

from importlib import import_module
from typing import Any


def function(name: str) -> Any:
    """The library function that the catalogue calls `package.module:function`."""
    module, attribute = name.split(":")
    return getattr(import_module(f"synthcohort.{module}"), attribute)
