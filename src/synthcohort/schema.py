"""Settings files: read, and checked against a JSON schema with one readable message."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from synthcohort.errors import InputError, listing

Lines = Mapping[tuple[str | int, ...], int]  # the line of each key or entry, by the keys that lead to it
_DEEPEST = 5  # levels whose lines are kept; an alias can lead into itself


def _lines(node: yaml.Node | None, place: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], int]]:
    for at, child in enumerate(node.value) if isinstance(node, yaml.CollectionNode) and len(place) < _DEEPEST else ():
        head, body = child if isinstance(node, yaml.MappingNode) else (child, child)
        own = (*place, str(head.value) if isinstance(node, yaml.MappingNode) else at)
        yield own, head.start_mark.line + 1
        yield from _lines(body, own)


def read_yaml_with_lines(path: str | Path) -> tuple[dict[str, Any], Lines]:
    try:
        loader = yaml.SafeLoader(Path(path).read_bytes())
        root = loader.get_single_node()
        lines = dict(_lines(root))
        content = loader.construct_document(root) if root else None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(content, dict | None):
        raise InputError(f"{path} must hold 'key: value' settings.")
    return content or {}, lines


def read_yaml(path: str | Path) -> dict[str, Any]:
    return read_yaml_with_lines(path)[0]


def check(settings: dict[str, Any], schema: dict[str, Any], source: str, lines: Lines | None = None) -> None:
    """Raise an InputError that names the first key at fault."""
    from jsonschema import Draft202012Validator, exceptions  # which a run with no settings need not import

    error: Any = exceptions.best_match(Draft202012Validator(schema).iter_errors(settings))
    if error is None:
        return
    place, lines = tuple(error.absolute_path), lines or {}
    fault = f"'{'.'.join(map(str, place))}' is wrong: {error.message}."
    if error.validator == "additionalProperties":
        known = list(error.schema.get("properties", ()))
        place += (next(str(key) for key in error.instance if key not in known),)
        near = get_close_matches(place[-1], known, n=1)
        remedy = f"Did you mean '{near[0]}'?" if near else f"The keys are {listing(known, 40)}."
        fault = f"unknown key '{'.'.join(map(str, place))}'. {remedy}"
    raise InputError(f"{source}, line {lines[place]}: {fault}" if place in lines else f"{source}: {fault}")
