"""Between a model's dataclasses and JSON. pydantic checks the stored values against the classes' own annotations."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, reduce
from operator import or_
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    StrictStr,
    TypeAdapter,
    create_model,
)

from synthcohort.arrays import Holds, Real
from synthcohort.cohort.form import Layout
from synthcohort.cohort.limits import MAX_CELLS
from synthcohort.rules.base import Rule
from synthcohort.synthesis.saved.consistency import check, require
from synthcohort.synthesis.saved.content import Saved
from synthcohort.synthesis.saved.stored_names import FIELDS, TYPES
from synthcohort.tables.notations.base import Notation

_NOT_FINITE = ("inf", "-inf", "nan")  # JSON has no such numbers, so they are stored as {"float": "inf"}
_MOST_DECIMALS = 308  # past which 10 ** decimals is no float


def _read_float(stored: Any) -> Any:
    if isinstance(stored, dict) and stored.keys() == {"float"} and stored["float"] in _NOT_FINITE:
        return float(stored["float"])
    return stored


_Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Real = Annotated[float, Field(strict=True), BeforeValidator(_read_float)]
_Count = Annotated[StrictInt, Field(ge=0, le=MAX_CELLS)]
_Scalar = StrictStr | StrictBool | StrictInt | _Real
_SCALARS: dict[Any, Any] = {str: StrictStr, bool: StrictBool, int: _Count, float: _Finite, Real: _Real, Any: _Scalar}
_ITEMS: dict[str, tuple[Any, type]] = {
    "finite": (_Finite, float),
    "real": (_Real, float),
    "positions": (_Count, np.int64),
    "positions or -1": (Annotated[StrictInt, Field(ge=-1, le=MAX_CELLS)], np.int64),
    "flags": (StrictBool, bool),
}
# Stored fields that have one range in every class.
_RANGES: dict[str, Any] = {"decimals": Annotated[StrictInt, Field(ge=0, le=_MOST_DECIMALS)]}
_RANGES |= dict.fromkeys(("step", "scale", "horizon", "factor"), Annotated[_Finite, Field(gt=0)])
_RANGES |= dict.fromkeys(("share", "privacy"), Annotated[_Finite, Field(ge=0, le=1)])


def _array(holds: Holds) -> Any:
    """An array is stored as its shape and its values, row by row."""
    item, dtype = _ITEMS[holds.items]

    class Array(BaseModel, extra="forbid"):
        shape: Annotated[list[_Count], Field(min_length=holds.dimensions, max_length=holds.dimensions)]
        values: list[item]  # type: ignore[valid-type]

    def as_array(stored: Array) -> np.ndarray:
        require(math.prod(stored.shape) == len(stored.values), "the shape does not fit the number of values")
        return np.array(stored.values, dtype=dtype).reshape(stored.shape)

    return Annotated[Array, AfterValidator(as_array)]


def _record(kind: Any) -> Any:
    hints = get_type_hints(kind, include_extras=True)
    stored: dict[str, Any] = {"type": (Literal[TYPES[kind]], TYPES[kind])} if kind in TYPES else {}
    for field in fields(kind):
        is_required = field.default is MISSING and field.default_factory is MISSING
        name = FIELDS[kind][field.name]
        stored[name] = _RANGES.get(name) or _stored_type(hints[field.name]), ... if is_required else None

    def as_object(record: BaseModel) -> Any:
        given = {in_python: name for in_python, name in FIELDS[kind].items() if name in record.model_fields_set}
        made = kind(**{in_python: getattr(record, name) for in_python, name in given.items()})
        check(made)
        return made

    return Annotated[
        create_model(kind.__name__, __config__=ConfigDict(extra="forbid"), **stored), AfterValidator(as_object)
    ]


def _one_of(kinds: tuple[Any, ...]) -> Any:
    union = reduce(or_, map(_stored_type, kinds))
    return Annotated[union, Field(discriminator="type")] if set(kinds) <= set(TYPES) else union


@cache
def _stored_type(hint: Any) -> Any:
    """The pydantic type that reads a stored value, and gives an object of the annotated type."""
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hint in (Rule, Layout, Notation):
        return _one_of(tuple(kind for kind in TYPES if issubclass(kind, hint)))
    if is_dataclass(hint):
        return _record(hint)
    if origin is Annotated:
        return _array(arguments[1])
    if origin in (Union, UnionType):
        return _one_of(arguments)
    if origin in (tuple, list, dict):
        return origin[tuple(map(_stored_type, arguments))]
    assert origin is Literal or hint in (NoneType, ...), hint
    return hint


@cache
def _reader() -> TypeAdapter[Saved]:
    return TypeAdapter(_stored_type(Saved))


def from_stored(content: Any) -> Saved:
    """Raises pydantic's ValidationError, with the place of the fault."""
    return _reader().validate_python(content)


def to_stored(value: Any) -> Any:
    """An object of the model as plain JSON values."""
    if is_dataclass(value):
        tag = {"type": TYPES[type(value)]} if type(value) in TYPES else {}
        names = FIELDS[type(value)]
        return tag | {names[field.name]: to_stored(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray):
        values = value.ravel().tolist()
        return {"shape": list(value.shape), "values": values if np.isfinite(value).all() else to_stored(values)}
    if isinstance(value, np.generic):
        return to_stored(value.item())
    if isinstance(value, Mapping):
        return {key: to_stored(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [to_stored(part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value
