"""Who has a row that a patient has at most once, such as a disposition or a death."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Real, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.predictors import ARM, LAST_SEEN, YES, Predictors, yes_or_no
from synthcohort.tables.rows import filled

_ATTENDED = "(attended)"  # the visit that the stratum is named after, if it is
_STILL_FOLLOWED = "(still in)"  # on the day on which the event usually happens


def _predictors(stratum: str, mean_day: float, patients: PatientHistories, earlier: dict[str, Texts]) -> Predictors:
    """With a row for each patient."""
    history = patients.predictors
    attended = patients.attendance.attends(history.patient, filled(len(history), stratum))
    is_still_followed = history.reference_dates[LAST_SEEN] >= mean_day
    labels = {
        **history.labels,
        **earlier,
        _ATTENDED: yes_or_no(attended),
        _STILL_FOLLOWED: yes_or_no(is_still_followed),
    }
    return Predictors(history.patient, labels)


def _has_label(stratum: str) -> str:
    return f"(has {stratum})"


@dataclass(frozen=True)
class SingleEventModel:
    """Whether a patient has the row of one stratum.

    `earlier` says who has each of the table's earlier strata. Both `fit` and `draw` add this one to it.
    """

    stratum: str
    mean_day: Real  # NaN if too few rows have a day
    has_event: ConditionalDistribution

    @classmethod
    def fit(
        cls,
        stratum: str,
        patient_of_row: Ints,
        onsets: Floats,
        patients: PatientHistories,
        earlier: dict[str, Texts],
        policy: DisclosurePolicy,
    ) -> Self:
        """`patient_of_row` and `onsets` are those of the stratum's real rows."""
        days = pd.Series(onsets)
        mean_day = np.nan if policy.is_rare(days.count()) else float(days.mean())
        has_event = yes_or_no(patients.are_among(patient_of_row))
        predictors = _predictors(stratum, mean_day, patients, earlier)
        distribution = ConditionalDistribution.of_labels(has_event, predictors, policy, first=[_ATTENDED], last=[ARM])
        earlier[_has_label(stratum)] = has_event
        return cls(stratum, mean_day, distribution)

    def draw(self, patients: PatientHistories, earlier: dict[str, Texts], rng: np.random.Generator) -> Ints:
        """The patients who have the row."""
        predictors = _predictors(self.stratum, self.mean_day, patients, earlier)
        has_event = self.has_event.draw_labels(predictors, rng)
        earlier[_has_label(self.stratum)] = has_event
        return np.flatnonzero(has_event == YES)
