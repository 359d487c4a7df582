"""A user's description of her study, whole or in part: read, and checked for its form."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from synthcohort.cohort.description import FORMAT_VERSION, Description
from synthcohort.cohort.description_keys import StudyKeys
from synthcohort.cohort.disclosure import DEFAULT_POLICY, DisclosurePolicy
from synthcohort.cohort.time import DAYS_IN, read_labels
from synthcohort.errors import InputError
from synthcohort.schema import Lines, check, read_yaml_with_lines, schema_of

OptionSource = Mapping[str, Any] | Description | str | Path | None


@cache
def options_schema() -> dict[str, Any]:
    """The JSON schema of a description."""
    return schema_of(StudyKeys)


def _copied(value: Any) -> Any:
    """With plain values, and text for keys: YAML reads a column named 2020 as a number."""
    if isinstance(value, Mapping):
        return {str(key): _copied(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_copied, value))
    return value.item() if isinstance(value, np.generic) else value


def _in_unit(time: float | str, unit: str | None) -> float:
    """A time may be written with a unit of its own, as in '90 min'."""
    if not isinstance(time, str) and math.isfinite(time):
        return time
    [moment] = read_labels([str(time)])
    if not moment.unit or unit not in DAYS_IN:
        raise InputError(f"Cannot read '{time}' as a time. Write a number, or set 'unit' and write one such as '2 h'.")
    return moment.days / DAYS_IN[unit]


def read_description(
    source: OptionSource = None, *, policy: DisclosurePolicy = DEFAULT_POLICY, **overrides: str | None
) -> Description:
    """From a YAML file or a mapping, which is left as it is. Overrides that are not None win.

    A strict `policy`, which is that of --min-patients, wins over the description's `min_patients`.
    """
    lines: Lines = {}
    name = "config"
    if isinstance(source, str | Path):
        name = str(source)
        source, lines = read_yaml_with_lines(source)
    if isinstance(source, Description):
        source = source.statements()
    flags = {key: value for key, value in overrides.items() if value is not None}
    stated = {**(source or {}), **flags}
    if isinstance(version := stated.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{name} has format version {version}. Upgrade synthcohort to read it.")
    if stated:
        check(stated, options_schema(), name, lines)
    description = Description.model_validate(_copied(stated) | {"format_version": FORMAT_VERSION})
    if policy.is_strict:
        description.policy = policy
    description.source = name
    description.lines = {place: line for place, line in lines.items() if place[0] not in flags}
    for column in description.columns.values():
        if column.fixed is not None:
            column.level = "patient" if column.fixed else "visit"
    time = description.time
    if time.visits:
        with description.blamed("time", "visits"):
            times = {visit: _in_unit(own, time.unit) for visit, own in time.visits.items()}
        time.visits = dict(sorted(times.items(), key=lambda pair: pair[1]))
    return description
