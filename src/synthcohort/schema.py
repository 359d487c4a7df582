"""Settings files: read, and checked against a JSON schema with one readable message."""

from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from synthcohort.errors import InputError, listing


def read_yaml(path: str | Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(content, dict | None):
        raise InputError(f"{path} must hold 'key: value' settings.")
    return content or {}


def check(settings: dict[str, Any], schema: dict[str, Any], source: str) -> None:
    """Raise an InputError that names the first key at fault."""
    error = best_match(Draft202012Validator(schema).iter_errors(settings))
    if error is None:
        return
    path = [str(key) for key in error.absolute_path]
    if error.validator == "additionalProperties":
        fault: Any = error
        known = list(fault.schema.get("properties", ()))
        key = next(str(key) for key in fault.instance if key not in known)
        near = get_close_matches(key, known, n=1)
        remedy = f"Did you mean '{near[0]}'?" if near else f"The keys are {listing(known, 40)}."
        raise InputError(f"{source}: unknown key '{'.'.join([*path, key])}'. {remedy}")
    raise InputError(f"{source}: '{'.'.join(path)}' is wrong: {error.message}.")
