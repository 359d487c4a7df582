"""The Predictors type: what has been drawn so far about some rows, or in a fit, what the real ones hold."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, Texts

# Brackets set these apart from a table's own columns.
ARM, ENROLLED = "(arm)", "(enrolled)"
ORIGIN, FIRST_VISIT, LAST_VISIT, LAST_SEEN = "(origin)", "(first visit)", "(last visit)", "(last seen)"
YES, NO = "yes", "no"


def yes_or_no(holds: Mask) -> Texts:
    return np.array([NO, YES], dtype=object)[holds.astype(int)]


@dataclass
class Predictors:
    patient: Ints  # of each row
    features: dict[str, Texts] = field(default_factory=dict)  # labels that a later column may depend on
    anchors: dict[str, Floats] = field(default_factory=dict)  # days that a later time may equal, follow or precede

    def __len__(self) -> int:
        return len(self.patient)

    def take(self, rows: Ints | Mask) -> Self:
        features = {name: labels[rows] for name, labels in self.features.items()}
        return type(self)(self.patient[rows], features, {name: days[rows] for name, days in self.anchors.items()})

    def n_patients(self, rows: Mask | slice = slice(None)) -> int:
        return len(np.unique(self.patient[rows]))

    def seen_on(self, name: str, days: Floats) -> None:
        """Add a day of each patient's follow-up."""
        self.anchors[name] = days
        self.anchors[LAST_SEEN] = np.fmax(self.anchors[LAST_SEEN], days)
