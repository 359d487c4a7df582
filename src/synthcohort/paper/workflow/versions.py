"""The versions of Python and of the packages that a job runs with. Under conda, they are not Snakemake's own."""

import hashlib
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from synthcohort.storage import write_json

FOLDER = Path("results/provenance/environments")
_LOG_LINE = re.compile(rf"Versions: {FOLDER.as_posix()}/(\w+)\.json")


@cache
def present() -> dict[str, Any]:
    """Those of this process. Of two copies of a package, the first on the path is the one that is imported."""
    packages: dict[str, str] = {}
    for package in distributions():
        metadata = package.metadata
        if metadata["Name"]:
            packages.setdefault(metadata["Name"].lower(), metadata["Version"])
    return {"python": platform.python_version(), "packages": dict(sorted(packages.items()))}


def file_of(name: str) -> Path:
    return FOLDER / f"{name}.json"


def save() -> str:
    """Write this process's versions, and return the name under which they are kept.

    The name comes from the packages' folders, which is quick, so only an environment's first job reads their metadata.
    """
    installed = [entry.name for folder in sys.path for entry in sorted(Path(folder).glob("*.*-info"))]
    described = [platform.python_version(), *dict.fromkeys(installed)]
    name = hashlib.sha256(" ".join(described).encode()).hexdigest()[:12]
    if not file_of(name).exists():
        write_json(present(), file_of(name))
    return name


def log_line() -> str:
    """What a script writes in its log, for `named_in` to find."""
    return f"Versions: {file_of(save()).as_posix()}"


def named_in(log: str) -> str | None:
    """None for a job that ran in Snakemake's own process."""
    with suppress(OSError):
        if found := _LOG_LINE.search(Path(log).read_text(encoding="utf-8", errors="replace")):
            return found[1]
    return None
