"""Making synthetic patients pass the study's edit checks, as each table is drawn.

| Check | How it is kept |
|---|---|
| Equal or ordered times, intervals | The time is moved. |
| A row that implies another | The patient exchanges her number of events with another of her arm. |
| A visit's earliest day | She takes the day of another synthetic patient. |
| Any other; or if that was not enough | Her rows of that table are drawn again. |

A patient keeps her number of rows when they are drawn again, so the rates of events do not shift. A row that still has
a forbidden level after many tries takes that of a row which passes. Of the rows that fail even then, those of recurrent
events are dropped, and the log counts the rest.
"""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.synthesis.events.times import TimeValues
from synthcohort.synthesis.events.writing import TableWriter
from synthcohort.tables.edit_checks.checks import BOUNDS, ORDERS, EditCheck, Tables
from synthcohort.tables.joining import visit_key
from synthcohort.tables.plan import TablePlan
from synthcohort.tables.rows import Rows, by_patient, write_numbers
from synthcohort.tables.strata import RECURRENT

log = logging.getLogger(__name__)

# At first all of a patient's rows are drawn again, since they depend on each other. One who has many rows seldom passes
# in all of them at once, so later only those that fail are replaced.
_TRIES_OF_ALL_ROWS, _MOST_TRIES = 8, 30


class DrawnRows(NamedTuple):
    """A table of events, before its keys are written."""

    patient: Ints
    strata: Texts
    texts: dict[str, Texts]  # the columns that are not times
    times: dict[str, TimeValues]

    def take(self, rows: Ints | Mask) -> Self:
        texts = {name: cells[rows] for name, cells in self.texts.items()}
        times = {name: values.take(rows) for name, values in self.times.items()}
        return type(self)(self.patient[rows], self.strata[rows], texts, times)

    def replace_rows(self, rows: Ints, new: Self) -> None:
        for name in self.texts:
            self.texts[name] = self.texts[name].astype(object)  # a copy, as two columns may share an array
            self.texts[name][rows] = new.texts[name]
        for name, times in self.times.items():
            for own, drawn in zip(times, new.times[name], strict=True):
                own[rows] = drawn

    def as_rows(self, plan: TablePlan, writer: TableWriter) -> Rows:
        rows = writer.new_rows(plan, self.patient, dict(self.texts))
        for name, times in self.times.items():
            writer.set_time(rows, name, times)
        return rows


def _excess(check: EditCheck, rows: Rows, tables: Tables) -> Floats:
    """What must be added to each row's value to bring it within the check's limits."""
    values = rows.values(check.columns[-1])
    least, greatest = check.limits(rows, tables)
    return np.nan_to_num(np.fmin(np.fmax(values, least), greatest) - values)


def _spread_out(excess: Floats, rows: Rows, column: str) -> Floats:
    """Where a patient's events begin too early, as before her birth, all are pressed into the time that is left.

    Moving only the early ones would pile them up on one day.
    """
    days, n_patients = rows.values(column), len(rows.origins)
    first, last, most = (
        by_patient(values, rows.patient, n_patients, how)[rows.patient]
        for values, how in ((days, "min"), (days, "max"), (excess, "max"))
    )
    share_of_the_way = np.divide(days - first, last - first, out=np.zeros(len(days)), where=last > first)
    return np.maximum(np.nan_to_num(np.floor(most * (1 - share_of_the_way))), excess)


