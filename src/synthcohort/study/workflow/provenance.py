"""What a run was made from."""

import hashlib
import platform
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1


def describe(records: Path, name: str, seed: int) -> dict[str, Any]:
    packages = {package.name.lower(): package.version for package in distributions() if package.name}
    return {
        "format_version": FORMAT_VERSION,
        "records": name,
        "sha256": hashlib.sha256(records.read_bytes()).hexdigest(),
        "seed": seed,
        "python": platform.python_version(),
        "packages": dict(sorted(packages.items())),
    }
