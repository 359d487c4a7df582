"""The PatientHistories type: what the tables so far say of each patient. A fit and a draw fill it in the same way."""

from dataclasses import dataclass, field

import numpy as np

from synthcohort.arrays import Floats, Texts
from synthcohort.synthesis.events.predictors import Predictors, yes_or_no
from synthcohort.synthesis.events.visits import Attendance
from synthcohort.tables.rows import Rows, by_patient, filled, first_onsets
from synthcohort.tables.strata import RECURRENT

_MOST_STRATA = 4  # that pass on their labels and times; more are a table of visits or of flags


@dataclass
class PatientHistories:
    known: Predictors  # with a row for each
    covariates: dict[str, Floats]
    attendance: Attendance
    tables: dict[str, Rows]
    firsts: dict[str, Floats] = field(default_factory=dict)  # her first onset in each table, from the origin on

    def __len__(self) -> int:
        return len(self.known)

    def note(self, rows: Rows, about: Predictors, strata: Texts, all_strata: tuple[str, ...], marks: list[str]) -> None:
        """Add a table of events. `about` is what is known of its rows."""
        name, n = rows.plan.name, len(self)
        self.tables[name] = rows
        is_recurrent, onsets = strata == RECURRENT, rows.onsets()
        if RECURRENT in all_strata:
            self.covariates[name] = np.log1p(np.bincount(rows.patient[is_recurrent], minlength=n))
            self.firsts[f"{name} (first)"] = first = first_onsets(onsets, rows.patient, n)
            self.known.features[f"{name} (any)"] = yes_or_no(
                ~np.isnan(first) if rows.plan.start else self.covariates[name] > 0
            )
        for at, stratum in enumerate(all_strata if len(all_strata) <= _MOST_STRATA else ()):
            if stratum == RECURRENT:
                continue
            own = np.flatnonzero(strata == stratum)
            self.known.features[f"{name} ({at})"] = yes_or_no(np.isin(np.arange(n), rows.patient[own]))
            for column in marks:
                labels = self.known.features[f"{name} ({at}): {column}"] = filled(n)
                labels[rows.patient[own]] = about.features[column][own]
            if rows.plan.start:
                days = by_patient(onsets[own], rows.patient[own], n, "max")
                self.known.seen_on(f"{name} ({at})", days)
