"""The library files behind a rule, so that editing one reruns only what imports it."""

import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^\s*from (synthcohort[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_BY_NAME = re.compile(r'"(\w+(?:\.\w+)+):\w+"')  # as the registry names a generator
# Data files, by the module that reads them.
_DATA = {
    "coagulation/constants.py": "data/*.tsv",
    "evaluation/page.py": "templates/*.html",
    "presentation/pages.py": "templates/*.html",
    "study/cohort/standin.py": "standin.tsv",
    "study/report.py": "templates/*.html",
    "tables/options.py": "options.schema.yaml",
}


def _file(module: str) -> Path:
    return _PACKAGE.parent / (module.replace(".", "/") + ".py")


@cache
def _imported(path: Path) -> frozenset[Path]:
    text = path.read_text(encoding="utf-8")
    found = {_file(f"synthcohort.{module}") for module in _BY_NAME.findall(text)}
    for module, names in _IMPORT.findall(text):
        found |= {_file(module), *(_file(f"{module}.{name}") for name in re.findall(r"\w+", names))}
    # Compared by name, since a file system may not tell cohort.Cohort from cohort.cohort.
    return frozenset(path for path in found if path.is_file() and path.stem.islower())


def sources(script: Path, *functions: str) -> list[str]:
    """Every library file that a script imports, and that the `package.module:function` names need."""
    pending = {*_imported(script), *(_file("synthcohort." + name.split(":")[0]) for name in functions)}
    found: set[Path] = set()
    while pending:
        found |= pending
        pending = {other for path in pending for other in _imported(path)} - found
    data = [
        file
        for name, pattern in _DATA.items()
        if _PACKAGE / name in found
        for file in (_PACKAGE / name).parent.glob(pattern)
    ]
    return sorted(map(str, [*found, *data]))
