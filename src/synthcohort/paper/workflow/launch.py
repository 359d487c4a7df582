"""Starting the packaged workflow from any folder."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from platformdirs import AppDirs

from synthcohort.errors import InputError
from synthcohort.paper.workflow.config import names_a_file

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the workflow inside the package; a checkout has it at its root.
ROOT = _PACKAGE / "_study" if (_PACKAGE / "_study").is_dir() else _PACKAGE.parents[1]
_CONFIG, _CONFIG_FILES = ("--config", "-C"), ("--configfile", "--configfiles")
PROFILE = ROOT / "profiles" / "default" / "config.yaml"


def _is_value(word: str, flags: tuple[str, ...], is_first: bool) -> bool:
    """Whether a word that follows --config or --configfile belongs to it. If not, it is a target."""
    if flags == _CONFIG:
        return "=" in word and not word.startswith("results/")
    if is_first:
        return True
    path = Path(word)
    if path.parts[:1] == ("results",):
        return word == "results/provenance/config.yaml"
    return path.suffix in (".yaml", ".yml", ".json") or path.is_file()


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
        elif taking and not word.startswith("-") and _is_value(word, flags, is_first=not uses[-1]):
            uses[-1].append(word)
        else:
            others.append(word)
            taking = False
    return others, uses


def refuse_repeats(arguments: Sequence[str]) -> None:
    """Snakemake keeps only the last use of these options, and says nothing."""
    for flags in (_CONFIG, _CONFIG_FILES):
        if len(_gather(arguments, flags)[1]) > 1:
            raise InputError(
                f"Snakemake would drop all but the last {flags[0]}. Put every value after one {flags[0]}, "
                "or use `synthcohort study`, which joins them."
            )


def _other_profile(folder: Path) -> Path | None:
    """What Snakemake, started in this folder, would take for the workflow's profile in place of the study's."""
    for place in (folder / "default", folder / "profiles" / "default"):
        if place.exists():
            return None if place.samefile(PROFILE.parent) else place
    return None


def warn_of_other_profile(folder: Path) -> None:
    """For plain Snakemake, which was started in this folder and has not loaded the study's profile."""
    if other := _other_profile(folder):
        print(
            f"Warning: Snakemake takes {other} in place of the study's profile, which decides what is rerun and "
            f"resumes after a kill. Add `--workflow-profile {PROFILE}`, or use `synthcohort study`.",
            file=sys.stderr,
        )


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
    for file in files:
        if not Path(file).exists():
            raise InputError(f"The config file {Path(file).absolute()} does not exist. Correct --configfile.")
    rest = [part for word in rest for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    rest = [_profile(word) if before == "--profile" else word for before, word in pairwise(["", *rest])]
    return [*rest, *(["--configfile", *files] if files else []), *(["--config", *settings] if settings else [])]


def _snakemake() -> str:
    """The command that was installed with this Python, or failing that the one on the PATH."""
    command = shutil.which("snakemake", path=sysconfig.get_path("scripts")) or shutil.which("snakemake")
    if command is None:
        raise InputError("The command `snakemake` was not found. Add the folder that pip installed it in to PATH.")
    return command


def _study_profile(arguments: Sequence[str]) -> list[str]:
    """The option that names the study's profile, unless the user has named another."""
    if any(word.partition("=")[0] == "--workflow-profile" for word in arguments):
        return []
    other = _other_profile(Path.cwd())
    if other and not any(os.path.abspath(word) == str(other) for word in arguments):
        print(f"Note: the study has its own profile. To use {other} too, give it as --profile.", file=sys.stderr)
    return ["--workflow-profile", str(PROFILE)]


def run_study(records: Path | None, directory: Path, arguments: Sequence[str]) -> int:
    """Run Snakemake, on all cores unless the arguments say otherwise, and return its exit status."""
    arguments = snakemake_arguments(records, arguments)
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {directory}: {error.strerror}. Choose a writable folder.") from error
    command = [_snakemake(), *_study_profile(arguments), "--cores", "all", "--directory", str(directory.absolute())]
    return subprocess.run([*command, "--snakefile", str(ROOT / "Snakefile"), *arguments], check=False).returncode
