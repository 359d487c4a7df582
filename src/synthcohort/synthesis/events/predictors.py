"""The Predictors type: what a column may depend on. In a fit they are real values, and in a draw, those drawn so far.

A saved model refers to its predictors by name. So the names here, and those in brackets in the package's other files,
are part of the file format and must not change. The brackets set them apart from a table's own columns.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Texts

# Names of labels
ARM = "(arm)"
ENROLLED = "(enrolled)"
STRATUM = "(stratum)"
TERM = "(term)"

# Names of reference dates
INDEX_DATE = "(origin)"
FIRST_VISIT = "(first visit)"
LAST_SEEN = "(last seen)"  # the patient's latest contact so far

# Names of both a visit's label and its date
LAST_VISIT = "(last visit)"
VISIT = "(visit)"  # the row's own

YES = "yes"
NO = "no"


def yes_or_no(is_true: Mask) -> Texts:
    return np.array([NO, YES], dtype=object)[is_true.astype(int)]


@dataclass
class Predictors:
    """Each array has one value for each row of a table. Columns are added as they are fitted or drawn.

    Their order matters, since it decides between predictors that are equally good.
    """

    patient: Ints  # as a position among the study's patients
    labels: dict[str, Texts] = field(default_factory=dict)  # the categorical predictors
    reference_dates: dict[str, Floats] = field(default_factory=dict)  # in days from the index date

    def __len__(self) -> int:
        return len(self.patient)

    def take(self, rows: Ints | Mask) -> Self:
        """A copy with only those rows."""
        labels = {name: values[rows] for name, values in self.labels.items()}
        reference_dates = {name: days[rows] for name, days in self.reference_dates.items()}
        return type(self)(self.patient[rows], labels, reference_dates)

    def n_patients(self, rows: Ints | Mask) -> int:
        """How many patients those rows belong to."""
        return len(np.unique(self.patient[rows]))

    def rows_by_stratum(self, among: Mask | None = None) -> dict[str, Ints]:
        """The positions of each stratum's rows. A stratum is listed even if none of its rows is `among` those given."""
        if among is None:
            among = np.ones(len(self), dtype=bool)
        strata = self.labels[STRATUM]
        return {stratum: np.flatnonzero((strata == stratum) & among) for stratum in pd.unique(strata)}

    def add_contact(self, name: str, days: Floats) -> None:
        """Add a reference date on which the patient was still followed. It may move LAST_SEEN later."""
        self.reference_dates[name] = days
        self.reference_dates[LAST_SEEN] = np.fmax(self.reference_dates[LAST_SEEN], days)
