"""The categories that the searches try as causes, and the columns in which empty means no."""

import re

import numpy as np

from synthcohort.rules.table import Table

MOST_CATEGORIES = 60  # that are tried as the cause of a rule; each is set against every other column
MOST_LEVELS = 40  # of a cause; with more, no level has enough patients to show a rule


def categories(table: Table) -> list[str]:
    """The fixed ones first, and then in the table's order. A rule's cause comes before the category that it sets."""
    names = [name for name, column in table.columns.items() if 1 < len(column.levels) <= MOST_LEVELS]
    return sorted(names, key=lambda name: not table.columns[name].fixed)


def number_names(table: Table) -> list[str]:
    return [name for name, column in table.columns.items() if not column.levels]


def causes(table: Table) -> list[str]:
    return categories(table)[:MOST_CATEGORIES]


def fixed_causes(table: Table) -> list[str]:
    return [name for name in causes(table) if table.columns[name].fixed]


def _has_fuller_sibling(name: str, table: Table) -> bool:
    """Whether a column named like it but for a number has several levels: then this one is a rarely asked question."""
    stem = re.sub(r"\d+", "0", name)
    return stem != name and any(
        re.sub(r"\d+", "0", other) == stem and len(column.levels) > 1 for other, column in table.columns.items()
    )


def find_ticks(table: Table) -> dict[str, float]:
    """Columns that hold one word, or 1, and are otherwise empty at visits where some patient has it; and that value."""
    has_a_measurement = np.zeros(table.attended.shape, dtype=bool)
    for name, column in table.columns.items():
        if not column.fixed:
            has_a_measurement |= ~np.isnan(table.values[name])

    ticks = {}
    for name, column in table.columns.items():
        values = table.values[name]
        known = ~np.isnan(values)
        holds_only_ones = not column.levels and known.any() and (values[known] == 1).all()
        if not (len(column.levels) == 1 or holds_only_ones) or _has_fuller_sibling(name, table):
            continue
        # In a row with no measurement at all, an empty number is a missing value like the rest.
        could_be_ticked = table.attended if column.levels or column.fixed else table.attended & has_a_measurement
        asked_visits = known.any(axis=0)
        if np.any(could_be_ticked & ~known & asked_visits):
            ticks[name] = float(values[known][0])
    return ticks
