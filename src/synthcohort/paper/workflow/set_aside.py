"""Keeping the results of real records from being replaced by those of the simulated cohort."""

import shutil
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from synthcohort.errors import InputError
from synthcohort.paper.workflow.untracked import IGNORE_FILE, hide_from_git
from synthcohort.storage import read_json


def are_real(origin: Path) -> bool:
    with suppress(OSError, ValueError, KeyError):
        return not read_json(origin)["simulated"]
    return False


def _new_folder(results: Path) -> Path:
    stem = f"{results.name}-real-{time.strftime('%Y%m%d-%H%M%S')}"
    candidates = (results.with_name(f"{stem}-{number}" if number else stem) for number in count())
    return next(folder for folder in candidates if not folder.exists())


def set_real_results_aside(results: Path, origin: Path, staying: list[Path]) -> None:
    """If the file `origin` says that the results are real, move them to a new folder and say where.

    The files that are `staying` owe nothing to the records, and Snakemake has already counted on them.
    """
    if not are_real(origin):
        return
    folder = _new_folder(results)
    hide_from_git(folder)
    staying = [*staying, results / IGNORE_FILE]
    files = [path for path in results.rglob("*") if not path.is_dir() and path not in staying]
    files.sort(key=lambda path: path == origin)  # last, so that a move that is cut short is taken up again
    try:
        for path in files:
            target = folder / path.relative_to(results)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(path, target)
    except OSError as error:
        raise InputError(
            f"This run is on the simulated cohort, and the real results could not be moved to {folder.resolve()}: "
            f"{error.strerror}. Move them yourself, or give 'records'."
        ) from error
    print(
        f"This run is on the simulated cohort, so the results of real records were moved to {folder.resolve()}. "
        "To stay on real records, put a line such as 'records: authors' in config/local.yaml.",
        file=sys.stderr,
    )
