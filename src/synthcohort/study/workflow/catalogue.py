"""The catalogue of analyses, figures and tables, cut down to what a config can run."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from synthcohort.schema import read_yaml
from synthcohort.study.workflow.config import part

Entry = dict[str, Any]
_FROM_CLEANING = ("cohort_flow", "cohort_counts")
_NUMBERED = re.compile(r"(?P<kind>fig|table)(?P<supplement>S?)(?P<number>\d+)_")


def _flat(keys: list[Any]) -> list[str]:
    """YAML aliases nest one list of settings in another."""
    return [key for item in keys for key in (_flat(item) if isinstance(item, list) else [item])]


def _holds(condition: str, config: Mapping[str, Any]) -> bool:
    """Whether the setting at a dotted path is present and not empty."""
    value: Any = config
    for key in condition.split("."):
        value = (value[int(key) : int(key) + 1] if key.isdigit() else value.get(key)) if value else None
    return bool(value)


def _lacks(given: Any, paper: Any) -> bool:
    """Whether a setting drops something that the paper's has: an item of a list, a name, or a whole stage."""
    if isinstance(paper, Mapping):
        return any(_lacks((given or {}).get(key), value) for key, value in paper.items())
    if isinstance(paper, list):
        return any(item not in (given or ()) for item in paper)
    return given != paper if isinstance(paper, str) and " " in paper else bool(paper) and not given


class Catalogue:
    """The entries of workflow/catalogue/ whose `when` holds and whose `needs` are made."""

    def __init__(self, folder: Path, config: Mapping[str, Any], records: str) -> None:
        self.config = config
        self.paths = {"records": records} | {name: f"results/analysis/{name}.csv" for name in _FROM_CLEANING}
        self.analyses: dict[str, Entry] = {}
        self._every = read_yaml(folder / "analyses.yaml")
        for name, entry in self._every.items():
            if self._available(entry):
                needs = entry.get("needs", []) + [used for used in entry.get("uses", []) if used in self.paths]
                self.analyses[name] = {"cohorts": [], "tables": [], "settings": []} | entry | {"needs": needs}
                self.paths |= {made: f"results/synthetic/{made}.json" for made in entry.get("cohorts", [])}
                for made in entry.get("tables", []):
                    self.paths[made] = (
                        f"results/{'benchmarks' if made.startswith('timing_') else 'analysis'}/{made}.csv"
                    )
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

    def settings(self, entries: Iterable[Entry]) -> dict[str, Any]:
        """The part of the config that the analyses declare, so that only a change in it reruns them."""
        return part(self.config, "seed", *sorted({key for entry in entries for key in _flat(entry["settings"])}))

    def rerun_plan(self, group: str) -> tuple[dict[str, Entry], list[str]]:
        """A scorecard group's analyses, after those that redraw their cohorts; and the products held fixed."""
        members = {name for name, entry in self.analyses.items() if entry.get("reruns") == group}
        needed = {need for name in members for need in self.analyses[name]["needs"]}
        plan = {
            name: entry for name, entry in self.analyses.items() if name in members or needed & set(entry["cohorts"])
        }
        made = {product for entry in plan.values() for product in entry["cohorts"] + entry["tables"]}
        return plan, sorted(needed - made)

    def with_constants(self, group: str) -> list[Entry]:
        """The analyses that the scorecard needs once more with the published constants, and those of their cohorts."""
        plan = self.rerun_plan(group)[0].values()
        needed = {need for entry in plan if entry.get("with_constants") for need in entry["needs"]}
        return [entry for entry in plan if entry.get("with_constants") or needed & set(entry["cohorts"])]

    def turned_off(self, paper: Mapping[str, Any]) -> list[str]:
        """The tables that this config leaves unmade, or without some rows that the `paper` config gives them."""

        def cut(key: str) -> bool:
            section, _, inner = key.partition(".")
            given, wanted = self.config[section], paper[section]
            return _lacks(given[inner], wanted[inner]) if inner else _lacks(given, wanted)

        return [
            table
            for name, entry in self._every.items()
            if name not in self.analyses or any(map(cut, _flat(entry.get("settings", []))))
            for table in entry.get("tables", [])
        ]

    def rerun_groups(self) -> list[str]:
        return sorted({entry["reruns"] for entry in self.analyses.values() if "reruns" in entry})


def _title(name: str) -> str:
    """'Figure S3.' for figS3_..., and nothing for an output that the paper does not have."""
    match = _NUMBERED.match(name)
    return f"{'Figure' if match['kind'] == 'fig' else 'Table'} {match['supplement']}{match['number']}." if match else ""


def _place(name: str) -> tuple[bool, str, str, int]:
    """The paper's order: its figures and tables, then those of its supplement, and then our own."""
    match = _NUMBERED.match(name)
    return (False, match["supplement"], match["kind"], int(match["number"])) if match else (True, "", "", 0)
