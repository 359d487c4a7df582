"""What the search needs of a user's model, whether that is a formula or a function."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Ints

# A term is reached if its estimate is within a quarter of a standard error of the real one, which leaves a 95% interval
# 94% the same; and if its standard error is within 15% of the real one.
ESTIMATE_TOLERANCE = 0.25
STANDARD_ERROR_TOLERANCE = 1.15


class Estimate(NamedTuple):
    value: float
    standard_error: float = np.nan


Estimates = dict[str, Estimate]
ABSENT = Estimate(np.nan)


class NamedModel(ABC):
    name: str
    method: str  # the kind of model, in a sentence
    real: Estimates
    scales: dict[str, float]  # each term's real standard error; the jackknife's, if the model gives none

    @abstractmethod
    def fit_to_replica(self, chosen: Ints) -> Estimates:
        """The estimates from those candidates' tables, as they will be written. There are none if the fit fails."""

    def fit_in_search(self, chosen: Ints) -> Estimates:
        """The same, by a faster way if there is one."""
        return self.fit_to_replica(chosen)

    def errors(self, found: Estimates) -> dict[str, Floats]:
        """Each term's error, and that of its standard error if it has one. 1 is the tolerance, and NaN no estimate."""
        errors = {}
        for term, real in self.real.items():
            own = found.get(term, ABSENT)
            in_tolerances = [(own.value - real.value) / self.scales[term] / ESTIMATE_TOLERANCE]
            if real.standard_error > 0:
                ratio = own.standard_error / real.standard_error
                in_tolerances.append(np.log(ratio) / np.log(STANDARD_ERROR_TOLERANCE) if ratio > 0 else np.nan)
            errors[term] = np.where(np.isfinite(in_tolerances), in_tolerances, np.nan)
        return errors
