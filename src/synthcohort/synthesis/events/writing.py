"""From drawn values to a linked study's tables: dates, keys, the derived fields, and each column's own type."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Texts
from synthcohort.cohort.form import Codebook, Dtype
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.synthesis.events.conditional import Conditional
from synthcohort.synthesis.events.lookups import Alias, Conversion
from synthcohort.synthesis.events.predictors import YES, Predictors, yes_or_no
from synthcohort.synthesis.events.screen import Screen
from synthcohort.synthesis.events.times import DrawnTimes
from synthcohort.tables.date_columns import DAY, ISO, MINUTE, DateColumn, write_moments
from synthcohort.tables.dates import Spelling
from synthcohort.tables.derived_fields import compute_numbers, compute_texts, is_computed, needs
from synthcohort.tables.disclosure.form import screened_columns
from synthcohort.tables.frames import typed, with_dtypes
from synthcohort.tables.plan import TIMES, WITH_THE_CORE, Plan
from synthcohort.tables.rows import Rows, as_numbers, decimals_of, filled, from_days, write_numbers


def _about(rows: Rows) -> Predictors:
    """What a derived cell's being empty may depend on, as a change from baseline is at the baseline."""
    names = [*filter(None, [rows.plan.visit] * (not rows.plan.has_own_times)), *rows.plan.drawn("category")]
    return Predictors(rows.patient, {name: rows.texts[name] for name in names})


@dataclass(frozen=True)
class TableForm:
    """How a table is written. It holds nothing of its patients."""

    names: tuple[str, ...]
    dtypes: dict[str, Dtype]
    codebook: Codebook
    has_rows: bool
    spellings: dict[str, Spelling] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)  # decimal ones
    first_keys: dict[str, str] = field(default_factory=dict)  # each lies above all the real ones
    aliases: dict[str, Alias] = field(default_factory=dict)
    conversions: dict[str, Conversion] = field(default_factory=dict)
    is_given: dict[str, Conditional] = field(default_factory=dict)

    @classmethod
    def of(cls, sheet: Sheet, patients: list[str], screen: Screen, withheld: set[str]) -> Self:
        """Only its names, types and labels. The columns that are `withheld` keep no label of a value."""
        return cls(
            tuple(sheet.columns), *screened_columns(sheet, patients, screen.ids, withheld), bool(sheet.row_numbers)
        )

    def learn(self, rows: Rows, tables: Mapping[str, Rows], screen: Screen) -> None:
        for name, own in rows.plan.fields.items():
            numbers = as_numbers(rows.texts[name])
            if own.kind == "date":
                rows.moments(name)
                self.spellings[name] = rows.spellings[name]
            elif own.kind in ("day", "number"):
                self.places[name] = decimals_of(numbers)
            elif own.kind == "key":
                self.first_keys[name] = f"1{'0' * len(str(int(np.nanmax(np.append(np.abs(numbers), 0)))))}"
            if own.derived == "alias":
                self.aliases[name] = Alias.fit(rows, name, screen)
            elif own.derived == "converted":
                self.conversions[name] = Conversion.fit(rows, name)
            elif is_computed(own) and own.derived != "copy" and own.kind != "date":
                known = ~np.isnan(compute_numbers(rows, own, tables))
                if np.any(rows.texts[name][known] == ""):
                    self.is_given[name] = Conditional.of_labels(
                        yes_or_no(rows.texts[name][known] != ""), _about(rows).take(known)
                    )

    def frame(self, columns: Mapping[str, Any], n_rows: int) -> pd.DataFrame:
        """Columns of text get their types here, and one that is not given is empty."""

        def column(name: str) -> Any:
            values = columns.get(name, filled(n_rows))
            if not isinstance(values, np.ndarray):
                return values
            codes, texts = pd.factorize(values)
            is_text = name in self.spellings or self.dtypes.get(name, Dtype("")).name in ("text", "labelled text")
            levels = (
                pd.Series([text or None for text in texts], dtype=object)
                if is_text or not n_rows
                else typed(tuple(texts))
            )
            is_whole = (
                levels.dtype.kind == "f"
                and levels.notna().any()
                and not (levels.dropna() % 1).any()
                and not self.places.get(name)
            )
            return (levels.astype("Int64") if is_whole else levels).array.take(codes)

        return with_dtypes(pd.DataFrame({name: column(name) for name in self.names}), self.dtypes)


