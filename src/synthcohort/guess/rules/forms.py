"""Rules of a case report form: "none of these", at least one box ticked, and a form that was never opened."""

import re
from collections.abc import Iterator
from itertools import groupby, takewhile

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.guess.rules.exclusions import never_occurs
from synthcohort.rules.designs import Box
from synthcohort.rules.evidence import convincing, exceptions
from synthcohort.rules.levels import Restriction
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, level_numbers, too_few
from synthcohort.tables.disclosure.texts import is_tick

_FEWEST_BOXES = 3  # of two, one is just the other's opposite, which another search finds
_FEWEST_FIELDS = 2
_STEM = re.compile(r"(.+?)(?:_{2,}| ?[(\[:]|[._ ](?=[^._ ]+$))")  # as in symptoms___1, 'Symptoms (cough)' or sym_cough
_NONE = re.compile(r"(?i)(?<![a-z\d])(none|nothing|nil|no|unknown|refused|0|[789]{2,3})(?![a-z\d])")
_STATUS = re.compile(r"(?i)(?<![a-z])(complete|completed|done|performed|status)\??$")

_Exemption = tuple[str, tuple[float, ...]]  # a form's status, and its levels at which the form was not opened


def _states(name: str, table: Table) -> tuple[float, float] | None:
    """The values of a box that is ticked, and of one that is not; or None if the column is no box."""
    column = table.columns[name]
    ticks = list(map(is_tick, column.levels))
    if sorted(ticks) != [False, True]:
        return None
    return float(level_numbers(column)[ticks.index(True)]), float(level_numbers(column)[ticks.index(False)])


def _is_blank(name: str, rows: Mask, table: Table) -> bool:
    """Whether, in those rows, the field is always empty or an unticked box."""
    values = table.values[name][rows]
    blank = np.isnan(values)
    if states := _states(name, table):
        blank |= values == states[1]
    return bool(blank.all())


def _blank_fields(neighbours: list[str], rows: Mask, table: Table) -> list[str]:
    """The first of a status's neighbours that are blank in those rows, if they can be a form; or else none."""
    fields = list(takewhile(lambda name: _is_blank(name, rows, table) and not _STATUS.search(name), neighbours))
    has_an_empty_one = any(np.isnan(table.values[name][rows]).all() for name in fields)
    return fields if len(fields) >= _FEWEST_FIELDS and has_an_empty_one else []


def _unopened_forms(table: Table) -> Iterator[tuple[str, float, list[str]]]:
    """Each status, its level at which a run of its neighbours is blank, and those fields."""
    names = list(table.columns)
    for at, status in enumerate(names):
        if not _STATUS.search(status):
            continue
        before = names[:at][::-1]
        after = names[at + 1 :]
        for level in level_numbers(table.columns[status]).tolist():
            rows = table.values[status] == level
            fields = _blank_fields(before, rows, table) or _blank_fields(after, rows, table)
            if fields and not too_few(rows, table.policy):
                yield status, level, fields


def find_unopened_forms(table: Table, rules: Rules) -> None:
    """An export writes the boxes of such a form as not ticked, and its other fields as empty."""
    for status, level, fields in _unopened_forms(table):
        for name in fields:
            held = np.unique(table.values[name][table.values[status] == level])
            rules.add(Restriction(name, status, ((level, tuple(held[~np.isnan(held)].tolist())),)))


def _stem(name: str) -> str:
    """The part of a box's name that names its question."""
    match = _STEM.match(name)
    return match[1] if match else name


def _sets_of_boxes(table: Table) -> Iterator[tuple[list[str], bool]]:
    """Runs of like boxes, and whether their names show them to be one question."""
    for (states, _), run in groupby(table.columns, key=lambda name: (_states(name, table), table.columns[name].fixed)):
        if not states:
            continue
        names = list(run)
        by_stem = [list(boxes) for _, boxes in groupby(names, key=_stem)]
        questions = [boxes for boxes in by_stem if len(boxes) >= _FEWEST_BOXES]
        for boxes in questions:
            yield boxes, True
        if not questions and len(names) >= _FEWEST_BOXES:
            yield names, False


def _is_alone(name: str, ticks: dict[str, Mask], known: Mask, is_a_question: bool, table: Table) -> bool:
    """Whether the box is never ticked beside another: its name says "none", or chance would not give that."""
    ticked = ticks[name]
    another_ticked = np.any([records for other, records in ticks.items() if other != name], axis=0)
    if too_few(ticked, table.policy) or np.sum(ticked & another_ticked) > exceptions(int(ticked.sum())):
        return False
    if is_a_question:
        answer = name.replace("_", " ")[len(_STEM.findall(name)[0]) :]
        if _NONE.search(answer):
            return True
    cause = np.where(known, ticked, np.nan)
    return bool(never_occurs(another_ticked[..., None], known[..., None], cause, len(table.columns)))


def _box_rules(
    names: list[str], is_a_question: bool, states: tuple[float, float], unless: _Exemption | None, table: Table
) -> Iterator[Box]:
    """The rules of one set of boxes: which of them stand alone, and whether at least one is always ticked."""
    on, off = states
    ticks = {name: table.values[name] == on for name in names}
    known = ~np.isnan(sum(table.values[name] for name in names))
    if unless:
        status, levels = unless
        known &= ~np.isin(table.values[status], levels)
    alone = [name for name in names if _is_alone(name, ticks, known, is_a_question, table)]
    others = [name for name in names if name not in alone]

    # How likely independent boxes would be to have a tick in every record.
    shares = np.array([ticked[known].mean() for ticked in ticks.values()])
    n_answers = known.any(axis=1).sum() if table.columns[names[0]].fixed else known.sum()
    log_chance = n_answers * np.log1p(-np.prod(1 - shares))
    n_tried = 1 if is_a_question else len(table.columns)
    n_without_a_tick = np.sum(known & ~np.any(list(ticks.values()), axis=0))
    has_one = n_without_a_tick <= exceptions(int(known.sum()))
    needs_one = bool(has_one and (alone or convincing(log_chance, n_tried)))

    if needs_one and not alone:
        commonest = others.pop(int(shares.argmax()))
        yield Box(commonest, tuple(others), on, off, alone=False, needs_one=True, unless=unless)
    if len(others) > 1:
        for name in alone:
            is_last = name == alone[-1]
            yield Box(name, tuple(others), on, off, alone=True, needs_one=needs_one and is_last, unless=unless)
            others.append(name)


def find_boxes(table: Table, rules: Rules) -> None:
    """Add the rules of each set of boxes. They do not hold where the boxes' form was never opened."""
    unopened = {name: (status, (level,)) for status, level, fields in _unopened_forms(table) for name in fields}
    for names, is_a_question in _sets_of_boxes(table):
        states = _states(names[0], table)
        if states and not rules.defined & set(names):
            for rule in _box_rules(names, is_a_question, states, unopened.get(names[0]), table):
                rules.add(rule)
