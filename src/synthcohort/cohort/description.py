"""The Description type: how a study is built. docs/files.md gives its keys, and description_keys.py their types.

A user's config is a description with parts left out. `guess` fills those in, and every later stage only reads it.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

import yaml

from synthcohort.cohort.description_keys import TableShapeKeys
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.errors import InputError

FORMAT_VERSION = 1
NONE = "none"  # as the id or the visit: the table has no such column
TABLE_KEYS = tuple(TableShapeKeys.model_fields)
_ORDER: tuple[str, ...] = (
    "main_table",
    "origin",
    "keep_gaps",
    "min_patients",
    "tables",
    *TABLE_KEYS,
    "time",
    "kinds",
    "arms",
    "endpoints",
    "columns",
)
_ORDER += ("orderings", "rules")
_ONE_A_LINE = ("columns", "wide", "endpoints", "declare", "windows", "orderings")  # each of their entries is one line
_LONGEST_LIST = 80  # characters, past which a list or a mapping takes a line for each entry

Place = tuple[str | int, ...]  # the keys that lead to a statement


class Evidence(NamedTuple):
    text: str  # of counts and columns' names only, and never a cell
    is_close: bool  # whether another reading was nearly as good


class Description(dict[str, Any]):
    """Nested dicts and lists, which know the line or the evidence behind each statement. `str` gives the YAML."""

    def __init__(self, statements: Mapping[str, Any] | None = None) -> None:
        super().__init__(statements or {})
        self.source = "config"
        self.lines: dict[Place, int] = {}  # in that file, of what the user stated
        self.evidence: dict[Place, Evidence] = {}  # for what was guessed
        self.remarks: list[str] = []  # on what the guesses could not do
        self.event_columns: list[str] = []  # of the study's other tables, which a misspelt name may have meant

    @property
    def policy(self) -> DisclosurePolicy:
        return DisclosurePolicy.asked_for(self.get("min_patients"))

    @policy.setter
    def policy(self, policy: DisclosurePolicy) -> None:
        if policy.is_strict:
            self["min_patients"] = policy.min_patients
        else:
            self.pop("min_patients", None)

    def section(self, *place: Any) -> dict[str, Any]:
        """The mapping at that place, which is made if need be."""
        node: dict[str, Any] = self
        for key in place:
            node = node.setdefault(key, {})
        return node

    def guess(self, place: Place, value: Any, why: str = "", is_close: bool = False) -> Any:
        """State the value, unless the user has stated another. Returns whichever holds."""
        section, key = self.section(*place[:-1]), str(place[-1])
        if key not in section:
            section[key] = value
            self.evidence[place] = Evidence(why, is_close)
        return section[key]

    def append(self, place: Place, entry: Any, why: str, is_close: bool = False) -> None:
        """Add a guess to the list at that place."""
        entries = self.section(*place[:-1]).setdefault(str(place[-1]), [])
        self.evidence[*place, len(entries)] = Evidence(why, is_close)
        entries.append(entry)

    def why(self, *place: Any) -> str:
        return self.evidence[place].text if place in self.evidence else ""

    def blamed(self, *place: Any) -> AbstractContextManager[None]:
        return self.blamed_together(place)

    @contextmanager
    def blamed_together(self, *places: Place) -> Iterator[None]:
        """Start the message of an InputError with the lines that have these statements, if the user wrote them."""
        try:
            yield
        except InputError as error:
            lines = [str(self.lines[place]) for place in places if place in self.lines]
            if not lines or str(error).startswith(f"{self.source}, line"):
                raise
            raise InputError(f"{self.source}, line {' or '.join(lines)}: {error}") from error

    def to_share(self) -> str:
        """The YAML for a saved model: with no evidence, which counts patients, nor the texts of the user's config."""
        return str(
            Description({key: part for key, part in self.items() if key not in ("rename", "missing_values", "sheet")})
        )

    def _comment(self, within: list[Evidence]) -> str:
        texts = dict.fromkeys(evidence.text for evidence in within if evidence.text)
        mark = "CLOSE CALL: " if any(evidence.is_close for evidence in within) else ""
        return _as_comment(mark + "; ".join(texts), lead="  ") if texts else ""

    def _written(self, place: Place, value: Any, within: dict[Place, list[Evidence]]) -> Iterator[str]:
        key = place[-1]
        lead = "  " * (len(place) - 1) + ("- " if isinstance(key, int) else f"{_flow(key)}: ")
        is_entry = len(place) > 1 and place[-2] in _ONE_A_LINE
        is_section = key in (*_ONE_A_LINE, "tables", "time", "rules") or place[:-1] == ("tables",)
        has_entries = bool(value) and isinstance(value, dict | list)
        if is_entry or not has_entries or not (is_section or len(_flow(value)) > _LONGEST_LIST):
            yield lead + _flow(value) + self._comment(within.get(place, []))
            return
        yield lead.rstrip() + self._comment([self.evidence[place]] if place in self.evidence else [])
        for own in _in_order(value, place) if isinstance(value, dict) else range(len(value)):
            yield from self._written((*place, own), value[own], within)

    def __str__(self) -> str:
        within: dict[Place, list[Evidence]] = {}
        for place, evidence in self.evidence.items():
            for depth in range(len(place)):
                within.setdefault(place[: depth + 1], []).append(evidence)
        lines = [
            "# How synthcohort reads this study. Edit it, and pass it with --config. What you delete is guessed again."
        ]
        lines += map(_as_comment, dict.fromkeys(self.remarks))
        for key in _in_order(self, ()):
            lines += self._written((key,), self[key], within)
        return "\n".join(lines) + "\n"


def _in_order(section: Mapping[str, Any], place: Place) -> list[str]:
    if place and not (place[0] == "tables" and len(place) == 2):
        return list(section)
    return sorted(section, key=lambda key: _ORDER.index(key) if key in _ORDER else -1 - (key == "format_version"))


class _OneLine(yaml.SafeDumper):
    """Writes each value in full and on one line, whatever its text holds."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=None if data.isprintable() else '"')


_OneLine.add_representer(str, _OneLine.represent_str)


def _flow(value: Any) -> str:
    text = yaml.dump(
        [value], Dumper=_OneLine, default_flow_style=True, width=math.inf, allow_unicode=True, sort_keys=False
    )
    return text.strip()[1:-1]


def _as_comment(text: str, lead: str = "") -> str:
    return f"{lead}# " + "".join(letter if letter.isprintable() else " " for letter in text)


def plain(number: float) -> float | int:
    """A number as a description writes it: 4 and not 4.0."""
    return int(number) if float(number).is_integer() else float(number)
