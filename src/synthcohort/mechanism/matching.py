"""A mechanism, matched to a table's columns. What the table says of doses and samples must all be used, or refused."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.labels import fold, label_key
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing, near_names
from synthcohort.mechanism.predictions import (
    RowClock,
    in_rows,
    is_baseline,
    measurements,
    nonmem_column,
    rows_with_a_dose,
    values_of,
)
from synthcohort.mechanism.specification import Input, Mechanism, Output, RowFilter
from synthcohort.rules.table import Table, is_quantity, level_numbers
from synthcohort.tables.cells import is_number
from synthcohort.tables.layouts.results import Results

# NONMEM's columns. The first four are read by these names, and the others only where the file names them.
_READ_BY_NAME = ("ADDL", "II", "SS", "EVID")
_TO_BE_NAMED = {"AMT": "column", "RATE": "rate", "DUR": "duration"}


def _column(name: str, records: Records) -> Column:
    if records.form.find(name) is None and fold(name) not in map(fold, records.left_out):
        raise InputError(
            f"The mechanism names the column '{name}', which the table lacks. {near_names(name, records.table.assays)}"
        )
    return records.columns[records.position(name)]


def _numeric_column(name: str, records: Records) -> str:
    column = _column(name, records)
    if not is_quantity(column):
        raise InputError(
            f"The mechanism needs numbers in '{column.name}'. Set its 'kind' to number in the config, or for an input, "
            "give the number of each level under 'levels'."
        )
    return column.name


def _matched_filter(rows: RowFilter, records: Records) -> RowFilter:
    column = _column(rows.column, records)
    numbers = dict(zip(map(label_key, column.levels), level_numbers(column).tolist(), strict=True))
    if label_key(rows.level) in numbers:
        return RowFilter(column.name, rows.level, numbers[label_key(rows.level)])
    if not column.levels and is_number(rows.level):
        return RowFilter(column.name, rows.level, float(rows.level))
    levels = f" Its levels are {listing(column.levels)}." if column.levels else ""
    raise InputError(f"The mechanism names the level '{rows.level}' of '{column.name}', which no row has.{levels}")


def _by_test(output: Output, records: Records) -> Iterator[Output]:
    """Where the table has a row a result, the reader has made a column of each test or occasion."""
    layouts = [layout for layout in records.layouts if isinstance(layout, Results)]
    made = [own for layout in layouts for name, own in layout.values.items() if fold(name) == fold(output.column)]
    if not made or records.form.find(output.column) is not None:
        yield output
        return
    factors = set(map(fold, records.description.test_columns))
    wanted = {label_key(own.level) for own in output.rows if fold(own.column) in factors}
    others = tuple(own for own in output.rows if fold(own.column) not in factors)
    columns = [column for test, column in made[0].items() if wanted <= {label_key(test)}]
    if not columns:
        raise InputError(f"No row is one of '{output.name}'. The table has {listing(made[0])}.")
    for column in columns:
        yield replace(output, column=column, rows=others)


def _unnamed(name: str, mechanism: Mechanism, records: Records) -> str | None:
    """The table's column of that name, unless the mechanism file names it."""
    position = records.form.find(name)
    if position is None or fold(name) in map(fold, (*mechanism.ignore, *mechanism.given)):
        return None
    return records.columns[position].name


def _with_nonmem_columns(mechanism: Mechanism, records: Records, table: Table) -> Mechanism:
    found = []
    for name in _READ_BY_NAME if mechanism.doses else ():
        column = _unnamed(name, mechanism, records)
        if column is None:
            continue
        if not is_quantity(table.columns[column]) and all(map(is_number, table.columns[column].levels)):
            levels = tuple((RowFilter(column, level), float(level)) for level in table.columns[column].levels)
            found.append(Input(name, column, 1.0, levels))
        elif is_quantity(table.columns[column]):
            found.append(Input(name, column, 1.0))
    return replace(mechanism, nonmem=tuple(found))


def _refuse_rows(rows: Mask, records: Records, fault: str) -> None:
    if rows.any():
        first = records.sheet.at(int(records.rows[rows].min()))
        raise InputError(f"{first}{f', and {rows.sum() - 1} more' if rows.sum() > 1 else ''}: {fault}")


def _refuse_if_mixed(name: str, rows: Mask, what: str, mechanism: Mechanism, records: Records, table: Table) -> None:
    """The rows of one route or output must agree in a column that tells routes or outputs apart."""
    column = _unnamed(name, mechanism, records)
    if column and len(np.unique(table.values[column][rows & ~np.isnan(table.values[column])])) > 1:
        raise InputError(
            f"The {what} differ in '{column}', which the mechanism would ignore. Give each kind an entry of its own, "
            f"with 'rows: {{{column}: ...}}', or list the column under 'ignore'."
        )


