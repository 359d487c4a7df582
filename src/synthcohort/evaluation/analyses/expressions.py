"""What a formula computes from columns, such as `log(crp + 1)` or `1 - CNSR`, as a tree of plain data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

FUNCTIONS = ("log", "log2", "log10", "log1p", "sqrt", "I")
ARITHMETIC = ("+", "-", "*", "/", "^", "**")
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
BRACKETS, NEGATION = "", "negation"  # the other two operations on one value


@dataclass(frozen=True)
class ColumnName:
    text: str


@dataclass(frozen=True)
class Constant:
    """A number or a level, as the user wrote it."""

    text: str


@dataclass(frozen=True)
class Function:
    name: str
    argument: "Expression"

    @property
    def text(self) -> str:
        return f"-{self.argument.text}" if self.name == NEGATION else f"{self.name}({self.argument.text})"


@dataclass(frozen=True)
class Operation:
    left: "Expression"
    operator: str
    right: "Expression"

    @property
    def text(self) -> str:
        return f"{self.left.text} {self.operator} {self.right.text}"


Expression = ColumnName | Constant | Function | Operation


def parts_of(expression: Expression) -> Iterator[Expression]:
    """Itself and all that is within it, from left to right."""
    yield expression
    if isinstance(expression, Function):
        yield from parts_of(expression.argument)
    elif isinstance(expression, Operation):
        yield from parts_of(expression.left)
        yield from parts_of(expression.right)


def unwrapped(expression: Expression) -> Expression:
    """Without the brackets or I() round it."""
    while isinstance(expression, Function) and expression.name in (BRACKETS, "I"):
        expression = expression.argument
    return expression


def with_levels_renamed(expression: Expression, rename: Callable[[str, str], str]) -> Expression:
    """With `rename(column, level)` in place of each level that a column is compared with."""
    match expression:
        case Operation(ColumnName(column), operator, Constant(level)) if operator in COMPARISONS:
            return Operation(ColumnName(column), operator, Constant(rename(column, level)))
        case Operation(left, operator, right):
            return Operation(with_levels_renamed(left, rename), operator, with_levels_renamed(right, rename))
        case Function(name, argument):
            return Function(name, with_levels_renamed(argument, rename))
    return expression
