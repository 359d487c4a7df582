"""Starting the packaged workflow from any folder."""

import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from synthcohort.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the workflow inside the package; a checkout has it at its root.
ROOT = _PACKAGE / "_study" if (_PACKAGE / "_study").is_dir() else _PACKAGE.parents[1]


def call_python_by_name() -> None:
    """Snakemake does not quote the interpreter's path, so one with a space in it is found through PATH instead."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = folder + os.pathsep + os.environ.get("PATH", os.defpath)


def run_study(records: Path | None, directory: Path, arguments: Sequence[str]) -> int:
    """Run Snakemake, on all cores unless the arguments say otherwise, and return its exit status."""
    arguments = list(arguments)
    if "--profile" in arguments[:-1]:
        at = arguments.index("--profile") + 1
        if (shipped := ROOT / "workflow" / "profiles" / arguments[at]).is_dir():
            arguments[at] = str(shipped)
    if records is not None:
        # Snakemake keeps only its last --config, so the records join the user's own.
        if not {"--config", "-C"} & set(arguments):
            arguments.append("--config")
        at = max(at for at, word in enumerate(arguments) if word in ("--config", "-C"))
        arguments.insert(at + 1, f"records={records.absolute()}")
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {directory}: {error.strerror}. Choose a writable folder.") from error
    command = [sys.executable, "-m", "snakemake", "--cores", "all", "--directory", str(directory.absolute())]
    return subprocess.run([*command, "--snakefile", str(ROOT / "Snakefile"), *arguments], check=False).returncode
