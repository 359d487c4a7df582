"""A model formula in R's notation (Wilkinson and Rogers, 1973), as plain data. `parsing.py` makes one from text."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NoReturn

from synthcohort.errors import InputError
from synthcohort.evaluation.analyses.expressions import (
    COMPARISONS,
    ColumnName,
    Expression,
    Operation,
    parts_of,
    unwrapped,
)


@dataclass(frozen=True)
class FormulaVariable:
    expression: Expression
    is_category: bool = False
    reference: str | None = None  # the level that the others are compared with

    @property
    def text(self) -> str:
        return f"C({self.expression.text})" if self.is_category else self.expression.text

    @property
    def columns(self) -> list[str]:
        """There is at least one."""
        return list(dict.fromkeys(part.text for part in parts_of(self.expression) if isinstance(part, ColumnName)))

    @property
    def column(self) -> str:
        """The first, which in most variables is the only one."""
        return self.columns[0]

    @property
    def is_computed(self) -> bool:
        return not isinstance(self.expression, ColumnName)

    @property
    def is_comparison(self) -> bool:
        inner = unwrapped(self.expression)
        return isinstance(inner, Operation) and inner.operator in COMPARISONS


Term = tuple[FormulaVariable, ...]  # a product of variables; with none it is the intercept


@dataclass(frozen=True)
class ModelFormula:
    text: str
    outcomes: tuple[FormulaVariable, ...]  # one; or a time and an event; or a start, a stop and an event
    family: str | None  # where the user chose it
    terms: tuple[Term, ...]
    offsets: tuple[FormulaVariable, ...]  # which add
    strata: tuple[FormulaVariable, ...]  # each combination of which has its own baseline hazard
    random_terms: tuple[Term, ...]
    grouping: str | None  # the column after the bar of a random term

    @property
    def is_survival(self) -> bool:
        return len(self.outcomes) > 1

    @property
    def predictors(self) -> list[FormulaVariable]:
        in_terms = [variable for term in (*self.terms, *self.random_terms) for variable in term]
        return list(dict.fromkeys([*in_terms, *self.offsets]))

    @property
    def variables(self) -> list[FormulaVariable]:
        """Those whose values the estimates describe, with the outcome first. Strata and clusters only group rows."""
        return list(dict.fromkeys([*self.outcomes, *self.predictors]))

    def with_each(self, change: Callable[[FormulaVariable], FormulaVariable]) -> "ModelFormula":
        """With that change made to each variable."""
        return replace(
            self,
            outcomes=tuple(map(change, self.outcomes)),
            terms=tuple(tuple(map(change, term)) for term in self.terms),
            offsets=tuple(map(change, self.offsets)),
            strata=tuple(map(change, self.strata)),
            random_terms=tuple(tuple(map(change, term)) for term in self.random_terms),
        )

    @property
    def columns(self) -> list[str]:
        """All that the formula names, with the outcome's first."""
        named = [column for variable in (*self.variables, *self.strata) for column in variable.columns]
        if self.grouping:
            named.append(self.grouping)
        return list(dict.fromkeys(named))


def refuse(formula: str, cause: str) -> NoReturn:
    raise InputError(f"Cannot fit the model '{formula}': {cause}")


def quoted(column: str) -> str:
    """A column's name as a formula must spell it."""
    return column if re.fullmatch(r"[^\W\d][\w.]*", column) else f"`{column}`"
