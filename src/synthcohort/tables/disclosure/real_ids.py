"""Finding real patients' ids in text."""

import re
from collections.abc import Iterable, Iterator

_PIECE = re.compile(r"[^\W_]+")
# Any table might hold a shorter id, such as 7 or A, as something else.
_SHORTEST_NUMBER, _SHORTEST_TEXT = 5, 3


def _pieces(text: str) -> tuple[str, ...]:
    return tuple(piece.casefold() for piece in _PIECE.findall(text))


class RealIds:
    """An id counts where it stands as whole words, in any case and however its parts are joined."""

    def __init__(self, ids: Iterable[str] = ()) -> None:
        self._long: dict[tuple[str, ...], str] = {}
        self._short: set[str] = set()  # such as P1, which counts only as a whole cell
        for patient in ids:
            if len(patient) >= (_SHORTEST_NUMBER if patient.replace(".", "").isdigit() else _SHORTEST_TEXT):
                self._long[_pieces(patient)] = patient
            elif re.fullmatch(r"[^\W\d]\d", patient):
                self._short.add(patient)
        self._lengths = sorted(set(map(len, self._long)) - {0}, reverse=True)

    def _spans(self, text: str) -> Iterator[tuple[int, int, str]]:
        matches = list(_PIECE.finditer(text))
        pieces = _pieces(text)
        for start in range(len(pieces)):
            for length in self._lengths:
                if start + length <= len(pieces) and (patient := self._long.get(pieces[start : start + length])):
                    yield matches[start].start(), matches[start + length - 1].end(), patient
                    break

    def within(self, text: str) -> str | None:
        """The first id that stands in the text."""
        return next((patient for _, _, patient in self._spans(text)), None) if self._lengths else None

    def in_cell(self, text: str) -> bool:
        return text in self._short or self.within(text) is not None

    def hidden(self, text: str) -> str:
        """The text with a mark in place of each id."""
        for start, stop, _ in reversed(list(self._spans(text)) if self._lengths else []):
            text = f"{text[:start]}(a real id){text[stop:]}"
        return text
