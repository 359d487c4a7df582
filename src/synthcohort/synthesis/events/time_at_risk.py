"""The time in which a patient can have recurrent events."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.predictors import LAST_SEEN, Predictors
from synthcohort.synthesis.events.reference_dates import earliest_of, upper_bounds


def _grace_days(onsets: Floats, predictors: Predictors, policy: DisclosurePolicy) -> float:
    """How long after the last contact real events still began, or 0 if too few patients have such an event.

    It is a mean over the patients with the latest events, since the maximum would be one patient's own value.
    """
    delays = pd.Series(onsets - predictors.reference_dates[LAST_SEEN])
    longest_by_patient = delays.groupby(predictors.patient).max()
    longest = longest_by_patient.nlargest(policy.min_patients)
    if len(longest) == policy.min_patients and longest.min() > 0:
        return float(longest.mean())
    return 0.0


@dataclass(frozen=True)
class TimeAtRisk:
    """It runs from the index date to the last contact and a period of grace, or to an earlier date of censoring."""

    censoring_dates: tuple[str, ...]  # the reference dates after which no real event began, such as that of death
    grace_days: float

    @classmethod
    def fit(cls, onsets: Floats, predictors: Predictors, policy: DisclosurePolicy) -> Self:
        """`predictors` has a row for each event, with only the reference dates of its patient."""
        onsets_in_study = np.where(onsets >= 0, onsets, np.nan)
        return cls(upper_bounds(onsets_in_study, predictors, policy), _grace_days(onsets, predictors, policy))

    def last_day(self, predictors: Predictors) -> Floats:
        end_of_grace = predictors.reference_dates[LAST_SEEN] + self.grace_days
        censored_on = earliest_of(self.censoring_dates, predictors)
        return np.maximum(np.fmin(end_of_grace, censored_on), 0)
