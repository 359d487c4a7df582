"""What each job was made from. A job leaves its receipt in results/provenance/rules/, under the name of its log."""

import hashlib
import json
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from synthcohort.storage import read_json, write_json

FORMAT_VERSION = 1
LOGS, FOLDER = Path("results/logs"), Path("results/provenance/rules")
# Settings whose keys are the user's own. Each counts as one value, so that a key that is gone is a change.
_FREE_MAPS = ("reading", "visit_names", "assay_names", "featured", "plausibility", "coagulation")


@dataclass(frozen=True)
class Receipt:
    rule: str
    outputs: list[str]
    inputs: dict[str, str]  # each one's SHA-256
    settings: dict[str, Any]  # by dotted key: the rule's own, and those that made its inputs
    code: str  # the digest of its source files
    finished: int  # nanoseconds since 1970
    format_version: int = FORMAT_VERSION


def checksum(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def dotted(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """{'sa': {'steps': 5}} as {'sa.steps': 5}, with the values as JSON would give them back."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and key not in _FREE_MAPS:
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = json.loads(json.dumps(value, default=str))
    return flat


def path_for(log: str) -> Path:
    return FOLDER / Path(log).relative_to(LOGS).with_suffix(".json")


def read_all() -> list[Receipt]:
    """Those of the jobs that have an output left, oldest first. The outputs of a damaged one count as having none."""
    found = []
    for path in FOLDER.glob("**/[!.]*.json"):
        with suppress(OSError, ValueError, TypeError):
            found.append(Receipt(**read_json(path)))
    kept = [receipt for receipt in found if any(Path(output).exists() for output in receipt.outputs)]
    return sorted(kept, key=lambda receipt: receipt.finished)


def withdraw(log: str) -> None:
    """Before a job, so that one that is cut short leaves no receipt of an earlier one."""
    path_for(log).unlink(missing_ok=True)


def write(rule: str, inputs: Iterable[str], outputs: Iterable[str], params: Any, log: str) -> None:
    """After a job. The arguments are the rule's own, and its `params` have `settings` and `code`."""
    checksums = {str(path): checksum(path) for path in inputs}
    settings: dict[str, Any] = {}
    for earlier in read_all():
        if checksums.keys() & earlier.outputs:
            settings |= earlier.settings
    settings |= dotted(params.settings)
    receipt = Receipt(
        rule, list(map(str, outputs)), checksums, dict(sorted(settings.items())), params.code, time.time_ns()
    )
    write_json(asdict(receipt), path_for(log))
