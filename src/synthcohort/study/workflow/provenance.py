"""What the results were made from: results/provenance/config.yaml and run.json."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import yaml

from synthcohort.storage import write_json, write_text
from synthcohort.study.workflow.config import AUTHORS, names_a_file

FORMAT_VERSION = 1
CONFIG, RUN = "results/provenance/config.yaml", "results/provenance/run.json"


@cache
def _packages() -> dict[str, str]:
    described = (package.metadata for package in distributions())
    return dict(sorted((package["Name"].lower(), package["Version"]) for package in described if package["Name"]))


def describe(settings: Mapping[str, Any], sha256: str | None) -> dict[str, Any]:
    """`sha256` is that of the records."""
    names = {None: "the simulated cohort", AUTHORS: "the authors' workbook"}
    return {
        "format_version": FORMAT_VERSION,
        "records": names.get(settings["records"]) or Path(settings["records"]).name,
        "sha256": sha256,
        "seed": settings["seed"],
        "python": platform.python_version(),
        "packages": _packages(),
    }


def as_yaml(settings: Mapping[str, Any]) -> str:
    return yaml.safe_dump(dict(settings), allow_unicode=True, sort_keys=False)


def write_provenance(settings: Mapping[str, Any], sha256: str | None, status: Mapping[str, Any], notice: str) -> None:
    """`status` goes into run.json, and the `notice`, if there is one, above the config."""
    records = settings["records"]
    whole = {**settings, "records": str(Path(records).resolve()) if names_a_file(records) else records}
    write_text((f"# {notice}\n" if notice else "") + as_yaml(whole), CONFIG)
    write_json({**describe(settings, sha256), **status}, RUN)