def _check_doses(mechanism: Mechanism, records: Records, table: Table) -> None:
    for name, key in _TO_BE_NAMED.items():
        column = _unnamed(name, mechanism, records)
        if column and np.any(np.nan_to_num(table.values[column]) != 0):
            raise InputError(
                f"The mechanism would ignore the dosing column '{column}'. Name it as the '{key}' of an entry under "
                "'doses', or list it under 'ignore'."
            )

    is_a_dose = rows_with_a_dose(mechanism, table)
    is_taken = np.zeros(is_a_dose.shape, dtype=bool)
    rates = [values_of(route.rate, table) for route in mechanism.doses if route.rate and route.rate.column]
    for route in mechanism.doses:
        own = in_rows(route.rows, table) & (values_of(route.amount, table) > 0)
        is_taken |= own
        if not is_baseline(route, table):
            _refuse_if_mixed("CMT", own, f"doses into '{route.amount.quantity}'", mechanism, records, table)
        for rate in rates:
            _refuse_rows(
                own & (rate < 0), records, "a rate that the model sets is not supported. Give the rate itself."
            )
            if not (route.rate or route.duration):
                _refuse_rows(own & (rate > 0), records, "the dose has a rate, but its entry under 'doses' has none.")
    _refuse_rows(is_a_dose & ~is_taken, records, "no entry under 'doses' takes this dose. Check their 'rows'.")

    times = RowClock.of(mechanism, records).times(table)
    _refuse_rows(is_a_dose & (times < 0), records, "a run starts at time 0, so count the time from the first dose.")
    additional, interval, steady = (nonmem_column(mechanism, name, table) for name in ("ADDL", "II", "SS"))
    _refuse_rows(is_taken & (steady > 1), records, "only 0 and 1 are supported as SS.")
    repeats = is_taken & ((additional > 0) | (steady > 0))
    _refuse_rows(repeats & (interval <= 0), records, "ADDL and SS need a positive interval, in a column II.")


def _check_outputs(mechanism: Mechanism, records: Records, table: Table) -> None:
    if twice := [name for name in mechanism.measured if name in (*mechanism.given, mechanism.time)]:
        raise InputError(f"The mechanism names its output '{twice[0]}' a second time. An output can have no other use.")
    has_result = ~np.isnan(measurements(mechanism, table))
    is_a_dose = rows_with_a_dose(mechanism, table)
    for name in mechanism.measured:
        own = [at for at, output in enumerate(mechanism.outputs) if output.column == name]
        n_outputs = has_result[..., own].sum(axis=2)
        if np.any(n_outputs > 1):
            raise InputError(f"The mechanism names its output '{name}' a second time. Give each its own 'rows'.")
        if not table.columns[name].fixed:
            values = table.values[name]
            is_left = (n_outputs == 0) & ~np.isnan(values) & ~(is_a_dose & (values == 0))
            _refuse_rows(is_left, records, f"no entry under 'outputs' takes this '{name}'. Check their 'rows'.")
    for at, output in enumerate(mechanism.outputs):
        for name in ("DVID", "CMT"):
            _refuse_if_mixed(name, has_result[..., at], f"results in '{output.name}'", mechanism, records, table)


def _check_levels(given: Input, table: Table) -> None:
    name = str(given.column)
    if np.any(np.isnan(values_of(given, table)) & ~np.isnan(table.values[name])):
        levels = listing(table.columns[name].levels) or "its values"
        raise InputError(f"The 'levels' of '{given.quantity}' need a number for each level of '{name}': {levels}.")


def matched(mechanism: Mechanism, records: Records) -> Mechanism:
    """With each column under the table's own spelling."""

    def with_own_names(stated: Mechanism) -> Mechanism:
        return stated.with_columns(
            lambda given: replace(given, column=_numeric_column(str(given.column), records)),
            lambda rows: _matched_filter(rows, records),
        )

    time = mechanism.time
    is_the_visit = time and (records.wide_names or fold(time) == fold(records.visit_name or ""))
    if time and not (is_the_visit and records.form.find(time) is None):
        time = _numeric_column(time, records)
    outputs = [own for output in mechanism.outputs for own in _by_test(output, records)]
    outputs = [replace(output, column=_numeric_column(output.column, records)) for output in outputs]

    table = Table.of_records(records)
    mechanism = replace(mechanism, time=time, outputs=tuple(outputs), nonmem=())
    mechanism = with_own_names(_with_nonmem_columns(mechanism, records, table))
    for given in mechanism.inputs:
        if given.levels:
            _check_levels(given, table)
    if mechanism.time:
        _check_doses(mechanism, records, table)
    _check_outputs(mechanism, records, table)
    return mechanism
