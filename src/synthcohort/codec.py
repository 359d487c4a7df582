"""Nested dataclasses of arrays as plain JSON values, and back. Only the classes that a reader lists are ever built."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

_ARRAYS = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}


def _parts(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        flat = value.ravel().tolist()
        finite = value.dtype.kind != "f" or np.isfinite(value).all()
        listed = flat if finite else [x if math.isfinite(x) else str(x) for x in flat]
        return {"is": "array", "of": _ARRAYS[value.dtype.kind], "shape": list(value.shape), "values": listed}
    if isinstance(value, np.generic):
        return encode(value.item())
    if is_dataclass(value):
        return {"is": type(value).__name__, **{name: encode(part) for name, part in _parts(value).items()}}
    if isinstance(value, Mapping):
        return {"is": "map", "entries": {key: encode(part) for key, part in value.items()}}
    if isinstance(value, list | tuple):
        return [encode(part) for part in value]
    return {"is": "float", "value": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def decode(stored: Any, classes: Mapping[str, type]) -> Any:
    """Undo `encode`. A list comes back as a tuple."""
    if isinstance(stored, list):
        return tuple(decode(part, classes) for part in stored)
    if not isinstance(stored, dict):
        return stored
    match stored["is"]:
        case "array" if stored["of"] in _ARRAYS.values():
            return np.array(stored["values"], dtype=stored["of"]).reshape(stored["shape"])
        case "float":
            return float(stored["value"])
        case "map":
            return {key: decode(part, classes) for key, part in stored["entries"].items()}
    return classes[stored["is"]](**{name: decode(part, classes) for name, part in stored.items() if name != "is"})


def row_major(value: Any) -> Any:
    """The value with every array laid out as `decode` would, since a product's last digits depend on that."""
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
