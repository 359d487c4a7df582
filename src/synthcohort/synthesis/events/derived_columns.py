"""The last step of a draw: filling in the columns that follow from others, such as a study day from its date."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from synthcohort.arrays import Texts
from synthcohort.errors import InputError
from synthcohort.synthesis.events.predictors import YES
from synthcohort.synthesis.events.table_form import TableForm, predictors_of_empty_cells
from synthcohort.synthesis.events.writing import TableWriter
from synthcohort.tables.derived_fields import NAMED_ROW, compute_numbers, compute_texts, needs
from synthcohort.tables.plan import TIMES, WITH_THE_CORE, Plan
from synthcohort.tables.rows import Rows, as_numbers, filled, write_numbers

_ALREADY_FILLED = ("", WITH_THE_CORE, NAMED_ROW)  # the values of `derived` whose columns are written elsewhere


def fill_derived_columns(plan: Plan, tables: Mapping[str, Rows], writer: TableWriter, rng: np.random.Generator) -> None:
    for table, name in _in_order_of_need(plan):
        _fill_column(tables[table], name, tables, writer, rng)


def _in_order_of_need(plan: Plan) -> list[tuple[str, str]]:
    """The table and name of each column to fill, after those that it is computed from."""
    sources = {}
    for table in plan.tables:
        for name, column in table.fields.items():
            is_numbered = column.derived == "sequence" and not table.numbers_within_derived(name)
            if not (column.derived in _ALREADY_FILLED or is_numbered) or column.kind == "verbatim":
                sources[table.name, name] = needs(table.name, column)
    try:
        in_order = list(TopologicalSorter(sources).static_order())
    except CycleError as error:
        cycle = error.args[1]
        _, name = cycle[0]
        raise InputError(f"The column '{name}' is derived from itself. Change its 'of'.") from error
    return [table_and_name for table_and_name in in_order if table_and_name in sources]


def _fill_column(
    rows: Rows, name: str, tables: Mapping[str, Rows], writer: TableWriter, rng: np.random.Generator
) -> None:
    column = rows.plan.fields[name]
    form = writer.forms[rows.plan.name]
    if name in form.aliases:
        texts = form.aliases[name].apply(rows, name)
    elif name in form.conversions:
        texts = form.conversions[name].apply(rows, name)
    elif column.kind == "verbatim":  # real free text is never released, but its coded term may stand in
        texts = rows.texts[column.of[0]] if column.of else filled(len(rows))
    elif column.derived == "copy":
        texts = compute_texts(rows, column, tables)
    elif column.kind in TIMES and column.derived in ("least", "most"):
        texts = _first_or_last_time(rows, name, tables, writer)
    else:
        texts = _computed_numbers(rows, name, tables, form, rng)
    rows.set(name, texts)


def _first_or_last_time(rows: Rows, name: str, tables: Mapping[str, Rows], writer: TableWriter) -> Texts:
    """A time such as that of the last dose. It was drawn, since follow-up may end at it, and must now fit the events.

    The drawn cell stays, with its time of day, where it is already right or the patient has no event.
    """
    column = rows.plan.fields[name]
    drawn_texts = rows.texts[name]
    computed = compute_numbers(rows, column, tables)
    if column.kind == "date":
        drawn = rows.values(name)
        writer.set_whole_dates(rows, name, computed)
        computed_texts = rows.texts[name]
    else:
        drawn = as_numbers(drawn_texts)
        computed_texts = write_numbers(computed, writer.forms[rows.plan.name].decimals[name])
    is_wrong = ~np.isnan(computed) & (computed != drawn)
    return np.where(is_wrong, computed_texts, drawn_texts)


def _computed_numbers(
    rows: Rows, name: str, tables: Mapping[str, Rows], form: TableForm, rng: np.random.Generator
) -> Texts:
    """Left empty in the kinds of row in which the real column is."""
    numbers = compute_numbers(rows, rows.plan.fields[name], tables)
    texts = write_numbers(numbers, form.decimals.get(name, 0))
    if name in form.is_given:
        is_given = form.is_given[name].draw_labels(predictors_of_empty_cells(rows), rng) == YES
        texts[~is_given] = ""
    return texts