@dataclass
class CheckKeeper:
    """For one draw of a study."""

    checks: tuple[EditCheck, ...]
    redrawn: set[int] = field(default_factory=set)  # patients
    n_dropped: Counter[str] = field(default_factory=Counter)  # rows, by table

    def _on(self, rows: Rows, tables: Tables) -> list[EditCheck]:
        """The checks on these rows that can be run by now. A computed column is filled only at the end."""

        def is_known(table: str, column: str) -> bool:
            own = rows if table == rows.plan.name else tables.get(table)
            return own is not None and (column in own.texts or column not in own.plan.fields)

        return [
            check
            for check in self.checks
            if check.table == rows.plan.name
            and all(is_known(source.table, source.column) for source in check.sources)
            and (check.kind != "implies" or (check.other is not None and check.other.table in tables))
        ]

    # Tables of patients and visits

    def earliest_days(self, tables: Tables) -> dict[str, float]:
        """Of the visits that have one, by `visit_key`."""
        earliest: dict[str, float] = {}
        for check in self.checks:
            plan = tables[check.table].plan if check.table in tables else None
            if plan and check.kind == "at_least" and check.where and check.where.column == plan.visit:
                key = visit_key(check.where_level)
                if check.columns == (plan.start,):
                    earliest[key] = max(check.bound, earliest.get(key, -np.inf))
        return earliest

    def correction(self, rows: Rows, column: str, tables: Tables) -> Floats:
        """The days by which each of a column's times must move."""
        checks = [check for check in self._on(rows, tables) if check.kind in (*BOUNDS, *ORDERS)]
        excesses = [_excess(check, rows, tables) for check in checks if check.columns == (column,)]
        return np.max([np.zeros(len(rows)), *excesses], axis=0) + np.min([np.zeros(len(rows)), *excesses], axis=0)

    # Tables of events

    def who_needs_a_row(self, table: str, tables: Tables) -> Ints:
        """The patients whose rows in earlier tables imply one in this."""
        needing = [np.zeros(0, dtype=int)]
        for check in self.checks:
            if check.kind == "implies" and check.other and check.other.table == table and check.can_run_on(tables):
                rows = tables[check.table]
                needing.append(rows.patient[check.applies(rows, tables)])
        return np.unique(np.concatenate(needing))

    def _mend(self, drawn: DrawnRows, plan: TablePlan, tables: Tables, writer: TableWriter, kinds: set[str]) -> Mask:
        """Move the values that break checks of these kinds. Returns the rows that still break any."""
        rows = drawn.as_rows(plan, writer)
        checks = self._on(rows, tables)
        to_mend = [check for check in checks if check.kind in kinds]
        for check in sorted(to_mend, key=lambda check: check.columns[-1] != plan.start):  # as the others follow it
            column = check.columns[-1]
            excess = _excess(check, rows, tables)
            if not excess.any():
                continue
            if check.kind == "not_before" and column == plan.start:
                excess = _spread_out(excess, rows, column)
            if column not in drawn.times:
                drawn.texts[column] = write_numbers(rows.values(column) + excess, rows.decimals(column))
            for name in drawn.times if column == plan.start else drawn.times.keys() & {column}:
                drawn.times[name] = drawn.times[name]._replace(days=drawn.times[name].days + excess)
            rows = drawn.as_rows(plan, writer)
        return np.any([np.zeros(len(rows), dtype=bool), *(check.broken(rows, tables) for check in checks)], axis=0)

    def _replace_forbidden_levels(self, drawn: DrawnRows, plan: TablePlan, tables: Tables, writer: TableWriter) -> None:
        """For rows whose donors all have such a level. The term is left, since the row's other cells describe it."""
        rows = drawn.as_rows(plan, writer)
        for check in self._on(rows, tables):
            if check.kind != "never" or (column := check.columns[0]) == plan.term:
                continue
            is_broken = check.broken(rows, tables)
            allowed = rows.texts[column][check.applies(rows, tables) & ~is_broken]
            if is_broken.any() and len(allowed):
                texts = rows.texts[column].astype(object)
                texts[is_broken] = np.resize(allowed, is_broken.sum())
                drawn.texts[column] = rows.texts[column] = texts

    def kept(
        self,
        drawn: DrawnRows,
        draw_again: Callable[[Ints], DrawnRows],
        plan: TablePlan,
        tables: Tables,
        writer: TableWriter,
    ) -> DrawnRows:
        """`draw_again` takes the positions of some rows."""
        if not any(check.table == plan.name for check in self.checks):
            return drawn
        by_moving = {*ORDERS, "intervals"}
        is_broken = self._mend(drawn, plan, tables, writer, by_moving)
        for n_tries in range(_MOST_TRIES):
            if not is_broken.any():
                return drawn
            self.redrawn.update(drawn.patient[is_broken].tolist())
            again = np.flatnonzero(np.isin(drawn.patient, drawn.patient[is_broken]))
            new = draw_again(again)
            if n_tries >= _TRIES_OF_ALL_ROWS:
                sound = np.flatnonzero(~is_broken[again])
                new.replace_rows(sound, drawn.take(again[sound]))
            is_broken[again] = self._mend(new, plan, tables, writer, by_moving)
            drawn.replace_rows(again, new)

        self._replace_forbidden_levels(drawn, plan, tables, writer)
        is_dropped = self._mend(drawn, plan, tables, writer, {*by_moving, *BOUNDS}) & (drawn.strata == RECURRENT)
        self.n_dropped[plan.name] += int(is_dropped.sum())
        return drawn.take(~is_dropped)

    def report(self, tables: Tables, n_patients: int) -> None:
        """Say what was needed, and run every check on the finished tables."""
        if self.redrawn:
            log.info("%d of %d patients had rows drawn again, to pass the edit checks.", len(self.redrawn), n_patients)
        for table, n_rows in (+self.n_dropped).items():
            log.warning("%s: %d rows could not be made to pass the edit checks, and were dropped.", table, n_rows)
        for check in self.checks:
            rows = tables.get(check.table)
            if rows is None or check not in self._on(rows, tables):
                continue
            if n_failing := len(set(rows.patient[check.broken(rows, tables)])):
                log.warning(f"{n_failing} of {n_patients} synthetic patients fail the edit check that {check.text}.")


def with_rows_for(needing: Ints, counts: Ints, arms: Texts) -> Ints:
    """The patients' numbers of events, with one at least for each who is `needing`.

    She exchanges with the patient of her arm who has the fewest, so the arm's incidence and total stay as they were.
    """
    counts = counts.copy()
    may_give = ~np.isin(np.arange(len(counts)), needing)
    for patient in needing[counts[needing] == 0]:
        givers = np.flatnonzero(may_give & (counts > 0) & (arms == arms[patient]))
        if len(givers):
            giver = givers[counts[givers].argmin()]
            counts[[patient, giver]] = counts[giver], 0
        else:
            counts[patient] = 1
    return counts
