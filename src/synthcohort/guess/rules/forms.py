"""Rules of a case report form: "none of these", at least one box ticked, and a form that was never opened."""

import re
from collections.abc import Iterator
from itertools import groupby, takewhile

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.guess.rules.exclusions import never_occurs
from synthcohort.rules.designs import Box
from synthcohort.rules.evidence import convincing, exceptions
from synthcohort.rules.levels import Restriction
from synthcohort.rules.ruleset import Rules
from synthcohort.rules.table import Table, sizes, too_few
from synthcohort.tables.disclosure.texts import is_tick

_FEWEST_BOXES = 3  # of two, one is just the other's opposite, which another search finds
_FEWEST_FIELDS = 2
_STEM = re.compile(r"(.+?)(?:_{2,}| ?[(\[:]|[._ ](?=[^._ ]+$))")  # as in symptoms___1, 'Symptoms (cough)' or sym_cough
_NONE = re.compile(r"(?i)(?<![a-z\d])(none|nothing|nil|no|unknown|refused|0|[789]{2,3})(?![a-z\d])")
_STATUS = re.compile(r"(?i)(?<![a-z])(complete|completed|done|performed|status)\??$")


def _states(name: str, table: Table) -> tuple[float, float] | None:
    """The values of a box that is ticked, and of one that is not; or None if the column is no box."""
    column = table.columns[name]
    ticks = list(map(is_tick, column.levels))
    if sorted(ticks) != [False, True]:
        return None
    return float(sizes(column)[ticks.index(True)]), float(sizes(column)[ticks.index(False)])


def _unopened_forms(table: Table) -> Iterator[tuple[str, float, list[str]]]:
    """Each status, its level at which a run of its neighbours is blank, and those fields."""
    names = list(table.columns)
    for at, status in enumerate(names):
        for level in sizes(table.columns[status]).tolist() if _STATUS.search(status) else ():
            rows = table.values[status] == level

            def is_blank(name: str, rows: Mask = rows) -> bool:
                values, states = table.values[name][rows], _states(name, table)
                return bool(np.all(np.isnan(values) | (values == (states[1] if states else np.nan))))

            for side in (reversed(names[:at]), names[at + 1 :]):
                fields = list(takewhile(lambda name: is_blank(name) and not _STATUS.search(name), side))
                has_an_empty_one = any(np.isnan(table.values[name][rows]).all() for name in fields)
                if len(fields) >= _FEWEST_FIELDS and has_an_empty_one and not too_few(rows, table.policy):
                    yield status, level, fields
                    break


def find_unopened_forms(table: Table, rules: Rules) -> None:
    """An export writes the boxes of such a form as not ticked, and its other fields as empty."""
    for status, level, fields in _unopened_forms(table):
        for name in fields:
            held = np.unique(table.values[name][table.values[status] == level])
            rules.add(Restriction(name, status, ((level, tuple(held[~np.isnan(held)].tolist())),)))


def _sets_of_boxes(table: Table) -> Iterator[tuple[list[str], bool]]:
    """Runs of like boxes, and whether their names show them to be one question."""
    for (states, _), run in groupby(table.columns, key=lambda name: (_states(name, table), table.columns[name].fixed)):
        names = list(run) if states else []
        stems = groupby(names, key=lambda name: match[1] if (match := _STEM.match(name)) else name)
        questions = [boxes for _, own in stems if len(boxes := list(own)) >= _FEWEST_BOXES]
        yield from ((boxes, True) for boxes in questions)
        if not questions and len(names) >= _FEWEST_BOXES:
            yield names, False


def _is_alone(
    name: str, ticks: dict[str, Mask], known: Mask, is_a_question: bool, n_tried: int, policy: DisclosurePolicy
) -> bool:
    own, another = ticks[name], np.any([ticked for other, ticked in ticks.items() if other != name], axis=0)
    if too_few(own, policy) or np.sum(own & another) > exceptions(int(own.sum())):
        return False
    if is_a_question and _NONE.search(name.replace("_", " ")[len(_STEM.findall(name)[0]) :]):
        return True
    return bool(never_occurs(another[..., None], known[..., None], np.where(known, own, np.nan), n_tried))


def find_boxes(table: Table, rules: Rules) -> None:
    unopened = {name: (status, (level,)) for status, level, fields in _unopened_forms(table) for name in fields}
    for names, is_a_question in _sets_of_boxes(table):
        if not (states := _states(names[0], table)) or rules.defined & set(names):
            continue
        unless, ticks = unopened.get(names[0]), {name: table.values[name] == states[0] for name in names}
        known = ~np.isnan(sum(table.values[name] for name in names))
        known &= table.values[unless[0]] != unless[1][0] if unless else True
        alone = [
            name for name in names if _is_alone(name, ticks, known, is_a_question, len(table.columns), table.policy)
        ]
        others = [name for name in names if name not in alone]

        shares = np.array([ticked[known].mean() for ticked in ticks.values()])
        n_patients = int(known.any(axis=1).sum())
        log_chance = (n_patients if table.columns[names[0]].fixed else known.sum()) * np.log1p(-np.prod(1 - shares))
        has_one = np.sum(known & ~np.any(list(ticks.values()), axis=0)) <= exceptions(int(known.sum()))
        needs_one = bool(has_one and (alone or convincing(log_chance, 1 if is_a_question else len(table.columns))))
        if needs_one and not alone:
            commonest = others.pop(int(shares.argmax()))
            rules.add(Box(commonest, tuple(others), *states, alone=False, needs_one=True, unless=unless))
        for name in alone if len(others) > 1 else ():
            rules.add(Box(name, tuple(others), *states, True, needs_one and name == alone[-1], unless))
            others.append(name)
