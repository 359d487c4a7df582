"""A description as users get it: a plain dict, whose `str` is YAML with the evidence for each guess as a comment."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import yaml

from synthcohort.cohort.description_keys import TableShapeKeys

Place = tuple[str | int, ...]  # the keys that lead to a statement

_KEY_ORDER = (
    "main_table", "origin", "keep_gaps", "min_patients", "tables", *TableShapeKeys.model_fields, "time", "kinds",
    "arms", "endpoints", "columns", "orderings", "rules", "edit_checks",
)  # fmt: skip
_ONE_ENTRY_A_LINE = ("columns", "wide", "endpoints", "declare", "windows", "orderings")
_LONGEST_LIST = 80  # characters, past which a list or a mapping takes a line for each entry
_USERS_OWN_TEXTS = ("rename", "missing_values", "sheet")
_HEADING = "# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again."


class Evidence(NamedTuple):
    text: str  # of counts and columns' names only, and never a cell
    is_close: bool  # whether another reading was nearly as good


class DescriptionDocument(dict[str, Any]):
    """What `describe` returns, and what a saved model holds."""

    def __init__(
        self,
        statements: Mapping[str, Any],
        evidence: Mapping[Place, Evidence] | None = None,
        remarks: Iterable[str] = (),
    ) -> None:
        super().__init__(statements)
        self.evidence = dict(evidence or {})
        self.remarks = list(remarks)

    def to_share(self) -> str:
        """The YAML for a saved model: with no evidence, which counts patients, nor the texts of the user's config."""
        return str(DescriptionDocument({key: part for key, part in self.items() if key not in _USERS_OWN_TEXTS}))

    def __str__(self) -> str:
        evidence_within: dict[Place, list[Evidence]] = {}
        for place, evidence in self.evidence.items():
            for depth in range(1, len(place) + 1):
                evidence_within.setdefault(place[:depth], []).append(evidence)

        lines = [_HEADING, *map(_as_comment, dict.fromkeys(self.remarks))]
        for key in sorted(self, key=_position):
            lines += self._lines((key,), self[key], evidence_within)
        return "\n".join(lines) + "\n"

    def _lines(self, place: Place, value: Any, evidence_within: dict[Place, list[Evidence]]) -> Iterator[str]:
        key = place[-1]
        indent = "  " * (len(place) - 1)
        lead = indent + ("- " if isinstance(key, int) else f"{_on_one_line(key)}: ")
        if not _takes_several_lines(place, value):
            yield lead + _on_one_line(value) + _comment(evidence_within.get(place, []))
            return

        own_evidence = [self.evidence[place]] if place in self.evidence else []
        yield lead.rstrip() + _comment(own_evidence)
        keys: Iterable[str | int] = value if isinstance(value, dict) else range(len(value))
        if _is_a_table(place):
            keys = sorted(value, key=_position)
        for inner in keys:
            yield from self._lines((*place, inner), value[inner], evidence_within)


def _is_a_table(place: Place) -> bool:
    return place[:-1] == ("tables",)


def _takes_several_lines(place: Place, value: Any) -> bool:
    is_an_entry = len(place) > 1 and place[-2] in _ONE_ENTRY_A_LINE
    if is_an_entry or not value or not isinstance(value, dict | list):
        return False
    is_a_section = place[-1] in (*_ONE_ENTRY_A_LINE, "tables", "time", "rules", "edit_checks") or _is_a_table(place)
    return is_a_section or len(_on_one_line(value)) > _LONGEST_LIST


def _position(key: str) -> int:
    """The version comes first, then the keys that say how the files are spelt, and then the rest in order."""
    if key == "format_version":
        return -2
    return _KEY_ORDER.index(key) if key in _KEY_ORDER else -1


def _comment(evidence: list[Evidence]) -> str:
    texts = dict.fromkeys(own.text for own in evidence if own.text)
    if not texts:
        return ""
    mark = "CLOSE CALL: " if any(own.is_close for own in evidence) else ""
    return "  " + _as_comment(mark + "; ".join(texts))


def _as_comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


class _OneLine(yaml.SafeDumper):
    """Writes each value in full and on one line, whatever its text holds."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=None if data.isprintable() else '"')


_OneLine.add_representer(str, _OneLine.represent_str)


def _on_one_line(value: Any) -> str:
    text = yaml.dump(
        [value], Dumper=_OneLine, default_flow_style=True, width=math.inf, allow_unicode=True, sort_keys=False
    )
    return text.strip()[1:-1]
