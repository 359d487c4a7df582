"""Arithmetic on columns. A formula is parsed into a tree of known operations, and never run as code."""

import ast
import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.errors import InputError, listing

_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.Lt: lambda a, b: np.heaviside(b - a, 0),
    ast.LtE: lambda a, b: np.heaviside(b - a, [1]),
    ast.Gt: lambda a, b: np.heaviside(a - b, 0),
    ast.GtE: lambda a, b: np.heaviside(a - b, [1]),
}
_SEVERAL = range(2, 1000)


def _position(visit: Floats, grid: Floats) -> int:
    """Of a visit that is counted from 1. One past the last stands for the last."""
    return int(np.clip(np.nan_to_num(visit.max(initial=1)), 1, grid.shape[1])) - 1


FUNCTIONS: dict[str, tuple[Callable[..., Any], Container[int]]] = {  # each with its numbers of arguments
    "log": (np.log, [1]),
    "log2": (np.log2, [1]),
    "log10": (np.log10, [1]),
    "exp": (np.exp, [1]),
    "sqrt": (np.sqrt, [1]),
    "abs": (np.abs, [1]),
    "min": (lambda *grids: np.min(grids, axis=0), _SEVERAL),
    "max": (lambda *grids: np.max(grids, axis=0), _SEVERAL),
    "first": (lambda grid: np.broadcast_to(grid[:, :1], grid.shape), [1]),  # the value at the first visit
    "at": (lambda grid, visit: np.broadcast_to(grid[:, [_position(visit, grid)]], grid.shape), [2]),  # from 1
    "previous": (lambda grid: np.hstack([grid[:, :1], grid[:, :-1]]), [1]),  # which at the first visit is its own
    "total": (lambda grid: np.cumsum(grid, axis=1), [1]),  # this and the next two are over the visits so far
    "lowest": (lambda grid: np.minimum.accumulate(grid, axis=1), [1]),
    "highest": (lambda grid: np.maximum.accumulate(grid, axis=1), [1]),
}
_NAME = re.compile(r"`((?:[^`]|``)+)`|(?<![\w.])([^\W\d][\w.]*)(?![\w.]*\s*\()")
_LONGEST = 2000


@lru_cache(maxsize=1024)
def _tree(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _value(node: ast.expr, inputs: Sequence[Floats], shape: tuple[int, ...]) -> Any:
    def of(*nodes: ast.expr) -> list[Any]:
        return [_value(child, inputs, shape) for child in nodes]

    match node:
        case ast.Constant(value=int() | float() as number):
            return np.full(shape, float(number))
        case ast.Name(id=name) if re.fullmatch(r"x\d+", name):
            return inputs[int(name[1:])]
        case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]) if type(operator) in _OPERATIONS:
            return _OPERATIONS[type(operator)](*of(left, right))
        case ast.UnaryOp(ast.USub(), operand):
            return -of(operand)[0]
        case ast.Call(ast.Name(id=name), arguments, []) if len(arguments) in FUNCTIONS.get(name, (None, ()))[1]:
            return FUNCTIONS[name][0](*of(*arguments))
    raise ValueError("it holds something other than arithmetic")


@dataclass(frozen=True)
class Expression:
    text: str  # in which x0, x1 and so on stand for the inputs
    inputs: tuple[str, ...]

    def __call__(self, inputs: Sequence[Floats]) -> Floats:
        """The result for arrays of shape (patients, visits). Where it is undefined it is NaN or infinite."""
        with np.errstate(all="ignore"):
            return _value(_tree(self.text), inputs, inputs[0].shape)

    def check(self) -> None:
        """Raise a ValueError that says why, unless this is arithmetic on its inputs."""
        if not self.inputs or len(self.text) > _LONGEST:
            raise ValueError("it names no column, or is too long")
        try:
            self([np.ones((1, 1))] * len(self.inputs))
        except (SyntaxError, IndexError, OverflowError, RecursionError, MemoryError) as error:
            raise ValueError(getattr(error, "msg", error)) from error

    def __str__(self) -> str:
        return re.sub(r"\bx(\d+)", lambda match: f"'{self.inputs[int(match[1])]}'", self.text.replace("**", "^"))

    def written(self) -> str:
        """As `parse` reads it."""
        return re.sub(r"\bx(\d+)", lambda match: quoted(self.inputs[int(match[1])]), self.text)


def quoted(name: str) -> str:
    """In backticks, unless it is one word. A backtick of its own is doubled."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name.replace('`', '``')}`"


def unquoted(name: str) -> str:
    name = name.strip()
    return name[1:-1].replace("``", "`") if name.startswith("`") and name.endswith("`") else name


def parse(formula: str, find: Callable[[str], str]) -> Expression:
    """A user's formula. `find` gives the column that a bare or `quoted` name means."""
    names: dict[str, int] = {}
    text = _NAME.sub(lambda match: f"x{names.setdefault(find(unquoted(match[0])), len(names))}", formula)
    expression = Expression(text.replace("^", "**").strip(), tuple(names))
    try:
        expression.check()
    except ValueError as error:
        raise InputError(
            f"Cannot read the formula '{formula.strip()}': {error}. Use numbers, + - * / ^ %, "
            f"comparisons, {listing(FUNCTIONS)}, and `backticks` around a name that is not one word."
        ) from error
    return expression
