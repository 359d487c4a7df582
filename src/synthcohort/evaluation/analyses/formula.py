"""Model formulas in R's notation (Wilkinson and Rogers, 1973), read into plain data.

statsmodels evaluates a formula as Python, so it never sees a user's text. The grammar is:

    formula     = outcome "~" sum
    outcome     = "Surv(" value "," value ["," value] ")" | family "(" value ")" | value
    sum         = product {("+" | "-") product}
    product     = interaction {"*" interaction}
    interaction = atom {":" atom}
    atom        = "0" | "1" | "(" sum ["|" name] ")" | "offset(" value ")" | variable
    variable    = name | function "(" value ")" | "C(" name ["," reference] ")"
    value       = variable [operator constant]
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

from synthcohort.errors import InputError, listing

FUNCTIONS = ("log", "log2", "log10", "log1p", "sqrt", "I")
FAMILIES = ("gaussian", "binomial", "poisson")
ARITHMETIC = ("+", "-", "*", "/", "^", "**")
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
_AS_CATEGORY = ("C", "factor", "as.factor")
_MOST_TOKENS = 150  # which also bounds the depth of brackets
_MOST_TERMS = 64  # the full product of six variables
_TOKEN = re.compile(
    r"""\s*(?:
        `(?P<quoted>[^`]+)` | Q\(\s*(?P<mark>["'])(?P<in_q>.+?)(?P=mark)\s*\)
        | "(?P<double>[^"]*)" | '(?P<single>[^']*)'
        | (?P<word>[\w.]+) | (?P<symbol>\*\*|[=!<>]=|[-+*/^:~|(),<>=])
    )""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # name (quoted), text (a string), word, symbol or end
    text: str


class Transformation(NamedTuple):
    """A function of a column, or an operator with its constant."""

    operation: str
    constant: str | None = None


@dataclass(frozen=True)
class FormulaVariable:
    column: str
    steps: tuple[Transformation, ...] = ()  # in the order in which they apply
    is_category: bool = False
    reference: str | None = None  # the level that the others are compared with

    @property
    def text(self) -> str:
        text = self.column
        for operation, constant in self.steps:
            text = f"{operation}({text})" if constant is None else f"{text} {operation} {constant}"
        return f"C({text})" if self.is_category else text


Term = tuple[FormulaVariable, ...]  # a product of variables; with none it is the intercept


@dataclass(frozen=True)
class ModelFormula:
    text: str
    outcomes: tuple[FormulaVariable, ...]  # one; or a time and an event; or a start, a stop and an event
    family: str | None  # where the user chose it
    terms: tuple[Term, ...]
    offsets: tuple[FormulaVariable, ...]  # which add
    random_terms: tuple[Term, ...]
    grouping: str | None  # the column after the bar of a random term

    @property
    def is_survival(self) -> bool:
        return len(self.outcomes) > 1

    @property
    def predictors(self) -> list[FormulaVariable]:
        in_terms = [variable for term in (*self.terms, *self.random_terms) for variable in term]
        return list(dict.fromkeys([*in_terms, *self.offsets]))

    def with_each(self, change: Callable[[FormulaVariable], FormulaVariable]) -> "ModelFormula":
        """With that change made to each variable."""
        return replace(
            self,
            outcomes=tuple(map(change, self.outcomes)),
            terms=tuple(tuple(map(change, term)) for term in self.terms),
            offsets=tuple(map(change, self.offsets)),
            random_terms=tuple(tuple(map(change, term)) for term in self.random_terms),
        )

    @property
    def columns(self) -> list[str]:
        """All that the formula names, with the outcome's first."""
        named = [variable.column for variable in (*self.outcomes, *self.predictors)]
        if self.grouping:
            named.append(self.grouping)
        return list(dict.fromkeys(named))


def refuse(formula: str, cause: str) -> NoReturn:
    raise InputError(f"Cannot fit the model '{formula}': {cause}")


def _tokens(text: str) -> list[Token]:
    tokens: list[Token] = []
    position, end = 0, len(text.rstrip())
    while position < end:
        match = _TOKEN.match(text, position)
        if not match:
            refuse(
                text, f"'{text[position:].strip()[0]}' has no place in a formula. Put an unusual name in `backticks`."
            )
        if len(tokens) == _MOST_TOKENS:
            refuse(text, f"it has over {_MOST_TOKENS} names and signs. Use a smaller model.")
        group = str(match.lastgroup)
        kind = {"quoted": "name", "in_q": "name", "double": "text", "single": "text"}.get(group, group)
        tokens.append(Token(kind, match[group]))
        position = match.end()
    return tokens


class _Parser:
    """By recursive descent: a method for each line of the grammar."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [*_tokens(text), Token("end", ""), Token("end", "")]
        self.has_intercept = True
        self.n_said_of_intercept = 0  # so that a random term's own 0 or 1 is told from the fixed part's
        self.offsets: list[FormulaVariable] = []
        self.random_terms: list[Term] = []
        self.grouping: str | None = None

    def unexpected(self, wanted: str) -> NoReturn:
        found = "it ends" if self.tokens[0].kind == "end" else f"there is '{self.tokens[0].text}'"
        refuse(
            self.text,
            f"{found} where {wanted} should be. Write it like 'crp ~ arm * visit' or 'Surv(time, status) ~ arm', "
            "with a name that holds spaces or signs in `backticks`.",
        )

    def take(self, *symbols: str) -> str | None:
        """The next token if it is one of those symbols."""
        if self.tokens[0].kind == "symbol" and self.tokens[0].text in symbols:
            return self.tokens.pop(0).text
        return None

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            self.unexpected(f"'{symbol}'")

    def take_call(self, *functions: str) -> str | None:
        """The function, with its opening bracket, if one of those comes next."""
        name = self.tokens[0].text.removeprefix("np.")
        if self.tokens[0].kind == "word" and name in functions and self.tokens[1] == ("symbol", "("):
            del self.tokens[:2]
            return name
        return None

    def name(self) -> str:
        if self.tokens[0].kind not in ("word", "name"):
            self.unexpected("a column")
        if self.tokens[1] == ("symbol", "("):
            refuse(self.text, f"it has no function '{self.tokens[0].text}' there. Use {listing([*FUNCTIONS, 'C'])}.")
        return self.tokens.pop(0).text

    def constant(self) -> str:
        sign = self.take("-") or ""
        if self.tokens[0].kind not in ("word", "text"):
            self.unexpected("a number or a level")
        return sign + self.tokens.pop(0).text

    def reference(self) -> str:
        if self.tokens[1] == ("symbol", "="):  # as in ref="placebo"
            del self.tokens[:2]
        if not self.take_call("Treatment"):
            return self.constant()
        level = self.reference()
        self.expect(")")
        return level

    def variable(self) -> FormulaVariable:
        if self.take_call(*_AS_CATEGORY):
            column = self.name()
            variable = FormulaVariable(column, is_category=True, reference=self.reference() if self.take(",") else None)
        elif function := self.take_call(*FUNCTIONS):
            inner = self.value()
            variable = replace(inner, steps=(*inner.steps, Transformation(function)))
        else:
            return FormulaVariable(self.name())
        self.expect(")")
        return variable

    def value(self) -> FormulaVariable:
        variable = self.variable()
        if operator := self.take(*ARITHMETIC, *COMPARISONS):
            return replace(variable, steps=(*variable.steps, Transformation(operator, self.constant())))
        return variable

    def bracketed(self) -> list[Term]:
        had_intercept, said_before = self.has_intercept, self.n_said_of_intercept
        terms = self.sum()
        if self.take("|"):
            if self.grouping:
                refuse(self.text, "it has two random terms. Put them in one, as in (visit | id).")
            drops_its_intercept = not self.has_intercept and self.n_said_of_intercept > said_before
            self.random_terms = terms if drops_its_intercept else [(), *terms]
            if not self.random_terms:
                refuse(self.text, "its random term is empty. Write (1 | id), or leave it out.")
            self.grouping = self.name()
            self.has_intercept = had_intercept
            terms = []
        self.expect(")")
        return terms

    def atom(self) -> list[Term]:
        if self.tokens[0] in (("word", "0"), ("word", "1")):
            self.has_intercept = self.tokens.pop(0).text == "1"
            self.n_said_of_intercept += 1
            return []
        if self.take("("):
            return self.bracketed()
        if self.take_call("offset"):
            self.offsets.append(self.value())
            self.expect(")")
            return []
        return [(self.variable(),)]

    def distinct(self, terms: list[Term]) -> list[Term]:
        first_spellings: dict[frozenset[FormulaVariable], Term] = {}
        for term in terms:
            first_spellings.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(first_spellings) > _MOST_TERMS:
            refuse(self.text, f"it has over {_MOST_TERMS} terms. Use a smaller model.")
        return list(first_spellings.values())

    def interaction(self) -> list[Term]:
        terms = self.atom()
        while self.take(":"):
            others = self.atom()
            terms = self.distinct([term + other for term in terms for other in others])
        return terms

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.take("*"):
            others = self.interaction()
            terms = self.distinct([*terms, *others, *(term + other for term in terms for other in others)])
        return terms

    def sum(self) -> list[Term]:
        terms = [] if self.tokens[0] == ("symbol", "-") else self.product()
        while sign := self.take("+", "-"):
            if sign == "+":
                terms = self.distinct([*terms, *self.product()])
            elif self.tokens[0] == ("word", "1"):
                self.tokens.pop(0)
                self.has_intercept = False
                self.n_said_of_intercept += 1
            else:
                removed = list(map(frozenset, self.product()))
                terms = [term for term in terms if frozenset(term) not in removed]
        return terms

    def formula(self) -> ModelFormula:
        wrapper = self.take_call("Surv", *FAMILIES)
        outcomes = [self.value()]
        while wrapper == "Surv" and self.take(","):
            outcomes.append(self.value())
        if wrapper:
            self.expect(")")
        if wrapper == "Surv" and len(outcomes) not in (2, 3):
            refuse(self.text, "write Surv(time, status), or Surv(start, stop, status).")
        self.expect("~")
        terms = self.sum()
        if self.tokens[0].kind != "end":
            self.unexpected("'+', '*' or ':'")
        if not terms and (wrapper == "Surv" or not self.has_intercept):
            refuse(self.text, "it has nothing to estimate. Name a column after '~'.")
        intercept: list[Term] = [()] if self.has_intercept or wrapper == "Surv" else []
        family = None if wrapper == "Surv" else wrapper
        return ModelFormula(
            self.text,
            tuple(outcomes),
            family,
            (*intercept, *terms),
            tuple(self.offsets),
            tuple(self.random_terms),
            self.grouping,
        )


def parse_formula(text: str) -> ModelFormula:
    if not isinstance(text, str):
        raise InputError(f"A model is a formula in text, such as 'crp ~ arm * visit', and not {text!r}.")
    return _Parser(text.strip()).formula()


def quoted(column: str) -> str:
    """A column's name as a formula must spell it."""
    return column if re.fullmatch(r"[^\W\d][\w.]*", column) else f"`{column}`"
