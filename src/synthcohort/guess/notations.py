"""Which notation, if any, each column is written in."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from synthcohort.cohort.description import Description
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import Cell
from synthcohort.errors import InputError
from synthcohort.guess.dates import is_of_birth
from synthcohort.tables.cells import is_below_limit, is_missing, is_plain
from synthcohort.tables.layouts.notated import NOTATIONS
from synthcohort.tables.layouts.visit_dates import REAL_START
from synthcohort.tables.notations.base import NEARLY_ALL, Notation, Written
from synthcohort.tables.notations.censored import Censored
from synthcohort.tables.notations.in_units import InUnits
from synthcohort.tables.notations.partial_date import PartialDate
from synthcohort.tables.reading import Reading

_FEWEST_IN_A_PATTERN = 5  # distinct texts
_FAR = 1.5  # times the next value, under which the highest cannot be a code that lies far off


def _holds_text(counts: Counter[Cell]) -> bool:
    return any(isinstance(cell, str) and not (is_plain(cell.removeprefix("-")) or is_missing(cell)) for cell in counts)


def _has_a_far_top(counts: Counter[Cell], policy: DisclosurePolicy) -> bool:
    """A quick look at a column of plain numbers, which spares nearly all of them the full test."""
    ordered = sorted((float(cell), count) for cell, count in counts.items() if not is_missing(cell))
    n_above = 0
    for (value, count), (below, _) in zip(ordered[::-1], ordered[-2 : len(ordered) // 2 : -1], strict=False):
        n_above += count
        if value > _FAR * below > 0 and n_above >= policy.min_patients:
            return True
    return False


def _worth_trying(written: Written, counts: Counter[Cell], is_beside_text: bool) -> Iterable[type[Notation]]:
    kind = written.settings.kind
    has_a_limit = written.settings.below_limit == "text" or any(map(is_below_limit, counts))
    if kind:  # which settles it, but for a result that is too low to measure
        return [Censored] * (kind in ("number", "integer") and has_a_limit)
    if _holds_text(counts):
        return NOTATIONS
    return [InUnits] * is_beside_text + [Censored] * _has_a_far_top(counts, written.reading.policy)


def _state(description: Description, key: str, notation: Notation) -> None:
    if isinstance(notation, InUnits):
        why = f"'{notation.unit_in}' holds units, and its values differ with them"
        description.guess(("columns", key, "notation"), notation.name, why)
        description.guess(("columns", key, "unit_in"), notation.unit_in)
    else:
        description.guess(("columns", key, "notation"), notation.name, "its cells are written so")


def guess_notations(reading: Reading, with_dates: bool) -> None:
    description, stated, trial = reading.description, reading.stated_columns(), reading.on_trial()
    counts = {name: Counter(cells) for name, cells in reading.sheet.columns.items()}
    is_text = [False, *map(_holds_text, counts.values()), False]
    for at, name in enumerate(counts):
        written = Written(trial, name, description.column(stated.get(name)))
        is_a_helper = "level" in reading.settled.get(name, {})
        if name in (reading.id, reading.visit, REAL_START) or is_a_helper or written.settings.states("notation"):
            continue
        key = stated.get(name, name)
        if unit_in := written.settings.unit_in:
            description.guess(("columns", key, "notation"), InUnits.name, f"its units are stated to be in '{unit_in}'")
            continue
        for kind in _worth_trying(written, counts[name], is_text[at] or is_text[at + 2]):
            if kind is PartialDate and (is_of_birth(name) or not with_dates):
                continue
            with suppress(InputError):  # which the column's own reader gives in its turn
                if (notation := kind.learn(written)) and notation.is_evident(written):
                    _state(description, key, notation)
                    break


def has_a_pattern(levels: tuple[str, ...]) -> bool:
    """Whether nearly all labels are several numbers in one frame, as 5'11" and 1:160 are."""
    shape, count = Counter(re.sub(r"\d+(\.\d+)?", "9", level) for level in levels).most_common(1)[0]
    return shape.count("9") > 1 and count >= max(_FEWEST_IN_A_PATTERN, NEARLY_ALL * len(levels))
