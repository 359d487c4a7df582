"""What the rows of a table of events depend on. Its fit and its draw both get that here, so that they agree."""

import numpy as np

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.synthesis.events.counts import RiskFactors
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.predictors import STRATUM, TERM, Predictors, yes_or_no
from synthcohort.synthesis.events.time_at_risk import TimeAtRisk
from synthcohort.tables.plan import TablePlan
from synthcohort.tables.rows import combined, is_first

_NEXT_ONSET = "(her next start)"
_IS_LAST_EVENT = "(is her last)"
_IS_IN_STUDY = "(from the origin on)"
_IS_FIRST_OCCURRENCE = "(is her first) "  # followed by the column within whose levels it is the first, if any


def _exposure(plan: TablePlan, time_at_risk: TimeAtRisk | None, patients: PatientHistories) -> Floats:
    """Each patient's rows in the table that the events link to, or else days at risk, or else visits attended."""
    for name in plan.drawn("link"):
        parent_table = plan.fields[name].of[0]
        if parent_table in patients.tables and parent_table != plan.name:
            return np.bincount(patients.tables[parent_table].patient, minlength=len(patients)).astype(float)
    if time_at_risk:
        return time_at_risk.last_day(patients.predictors) + 1
    n_visits = patients.attendance.attended.sum(axis=1)
    return np.maximum(n_visits, 1.0)


def risk_factors(plan: TablePlan, time_at_risk: TimeAtRisk | None, patients: PatientHistories) -> RiskFactors:
    """What the number of a patient's recurrent rows depends on."""
    return RiskFactors(_exposure(plan, time_at_risk, patients), patients.arms, patients.covariates)


def predictors_of_rows(patients: PatientHistories, patient_of_row: Ints, strata: Texts) -> Predictors:
    """What is known of each row before any of its columns: its stratum, and its patient's history."""
    predictors = patients.predictors.take(patient_of_row)
    predictors.labels[STRATUM] = strata
    for name, days in patients.first_onsets.items():
        predictors.reference_dates[name] = days[patient_of_row]
    return predictors


def coded_columns(plan: TablePlan) -> list[str]:
    """The column of terms and then those of its classes, or none if the table has no terms."""
    if not plan.term:
        return []
    return [plan.term, *plan.drawn("class")]


def add_terms(predictors: Predictors, plan: TablePlan, coded: dict[str, Texts]) -> None:
    """`coded` has the texts of the `coded_columns`."""
    predictors.labels |= coded
    if plan.term:
        predictors.labels[TERM] = coded[plan.term]


def chronological_order(patients: Ints, onsets: Floats) -> Ints:
    """The rows by patient and then by onset. A patient's rows with no onset come last."""
    return np.lexsort((onsets, patients))


def add_place_in_sequence(predictors: Predictors, plan: TablePlan, onsets: Floats) -> None:
    """Add where each row lies among its patient's rows.

    An end date may depend on the next onset, and a flag such as ADaM's AOCCFL marks a first occurrence.
    """
    order = chronological_order(predictors.patient, onsets)
    original_order = np.argsort(order)
    patients = predictors.patient[order]
    days = onsets[order]

    is_last = np.ones(len(order), dtype=bool)
    is_last[:-1] = patients[1:] != patients[:-1]
    next_onsets = np.where(is_last, np.nan, np.roll(days, -1))
    predictors.reference_dates[_NEXT_ONSET] = next_onsets[original_order]
    predictors.labels[_IS_LAST_EVENT] = yes_or_no(is_last[original_order])

    is_in_study = days >= 0
    predictors.labels[_IS_IN_STUDY] = yes_or_no(is_in_study[original_order])

    def first_occurrences(*within: Texts) -> Texts:
        is_first_in_study = is_first(combined(patients, is_in_study, *within)) & is_in_study
        return yes_or_no(is_first_in_study[original_order])

    predictors.labels[_IS_FIRST_OCCURRENCE] = first_occurrences()
    for name in coded_columns(plan):
        predictors.labels[_IS_FIRST_OCCURRENCE + name] = first_occurrences(predictors.labels[name][order])
