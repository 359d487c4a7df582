"""The catalogue of figures and tables, cut down to what a config can run."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from synthcohort.schema import read_yaml

Entry = dict[str, Any]
_NOT_IN_THE_PAPER = "Ours, and not in the paper."  # opens some captions, and says nothing of their content
_NUMBERED = re.compile(r"(?P<kind>fig|table)(?P<supplement>S?)(?P<number>\d+)_")


def _holds(condition: str, config: Mapping[str, Any]) -> bool:
    """Whether the setting at a dotted path is present and not empty."""
    value: Any = config
    for key in condition.split("."):
        value = (value[int(key) : int(key) + 1] if key.isdigit() else value.get(key)) if value else None
    return bool(value)


class Catalogue:
    """The entries of workflow/catalogue/ whose `when` holds and whose `needs` are made.

    `paths` has the file of each table that the workflow's rules make.
    """

    def __init__(self, folder: Path, config: Mapping[str, Any], paths: Mapping[str, str]) -> None:
        self.config = config
        self.paths = paths
        self.figures, self.tables = (
            {
                name: {"labels": {}} | entry | {"title": _title(name)}
                for name, entry in read_yaml(folder / file).items()
                if self._available(entry)
            }
            for file in ("figures.yaml", "tables.yaml")
        )
        self.outputs = dict(sorted((self.figures | self.tables).items(), key=lambda item: _place(item[0])))
        self.headings = read_yaml(folder / "headings.yaml")

    def _available(self, entry: Entry) -> bool:
        return all(_holds(when, self.config) for when in entry.get("when", [])) and set(entry.get("needs", [])) <= set(
            self.paths
        )

    def inputs(self, names: Iterable[str]) -> dict[str, str]:
        return {name: self.paths[name] for name in names}

    def description(self, name: str) -> str:
        """One line for the rule of a figure or table: its number in the paper, and its caption's first sentence."""
        entry = self.outputs[name]
        kind = "Figure." if name in self.figures else "Table."
        sentences = re.split(r"(?<=\.) ", " ".join(entry["caption"].split()))
        first = next(sentence for sentence in sentences if sentence != _NOT_IN_THE_PAPER)
        return f"{entry['title'] or kind} {first}"


def _title(name: str) -> str:
    """'Figure S3.' for figS3_..., and nothing for an output that the paper does not have."""
    match = _NUMBERED.match(name)
    return f"{'Figure' if match['kind'] == 'fig' else 'Table'} {match['supplement']}{match['number']}." if match else ""


def _place(name: str) -> tuple[bool, str, str, int]:
    """The paper's order: its figures and tables, then those of its supplement, and then our own."""
    match = _NUMBERED.match(name)
    return (False, match["supplement"], match["kind"], int(match["number"])) if match else (True, "", "", 0)
