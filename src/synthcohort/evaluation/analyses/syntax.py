"""A formula's text as a parse tree, by the parser of the package `formulae`. Nothing is ever run as Python.

That package's scanner is not used. It lacks R's `^`, names such as `6mwd`, and levels such as "Crohn's".
"""

import re
from typing import Any, NoReturn

from formulae.parser import ParseError, Parser
from formulae.token import Token

from synthcohort.evaluation.analyses.formula import refuse

_MOST_TOKENS = 150  # which bounds the time of expanding the terms
_MOST_BRACKETS = 20  # within one another; the parser takes a dozen calls for each, and Python allows 1,000
_TOKEN = re.compile(
    r"""\s*(?:
        `(?P<quoted>[^`]+)` | Q\(\s*(?P<mark>["'])(?P<in_q>.+?)(?P=mark)\s*\)
        | "(?P<double>[^"]*)" | '(?P<single>[^']*)'
        | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))
        | (?P<word>[\w.]+) | (?P<symbol>\*\*|[=!<>]=|[-+*/^:~|(),<>=])
    )""",
    re.VERBOSE,
)
# The parser's name for each group of that pattern, and for each symbol.
_KINDS = {
    "quoted": "BQNAME",
    "in_q": "BQNAME",
    "double": "STRING",
    "single": "STRING",
    "number": "NUMBER",
    "word": "IDENTIFIER",
    "+": "PLUS",
    "-": "MINUS",
    "*": "STAR",
    "/": "SLASH",
    "^": "STAR_STAR",
    "**": "STAR_STAR",
    ":": "COLON",
    "~": "TILDE",
    "|": "PIPE",
    "(": "LEFT_PAREN",
    ")": "RIGHT_PAREN",
    ",": "COMMA",
    "=": "EQUAL",
    "==": "EQUAL_EQUAL",
    "!=": "BANG_EQUAL",
    "<": "LESS",
    "<=": "LESS_EQUAL",
    ">": "GREATER",
    ">=": "GREATER_EQUAL",
}


def _tokens(text: str) -> list[Token]:
    """A number's `literal` is its text, as a string's is."""
    tokens: list[Token] = []
    position, depth, deepest = 0, 0, 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if not match:
            sign = text[position:].strip()[0]
            refuse(text, f"'{sign}' has no place in a formula. Put an unusual name in `backticks`.")
        if len(tokens) == _MOST_TOKENS:
            refuse(text, f"it has over {_MOST_TOKENS} names and signs. Use a smaller model.")
        group = str(match.lastgroup)
        kind = _KINDS[match[group] if group == "symbol" else group]
        tokens.append(Token(kind, match[group], literal=match[group]))
        depth += (kind == "LEFT_PAREN") - (kind == "RIGHT_PAREN")
        deepest = max(deepest, depth)
        position = match.end()
    if deepest > _MOST_BRACKETS:
        refuse(text, f"it has over {_MOST_BRACKETS} brackets within one another.")
    return [*tokens, Token("EOF", "")]


def _unexpected(text: str, token: Token, wanted: str) -> NoReturn:
    found = "it ends" if token.kind == "EOF" else f"there is '{token.lexeme}'"
    refuse(
        text,
        f"{found} where {wanted} should be. Write it like 'crp ~ arm * visit' or 'Surv(time, status) ~ arm', "
        "with a name that holds spaces or signs in `backticks`.",
    )


def sides_of(text: str) -> tuple[Any, Any]:
    """The parse trees of what is before the '~', and of what is after it."""
    parser = Parser(_tokens(text.strip()))
    try:
        left = parser.comparison()
        if not parser.match("TILDE"):
            _unexpected(text, parser.peek(), "'~'")
        right = parser.addition()
    except ParseError as error:
        _unexpected(text, parser.peek(), "')'" if "')'" in str(error) and "Expect" in str(error) else "a column")
    if not parser.at_end():
        _unexpected(text, parser.peek(), "'+', '*' or ':'")
    return left, right
