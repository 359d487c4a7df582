"""What the workflow learns from the rules of its analyses: which files they make, and what the scorecard reruns."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from synthcohort.paper.workflow.config import part

_COHORTS = Path("results/synthetic")
# The settings without which the rules of a stage are not defined, and so cannot say what they would have made.
_OPTIONAL_STAGES = ("subgroups", "coagulation")


def products_in(files: Any) -> dict[str, str]:
    """The tables and cohorts among a rule's inputs or outputs, each by its file's name without the extension.

    A cohort that is written both as JSON and as CSV is read from the JSON, which keeps all of it.
    """
    others = [files.get(name) for name in ("cohort", "origin", "records", "numbers")]
    products: dict[str, str] = {}
    for path in map(str, files):
        name = Path(path).stem
        if path not in others and (name not in products or path.endswith(".json")):
            products[name] = path
    return products


@dataclass(frozen=True)
class Analysis:
    """A rule that calls a function from a `Study` to tables and cohorts."""

    name: str
    call: tuple[str, dict[str, Any]]  # the function's name, and its keyword arguments
    sources: list[str]  # the library's functions and classes whose code it depends on
    setting_keys: list[str]
    needs: list[str]
    cohorts: list[str]
    tables: list[str]
    rerun_group: str | None
    with_constants: bool  # some of its published numbers depend on the rate constants

    @classmethod
    def of(cls, rule: Any) -> Self:
        made = products_in(rule.output)
        cohorts = [name for name, path in made.items() if Path(path).parent == _COHORTS]
        needs = list(products_in(rule.input))
        if rule.input.get("records"):
            needs.append("records")
        return cls(
            name=rule.name,
            call=(rule.params.function, rule.params.options),
            sources=rule.params.sources,
            setting_keys=rule.params.setting_keys,
            needs=needs,
            cohorts=cohorts,
            tables=[name for name in made if name not in cohorts],
            rerun_group=rule.params.get("rerun_group"),
            with_constants=bool(rule.params.get("with_constants")),
        )


def _lacks(given: Any, paper: Any) -> bool:
    """Whether a setting drops something that the paper's has: an item of a list, a name, or a whole stage."""
    if isinstance(paper, Mapping):
        return any(_lacks((given or {}).get(key), value) for key, value in paper.items())
    if isinstance(paper, list):
        return any(item not in (given or ()) for item in paper)
    return given != paper if isinstance(paper, str) and " " in paper else bool(paper) and not given


class Analyses:
    """The analyses among Snakemake's `rules`, in the order of their definition."""

    def __init__(self, rules: Iterable[Any], config: Mapping[str, Any], records: str) -> None:
        self.config = config
        self.each: list[Analysis] = []
        self.paths = {"records": records}  # of everything that an analysis, a figure or a table can read
        self.numbers: list[str] = []  # the files in which the scorecard looks up the reproduced numbers
        for rule in rules:
            if rule.name == "clean_records":
                self.paths |= products_in(rule.output)
            elif rule.params.get("sources"):
                self.each.append(Analysis.of(rule))
                self.paths |= products_in(rule.output)
                if numbers := rule.output.get("numbers"):
                    self.numbers.append(str(numbers))

    def rerun_groups(self) -> list[str]:
        return sorted({analysis.rerun_group for analysis in self.each if analysis.rerun_group})

    def _with_their_cohorts(self, members: list[Analysis]) -> list[Analysis]:
        """The members, after the analyses that draw the cohorts that they read."""
        needed = {need for member in members for need in member.needs}
        drawing = [analysis for analysis in self.each if needed & set(analysis.cohorts) and analysis not in members]
        return drawing + members

    def rerun_plan(self, group: str) -> list[Analysis]:
        """What one rerun of a group calls, in turn."""
        return self._with_their_cohorts([analysis for analysis in self.each if analysis.rerun_group == group])

    def with_constants(self, group: str) -> list[Analysis]:
        """What the scorecard calls once more, with the published rate constants."""
        return self._with_their_cohorts([analysis for analysis in self.rerun_plan(group) if analysis.with_constants])

    def held_fixed(self, group: str) -> dict[str, str]:
        """The files that a group's reruns read from the study, and do not make again."""
        plan = self.rerun_plan(group)
        needed = {need for analysis in plan for need in analysis.needs}
        made = {product for analysis in plan for product in analysis.cohorts + analysis.tables}
        return {name: self.paths[name] for name in sorted(needed - made)}

    def turned_off(self, paper: Mapping[str, Any], published: Collection[str]) -> list[str]:
        """The tables that this config leaves unmade, or without some rows that the `paper` config gives them.

        `published` are the tables that hold the paper's numbers.
        """

        def is_cut(keys: Iterable[str]) -> bool:
            return _lacks(part(self.config, *keys), part(paper, *keys))

        tables = {table for analysis in self.each if is_cut(analysis.setting_keys) for table in analysis.tables}
        if not all(self.config[stage] for stage in _OPTIONAL_STAGES):
            tables |= set(published) - set(self.paths)
        return sorted(tables)
