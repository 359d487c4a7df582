"""Files written whole or not at all, and CSV that a spreadsheet opens as plain text."""

import glob
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from synthcohort.errors import InputError

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"'*(?:[=@\t\r]|[+-](?![\d.]*(?:[eE][+-]?\d+)?$))")
# From 3.1 on, pandas deprecates this option in favour of its default parser.
_EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0")) else {}
_LABEL_COLUMNS = ("visit", "assay", "patient", "row", "column", "subgroup", "published")


def guard_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard_formula(cell: Any) -> Any:
    """Undo `guard_formula`."""
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def refuse_overwrite(output: PathLike, *inputs: PathLike | None) -> None:
    """Stop before an output replaces an input, under any of its names."""
    for source in inputs:
        if source and os.path.exists(output) and os.path.exists(source) and os.path.samefile(output, source):
            raise InputError(f"The output {output} is the input {source}. Choose another output name.")


def refuse_unwritable(path: PathLike, may_be_a_folder: bool = False) -> None:
    """Stop before the work, if its result could not be written. Nothing is left behind."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not (target.is_file() or (may_be_a_folder and target.is_dir())):
            raise InputError(f"Cannot write {path}: it is not a regular file. Give a file name.")
        if target.is_file() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        folder = target if target.is_dir() else next(own for own in target.parents if own.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _cannot_write(path, error) from error


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror or error}. Choose a writable folder with free space.")


def _remove_abandoned(target: Path) -> None:
    """The scratch files of runs that were killed."""
    import psutil  # which a command that writes nothing need not load

    for scratch in target.parent.glob(f".{glob.escape(target.stem)}.*.part{glob.escape(target.suffix)}"):
        process = scratch.name.removeprefix(f".{target.stem}.").removesuffix(f".part{target.suffix}")
        if process.isdecimal() and not psutil.pid_exists(min(int(process), 2**31 - 1)):
            with suppress(OSError):
                scratch.unlink()


def _take_permissions(scratch: Path, target: Path) -> None:
    if target.exists():
        scratch.touch(mode=0o600)
        with suppress(OSError, AttributeError):  # as for a group that the user is not in, or on Windows
            os.chown(scratch, -1, target.stat().st_gid)
        shutil.copymode(target, scratch)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished. It has that file's permissions."""
    target = Path(os.path.realpath(path))
    refuse_unwritable(path)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(target)
        _take_permissions(scratch, target)
        yield scratch
        _take_permissions(scratch, target)  # since a writer may have made the file anew
        scratch.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from error
    except UnicodeEncodeError as error:
        raise InputError(
            f"Cannot write {path}: its name, or a text in it, is not valid Unicode. Rename the file, or read the "
            "records again in their own encoding."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(text: str, path: PathLike) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(content: Any, path: PathLike) -> None:
    """Write strict JSON: a value that is not finite becomes null."""
    write_text(json.dumps(_finite(content), ensure_ascii=False, indent=1, allow_nan=False) + "\n", path)


def read_json(path: PathLike) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def _map_text(frame: pd.DataFrame, change: Any) -> pd.DataFrame:
    frame = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(change, na_action="ignore")
    return frame.rename(columns=change)


def write_csv(frames: pd.DataFrame | Iterable[pd.DataFrame], path: PathLike) -> None:
    """Write one table, or the consecutive chunks of one. A named index is written too."""
    chunks = [frames] if isinstance(frames, pd.DataFrame) else frames
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as handle:
        for number, chunk in enumerate(chunks):
            flat = chunk.reset_index() if any(chunk.index.names) else chunk
            _map_text(flat, guard_formula).to_csv(handle, index=False, header=number == 0, lineterminator="\n")


def read_csv(path: PathLike) -> pd.DataFrame:
    """Read a table that `write_csv` wrote. Labels stay text, even '1' and 'NA'."""
    frame = pd.read_csv(
        path,
        keep_default_na=False,
        na_values=[""],
        dtype=dict.fromkeys(_LABEL_COLUMNS, str),
        **_EXACT_FLOATS,
    )
    return _map_text(frame, unguard_formula)
