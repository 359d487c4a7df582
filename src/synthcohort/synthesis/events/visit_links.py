"""The visit at which an event was reported. It is one that the patient attended."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.synthesis.events.attendance import NO_VISIT, Attendance, first_visit_where
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.disclosure_control import EventDisclosureControl
from synthcohort.synthesis.events.predictors import VISIT, Predictors
from synthcohort.synthesis.events.reference_dates import MIN_SHARE_WITHIN_A_BOUND
from synthcohort.tables.rows import Rows, filled

_AT_LAST_VISIT = "(her last visit)"  # drawn in place of a label, for a row at whichever visit was the patient's last


def _visits_follow_onsets(rows: Rows, labels: Texts, attendance: Attendance) -> bool:
    """Whether a real row's visit is hardly ever before its onset, and usually on a later day."""
    if not rows.plan.start:
        return False
    delays = attendance.day_of(rows.patient, labels) - rows.values(rows.plan.start)
    delays = delays[~np.isnan(delays)]
    if not len(delays):
        return False
    return bool(np.mean(delays >= 0) >= MIN_SHARE_WITHIN_A_BOUND and np.mean(delays > 0) > 0.5)


def _any_attended_visit(patients: Ints, attendance: Attendance, rng: np.random.Generator) -> Texts:
    """For each of these patients, one of the visits attended, with equal probabilities."""
    attended = attendance.attended[patients]
    priorities = attended * rng.random(attended.shape)
    return attendance.label_at(priorities.argmax(axis=1))


@dataclass(frozen=True)
class VisitLink:
    """Each method that gives visits also adds their labels and days to the predictors."""

    name: str  # of the column
    by_stratum: dict[str, ConditionalDistribution]
    follows_the_onset: bool  # as a drug is recorded only once it has been started

    @classmethod
    def fit(cls, rows: Rows, predictors: Predictors, attendance: Attendance, control: EventDisclosureControl) -> Self:
        name = str(rows.plan.visit)
        labels, is_released = control.released_levels(rows, name)

        # A row at the first visit keeps its label, even if the patient never came again.
        last_visit = attendance.last_attended[rows.patient]
        is_at_last_visit = (attendance.positions(labels) == last_visit) & (last_visit > 0)
        relative_labels = np.where(is_at_last_visit, _AT_LAST_VISIT, labels)

        by_stratum = {}
        for stratum, used in predictors.rows_by_stratum(is_released).items():
            is_always_one_visit = len(set(labels[used])) == 1
            outcome = labels[used] if is_always_one_visit else relative_labels[used]
            by_stratum[stratum] = ConditionalDistribution.of_labels(outcome, predictors.take(used), control.policy)

        link = cls(name, by_stratum, _visits_follow_onsets(rows, labels, attendance))
        link._add_to(predictors, labels, attendance)
        return link

    def draw(self, predictors: Predictors, attendance: Attendance, rng: np.random.Generator) -> Texts:
        """A visit that the patient missed is replaced by another, unless the row's stratum is always at that visit."""
        labels = filled(len(predictors))
        is_fixed = np.zeros(len(predictors), dtype=bool)
        for stratum, rows in predictors.rows_by_stratum().items():
            distribution = self.by_stratum[stratum]
            labels[rows] = distribution.draw_labels(predictors.take(rows), rng)
            is_fixed[rows] = len(distribution.levels) == 1

        last_visit = attendance.last_attended[predictors.patient]
        has_visits = last_visit != NO_VISIT
        last_or_first = attendance.label_at(np.where(has_visits, last_visit, 0))
        labels = np.where(labels == _AT_LAST_VISIT, last_or_first, labels)

        is_scheduled = attendance.positions(labels) != NO_VISIT
        is_missed = is_scheduled & ~attendance.attends(predictors.patient, labels)
        is_replaced = is_missed & has_visits & ~is_fixed
        if is_replaced.any():
            labels[is_replaced] = _any_attended_visit(predictors.patient[is_replaced], attendance, rng)
        self._add_to(predictors, labels, attendance)
        return labels

    def moved_after_onsets(self, onsets: Floats, predictors: Predictors, attendance: Attendance) -> Texts:
        """The visits that `draw` gave. One that should follow its onset and does not becomes the next, or the last."""
        labels = predictors.labels[self.name].copy()
        if not self.follows_the_onset:
            return labels
        is_early = predictors.reference_dates[VISIT] < onsets
        patients = predictors.patient[is_early]
        next_visit = first_visit_where(attendance.days[patients] >= onsets[is_early, None])
        new_visit = np.where(next_visit == NO_VISIT, attendance.last_attended[patients], next_visit)
        labels[is_early] = attendance.label_at(new_visit)
        self._add_to(predictors, labels, attendance)
        return labels

    def _add_to(self, predictors: Predictors, labels: Texts, attendance: Attendance) -> None:
        predictors.labels[self.name] = labels
        predictors.reference_dates[VISIT] = attendance.day_of(predictors.patient, labels)
