"""What a formula's parse tree means, as in R.

After the '~', the signs combine terms: `a * b` is a + b + a:b. Before it, and within a function, they are arithmetic.
"""

from dataclasses import replace
from typing import Any, NoReturn

from formulae.expr import Assign, Binary, Call, Grouping, Literal, QuotedName, Unary, Variable

from synthcohort.errors import InputError, listing
from synthcohort.evaluation.analyses.expressions import (
    ARITHMETIC,
    BRACKETS,
    COMPARISONS,
    FUNCTIONS,
    NEGATION,
    ColumnName,
    Constant,
    Expression,
    Function,
    Operation,
)
from synthcohort.evaluation.analyses.formula import FormulaVariable, ModelFormula, Term, refuse
from synthcohort.evaluation.analyses.syntax import sides_of

FAMILIES = ("gaussian", "binomial", "poisson")
_AS_CATEGORY = ("C", "factor", "as.factor", "relevel")
_ARGUMENTS_OF_SURV = ("time", "time2", "event")
_POWERS = ("^", "**")
_MOST_TERMS = 64  # the full product of six variables

Node = Any  # of the parse tree


def _sign(node: Node) -> str | None:
    return node.operator.lexeme if isinstance(node, Binary | Unary) else None


def _function(node: Node) -> str | None:
    """The name of the function, if the node calls one."""
    if not isinstance(node, Call):
        return None
    return node.callee.name.lexeme.removeprefix("np.") if isinstance(node.callee, Variable) else "..."


def _number(node: Node) -> str | None:
    return node.value if isinstance(node, Literal) and node.lexeme is None else None


class _Variables:
    """The reading of one variable, such as `log(crp)` or `C(arm, "placebo")`."""

    def __init__(self, text: str) -> None:
        self.text = text

    def refuse(self, cause: str) -> NoReturn:
        refuse(self.text, cause)

    def only_argument(self, call: Node) -> Node:
        if len(call.args) != 1 or isinstance(call.args[0], Assign):
            self.refuse(f"{_function(call)}() takes one value, as in {_function(call)}(x).")
        return call.args[0]

    def expression(self, node: Node) -> Expression:
        if isinstance(node, Variable):
            return ColumnName(node.name.lexeme)
        if isinstance(node, QuotedName):
            return ColumnName(node.expression.lexeme)
        if isinstance(node, Literal):
            return Constant(node.value)
        if isinstance(node, Grouping):
            return Function(BRACKETS, self.expression(node.expression))
        if isinstance(node, Unary):
            inner = self.expression(node.right)
            if _sign(node) == "+":
                return inner
            return Constant(f"-{inner.text}") if _number(node.right) else Function(NEGATION, inner)
        if function := _function(node):
            if function not in FUNCTIONS:
                self.refuse(f"it has no function '{function}' there. Use {listing([*FUNCTIONS, 'C'])}.")
            return Function(function, self.expression(self.only_argument(node)))
        return self.operation(node)

    def operation(self, node: Node) -> Expression:
        sign = _sign(node) or "="
        if sign not in (*ARITHMETIC, *COMPARISONS):
            self.refuse(f"'{sign}' has no place in a computed value. To compare two values, write '=='.")
        if sign in _POWERS and (isinstance(node.left, Unary) or _sign(node.left) in _POWERS):
            # The parser would take these from the left, and R takes the power first.
            self.refuse("write a power with brackets, as in -(x^2) or x^(2^3).")
        if sign in ("==", "!=") and isinstance(node.right, Variable):  # as in status == dead
            return Operation(self.expression(node.left), sign, Constant(node.right.name.lexeme))
        return Operation(self.expression(node.left), sign, self.expression(node.right))

    def variable(self, node: Node) -> FormulaVariable:
        if _function(node) in _AS_CATEGORY:
            return self.category(node)
        variable = FormulaVariable(self.expression(node))
        if not variable.columns:
            self.refuse(f"there is '{variable.text}' where a column should be. Put such a name in `backticks`.")
        return variable

    def category(self, call: Node) -> FormulaVariable:
        if not 1 <= len(call.args) <= 2:
            self.refuse('write a category as C(arm), or with its reference level as C(arm, ref = "placebo").')
        variable = replace(self.variable(call.args[0]), is_category=True)
        return replace(variable, reference=self.reference(call.args[1])) if call.args[1:] else variable

    def reference(self, node: Node) -> str:
        if isinstance(node, Assign):
            keyword = node.name.name.lexeme
            if keyword == "base" and _number(node.value):
                self.refuse(
                    f"in R, base = {node.value.value} is a level's position, which depends on how R sorts the levels. "
                    'Name the level itself, as in C(dose, ref = "10").'
                )
            if keyword not in ("ref", "reference", "base"):
                self.refuse(f"a category takes no '{keyword}'. Its reference level is set as in C(arm, ref = \"a\").")
            return self.reference(node.value)
        if _function(node) == "Treatment" and len(node.args) == 1:  # as statsmodels writes it
            return self.reference(node.args[0])
        level = self.expression(node)
        if not isinstance(level, ColumnName | Constant):
            self.refuse(f"there is '{level.text}' where a level should be.")
        return level.text


