"""The coagulation model applied to a cohort, through the config's map of columns."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.paper.analyses.context import Study
from synthcohort.paper.analyses.mechanistic_consistency.ratios import overlap, ratio
from synthcohort.paper.coagulation.calibration import Loss
from synthcohort.paper.coagulation.constants import Rates
from synthcohort.paper.coagulation.model import FEATURES, NOMINAL, failures, simulate, usable

log = logging.getLogger(__name__)
Condition = Mapping[str, Any]  # name, tm, and the columns that hold its five features


def rates_in(table: Any) -> dict[str, float]:
    """The constants of a table with the columns `name` and `value`."""
    return dict(zip(table["name"], table["value"], strict=True))


@dataclass(frozen=True)
class Assay:
    """A simulated thrombin-generation assay. Arrays have shape (patients, visits, features)."""

    study: Study
    rates: Rates
    network: str
    precise: bool = False  # a tighter solve, so that its error moves no record across the edge of a band

    @classmethod
    def of(cls, study: Study, precise: bool = False) -> Self | None:
        """The assay with the study's constants, or None if the config maps no coagulation columns."""
        if not study.settings["coagulation"]:
            return None
        return cls(study, rates_in(study.products["rates"]), study.settings["calibration"]["network"], precise)

    @property
    def conditions(self) -> Sequence[Condition]:
        """The first is the paper's TF-only condition."""
        return list(self.study.settings["coagulation"]["conditions"])

    def factors(self, cohort: Cohort) -> Floats:
        return cohort.select([self.study.settings["coagulation"]["factors"][name] for name in NOMINAL]).values

    def predicted(self, cohort: Cohort, condition: Condition) -> Floats:
        if cohort is not self.study.real:
            return self._solve(cohort, condition)
        key = str(self.rates), self.network, self.precise and not self.study.repeat, condition["tm"]
        return self.study.patient_maximum(key, lambda: self._solve(cohort, condition))

    def _solve(self, cohort: Cohort, condition: Condition) -> Floats:
        factors = self.factors(cohort).reshape(-1, len(NOMINAL))
        solver = self.study.settings["calibration"]["solver"]
        tolerance = {"rtol": 1e-6} if self.precise and solver == "batched" and not self.study.repeat else {}
        features = simulate(factors, self.rates, condition["tm"], self.network, solver, self.study.threads, **tolerance)
        if failed := failures(factors, features):
            visits = len(cohort.visits)
            who = (
                f"{cohort.ids[row // visits]} visit {cohort.visits[row % visits]} ({why})"
                for row, why in failed.items()
            )
            log.warning("%d of %d records have no result: %s", len(failed), len(factors), "; ".join(who))
        return features.reshape(len(cohort), -1, len(FEATURES))

    def ratios(self, cohort: Cohort, condition: Condition) -> Floats:
        return ratio(self.predicted(cohort, condition), cohort.select(condition["features"]).values)

    @cached_property
    def real_ratios(self) -> Floats:
        return self.ratios(self.study.real, self.conditions[0])

    def pooled_overlap(self, cohort: Cohort) -> float:
        """Overlap under the first condition, with one band for all five features."""
        return overlap(self.real_ratios, self.ratios(cohort, self.conditions[0]))

    def loss(self, cohort: Cohort, conditions: Sequence[Condition]) -> Loss:
        """The calibration loss on the cohort's first visit."""
        factors = self.factors(cohort)[:, 0]
        recorded = {float(c["tm"]): cohort.select(c["features"]).values[:, 0] for c in conditions}
        valid = usable(factors) & (np.hstack(list(recorded.values())) > 0).all(axis=1)
        if not valid.all():
            log.warning(
                "Not calibrated on %s: a factor or feature is not positive.",
                ", ".join(np.array(cohort.ids)[~valid]),
            )
        kept = {tm: features[valid] for tm, features in recorded.items()}
        return Loss(factors[valid], kept, self.network, self.study.settings["calibration"]["solver"])
