"""Writing drawn values into the cells of a synthetic table: its dates, study days, ids and keys."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.cohort.disclosure import DEFAULT_POLICY
from synthcohort.synthesis.events.table_form import TableForm
from synthcohort.synthesis.events.times import TimeValues
from synthcohort.tables.date_columns import DAY, ISO, MINUTE, DateColumn, write_date_column
from synthcohort.tables.derived_fields import compute_numbers
from synthcohort.tables.plan import TablePlan
from synthcohort.tables.rows import Rows, from_days, write_numbers


@dataclass(frozen=True)
class TableWriter:
    """Fills the tables of one synthetic study."""

    forms: Mapping[str, TableForm]  # by table
    ids: Texts  # of each patient
    index_dates: Floats  # of each patient, in days since 1970
    makes_up_terms: bool = False  # whether a rare term is written as TERM 017, and not as Other

    def new_rows(self, plan: TablePlan, patient_of_row: Ints, texts: dict[str, Texts]) -> Rows:
        """No threshold is ever applied to synthetic rows, so their policy makes no difference."""
        return Rows(plan, patient_of_row, texts, self.index_dates, policy=DEFAULT_POLICY)

    def set_time(self, rows: Rows, name: str, times: TimeValues) -> None:
        """Write days from the index date as the real column has them: as numbers in its unit, or as dates."""
        column = rows.plan.fields[name]
        form = self.forms[rows.plan.name]
        if column.kind == "day":
            rows.set(name, write_numbers(from_days(times.days, column), form.decimals[name]))
            return
        calendar_days = np.floor(times.days + self.index_dates[rows.patient])
        dates = DateColumn(calendar_days, times.precision, times.minutes)
        rows.set(name, write_date_column(dates, form.spellings.get(name, ISO)), dates)

    def set_whole_dates(self, rows: Rows, name: str, days: Floats) -> None:
        """Write dates that are not partial. If the real column shows a time of day, it is midnight."""
        shows_time_of_day = self.forms[rows.plan.name].spellings[name].clock
        precision_if_given = MINUTE if shows_time_of_day else DAY
        precision = np.where(np.isnan(days), "", precision_if_given).astype(object)
        self.set_time(rows, name, TimeValues(days, precision, minutes=np.zeros(len(days))))

    def set_keys(self, rows: Rows) -> None:
        """Write the ids, keys and sequence numbers, which a later table may link to."""
        form = self.forms[rows.plan.name]
        for name, column in rows.plan.fields.items():
            if column.kind == "id":
                rows.set(name, self.ids[rows.patient])
            elif column.kind == "key":
                keys = int(form.key_offsets[name]) + 1.0 + np.arange(len(rows))
                rows.set(name, write_numbers(keys, decimals=0))
            elif column.derived == "sequence" and not rows.plan.numbers_within_derived(name):
                rows.set(name, write_numbers(compute_numbers(rows, column, {}), decimals=0))
        _set_links_to_previous_rows(rows)


def _set_links_to_previous_rows(rows: Rows) -> None:
    """A link within a table is to the patient's previous row, as OMOP's preceding_visit_occurrence_id is."""
    for name in rows.plan.drawn("link"):
        table_and_key = rows.plan.fields[name].of
        if table_and_key[0] == rows.plan.name:
            keys = pd.Series(rows.texts[table_and_key[1]])
            previous_keys = keys.groupby(rows.patient).shift(fill_value="")
            rows.set(name, previous_keys.to_numpy(dtype=object))
