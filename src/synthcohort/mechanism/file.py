"""A mechanism file: read, checked against its model, and matched to a table's columns."""

import codecs
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from synthcohort.cohort.labels import fold
from synthcohort.cohort.limits import check_bytes
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing, near_names
from synthcohort.mechanism.languages import as_sbml
from synthcohort.mechanism.solver import solver_for
from synthcohort.mechanism.specification import Input, Mechanism, Output
from synthcohort.rules.table import is_quantity
from synthcohort.schema import Lines, check, read_yaml, read_yaml_with_lines
from synthcohort.storage import PathLike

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


def _input(quantity: Any, given: Any) -> Input:
    if not isinstance(quantity, str):
        raise InputError(f"YAML reads one of the quantities under 'inputs' as {quantity}. Put its name in quotes.")
    if not isinstance(given, Mapping):
        return Input(quantity, None, _number(given, quantity))
    return Input(quantity, str(given["column"]), _number(given.get("times", 1), "times"))


def _output(given: Mapping[str, Any]) -> Output:
    times = _number(given.get("times", 1), "times")
    return Output(str(given["column"]), given["quantity"], times, given.get("summary"))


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
        if not mechanism.given:
            raise InputError("No input comes from a column, so all rows would get one prediction. Add one to 'inputs'.")
    elif any(summaries):
        raise InputError("With 'time', an output is the quantity at each row's time. Remove its 'summary'.")
    if both := [own.quantity for own in mechanism.inputs if own.quantity in mechanism.estimate]:
        raise InputError(f"{listing(both)} is both among the 'inputs' and under 'estimate'. Remove one.")


def _parsed(stated: Mapping[str, Any], folder: Path) -> Mechanism:
    path, doses = folder / stated["model"], stated.get("doses")
    mechanism = Mechanism(
        name=path.name,
        sbml=as_sbml(_read_model(path), path.name),
        inputs=tuple(_input(*entry) for entry in stated.get("inputs", {}).items()),
        outputs=tuple(map(_output, stated["outputs"])),
        until=_number(stated["until"], "until") if "until" in stated else None,
        time=str(stated["time"]) if "time" in stated else None,
        doses=_input(doses["into"], doses) if doses else None,
        estimate=tuple(stated.get("estimate", ())),
    )
    check_keys(mechanism)
    solver_for(mechanism)  # which checks each quantity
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


def _numeric_column(name: str, records: Records) -> str:
    if records.form.find(name) is None and fold(name) not in map(fold, records.left_out):
        raise InputError(
            f"The mechanism names the column '{name}', which the table lacks. {near_names(name, records.table.assays)}"
        )
    column = records.columns[records.position(name)]
    if not is_quantity(column):
        raise InputError(f"The mechanism needs numbers in '{column.name}'. Set its 'kind' to number in the config.")
    return column.name


def matched(mechanism: Mechanism, records: Records) -> Mechanism:
    """With each column under the table's own spelling."""

    def own(given: Input) -> Input:
        return replace(given, column=_numeric_column(given.column, records)) if given.column else given

    time = mechanism.time
    is_the_visit = time and (records.wide_names or fold(time) == fold(records.visit_name or ""))
    if time and not (is_the_visit and records.form.find(time) is None):
        time = _numeric_column(time, records)
    mechanism = replace(
        mechanism,
        inputs=tuple(map(own, mechanism.inputs)),
        outputs=tuple(replace(output, column=_numeric_column(output.column, records)) for output in mechanism.outputs),
        time=time,
        doses=own(mechanism.doses) if mechanism.doses else None,
    )
    named = [*mechanism.measured, *mechanism.given, time]
    if twice := [name for name in mechanism.measured if named.count(name) > 1]:
        raise InputError(f"The mechanism names its output '{twice[0]}' a second time. An output can have no other use.")
    return mechanism