class _Terms(_Variables):
    """The reading of what is after the '~'. Each method gives fixed terms, and puts any other part aside."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.has_intercept = True
        self.offsets: list[FormulaVariable] = []
        self.strata: list[FormulaVariable] = []
        self.random_terms: list[Term] = []
        self.grouping: str | None = None

    def distinct(self, terms: list[Term]) -> list[Term]:
        first_spellings: dict[frozenset[FormulaVariable], Term] = {}
        for term in terms:
            first_spellings.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(first_spellings) > _MOST_TERMS:
            self.refuse(f"it has over {_MOST_TERMS} terms. Use a smaller model.")
        return list(first_spellings.values())

    def sum(self, node: Node) -> list[Term]:
        """Only here may there be a 0 or a 1, an offset, strata or a random term."""
        sign = _sign(node)
        if sign in ("+", "-"):
            terms = self.sum(node.left) if isinstance(node, Binary) else []
            return self.distinct(terms + self.sum(node.right)) if sign == "+" else self.without(terms, node.right)
        if isinstance(node, Grouping):
            return self.sum(node.expression)
        if _number(node) in ("0", "1"):
            self.has_intercept = _number(node) == "1"
        elif sign == "|":
            self.add_random_term(node)
        elif _function(node) == "offset":
            self.offsets.append(self.variable(self.only_argument(node)))
        elif _function(node) == "strata":
            self.strata += map(self.variable, node.args)
        else:
            return self.product(node)
        return []

    def without(self, terms: list[Term], node: Node) -> list[Term]:
        if _number(node) in ("0", "1"):
            self.has_intercept = _number(node) == "0"
            return terms
        removed = list(map(frozenset, self.product(node)))
        return [term for term in terms if frozenset(term) not in removed]

    def product(self, node: Node) -> list[Term]:
        sign = _sign(node)
        if isinstance(node, Grouping):
            return self.product(node.expression)
        if _function(node) in ("offset", "strata") or sign == "|":
            self.refuse("an offset, strata() or a random term is added with '+', and cannot be part of an interaction.")
        if not isinstance(node, Binary):
            return [(self.variable(node),)]

        terms = self.product(node.left)
        if sign in _POWERS:
            return self.power(terms, node.right)
        if sign == "-":
            return self.without(terms, node.right)
        if sign not in ("+", ":", "*"):
            self.refuse(f"'{sign}' does not combine terms. To compute a value, write it within I(), as in I(age / 10).")
        others = self.product(node.right)
        main_effects = [] if sign == ":" else terms + others
        interactions = [] if sign == "+" else [term + other for term in terms for other in others]
        return self.distinct(main_effects + interactions)

    def power(self, terms: list[Term], node: Node) -> list[Term]:
        """(a + b + c)^2 is the terms with their interactions of two."""
        order = _number(node) or ""
        if not order.isdigit() or int(order) < 1:
            self.refuse("a power of terms is a whole number, as in (a + b + c)^2.")
        if len(terms) == 1:
            self.refuse("in a formula, x^2 is only x. For its square, write I(x^2).")
        expanded = terms
        for _ in range(min(int(order), len(terms)) - 1):
            expanded = self.distinct(expanded + [term + other for term in expanded for other in terms])
        return expanded

    def add_random_term(self, node: Node) -> None:
        if self.grouping:
            self.refuse("it has two random terms. Put them in one, as in (visit | id).")
        if not isinstance(node.right, Variable | QuotedName):
            self.refuse("a random term has one column after its bar, as in (1 | clinic).")
        inner = _Terms(self.text)
        terms = inner.sum(node.left)
        self.random_terms = [(), *terms] if inner.has_intercept else terms
        if not self.random_terms or inner.offsets or inner.strata or inner.grouping:
            self.refuse("its random term is empty, or holds more than terms. Write (1 | id), or leave it out.")
        self.grouping = self.expression(node.right).text


def _survival_outcomes(call: Node, reader: _Variables) -> list[FormulaVariable]:
    """In the order of R's arguments, of which any may be named."""
    named = {node.name.name.lexeme: node.value for node in call.args if isinstance(node, Assign)}
    unnamed = [node for node in call.args if not isinstance(node, Assign)]
    if len(call.args) not in (2, 3) or not named.keys() <= set(_ARGUMENTS_OF_SURV):
        reader.refuse("write Surv(time, status), or Surv(start, stop, status).")
    nodes = named | dict(zip([name for name in _ARGUMENTS_OF_SURV if name not in named], unnamed, strict=False))
    return [reader.variable(nodes[name]) for name in _ARGUMENTS_OF_SURV if name in nodes]


def parse_formula(text: str) -> ModelFormula:
    if not isinstance(text, str):
        raise InputError(f"A model is a formula in text, such as 'crp ~ arm * visit', and not {text!r}.")
    text = text.strip()
    left, right = sides_of(text)
    reader = _Terms(text)

    is_survival = _function(left) == "Surv"
    family = _function(left) if _function(left) in FAMILIES else None
    if is_survival:
        outcomes = _survival_outcomes(left, reader)
    else:
        outcomes = [reader.variable(reader.only_argument(left) if family else left)]

    terms = reader.sum(right)
    if not terms and (is_survival or not reader.has_intercept):
        refuse(text, "it has nothing to estimate. Name a column after '~'.")
    if reader.strata and not is_survival:
        refuse(text, "only a Cox model takes strata(). Write the column as a term, or the outcome as Surv(...).")
    intercept: list[Term] = [()] if reader.has_intercept or is_survival else []
    return ModelFormula(
        text=text,
        outcomes=tuple(outcomes),
        family=family,
        terms=(*intercept, *terms),
        offsets=tuple(reader.offsets),
        strata=tuple(reader.strata),
        random_terms=tuple(reader.random_terms),
        grouping=reader.grouping,
    )
