"""The file of a saved model: JSON that a person can open, with a version and a checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from synthcohort import __version__
from synthcohort.cohort.description_document import DescriptionDocument
from synthcohort.cohort.limits import check_bytes
from synthcohort.errors import InputError
from synthcohort.legacy import format1, format2
from synthcohort.storage import PathLike, write_text
from synthcohort.synthesis.saved.content import Saved
from synthcohort.synthesis.saved.damage import damaged
from synthcohort.synthesis.saved.schema import from_stored, to_stored

FORMAT, FORMAT_VERSION = "synthcohort model", 3
# From each earlier version to the next.
_MIGRATIONS = {1: format1.migrate, 2: format2.migrate}


def checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def save(saved: Saved, path: PathLike) -> None:
    content = to_stored(saved)
    from_stored(content)  # so that no file is written that cannot be opened
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__, "sha256": checksum(content)}
    lines = [f"{json.dumps(key)}: {json.dumps(part, ensure_ascii=False)}" for key, part in content.items()]
    write_text(json.dumps(head)[:-1] + ', "model": {\n' + ",\n".join(lines) + "\n}}\n", path)


def _read(path: PathLike) -> tuple[int, Any]:
    """The file's version and its content."""
    try:
        check_bytes(path, Path(path).stat().st_size)
        text = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        stored = json.loads(text)
    except ValueError as error:
        raise damaged(path, "it is cut short, or of another format") from error
    match stored:
        case {"format": kind, "format_version": int(version)} if kind == FORMAT and version > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}. Upgrade synthcohort to read it.")
        case {"format": kind, "format_version": int(version), "model": content} if kind == FORMAT and version >= 1:
            if stored.get("sha256") != checksum(content):
                raise damaged(path, "its content does not match its checksum")
            return version, content
    raise damaged(path, "it is of another format")


def load(path: PathLike) -> Saved:
    try:
        version, content = _read(path)
        for earlier in range(version, FORMAT_VERSION):
            content = _MIGRATIONS[earlier](content)
        return from_stored(content)
    except RecursionError as error:
        raise damaged(path, "it is nested too deeply") from error
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = ".".join(map(str, first["loc"])) or "model"
        fault = first["msg"].removeprefix("Value error, ")
        raise damaged(path, f"at '{place[:200]}', {fault[0].lower()}{fault[1:200]}") from error


def description_of(saved: Saved, path: PathLike) -> DescriptionDocument | None:
    try:
        return DescriptionDocument(yaml.safe_load(saved.description)) if saved.description else None
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise damaged(path, "its description is no YAML mapping") from error