@dataclass
class TableWriter:
    """Fills the tables of one draw."""

    forms: Mapping[str, TableForm]
    ids: Texts
    origins: Floats

    def set_time(self, rows: Rows, name: str, time: DrawnTimes) -> None:
        own, form = rows.plan.fields[name], self.forms[rows.plan.name]
        if own.kind == "day":
            rows.set(name, write_numbers(from_days(time.days, own), form.places[name]))
            return
        moments = DateColumn(np.floor(time.days + self.origins[rows.patient]), time.precision, time.minutes)
        rows.set(name, write_moments(moments, form.spellings.get(name, ISO)), moments)

    def set_days(self, rows: Rows, name: str, days: Floats) -> None:
        """Dates with no time of day."""
        has_clock = self.forms[rows.plan.name].spellings[name].clock
        self.set_time(
            rows,
            name,
            DrawnTimes(
                days, np.where(np.isnan(days), "", MINUTE if has_clock else DAY).astype(object), np.zeros(len(days))
            ),
        )

    def set_keys(self, rows: Rows) -> None:
        """The ids and keys, and the sequence numbers that another table may link to."""
        for name, own in rows.plan.fields.items():
            if own.kind == "id":
                rows.set(name, self.ids[rows.patient])
            elif own.kind == "key":
                rows.set(
                    name,
                    write_numbers(int(self.forms[rows.plan.name].first_keys[name]) + 1.0 + np.arange(len(rows)), 0),
                )
            elif own.derived == "sequence":
                rows.set(name, write_numbers(compute_numbers(rows, own, {}), 0))
        for name in rows.plan.drawn("link"):
            if rows.plan.fields[name].of[0] == rows.plan.name:  # to her row before
                keys = pd.Series(rows.texts[rows.plan.fields[name].of[1]])
                rows.set(name, keys.groupby(rows.patient).shift(fill_value="").to_numpy(dtype=object))

    def _derive(self, rows: Rows, name: str, tables: Mapping[str, Rows], rng: np.random.Generator) -> None:
        own, form = rows.plan.fields[name], self.forms[rows.plan.name]
        if lookup := form.aliases.get(name) or form.conversions.get(name):
            rows.set(name, lookup.apply(rows, name))
        elif own.kind == "verbatim":
            rows.set(name, rows.texts[own.of[0]] if own.of else filled(len(rows)))
        elif own.derived == "copy":
            rows.set(name, compute_texts(rows, own, tables))
        elif own.kind in TIMES and own.derived in ("least", "most"):
            days, drawn = compute_numbers(rows, own, tables), rows.texts[name]
            is_changed = ~np.isnan(days) & (days != (rows.values(name) if own.kind == "date" else as_numbers(drawn)))
            self.set_days(rows, name, days) if own.kind == "date" else rows.set(
                name, write_numbers(days, form.places[name])
            )
            rows.set(name, np.where(is_changed, rows.texts[name], drawn))
        else:
            texts = write_numbers(compute_numbers(rows, own, tables), form.places.get(name, 0))
            if name in form.is_given:
                texts[form.is_given[name].labels(_about(rows), rng.random(len(rows))) != YES] = ""
            rows.set(name, texts)

    def derive(self, plan: Plan, tables: Mapping[str, Rows], rng: np.random.Generator) -> None:
        for table, name in derived_in_order(plan):
            self._derive(tables[table], name, tables, rng)


def derived_in_order(plan: Plan) -> list[tuple[str, str]]:
    """Each after those that it is computed from."""
    graph = {
        (table.name, name): needs(table.name, own)
        for table in plan.tables
        for name, own in table.fields.items()
        if own.derived not in ("", "sequence", WITH_THE_CORE) or own.kind == "verbatim"
    }
    try:
        return [place for place in TopologicalSorter(graph).static_order() if place in graph]
    except CycleError as error:
        raise InputError(f"The column '{error.args[1][0][1]}' is derived from itself. Change its 'of'.") from error
