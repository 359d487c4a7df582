"""A mechanism file: read, and checked against its model."""

import codecs
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from synthcohort.cohort.labels import label, to_cell
from synthcohort.cohort.limits import check_bytes
from synthcohort.errors import InputError, listing
from synthcohort.mechanism.languages import as_sbml
from synthcohort.mechanism.solver import simulator_for
from synthcohort.mechanism.specification import DoseRoute, Input, Mechanism, Output, RowFilter
from synthcohort.schema import Lines, check, read_yaml, read_yaml_with_lines
from synthcohort.storage import PathLike
from synthcohort.tables.cells import is_number

MechanismSource = Mechanism | Mapping[str, Any] | PathLike


def _read_model(path: Path) -> str:
    try:
        check_bytes(path, path.stat().st_size)
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}. Check the path under 'model'.") from error
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")  # only a comment can be harmed


def _number(given: Any, key: str) -> float:
    try:
        number = float(given)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"'{key}' must be a number such as 1.5e-9, not '{given}'. A column is {{column: NAME}}.")
    return number


def _factor(given: Mapping[str, Any]) -> float:
    return _number(given.get("times", 1), "times")


def _filter(column: Any, level: Any) -> RowFilter:
    if isinstance(level, bool):
        raise InputError(f"YAML reads a level of '{column}' as {level}. Put it in quotes.")
    return RowFilter(str(column), label(to_cell(level)))


def _rows(given: Mapping[str, Any]) -> tuple[RowFilter, ...]:
    return tuple(_filter(column, level) for column, level in given.get("rows", {}).items())


def _input(quantity: Any, given: Any) -> Input:
    if not isinstance(quantity, str):
        raise InputError(f"YAML reads one of the quantities under 'inputs' as {quantity}. Put its name in quotes.")
    if not isinstance(given, Mapping):
        return Input(quantity, None, _number(given, quantity))
    column, levels = str(given["column"]), given.get("levels", {})
    numbers = tuple((_filter(column, level), _number(number, "levels")) for level, number in levels.items())
    return Input(quantity, column, _factor(given), numbers)


def _rate_or_duration(route: Mapping[str, Any], key: str) -> Input | None:
    """A number, a column's name, or a column with a factor."""
    if (given := route.get(key)) is None:
        return None
    is_a_name = isinstance(given, str) and not is_number(given)
    return _input(key, {"column": given} if is_a_name else given)


def _route(given: Mapping[str, Any]) -> DoseRoute:
    rate, duration = _rate_or_duration(given, "rate"), _rate_or_duration(given, "duration")
    if rate and duration:
        raise InputError("An infusion has either a 'rate' or a 'duration'. Remove one.")
    if any(own.times <= 0 for own in (rate, duration) if own):
        raise InputError("An infusion's 'rate' or 'duration' must be above 0.")
    return DoseRoute(_input(given["into"], given), _rows(given), rate, duration)


def _output(given: Mapping[str, Any]) -> Output:
    limit = _number(given["limit"], "limit") if "limit" in given else None
    error: Any = "log" if given.get("error") == "log-scale" else given.get("error")
    column, summary = str(given["column"]), given.get("summary")
    return Output(column, given["quantity"], _factor(given), summary, _rows(given), limit, error)


def check_keys(mechanism: Mechanism) -> None:
    """That the keys describe either experiments or runs."""
    summaries = [output.summary for output in mechanism.outputs]
    if (mechanism.until is None) == (mechanism.time is None):
        raise InputError("Give either 'until', to run each row as an experiment, or 'time', to run each patient.")
    if mechanism.until is not None:
        if mechanism.until <= 0 or not all(summaries):
            raise InputError("'until' must be above 0, and each output needs a 'summary' of its curve, such as auc.")
        if mechanism.doses or mechanism.estimate:
            raise InputError("'doses' and 'estimate' go with 'time', and not with 'until'. Remove them.")
        if any(output.error for output in mechanism.outputs):
            raise InputError("'error' goes with 'time'. In an experiment, the real residuals are drawn. Remove it.")
        if not any(own.column for own in mechanism.inputs):
            raise InputError("No input comes from a column, so all rows would get one prediction. Add one to 'inputs'.")
    elif any(summaries):
        raise InputError("With 'time', an output is the quantity at each row's time. Remove its 'summary'.")
    if mechanism.time_factor <= 0:
        raise InputError("The 'times' of 'time' must be above 0.")
    if both := [own.quantity for own in mechanism.inputs if own.quantity in mechanism.estimate]:
        raise InputError(f"{listing(both)} is both among the 'inputs' and under 'estimate'. Remove one.")


def _parsed(stated: Mapping[str, Any], folder: Path) -> Mechanism:
    path, doses, time = folder / stated["model"], stated.get("doses", []), stated.get("time")
    time = time if time is None or isinstance(time, Mapping) else {"column": time}
    mechanism = Mechanism(
        name=path.name,
        sbml=as_sbml(_read_model(path), path.name),
        inputs=tuple(_input(*entry) for entry in stated.get("inputs", {}).items()),
        outputs=tuple(map(_output, stated["outputs"])),
        until=_number(stated["until"], "until") if "until" in stated else None,
        time=str(time["column"]) if time else None,
        time_factor=_factor(time or {}),
        routes=tuple(map(_route, [doses] if isinstance(doses, Mapping) else doses)),
        estimate=tuple(stated.get("estimate", ())),
        ignore=tuple(map(str, stated.get("ignore", ()))),
        accept_misfit=stated.get("accept_misfit", False),
    )
    check_keys(mechanism)
    simulator_for(mechanism)  # which checks each quantity
    return mechanism


def read_mechanism(source: MechanismSource) -> Mechanism:
    """From a YAML file, or from its keys. A model's path is relative to the file, or else to the working folder."""
    if isinstance(source, Mechanism):
        return source
    lines: Lines = {}
    if isinstance(source, Mapping):
        name, folder = "mechanism", Path()
        stated = {key: os.fspath(own) if isinstance(own, os.PathLike) else own for key, own in source.items()}
    else:
        name, folder = str(source), Path(source).parent
        stated, lines = read_yaml_with_lines(name)
    check(stated, read_yaml(Path(__file__).with_name("mechanism.schema.yaml")), name, lines)
    try:
        return _parsed(stated, folder)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def mechanism_files(source: MechanismSource | None) -> list[Path]:
    """The files that `read_mechanism` reads. It is left to report any fault in them."""
    if source is None or isinstance(source, Mechanism):
        return []
    if isinstance(source, Mapping):
        files, folder, stated = [], Path(), source
    else:
        files, folder, stated = [Path(source)], Path(source).parent, {}
        with suppress(InputError):
            stated = read_yaml(Path(source))
    model = stated.get("model")
    return [*files, folder / model] if isinstance(model, str | os.PathLike) else files
