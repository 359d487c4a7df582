"""Settings files: read, and checked against a JSON schema with one readable message."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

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


def schema_of(model: type[BaseModel]) -> dict[str, Any]:
    """A pydantic model's JSON schema, with no references and no alternatives.

    Given alternatives, a validator can only say that a value fits none of them. Given one list of types, it names the
    key at fault and what is wrong with it.
    """
    schema = model.model_json_schema()
    definitions = schema.pop("$defs", {})
    return _flattened(schema, definitions)


def _flattened(schema: dict[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return _flattened(definitions[name], definitions)
    if "anyOf" in schema:
        return _merged([_flattened(choice, definitions) for choice in schema["anyOf"]])

    flat = {key: part for key, part in schema.items() if key not in ("title", "description", "default")}
    if "enum" in flat or "const" in flat:
        flat.pop("type", None)  # so that the message lists the choices
    if "properties" in flat:
        flat["properties"] = {key: _flattened(part, definitions) for key, part in flat["properties"].items()}
    for key in ("items", "additionalProperties"):
        if flat.get(key) in ({}, True):  # which both allow anything
            del flat[key]
        elif flat.get(key):
            flat[key] = _flattened(flat[key], definitions)
    return flat


def _merged(choices: list[dict[str, Any]]) -> dict[str, Any]:
    """One schema for choices that each have another type. A constraint applies only to values of its own type."""
    merged: dict[str, Any] = {}
    for choice in choices:
        merged |= choice
    merged["type"] = [choice["type"] for choice in choices]
    return merged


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
