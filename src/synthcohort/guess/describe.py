"""`describe`: all that the other commands would guess about a study, for the user to read and edit."""

import logging
from collections import Counter
from collections.abc import Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from synthcohort.cohort.description import NONE, Description
from synthcohort.errors import listing
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import describe_and_load
from synthcohort.storage import PathLike, refuse_overwrite, write_text
from synthcohort.tables.disclosure.form import refuse_leaks
from synthcohort.tables.options import OptionSource, under_threshold
from synthcohort.tables.sources import Study, files_of

log = logging.getLogger(__name__)


def describe(
    records: Study,
    output: PathLike | None = None,
    *,
    id: str | None = None,
    visit: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
    config: OptionSource = None,
    grid: bool = False,
    min_patients: int | None = None,
) -> Description:
    """Say how a study is built, as ``synthcohort describe`` does. Edit the result, and pass it as any ``config``.

    Parameters
    ----------
    records : path, DataFrame, or a list or dict of them
        One table, or several that are one study.
    output : path, optional
        A YAML file to write, with the evidence for each guess as a comment.
    id, visit, sheet, layout : str, optional
        The columns of ids and of visits, a workbook's sheet, and the table's layout. By default they are found.
    config : path or dict, optional
        What is known already. Only the rest is guessed.
    grid : bool
        Put the rows on shared visits, as the methods other than "pooled" need, and ``missing="drop"``.
    min_patients : int, optional
        A threshold rule: no level, visit, extreme or other part of what is released rests on fewer patients.

    Returns
    -------
    dict
        The tables, keys, time, columns, endpoints and rules. It holds no patient's id, free text or date, and
        ``str`` gives its YAML.

    Raises
    ------
    InputError
        If the table cannot be read, or contradicts the `config`.

    Examples
    --------
    >>> real = synthcohort.example_trial()
    >>> study = synthcohort.describe(real)
    >>> study["id"], study["time"]["unit"], study["columns"]["age"]
    ('patient_id', 'week', {'kind': 'integer', 'min': 0, 'level': 'patient'})
    >>> study["columns"]["age"]["max"] = 75
    >>> int(synthcohort.generate(real, 500, config=study).age.max())
    75
    """
    if output is not None:
        refuse_overwrite(output, *files_of(records), None if isinstance(config, Mapping) else config)
    with under_threshold(min_patients, config):
        dataset = describe_and_load(records, config, own_times=not grid, id=id, visit=visit, sheet=sheet, layout=layout)
        with threadpool_limits(1):
            found = discover(dataset.records)
        refuse_leaks(dataset.records, saving=True)
        for line in dataset.records.warnings() + found.warnings:
            log.warning(line)
    description = dataset.whole_description(found.description)
    if output is not None:
        write_text(str(description), output)
    return description


def _of_table(name: str, shape: Mapping[str, Any]) -> str:
    if shape["role"] == "ignore":
        return f"{name}: left out."
    keys = [f"the {key} is '{shape[key]}'" for key in ("id", "visit") if shape.get(key, NONE) != NONE]
    return "; ".join([f"{name}: a {shape.get('layout', 'long')} table of {shape['role']}", *keys]) + "."


def summary(description: Description) -> list[str]:
    """A few lines, however wide the study."""
    time, columns = description["time"], description["columns"]
    lines = [_of_table(name, shape) for name, shape in description.get("tables", {"Table": description}).items()]
    visits = list(time.get("visits", ())) or [window["label"] for window in time.get("windows", ())]
    if visits or time["schedule"] != "visits":
        when = f"visits {listing(visits)}" if visits else "intervals" if "stop" in time else "each patient's own"
        lines.append(f"Time: {when}" + (f", by the {time['unit']}." if time.get("unit") else "."))
    for level, heading in (("patient", "Of a patient"), ("once", "Given once"), ("visit", "Of a visit")):
        kinds = Counter(own["kind"] for own in columns.values() if own.get("level") == level)
        if names := [name for name, own in columns.items() if own.get("level") == level]:
            lines.append(f"{heading}: {listing(names, 6)} ({', '.join(f'{kind} {n}' for kind, n in kinds.items())}).")
    if notated := [
        f"'{name}' ({own['notation']})" for name, own in columns.items() if own.get("notation", NONE) != NONE
    ]:
        lines.append(f"Notations: {', '.join(notated[:6])}{' and more' * (len(notated) > 6)}.")
    if left_out := [name for name, own in columns.items() if own.get("kind") == "ignore"]:
        lines.append(f"Left out: {listing(left_out, 6)}.")
    lines += [f"Endpoint: '{own['time']}', with the status '{own['status']}'." for own in description["endpoints"]]
    lines.append(f"Rules: {len(description['rules'].get('declare', ()))}.")
    close = [".".join(map(str, place[:2])) for place, evidence in description.evidence.items() if evidence.is_close]
    return lines + [f"Close calls, to check: {listing(dict.fromkeys(close))}."] * bool(close)
