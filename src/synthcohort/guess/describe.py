"""`describe`: all that the other commands would guess about a study, for the user to read and edit."""

import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from threadpoolctl import threadpool_limits

from synthcohort.cohort.description import NONE, Description
from synthcohort.cohort.description_document import DescriptionDocument
from synthcohort.cohort.description_keys import TableShapeKeys, TimeKeys
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.errors import listing
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import describe_and_load
from synthcohort.storage import PathLike, refuse_overwrite, write_text
from synthcohort.tables.disclosure.form import refuse_leaks
from synthcohort.tables.options import OptionSource
from synthcohort.tables.sources import Study, files_of

log = logging.getLogger(__name__)

_MOST_NAMED = 6  # columns in a line of the summary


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
) -> DescriptionDocument:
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
        refuse_overwrite(output, *files_of(records), config if isinstance(config, str | Path) else None)
    policy = DisclosurePolicy.asked_for(min_patients)
    dataset = describe_and_load(
        records, config, own_times=not grid, policy=policy, id=id, visit=visit, sheet=sheet, layout=layout
    )
    with threadpool_limits(1):
        found = discover(dataset.records)
    refuse_leaks(dataset.records, saving=True)
    for line in dataset.records.warnings() + found.warnings:
        log.warning(line)
    document = dataset.whole_description(found.description).document()
    if output is not None:
        write_text(str(document), output)
    return document


def _table_in_words(name: str, shape: TableShapeKeys) -> str:
    if shape.is_copied:
        when = "" if shape.role == "copy" else " by `replica` and --same-format"
        return f"{name}: no patients; copied{when}."
    if shape.role == "ignore":
        return f"{name}: left out."
    parts = [f"{name}: a {shape.layout or 'long'} table of {shape.role}"]
    for key, column in (("id", shape.id), ("visit", shape.visit)):
        if column not in (None, NONE):
            parts.append(f"the {key} is '{column}'")
    return "; ".join(parts) + "."


def _time_in_words(time: TimeKeys) -> list[str]:
    visits = list(time.visits) or [str(window.label) for window in time.windows]
    if visits:
        when = f"visits {listing(visits)}"
    elif time.schedule == "visits":  # a row is a patient
        return []
    else:
        when = "intervals" if time.stop else "each patient's own"
    return [f"Time: {when}, by the {time.unit}." if time.unit else f"Time: {when}."]


def _columns_in_words(description: Description) -> list[str]:
    columns = description.columns
    lines = []
    for level, heading in (("patient", "Of a patient"), ("once", "Given once"), ("visit", "Of a visit")):
        names = [name for name, entry in columns.items() if entry.level == level]
        if names:
            kinds = Counter(columns[name].kind for name in names)
            counts = ", ".join(f"{kind} {count}" for kind, count in kinds.items())
            lines.append(f"{heading}: {listing(names, _MOST_NAMED)} ({counts}).")
    notated = [f"'{name}' ({entry.notation})" for name, entry in columns.items() if entry.notation not in (None, NONE)]
    if notated:
        more = " and more" if len(notated) > _MOST_NAMED else ""
        lines.append(f"Notations: {', '.join(notated[:_MOST_NAMED])}{more}.")
    left_out = [name for name, entry in columns.items() if entry.kind == "ignore"]
    if left_out:
        lines.append(f"Left out: {listing(left_out, _MOST_NAMED)}.")
    return lines


def summary(document: DescriptionDocument) -> list[str]:
    """A few lines, however wide the study."""
    description = Description.model_validate(document)
    shapes: Mapping[str, TableShapeKeys] = description.tables or {"Table": description}
    lines = [_table_in_words(name, shape) for name, shape in shapes.items()]
    lines += _time_in_words(description.time)
    lines += _columns_in_words(description)
    lines += [f"Endpoint: '{entry.time}', with the status '{entry.status}'." for entry in description.endpoints]
    lines.append(f"Rules: {len(description.rules.declare)}.")
    close_calls = [".".join(map(str, place[:2])) for place, evidence in document.evidence.items() if evidence.is_close]
    if close_calls:
        lines.append(f"Close calls, to check: {listing(dict.fromkeys(close_calls))}.")
    return lines
