"""The PatientHistories type: what the tables so far say of each patient. A fit and a draw fill it in the same way."""

from dataclasses import dataclass, field

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.synthesis.events.attendance import Attendance
from synthcohort.synthesis.events.predictors import ARM, STRATUM, Predictors, yes_or_no
from synthcohort.synthesis.events.times import is_given_label
from synthcohort.tables.rows import Rows, by_patient, filled, first_onsets
from synthcohort.tables.strata import RECURRENT

_MAX_STRATA = 4  # of a table whose single events become predictors; one with more is a table of visits or of flags


@dataclass
class PatientHistories:
    """It is how one table depends on earlier ones, as a disposition depends on a date of death."""

    predictors: Predictors  # with a row for each patient
    covariates: dict[str, Floats]  # the numbers that a rate of events may depend on
    attendance: Attendance
    tables: dict[str, Rows]
    first_onsets: dict[str, Floats] = field(default_factory=dict)  # in each table, on or after the index date

    def __len__(self) -> int:
        return len(self.predictors)

    @property
    def arms(self) -> Texts:
        return self.predictors.labels[ARM]

    def are_among(self, patients: Ints) -> Mask:
        """For each patient of the study, whether that patient is one of these."""
        return np.isin(np.arange(len(self)), patients)

    def add_table_of_patients(self, table: str, of_rows: Predictors, columns: list[str]) -> None:
        """Let later tables depend on these columns. `of_rows` has them as predictors for that table's rows."""
        for column in columns:
            for name in (column, is_given_label(column)):
                if name in of_rows.labels:
                    self._add_labels(f"{table}: {name}", of_rows.patient, of_rows.labels[name])
            if column in of_rows.reference_dates:
                self._add_contact(f"{table}: {column}", of_rows.patient, of_rows.reference_dates[column])

    def add_table_of_events(
        self, rows: Rows, of_rows: Predictors, strata: tuple[str, ...], categories: list[str]
    ) -> None:
        """Let later tables depend on these events. `strata` lists those that the table's model has."""
        self.tables[rows.plan.name] = rows
        if RECURRENT in strata:
            self._add_recurrent_events(rows, is_recurrent=of_rows.labels[STRATUM] == RECURRENT)
        if len(strata) > _MAX_STRATA:
            return
        for number, stratum in enumerate(strata):
            if stratum != RECURRENT:
                is_in_stratum = of_rows.labels[STRATUM] == stratum
                self._add_single_event(f"{rows.plan.name} ({number})", rows, of_rows, is_in_stratum, categories)

    def _add_recurrent_events(self, rows: Rows, is_recurrent: Mask) -> None:
        """Each patient's number of events, the first onset, and whether there was any."""
        table = rows.plan.name
        counts = np.bincount(rows.patient[is_recurrent], minlength=len(self))
        first_onset = first_onsets(rows.onsets(), rows.patient, len(self))
        has_any = ~np.isnan(first_onset) if rows.plan.start else counts > 0
        self.covariates[table] = np.log1p(counts)
        self.first_onsets[f"{table} (first)"] = first_onset
        self.predictors.labels[f"{table} (any)"] = yes_or_no(has_any)

    def _add_single_event(
        self, name: str, rows: Rows, of_rows: Predictors, is_in_stratum: Mask, categories: list[str]
    ) -> None:
        """Whether each patient has the event, with its categories and its day."""
        patients = rows.patient[is_in_stratum]
        self.predictors.labels[name] = yes_or_no(self.are_among(patients))
        for column in categories:
            self._add_labels(f"{name}: {column}", patients, of_rows.labels[column][is_in_stratum])
        if rows.plan.start:
            self._add_contact(name, patients, rows.onsets()[is_in_stratum])

    def _add_labels(self, name: str, patients: Ints, labels: Texts) -> None:
        """All other patients get an empty label."""
        of_everyone = filled(len(self))
        of_everyone[patients] = labels
        self.predictors.labels[name] = of_everyone

    def _add_contact(self, name: str, patients: Ints, days: Floats) -> None:
        self.predictors.add_contact(name, by_patient(days, patients, len(self), "max"))
