"""Walks over the nested dataclasses of a model."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np


def _parts(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def row_major(value: Any) -> Any:
    """The value with every array laid out as a loaded one is, since a product's last digits depend on that."""
    if isinstance(value, np.ndarray):
        return np.array(value, order="C")
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{name: row_major(part) for name, part in _parts(value).items()})
    return tuple(map(row_major, value)) if isinstance(value, tuple) else value


def texts_of(value: Any) -> Iterator[str]:
    """Every string within the value."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from texts_of([*value, *value.values()])
    elif is_dataclass(value):
        yield from texts_of(list(_parts(value).values()))
    elif isinstance(value, list | tuple):
        yield from (text for part in value for text in texts_of(part))
