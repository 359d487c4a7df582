"""Files written whole or not at all, and CSV that a spreadsheet opens as plain text."""

import json
import math
import os
import re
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


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose a writable folder with free space."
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
