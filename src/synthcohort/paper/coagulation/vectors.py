"""Arithmetic that writes LLVM vector instructions, so that a formula can be traced into machine code."""

from dataclasses import dataclass
from typing import Any

from llvmlite import ir

LANES = 4  # doubles in an AVX2 register; LLVM splits the vector on narrower processors
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract", "nsz")  # fuse multiply and add, but keep NaN, which marks a failed step


@dataclass(frozen=True)
class Vector:
    """One value in each lane."""

    builder: Any
    value: Any

    def _operand(self, other: "Vector | float") -> Any:
        return other.value if isinstance(other, Vector) else ir.Constant(VECTOR, [float(other)] * LANES)

    def _binary(self, name: str, left: Any, right: Any) -> "Vector":
        return Vector(self.builder, getattr(self.builder, name)(left, right, flags=_FLAGS))

    def __add__(self, other: "Vector | float") -> "Vector":
        return self._binary("fadd", self.value, self._operand(other))

    def __sub__(self, other: "Vector | float") -> "Vector":
        return self._binary("fsub", self.value, self._operand(other))

    def __mul__(self, other: "Vector | float") -> "Vector":
        return self._binary("fmul", self.value, self._operand(other))

    def __truediv__(self, other: "Vector | float") -> "Vector":
        return self._binary("fdiv", self.value, self._operand(other))

    def __rtruediv__(self, other: float) -> "Vector":
        return self._binary("fdiv", self._operand(other), self.value)

    def __abs__(self) -> "Vector":
        name = f"llvm.fabs.v{LANES}f64"
        module = self.builder.module
        function = module.globals.get(name) or ir.Function(module, ir.FunctionType(VECTOR, [VECTOR]), name)
        return Vector(self.builder, self.builder.call(function, [self.value]))

    def where_at_most(self, limit: "Vector | float", then: "Vector", otherwise: "Vector") -> "Vector":
        """`then` in the lanes where this is at most `limit`; `otherwise` in the rest, NaN lanes included."""
        holds = self.builder.fcmp_ordered("<=", self.value, self._operand(limit))
        return Vector(self.builder, self.builder.select(holds, then.value, otherwise.value))


@dataclass(frozen=True)
class Memory:
    """A C-ordered array of shape (rows, LANES), addressed by row."""

    builder: Any
    pointer: Any

    def address(self, row: int) -> Any:
        return self.builder.gep(self.pointer, [ir.Constant(ir.IntType(64), row)])

    def __getitem__(self, row: int) -> Vector:
        return Vector(self.builder, self.builder.load(self.address(row), align=8))

    def __setitem__(self, row: int, vector: Vector) -> None:
        self.builder.store(vector.value, self.address(row), align=8)

    def constant(self, number: float) -> Vector:
        return Vector(self.builder, ir.Constant(VECTOR, [number] * LANES))
