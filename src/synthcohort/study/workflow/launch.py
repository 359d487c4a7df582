"""Starting the packaged workflow from any folder."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from platformdirs import AppDirs

from synthcohort.errors import InputError
from synthcohort.study.workflow.config import names_a_file

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the workflow inside the package; a checkout has it at its root.
ROOT = _PACKAGE / "_study" if (_PACKAGE / "_study").is_dir() else _PACKAGE.parents[1]
_CONFIG, _CONFIG_FILES = ("--config", "-C"), ("--configfile", "--configfiles")


def _call_python_by_name() -> None:
    """Snakemake does not quote the interpreter's path, so one with a space in it is found through PATH instead."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = folder + os.pathsep + os.environ.get("PATH", os.defpath)


def _gather(arguments: Sequence[str], flags: tuple[str, ...]) -> tuple[list[str], list[list[str]]]:
    """The other arguments, and the values after each use of an option, however it is spelt."""
    others: list[str] = []
    uses: list[list[str]] = []
    taking = False
    for word in arguments:
        flag, _, value = word.partition("=") if word.startswith("--") else (word[:2], "", word[2:].removeprefix("="))
        if flag in flags:
            uses.append([value] if value else [])
            taking = True
        elif taking and not word.startswith("-") and ("=" in word or flags != _CONFIG):
            uses[-1].append(word)
        else:
            others.append(word)
            taking = False
    return others, uses


def _refuse_repeats(arguments: Sequence[str]) -> None:
    """Snakemake keeps only the last use of these options, and says nothing."""
    for flags in (_CONFIG, _CONFIG_FILES):
        if len(_gather(arguments, flags)[1]) > 1:
            raise InputError(
                f"Snakemake would drop all but the last {flags[0]}. Put every value after one {flags[0]}, "
                "or use `synthcohort study`, which joins them."
            )


def before_jobs() -> None:
    """Guard against two habits of plain Snakemake, once it is about to run jobs."""
    _refuse_repeats(sys.argv)
    _call_python_by_name()


def _nested(setting: str) -> str:
    """a.b=c in the form that Snakemake takes."""
    path, _, text = setting.partition("=")
    first, *inner = path.split(".")
    if not inner:
        return setting
    value = text if text.startswith(("[", "{")) else json.dumps(text, ensure_ascii=False)
    return f"{first}=" + "".join(f"{{{json.dumps(key)}: " for key in inner) + value + "}" * len(inner)


def _profile(name: str) -> str:
    """One that the project ships, unless the user has a profile of that name where Snakemake looks."""
    folders = AppDirs("snakemake", "snakemake")
    places = [Path(folder, name) for folder in (".", folders.user_config_dir, folders.site_config_dir)]
    own = any(
        place.is_file() or any(place.glob("config*.yaml")) or any(place.glob("profile*.yaml")) for place in places
    )
    shipped = ROOT / "workflow" / "profiles" / name
    return str(shipped) if shipped.is_dir() and not own else name


def snakemake_arguments(records: Path | None, arguments: Sequence[str]) -> list[str]:
    """The user's arguments with every --config joined in one, and every --configfile likewise."""
    rest, uses = _gather(arguments, _CONFIG)
    settings = [_nested(setting) for use in uses for setting in use]
    if records:
        settings.append(f"records={records.absolute() if names_a_file(str(records)) else records}")
    rest, uses = _gather(rest, _CONFIG_FILES)
    files = [file for use in uses for file in use]
    rest = [part for word in rest for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    rest = [_profile(word) if before == "--profile" else word for before, word in pairwise(["", *rest])]
    return [*rest, *(["--configfile", *files] if files else []), *(["--config", *settings] if settings else [])]


def run_study(records: Path | None, directory: Path, arguments: Sequence[str]) -> int:
    """Run Snakemake, on all cores unless the arguments say otherwise, and return its exit status."""
    arguments = snakemake_arguments(records, arguments)
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {directory}: {error.strerror}. Choose a writable folder.") from error
    command = [sys.executable, "-m", "snakemake", "--cores", "all", "--directory", str(directory.absolute())]
    return subprocess.run([*command, "--snakefile", str(ROOT / "Snakefile"), *arguments], check=False).returncode
