"""The building blocks of the schema, and the passage between its records and the objects that draw patients."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, StrictStr

from synthcohort.cohort.limits import MAX_CELLS

_NOT_FINITE = ("inf", "-inf", "nan")  # JSON has no such numbers, so they are stored as {"float": "inf"}


def _read_float(stored: Any) -> Any:
    if isinstance(stored, dict) and stored.keys() == {"float"} and stored["float"] in _NOT_FINITE:
        return float(stored["float"])
    return stored


Text = StrictStr
Flag = StrictBool
Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Real = Annotated[float, Field(strict=True), BeforeValidator(_read_float)]  # may be infinite, or NaN for "empty"
Share = Annotated[Finite, Field(ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=0, le=MAX_CELLS)]
Decimals = Annotated[int, Field(strict=True, ge=0, le=308)]  # past which 10 ** decimals is no float
Scalar = Annotated[StrictStr | StrictBool | Annotated[int, Field(strict=True)] | Real, BeforeValidator(_read_float)]


def require(holds: Any, fault: str) -> None:
    """For a record's own checks. pydantic adds the record's place to the message."""
    if not holds:
        raise ValueError(fault)


def array_of(item: Any, dtype: type, dimensions: int) -> Any:
    """The type of an array that is stored as its shape and its values, row by row."""

    class Array(BaseModel, extra="forbid"):
        shape: Annotated[list[Count], Field(min_length=dimensions, max_length=dimensions)]
        values: list[item]

    def as_array(stored: Array) -> np.ndarray:
        require(math.prod(stored.shape) == len(stored.values), "the shape does not fit the number of values")
        return np.array(stored.values, dtype=dtype).reshape(stored.shape)

    return Annotated[Array, AfterValidator(as_array)]


Vector: Any = array_of(Finite, float, 1)
Matrix: Any = array_of(Finite, float, 2)
Cube: Any = array_of(Finite, float, 3)
RealVector: Any = array_of(Real, float, 1)
RealMatrix: Any = array_of(Real, float, 2)
Positions: Any = array_of(Count, np.int64, 1)
PositionMatrix: Any = array_of(Count, np.int64, 2)
PositionsOrNone: Any = array_of(Annotated[int, Field(strict=True, ge=-1, le=MAX_CELLS)], np.int64, 1)  # -1 is none
FlagVector: Any = array_of(Flag, bool, 1)
FlagMatrix: Any = array_of(Flag, bool, 2)
FlagCube: Any = array_of(Flag, bool, 3)

RECORDS: dict[type, type["Record"]] = {}  # by the class that each stores


class Record(BaseModel):
    """The stored form of the class `stores`. `renamed` maps a stored name to the class's own, where they differ.

    A record that may stand among other kinds has a field `type`, which says what it is.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    stores: ClassVar[type]
    renamed: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **settings: Any) -> None:
        RECORDS[cls.stores] = cls

    @classmethod
    def attributes(cls) -> dict[str, str]:
        return {name: cls.renamed.get(name, name) for name in cls.model_fields if name != "type"}


def to_stored(value: Any) -> Any:
    """An object of the model as plain JSON values."""
    if record := RECORDS.get(type(value)):
        tag = {"type": record.model_fields["type"].default} if "type" in record.model_fields else {}
        return tag | {name: to_stored(getattr(value, own)) for name, own in record.attributes().items()}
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


def from_stored(value: Any) -> Any:
    """The object that a validated record stands for."""
    if isinstance(value, Record):
        return value.stores(**{own: from_stored(getattr(value, name)) for name, own in value.attributes().items()})
    if isinstance(value, dict):
        return {key: from_stored(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(from_stored, value))
    return value
