"""The code behind a rule, by its content: an edit reruns only what imports it, and a copy or a move reruns nothing."""

import ast
import hashlib
from functools import cache
from pathlib import Path

import grimp

from synthcohort.generators import registry
from synthcohort.paper.workflow.provenance import checksum

_PACKAGE = Path(__file__).resolve().parents[2]
# Data files, by the module that reads them.
_DATA = {
    "synthcohort.paper.coagulation.constants": "data/*.tsv",
    "synthcohort.evaluation.page": "templates/*.html",
    "synthcohort.mechanism.file": "mechanism.schema.yaml",
    "synthcohort.presentation.pages": "templates/*.html",
    "synthcohort.paper.benchmark.real_studies.listing": "studies.tsv",
    "synthcohort.paper.cohort.standin": "standin.tsv",
    "synthcohort.paper.report": "templates/*.html",
}


def _module_of(function: str) -> str:
    """For a name such as paper.report:study_page."""
    return "synthcohort." + function.partition(":")[0]


@cache
def _graph() -> grimp.ImportGraph:
    graph = grimp.build_graph("synthcohort", exclude_type_checking_imports=True, cache_dir=None)
    for generator in registry.GENERATORS.values():  # which the registry imports by name
        graph.add_import(importer=registry.__name__, imported=_module_of(generator.home))
    return graph


@cache
def _imported_by(script: Path) -> set[str]:
    """The library's modules that a script imports. A script is in no package, so grimp does not see it."""
    names: set[str] = set()
    for node in ast.walk(ast.parse(script.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module:
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & _graph().modules


@cache
def _files(module: str) -> list[Path]:
    """Its own file, and the data that it reads."""
    path = _PACKAGE.parent.joinpath(*module.split("."))
    own = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return [own, *(sorted(own.parent.glob(_DATA[module])) if module in _DATA else ())]


@cache
def _with_upstream(module: str) -> frozenset[str]:
    return frozenset({module, *_graph().find_upstream_modules(module)})


_checksum = cache(checksum)


def digest(root: Path, *parts: str) -> str:
    """Of a rule's `parts`, and of all the library's files that they need.

    A part is a `package.module:function` of the library, or a script or other file of the workflow in `root`.
    """
    own = [root / part for part in parts if ":" not in part]
    modules = {_module_of(part) for part in parts if ":" in part}
    modules |= {module for file in own if file.suffix == ".py" for module in _imported_by(file)}
    modules = {upstream for module in modules for upstream in _with_upstream(module)}
    files = [*own, *(file for module in sorted(modules) for file in _files(module))]
    return hashlib.sha256("".join(map(_checksum, files)).encode()).hexdigest()
