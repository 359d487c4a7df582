"""Disclosure control for errors and log lines, which may quote a cell in order to say what is wrong with it.

A message must put any text of a cell in single quotes, and may not give a cell's number in any other way.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

from synthcohort.codec import texts_of
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import fold, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.cells import is_missing
from synthcohort.tables.disclosure.wording import reads_as_prose
from synthcohort.tables.options import options_schema

HIDDEN = "(withheld)"
_OPENING_QUOTE, _CLOSING_QUOTE = re.compile(r"(?<!\w)'"), re.compile(r"'(?!\w)")
_MOST_QUOTES_IN_A_CELL = 8  # as in "said 'never again'"


class MessageControl:
    """Hides the cells that messages quote: free text always, and under --min-patients whatever is not released."""

    def __init__(self, sheets: Iterable[Sheet], policy: DisclosurePolicy) -> None:
        self._policy = policy
        self._sheets = list(sheets)
        self._released: set[str] = set()
        self.release(name for sheet in self._sheets for name in sheet.columns)

    def release(self, texts: Iterable[str]) -> None:
        """Let messages show these texts, which the output holds too."""
        self._released.update(map(fold, texts))

    @cached_property
    def _cells(self) -> str:
        """All distinct cells as one text, since a message may quote just a part of one."""
        distinct = {cell for sheet in self._sheets for cells in sheet.columns.values() for cell in set(cells)}
        if not self._policy.is_strict:
            distinct = {cell for cell in distinct if isinstance(cell, str) and " " in cell}
        return "\0".join(fold(label(cell)) for cell in distinct)

    @cached_property
    def _settings(self) -> set[str]:
        """The words of a description, which messages quote in their remedies."""
        return set(texts_of(options_schema()))

    def _must_hide(self, quoted: str) -> bool:
        text = fold(quoted)
        if text in self._released or is_missing(text) or not re.search(r"\w", text):
            return False
        if not (self._policy.is_strict or reads_as_prose(quoted)):
            return False
        return quoted not in self._settings and text in self._cells

    def redacted(self, message: str) -> str:
        pieces, done = [], 0
        closings = [match.start() for match in _CLOSING_QUOTE.finditer(message)]
        for opening in (match.start() for match in _OPENING_QUOTE.finditer(message)):
            if opening < done:
                continue
            candidates = [closing for closing in closings if closing > opening][:_MOST_QUOTES_IN_A_CELL]
            hidden = [closing for closing in candidates if self._must_hide(message[opening + 1 : closing])]
            if hidden:
                pieces += [message[done:opening], HIDDEN]
                done = max(hidden) + 1
        return "".join([*pieces, message[done:]])

    def redact(self, messages: list[str]) -> None:
        """In place."""
        messages[:] = map(self.redacted, messages)

    @contextmanager
    def over_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            message = self.redacted(str(error))
            if message == str(error):
                raise
            raise InputError(message) from None  # since a traceback would show the first error
